"""Holdouts: nothing learns from the test rows, and the metrics on them have their known values."""

import numpy as np
import pandas as pd
import pytest
from plans import fit_keys, plan
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from covlab.pipelines import load
from covlab.pipelines.config.compose import ConfigGroups
from covlab.pipelines.config.schema import DataConfig
from covlab.pipelines.data import fresh
from covlab.pipelines.data.holdout import RandomSplit
from covlab.pipelines.data.sample import Sample
from covlab.pipelines.data.source import Source

PARTS = """
import numpy as np

UNITS = np.array([1.0, 2.0, 0.5, 3.0])
OMEGA = (np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))) / np.outer(UNITS, UNITS)
SHIFT = np.array([1.0, -1.0, 0.5, 0.0])

def two_classes(rng, n):
    labels = np.arange(n) % 2
    X = rng.multivariate_normal(np.full(4, 5.0), np.linalg.inv(OMEGA), n, method="cholesky")
    return {"X": X + np.outer(labels, SHIFT), "precision": OMEGA, "classes": labels}

def redrawn(rng, n, form="gaussian"):
    precision = np.eye(6) + rng.uniform(0.1, 0.4) * (np.eye(6, k=1) + np.eye(6, k=-1))
    X = rng.standard_normal((n, 6)) @ np.linalg.cholesky(np.linalg.inv(precision)).T
    forms = {"gaussian": X, "shifted": X + 1, "t": X / np.sqrt(rng.chisquare(4, (n, 1)) / 4)}
    return {"X": forms[form], "precision": precision}

def table(classes=False):
    X = np.load("X.npy")
    return {"X": X, "classes": np.arange(len(X)) % 3 if classes else None}

def truth(covariance):
    return OMEGA

def inverse(covariance):
    return np.linalg.inv(covariance.matrix)

def sample_covariance(covariance):
    return covariance.matrix

def risk(estimate, truth, test, precision):
    return np.std(test @ precision.sum(axis=1) / precision.sum(), ddof=1)

def share_of_ones(estimate, truth, test_classes):
    return np.mean(test_classes == "1")
"""
METRICS = ["test_nll", "test_risk", "test_error"]


@pytest.fixture
def study(study):
    study.write("tested.py", PARTS)
    return study


def own(*names):
    return {name: {"_target_": f"tested.{name}"} for name in names}


def shown(*values):
    return {"errors": {"rows": ["solver"], "values": list(values), "selected": True}}


def test_the_truth_reaches_the_theoretical_values(study):
    study.experiment(
        replicates=1,
        cases={"c": {"_target_": "tested.two_classes", "n": 20_000}},
        solvers=own("truth"),
        holdout={"n": 100_000},
        metrics=[{"_target_": "tested.share_of_ones"}],
        tables=shown("frobenius", "share_of_ones", *METRICS),
    )
    study.run()
    exec(PARTS, known := {})
    (found,), omega, shift = study.table().itertuples(), known["OMEGA"], known["SHIFT"]
    assert found.test_risk == pytest.approx(omega.sum() ** -0.5, rel=0.007)
    assert found.test_error == pytest.approx(
        stats.norm.cdf(-((shift @ omega @ shift) ** 0.5) / 2), abs=0.004
    )
    entropy = stats.multivariate_normal(cov=np.linalg.inv(omega)).entropy()
    assert found.test_nll == pytest.approx(entropy, abs=0.015)
    assert (found.frobenius, found.share_of_ones) == (0, 0.5)


def test_rolling_windows_agree_with_numpy_in_the_datas_units_for_either_kind(study):
    X = np.random.default_rng(0).standard_normal((60, 4)) * [1, 2, 3, 4] + 1
    np.save(study.folder / "X.npy", X)
    solvers = own("inverse", "sample_covariance")
    solvers["sample_covariance"]["estimates"] = "covariance"
    study.experiment(
        replicates=3,
        cases={"c": {"_target_": "tested.table", "standardize": True, "rescale": True}},
        solvers=solvers,
        holdout={"window": 30, "horizon": 10},
        metrics=[{"_target_": "tested.risk"}],
        tables=shown("test_nll", "test_risk", "risk"),
    )
    assert "warning" not in (done := study.run()).stderr
    assert "scaled back to its units" in done.stdout
    for record in study.records().itertuples():
        train, test = np.split(X[10 * record.replicate :][:40], [30])
        weights = np.linalg.solve(S := np.cov(train.T, ddof=0), np.ones(4))
        risk = np.std(test @ weights / weights.sum(), ddof=1)
        nll = -stats.multivariate_normal(train.mean(axis=0), S).logpdf(test).mean()
        assert (record.test_risk, record.risk, record.test_nll) == pytest.approx((risk, risk, nll))


