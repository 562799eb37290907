"""`keep=chosen` stores little, and gives the tables of `keep=all`."""

import pandas as pd
import pytest

from covlab.pipelines import load

CV = ("selection=cv", "selection.folds=3", "tables.errors.selected=true")
VARYING = ["seconds", "cv_seconds", "tuning_seconds", "fit", "factor"]


@pytest.mark.parametrize(
    "words",
    [
        CV,
        (
            *CV,
            "data=model1",
            "data.p=9",
            "solver=[dtrace,equals]",
            "grid.unit=lambda_max",
            "block_size=1",
        ),
        ("selection=ebic", "solvers.ridge.versus=soft_threshold", "metrics=[difference]"),
        (),
    ],
)
def test_the_records_are_the_same(study, words):
    found = []
    for keep in ("chosen", "all"):
        study.run(*words, f"keep={keep}")
        found.append(load(study.out).records.drop(columns=VARYING))
    pd.testing.assert_frame_equal(*found, check_exact=True)


def test_only_the_chosen_estimate_is_stored_and_it_is_the_right_one(study):
    assert study.solved(*CV, "keep=chosen") == 16
    assert (len(study.stored("fits")), len(study.stored("factors"))) == (0, 2)
    assert study.solved(*CV, "keep=chosen", "scale=paper") == 0
    assert "16 stored" in study.run(*CV, "keep=chosen", "dry_run=true").stdout
    chosen = load(study.out)
    with pytest.raises(ValueError, match="keep=chosen stored only"):
        chosen.estimate(chosen.records.query("not selected").iloc[0])
    study.run(*CV, "scale=paper")
    ours, theirs = (
        each.estimate(solver="ridge", replicate=1) for each in (chosen, load(study.out))
    )
    assert (ours.tuning, (ours.matrix != theirs.matrix).nnz) == (theirs.tuning, 0)


def test_fits_that_are_stored_serve_it_and_a_figure_says_what_it_lacks(study):
    study.run(*CV)
    assert study.solved(*CV, "keep=chosen") == 0
    study.run(*CV, "keep=chosen", "force=true")
    forced = study.table()
    study.run(*CV, "keep=chosen")
    pd.testing.assert_frame_equal(study.table(), forced)
    said = study.run("keep=chosen", "seed=1", "+figures.graph={kind:network}").stderr
    assert "graph needs estimates that only keep=all stores" in said
