"""The same table gives the same edges in an estimator, `covlab fit` and an experiment."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from command import covlab
from study import Study
from tables import FORMS, Form

from covlab.pipelines import load
from covlab.solvers.estimators import EdgeTests, GraphicalLasso, JointGraphicalLasso
from covlab.solvers.inputs.margins import CORRELATIONS, Correlation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LAMBDA, QUICK = 0.15, FORMS[::7]


def run_experiment(folder, forms):
    """Run all the forms as the cases of one experiment."""
    study, names = Study(folder), {flag: [] for flag in (False, True)}
    for form in forms:
        names[form.has_classes].append(str(form))
    study.experiment(
        replicates=1,
        cases={str(form): form.case(folder) for form in forms},
        solvers={
            "edge_tests": {},
            "glasso": {"only": {"entry": names[False]}},
            "joint": {"only": {"entry": names[True]}, "options": {"similarity": 0.5}},
        },
        grid={"values": [LAMBDA]},
        tables={"edges": {"rows": ["entry", "solver"], "values": ["pairs"]}},
    )
    study.run()
    return load(study.out)


def of_table(edges):
    return {(a, b) for a, b in edges[["source", "target"]].to_numpy()}


def of_matrix(matrix, names):
    return {(names[i], names[j]) for i, j in np.argwhere(np.triu(matrix, 1))}


def check_agreement(form, results, folder):
    def command(*words):
        form.table.to_csv(folder / "t.csv", index=False)
        covlab("fit", "t.csv", "--out", ".", "--force", *form.flags, *words, cwd=folder)

    def experiment(solver):
        return results.estimate(entry=str(form), solver=solver)

    def read(name):
        return of_table(pd.read_csv(folder / name))

    if form.has_classes:
        model = JointGraphicalLasso(LAMBDA, similarity=0.5, **form.parameters)
        model.fit(form.table.drop(columns="arm"), form.table["arm"])
        names = list(np.delete(model.feature_names_in_, model.isolated_))
        command("--method", "joint", "--lambda", LAMBDA, "--option", "similarity=0.5")
        whole, p = experiment("joint").matrix.toarray(), len(names)
        order = pd.unique(form.table["arm"])
        for label, block in zip(order, (whole[:p, :p], whole[p:, p:]), strict=True):
            edges = of_table(model.networks_[label].to_pandas())
            assert edges == read(f"{label}/edges.csv") == of_matrix(block, names) != set()
        differing = {
            (names[i], names[j]) for i, j in experiment("edge_tests").details["differences"]
        }
        assert of_table(model.differences_) == read("differences.csv") == differing
        return
    for model, words, solver in (
        (EdgeTests(**form.parameters), (), "edge_tests"),
        (GraphicalLasso(LAMBDA, **form.parameters), ("--lambda", LAMBDA), "glasso"),
    ):
        edges = of_table(model.fit(form.table).to_pandas())
        names = list(np.delete(model.feature_names_in_, model.isolated_))
        command(*words)
        matrix = experiment(solver).matrix.toarray()
        assert edges == read("edges.csv") == of_matrix(matrix, names) != set()
        weights = pd.read_csv(folder / "edges.csv")["weight"]
        np.testing.assert_allclose(weights, model.to_pandas()["weight"], atol=1e-6)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Run the quick forms, or the others, when the first of them is needed."""

    @cache
    def of(quick):
        forms = [form for form in FORMS if (form in QUICK) == quick]
        return run_experiment(tmp_path_factory.mktemp("forms"), forms)

    return of


@pytest.mark.parametrize(
    "form",
    [pytest.param(form, marks=() if form in QUICK else pytest.mark.slow) for form in FORMS],
    ids=str,
)
def test_all_three_find_the_same_edges(form, results, tmp_path):
    check_agreement(form, results(form in QUICK), tmp_path)


class CubeRoots(Correlation):
    description = "on the cube roots"
    scores = staticmethod(np.cbrt)


def test_a_new_kind_of_correlation_is_registered_in_one_place(tmp_path, monkeypatch):
    monkeypatch.setitem(CORRELATIONS, "roots", CubeRoots)
    forms = [Form(missing, False, False, "plain", "roots") for missing in (None, "pairwise")]
    forms.append(Form(None, False, True, "plain", "roots"))
    results = run_experiment(tmp_path, forms)
    for form in forms:
        check_agreement(form, results, tmp_path)
    table = forms[0].table
    for kind, more in ((EdgeTests, {}), (GraphicalLasso, {"cv": 3})):
        ours = kind(correlation="roots", **more).fit(table).partial_correlation_
        plain = kind(correlation="pearson", **more).fit(np.cbrt(table)).partial_correlation_
        np.testing.assert_allclose(ours, plain, atol=1e-8)
    said = covlab("fit", f"{forms[0]}.csv", *forms[0].flags, "--out", "o", cwd=tmp_path).stdout
    assert "tested on the cube roots" in " ".join(said.split())


@pytest.mark.parametrize(
    "model", [GraphicalLasso(bootstrap=4), GraphicalLasso(select="stars"), EdgeTests(bootstrap=4)]
)
def test_threads_do_not_change_the_result(model):
    table = Form(None, False, False, "plain", None).table
    alone, shared = (model.set_params(n_jobs=k).fit(table).to_pandas() for k in (1, -1))
    pd.testing.assert_frame_equal(alone, shared, check_exact=True)
    with pytest.raises(ValueError, match="n_jobs must be"):
        model.set_params(n_jobs=0).fit(table)