def test_lda_agrees_with_scikit_learn_for_pooled_and_for_separate_classes(study):
    y = np.arange(600) % 3
    X = np.random.default_rng(0).standard_normal((600, 4)) * [1, 2, 3, 4] * (1 + y[:, None] / 4)
    np.save(study.folder / "X.npy", X := X + y[:, None])
    study.experiment(
        replicates=1,
        cases={"c": {"_target_": "tested.table", "params": {"classes": True}, "standardize": True}},
        solvers=own("inverse") | {"joint": {"options": {"similarity": 0}, "tol": 1e-10}},
        grid={"values": [1e-9]},
        holdout={"window": 150, "horizon": 450},
        tables=shown("test_error"),
    )
    study.run()
    error = 1 - LinearDiscriminantAnalysis().fit(X[:150], y[:150]).score(X[150:], y[150:])
    assert study.table()["test_error"].tolist() == pytest.approx([error, error])


@pytest.mark.parametrize("source", ["function", "file"])
@pytest.mark.parametrize("holdout", [{"share": 0.3}, {"window": 40, "horizon": 20}])
def test_other_test_rows_change_neither_the_estimates_nor_the_chosen_lambda(study, holdout, source):
    rng = np.random.default_rng(1)
    X = rng.standard_normal((60, 8)) + rng.standard_normal((60, 1))
    case = {"_target_": "tested.table", "params": {"classes": True}}
    if source == "file":
        case = {"name": "file", "params": {"path": "X.csv", "skip_check": "wrong_way_round"}}
    study.experiment(
        replicates=1,
        cases={"c": case | {"standardize": True, "top_variance": 5}},
        solvers={"ridge": {"_target_": "rivals.ridge"}},
        grid={"unit": "lambda_max", "start": 3, "stop": 0.03, "count": 8, "spacing": "log"},
        selection={"name": "cv", "folds": 3},
        holdout=holdout,
        tables=shown("test_nll"),
    )

    def run_on(X):
        np.save(study.folder / "X.npy", X)
        pd.DataFrame(X, columns=list("abcdefgh")).to_csv(study.folder / "X.csv", index=False)
        study.run()
        results = load(study.out)
        return results.records, results.estimate(solver="ridge").matrix.toarray()

    before, estimate = run_on(X)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(study.folder)
        factor = plan("experiment=mine", config_dir=study.conf).cases[0].first
        _, _, test = factor.divided(factor.source.raw(0, 0))
    X[test] = rng.standard_normal((len(test), 8)) * np.arange(1, 9) + 2
    after, same = run_on(X)
    np.testing.assert_array_equal(same, estimate)
    pd.testing.assert_frame_equal(*(r[["lambda", "cv_loss", "selected"]] for r in (before, after)))
    assert after["test_nll"].max() > before["test_nll"].max() + 1


def test_a_pooled_estimate_is_not_ranked_against_those_of_each_class(study):
    case = {"c": {"_target_": "tested.two_classes", "n": 40}}
    solvers = own("inverse") | {"joint": {}}
    tables = shown("frobenius")
    study.experiment(cases=case, solvers=solvers, grid={"values": [0.1]}, tables=tables)
    assert study.run().stderr == ""
    assert "matrix of each class for joint" in study.run("holdout.share=0.2").stderr


def test_a_random_split_is_stratified_and_keeps_groups_together():
    rng, labels = np.random.default_rng(0), np.repeat(["a", "b"], [30, 10])
    train, test = RandomSplit(0.3).rows(Sample(np.eye(40), classes=labels), 0, rng)
    assert (sorted([*train, *test]), labels[test].tolist()) == ([*range(40)], ["a"] * 9 + ["b"] * 3)
    groups = np.arange(40) // 4
    train, test = RandomSplit(0.3).rows(Sample(np.eye(40), groups=groups), 0, rng)
    assert (len(test), set(groups[train]) & set(groups[test])) == (12, set())


