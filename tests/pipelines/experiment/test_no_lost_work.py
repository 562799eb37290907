"""No command removes or replaces a result that the user did not name."""

import numpy as np
import pandas as pd
import pytest
from command import covlab
from mlflow import MlflowClient
from study import snapshot

from covlab.pipelines import load
from covlab.pipelines.experiment.database import database_uri

CV = ("selection=cv", "selection.folds=2", "tables.errors.selected=true")


def test_force_refits_one_solver_and_deletes_nothing(study):
    study.run()
    before, times = study.stored(), study.table()["seconds"]
    assert study.solved("solver=ridge", "force=true") == 2
    forced = study.table()["seconds"][0]
    assert before < study.stored()
    assert study.solved() == 0
    assert study.table()["seconds"].tolist() == [forced, times[1]]
    assert load(study.out, run=study.ids()[0]).tables["errors"]["seconds"][0] == pytest.approx(
        times[0]
    )


def test_force_sees_samples_that_changed_behind_the_keys_back(study):
    study.write("parts.py", "import os\n_chain = chain\n", "a")
    study.write(
        "parts.py", "def chain(rng, n, p): return _chain(rng, n, p, float(os.environ['S']))", "a"
    )
    study.run(env={"S": "0.4"})
    before = study.table()["frobenius"]
    study.run("solver=ridge", "force=true", env={"S": "0.1"})
    assert study.solved() == 2  # The other solver follows the new samples.
    assert (study.table()["frobenius"] != before).all()


def test_a_quick_look_keeps_the_fuller_runs_files_and_fits(study):
    study.run("replicates=3", "+figures.path={y:frobenius}")
    full, stored = (study.out / "tables/mine_errors.csv").read_bytes(), study.stored()
    said, (first, _) = study.run("replicates=1", "solver=ridge").stdout, study.ids()
    assert study.table()["replicates"].tolist() == [1]
    assert f"out/tables/mine_errors_run={first}.csv" in said
    assert (study.out / f"tables/mine_errors_run={first}.csv").read_bytes() == full
    assert (study.out / f"figures/mine_path_run={first}.png").exists()
    study.command("clean", "--superseded", "--yes")
    assert study.stored() >= stored
    assert load(study.out, run=first).tables["errors"]["replicates"].tolist() == [3, 3]
    study.command("report", "--run", first[-4:], "--out", "again")
    assert (study.folder / "again/tables/mine_errors.csv").read_bytes() == full
    study.command("report", "--run", first)
    assert study.table()["replicates"].tolist() == [1]
    assert "files are kept" not in study.run("replicates=4").stdout  # It has all that they had.


def test_only_a_true_repeat_supersedes_and_the_listing_names_it(study):
    study.run()
    study.run("data.p=6")
    assert "Nothing to remove" in study.command("clean", "--superseded").stdout
    study.run("force=true")
    first, _, repeat = study.ids()
    listing = study.command("clean", "--superseded", "--yes").stdout
    assert f"The run {first} was repeated by {repeat}" in listing
    assert (len(study.stored("fits")), study.solved(), study.solved("data.p=6")) == (8, 0, 0)


def test_other_data_under_the_same_settings_are_no_repeat(study):
    for seed in (0, 1):
        table = pd.DataFrame(np.random.default_rng(seed).normal(size=(30, 4)), columns=list("abcd"))
        table.to_csv(study.folder / "table.csv", index=False)
        study.run("data=table.csv")
    study.run()
    study.write("parts.py", (study.conf / "parts.py").read_text().replace("=0.4", "=0.2"))
    study.run()
    assert "Nothing to remove" in study.command("clean", "--superseded").stdout


def test_an_edit_that_leaves_the_samples_keeps_their_fits(study):
    study.run(*CV)
    study.write(
        "parts.py", "\ndef worst(estimate, truth): return abs(estimate - truth).max()\n", "a"
    )
    done = study.run(*CV, "metrics=[{_target_:parts.worst}]")
    assert "Solved 0 of 12" in done.stdout
    assert "only samples that are still the same keep their fits: parts." in done.stdout
    assert load(study.out).records.query("selected")["worst"].gt(0).all()