MODELS = [
    name
    for name in ConfigGroups().names("data")
    if "models." in ConfigGroups().entry("data", name)["_target_"] or name.endswith("ted_graph")
]


@pytest.mark.parametrize("name", MODELS)
def test_fresh_rows_are_new_and_have_the_first_draws_truth(name):
    p = 20 if name == "xu_lange" else 25  # That model has only the sizes of its paper.
    source = Source.of(DataConfig(**ConfigGroups().entry("data", name), n=20, p=p))
    first = source.raw(0, 1)
    kind, truth = next(iter(first.truths.items()))
    rows = fresh.fresh_sample(source, first, 0, 1, "test", 4000).X[:4000]  # Of the first class.
    matrix = truth.toarray()[:p, :p]
    whitened = rows @ np.linalg.cholesky(matrix if kind == "precision" else np.linalg.inv(matrix))
    assert np.abs(whitened.T @ whitened / 4000 - np.eye(p)).max() < 0.1
    others = [first.X, fresh.fresh_sample(source, first, 0, 1, "validation", None).X]
    assert not any(np.isin(each, rows).any() for each in others)


def test_a_users_model_that_redraws_its_truth_must_be_gaussian(study):
    ConfigGroups(study.conf)

    def draw(form, replicate=0):
        source = Source.of(DataConfig(_target_="tested.redrawn", n=200, params={"form": form}))
        first = source.raw(0, replicate)
        return first, fresh.fresh_sample(source, first, 0, replicate, "test", 50)

    for replicate in range(50):
        first, again = draw("gaussian", replicate)
        assert (again.X.shape, again.precision is first.precision) == ((50, 6), True)
    for form in ("shifted", "t"):
        with pytest.raises(ValueError, match="not centred, independent and Gaussian"):
            draw(form)


def test_fresh_rows_and_rescaling_need_no_new_fits(study):
    before = fit_keys("scale=smoke", "selection=ebic")
    changes = ("holdout.n=50", "metrics=[test_nll]", "data.rescale=true", "target=covariance")
    assert fit_keys("scale=smoke", "selection=validation", *changes) == before
    study.run()
    assert study.solved("holdout.n=50", "metrics=[test_nll]", "selection=validation") == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["selection=oracle"], "needs the true matrix"),
        (["selection=validation"], "this is a data set"),
        (["holdout.n=10"], "this is a data set"),
        (["holdout.window=55", "holdout.horizon=10"], "longer than the series, which has 60"),
        (["holdout.window=40", "holdout.horizon=10", "replicates=3"], "Set replicates=2"),
        (["holdout.window=40"], "go together"),
        (["holdout.share=0.001"], "holds out 0 of 60"),
        (["holdout.share=0.2", "holdout.n=5"], "both n and share"),
        (["metrics=[test_nll]"], "there are none"),
        (["metrics=[{_target_:tested.risk}]"], "there are none"),
        (["metrics=[test_error]", "holdout.share=0.2"], "has no classes"),
        (["metrics=[test_risk]", "holdout.window=9", "holdout.horizon=1"], "2 or more"),
        (["data=weighted_graph", "data.params.form=skewed", "holdout.n=9"], "not Gaussian"),
        (["data=model1", "selection=oracle", "selection.metric=test_nll"], "selection.metric"),
        (["solvers.soft_threshold.estimates=precision"], "estimates a covariance matrix"),
        (["until.se=0.1"], "go together"),
        (["target=both"], "target"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(study, words, cause):
    np.save(study.folder / "X.npy", np.random.default_rng(0).standard_normal((60, 4)))
    study.experiment(cases={"c": {"_target_": "tested.table"}})
    assert cause in study.run(*words, status=2).stderr
    assert not study.out.exists()


def test_the_out_of_sample_study(public_data, tmp_path):
    from command import covlab

    covlab("run", "experiment=out_of_sample", "scale=smoke", "results_dir=.", cwd=tmp_path)
    risks = pd.read_csv(tmp_path / "tables/out_of_sample_portfolios.csv").set_index("solver")
    assert risks["test_risk"].between(0.3, 1.5).all()
    assert risks.loc["glasso", "test_nll"] < risks.loc["diagonal", "test_nll"]
    assert (
        pd.read_csv(tmp_path / "tables/out_of_sample_lda.csv")["test_error"].between(0, 0.6).all()
    )