def test_a_fit_serves_any_time_limit_that_it_met(study):
    slow = ("solver=ridge", "replicates=1", "solvers.ridge.options.pause=0.03")
    assert study.solved(*slow, "scale.max_seconds=0.01") == 1
    assert "timeout" in study.table()["status"][0]
    limits = ("scale.max_seconds=0.01", "scale=desk", "scale=paper", "scale.max_seconds=30")
    assert [study.solved(*slow, limit) for limit in limits] == [0, 1, 0, 0]
    assert study.solved(*slow, "scale.max_seconds=0.02") == 1  # The whole fit took longer.


def test_names_of_files_and_of_metrics_are_distinct_and_short(study):
    labels = ["A+", "A*", "a+", "x" * 260]
    study.run("-m", "solver=ridge", "replicates=1", f"solver.label={','.join(map(repr, labels))}")
    files = [file for file in study.out.glob("tables/*.csv") if "sweep" not in file.name]
    assert len({file.name.casefold() for file in files}) == 4
    assert {pd.read_csv(file)["solver"][0] for file in files} == set(labels)
    study.run("solvers.ridge.label='A+'", "solvers.soft_threshold.label='A*'", "name=pair")
    client = MlflowClient(database_uri(study.out))
    *_, job = client.search_runs([client.get_experiment_by_name("pair").experiment_id])
    found = {value for key, value in job.data.metrics.items() if key.startswith("frobenius/A_")}
    assert sorted(found) == pytest.approx(sorted(study.table("pair_errors")["frobenius"]))


def test_neither_an_interrupt_nor_a_lost_scheduler_costs_a_fit(study):
    study.interrupt(2)
    assert len(stored := study.stored("fits")) == 2
    study.command("clean", "--superseded", "--yes")
    nowhere = ("cluster=remote", "cluster.scheduler_file=absent.json", "cluster.timeout=0.1")
    assert "names no scheduler" in study.run("force=true", *nowhere, status=2).stderr
    study.command("clean", "--superseded", "--yes")
    assert study.stored("fits") == stored
    assert study.solved() == 2


def test_a_reader_leaves_a_damaged_entry_and_the_next_run_replaces_it(study):
    study.run()
    record = load(study.out).records.iloc[0]
    file = study.out / f"store/entries/{record['fit'].partition(':')[0]}.zip"
    file.write_bytes(file.read_bytes()[:100])
    before = snapshot(study.out)
    with pytest.raises(ValueError, match=rf"{file.name} is damaged.*Run the experiment again"):
        load(study.out).estimate(record)
    assert snapshot(study.out) == before
    assert study.solved() == 1
    assert load(study.out).estimate(solver="ridge", replicate=0, index=0).matrix.shape == (5, 5)


def test_repair_goes_on_while_it_makes_progress(study):
    words = (*CV[::2], "selection.folds=6", "solver=ridge", "replicates=1")
    study.run(*words)
    expected = study.table()["frobenius"].tolist()
    for kind in ("fits", "factors", "draws"):
        for place, file in enumerate(sorted(study.out.glob(f"store/entries/{kind}/*"))):
            if place % 3 != 1:
                file.write_bytes(b"damaged")
    assert study.solved(*words, "metrics=[rmse]") == 5
    assert study.table()["frobenius"].tolist() == expected


def test_finding_no_value_to_choose_is_a_result(tmp_path):
    words = "solver=dtrace,glasso data=model1 selection.loss=likelihood grid.values=[0.1,0.05] "
    words += "data.n=30 data.p=60 replicates=1 results_dir=."
    done = covlab("run", *words.split(), cwd=tmp_path)
    assert (
        "dtrace on Model 1, n=30, p=60, in 1 replicate: No grid value can be chosen" in done.stderr
    )
    table = pd.read_csv(tmp_path / "tables/quickstart_accuracy.csv")
    assert table["status"].tolist() == ["no choice", "converged"]
    assert table["frobenius"].isna().tolist() == table["lambda"].isna().tolist() == [True, False]


def test_a_factor_with_its_fit_and_score_takes_three_inodes(tmp_path):
    counts = []
    for replicates in (1, 3):
        words = "data=model1 data.p=6 selection=none solver=soft_threshold grid.unit=absolute"
        covlab("run", *words.split(), f"replicates={replicates}", "results_dir=.", cwd=tmp_path)
        counts.append(len(list((tmp_path / "store").rglob("*"))))
    assert counts[1] - counts[0] == 2 * 3
