"""Standard errors, intervals and paired contrasts, against pandas, SciPy and a known truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from covlab.pipelines.config.schema import TableConfig
from covlab.pipelines.experiment.until import FIRST_ROUND, next_count
from covlab.pipelines.report.aggregate import summarise
from covlab.pipelines.report.glossary import MEANINGS
from covlab.pipelines.report.headline import headline
from covlab.pipelines.report.highlights import contests_in
from covlab.pipelines.report.latex import latex_table
from covlab.pipelines.report.layout import sheet_of
from covlab.pipelines.report.older import upgraded
from covlab.pipelines.report.remarks import table_remarks
from covlab.pipelines.report.statistics import Mean
from covlab.pipelines.tasks.columns import CUT_SHORT, OVERLAP
from covlab.pipelines.tasks.metrics import METRICS


def records(values, value="frobenius", **more):
    """`values` has each solver's value in each replicate."""
    rows = [
        {"solver": solver, "arm": solver, "replicate": replicate, value: number}
        for solver, own in values.items()
        for replicate, number in enumerate(own)
    ]
    same = {"case": "c", "data": "d", "status": "converged", "selected": True, "index": 0}
    return upgraded(pd.DataFrame(rows).assign(**same | more), more.get("seed", 0))


def table(**options):
    return TableConfig(**{"rows": ["solver"], "values": ["frobenius"]} | options)


@given(
    seed=st.integers(0, 99),
    count=st.integers(4, 12),
    compare=st.sampled_from(["difference", "ratio"]),
)
def test_figures_agree_with_pandas_and_scipy_in_any_order_and_with_blanks(seed, count, compare):
    rng = np.random.default_rng(seed)
    wide = pd.DataFrame(rng.lognormal(size=(count, 3)), columns=list("abc"))
    wide.loc[0, "a"] = wide.loc[1, "b"] = np.nan
    shuffled = records(wide.to_dict("list")).sample(frac=1, random_state=seed)
    cells = summarise(shuffled, table(against={"solver": "b"}, compare=compare)).cells
    paired = (wide.div if compare == "ratio" else wide.sub)(wide["b"], axis=0)
    expected = {"": wide.mean(), "_sd": wide.std(), "_se": wide.sem(), "_n": wide.count()}
    expected |= {"_vs": paired.mean(), "_vs_se": paired.sem(), "_vs_n": paired.count()}
    for ending, figures in expected.items():
        found = cells.set_index("solver")[f"frobenius{ending}"].sort_index()
        np.testing.assert_allclose(found, figures, rtol=1e-12)
    lead, theirs = Mean.of((wide["c"] - wide["b"]).dropna().to_numpy()), wide[["c", "b"]].dropna()
    test = stats.ttest_rel(theirs["c"], theirs["b"])
    assert (lead.p_value, *lead.interval) == pytest.approx(
        (test.pvalue, *test.confidence_interval())
    )


@pytest.mark.parametrize("law", ["normal", "chi-squared"])
@pytest.mark.parametrize("needed", [None, 10, 25, 60])
def test_intervals_cover_the_true_mean_also_with_until(law, needed):
    """`needed` replicates would give the wanted error, if the deviation were known."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(3000):
        draws = rng.normal(size=300) if law == "normal" else (rng.chisquare(8, 300) - 8) / 4
        mean = Mean.of(draws[:FIRST_ROUND])
        while needed and mean.error > needed**-0.5:
            mean = Mean.of(draws[: next_count(mean.count, mean.error, needed**-0.5)])
        covered.append(mean.interval[0] <= 0 <= mean.interval[1])
    assert 0.92 <= np.mean(covered) <= 0.97


def test_pooled_values_of_one_sample_are_averaged_before_the_standard_error():
    values = {"a": [1.0, 2.0, 6.0], "b": [3.0, 4.0, 8.0]}
    (cell,) = summarise(records(values), table(rows=["data"], pool=["solver"])).cells.itertuples()
    assert (cell.replicates, cell.frobenius_n) == (6, 3)
    assert cell.frobenius_se == pytest.approx(stats.sem([2, 3, 7]))


def test_contrasts_join_on_the_sample_across_jobs_and_seeds():
    jobs = [
        ({"a": [1.0, 2.0]}, 0),
        ({"b": [11.0, 12.0]}, 0),
        ({"b": [60.0]}, 1),
        ({"a": [50.0]}, 1),
    ]
    sweep = pd.concat(records(own, job=job, seed=seed) for job, (own, seed) in enumerate(jobs))
    cells = summarise(
        sweep, table(against={"solver": "a"}, pool=["seed"]), ["solver", "seed"]
    ).cells
    assert cells.iloc[1][["frobenius_vs", "frobenius_vs_se", "frobenius_vs_n"]].tolist() == [
        10,
        0,
        3,
    ]


def test_a_mean_of_some_replicates_says_so_and_is_never_best():
    values = {"whole": [2.0] * 6, "partial": [1.0, 1.0, *[np.nan] * 4]}
    sheet = sheet_of(summarise(records(values), table(digits=1, against={"solver": "whole"})))
    assert sheet.rows[1] == ["partial", "1.0 (0.0), 2 of 6", "-1.0 (0.0), 2 of 6"]
    assert sheet.best == {(0, 1)}


@pytest.mark.parametrize(
    ("options", "text", "note"),
    [
        ({}, "4.00 (3.54)", "standard deviation"),
        ({"error": "se"}, "4.00 (1.58)", "standard error"),
        ({"error": "ci"}, "4.00 [-0.39, 8.39]", "95% confidence interval"),
        ({"summary": "median"}, "3.00 [2.00, 4.00]", "Median [quartiles] over 5"),
    ],
)
def test_a_figure_comes_with_what_the_table_asks_for(options, text, note):
    summary = summarise(records({"a": [1.0, 2.0, 3.0, 4.0, 10.0]}), table(digits=2, **options))
    assert (sheet_of(summary).rows, note in sheet_of(summary).note) == ([["a", text]], True)


def test_solvers_with_fewer_replicates_show_their_count():
    found = records({"a": [1.0, 2.0, 3.0], "b": [1.0, 2.0]})
    assert [row[-1] for row in sheet_of(summarise(found, table())).rows] == ["3", "2"]
    across = sheet_of(summarise(found, table(rows=["data"], columns="solver", digits=1)))
    assert across.rows == [["d", "2.0 (1.0), over 3", "1.5 (0.7), over 2"]]


@pytest.mark.parametrize(
    ("against", "said"),
    [({"solver": "z"}, "none of its rows"), ({"solver": ["a", "b"]}, "several rows")],
)
def test_a_reference_that_is_missing_or_ambiguous_is_named(against, said):
    found = records({"a": [1.0], "b": [2.0], "c": [3.0]})
    summary = summarise(found, table(against=against))
    assert np.isnan(summary.cells["frobenius_vs"].iloc[-1])
    assert said in table_remarks("t", summary, found, is_whole=True)[0]


def test_equal_solvers_are_seldom_called_different_and_overlapping_splits_count_for_less():
    rng, calls = np.random.default_rng(0), []
    for _ in range(150):
        values = dict(zip("abc", rng.normal(size=(3, 8)) + 10 * rng.normal(size=8), strict=True))
        calls.append(contests_in(summarise(records(values), table()))[0].is_beyond_chance)
    assert np.mean(calls) <= 0.05
    values = {"a": np.zeros(30), "b": 0.7 + np.resize([-1, 1], 30)}
    assert contests_in(summarise(records(values), table()))[0].is_beyond_chance
    overlapping = records(values, **{OVERLAP: 0.5})
    assert contests_in(summarise(overlapping, table()))[0].is_beyond_chance is False


def test_the_headline_says_who_is_more_accurate_and_who_faster_in_each_setting():
    first = records({"a": [1.0, 2.0, 3.0], "b": [2.0, 3.1, 3.9]}, n=80, case="80")
    second = records({"a": [1.0, 2.0, 3.0], "b": [2.0, 1.0, 2.7]}, n=160, case="160")
    found = pd.concat([first, second]).assign(tuning_seconds=[4, 4.1, 3.9, 1, 1, 1] * 2)
    sheet = headline(found, table(selected=True), [])
    assert sheet.header == ["n", "More accurate (frobenius)", "Faster (tuning_seconds)"]
    assert [row[0] for row in sheet.rows] == ["80", "160"]
    assert sheet.rows[0][1].startswith(
        "a: 2.0000 against b's 3.0000, a lead of 1.0000 [0.7516, 1.2"
    )
    assert ("beyond chance" in sheet.rows[0][1], "may be chance" in sheet.rows[1][1]) == (
        True,
        True,
    )
    assert sheet.rows[1][2].startswith("b: 4.0 times as fast as a [3.8, 4.3], beyond chance")


def three_by_three():
    frames = [
        records({s: [10.0 + k, 12.0] for s in ("glasso", "dtrace", "ours")}, data=m, case=m)
        for k, m in enumerate(("Model 1", "Model 2"))
    ]
    return pd.concat(frames).assign(spectral=1.0, entropy=2.0)


@pytest.mark.parametrize("rows", [["data"], ["data", "value"], ["value", "data"]])
def test_three_solvers_with_three_values_are_one_tabular(rows):
    config = table(rows=rows, columns="solver", values=["frobenius", "spectral", "entropy"])
    sheet = sheet_of(summarise(three_by_three(), config))
    assert latex_table(sheet, "t").count(r"\begin{tabular}") == 1
    if rows[0] == "value":
        assert sheet.header == ["value", "data", "glasso", "dtrace", "ours"]
        assert [row[0] for row in sheet.rows] == ["frobenius"] * 2 + ["spectral"] * 2 + [
            "entropy"
        ] * 2
        assert {place for place in sheet.best if place[0] == 2} == {(2, 2), (2, 3), (2, 4)}


def test_latex_is_used_only_where_it_is_asked_for():
    headings = {"solver": "Method", "frobenius": {"text": "F", "latex": r"$\|\cdot\|_F$"}}
    config = table(title="$plain$", latex=r"As in \citet{x}", headings=headings)
    summary = summarise(records({"ours": [1.0], "$theirs$": [2.0]}), config)
    sheet = sheet_of(summary, {"solver": {"ours": r"$\hat\Omega$ and a name that is long enough"}})
    text = latex_table(sheet, "t")
    assert r"\caption{As in \citet{x}. Bold" in text
    assert r"Method & $\|\cdot\|_F$" in text
    assert r"$\hat\Omega$ and a name that is long enough & " in text
    assert r"\$theirs\$" in text
    assert "| Method | F |" in sheet.markdown()
    assert "Omega" not in sheet.markdown()


def test_every_metric_has_a_meaning():
    assert MEANINGS.keys() == METRICS.keys()


def test_a_time_that_a_limit_cut_short_is_a_lower_bound_and_never_best():
    found = records({"a": [2.0, 2.0], "b": [1.0, 1.0], "c": [8.0, 8.0]}, "tuning_seconds")
    found[CUT_SHORT] = [None, None, True, None, None, True]
    config = table(values=["tuning_seconds"], against={"solver": "a"})
    sheet = sheet_of(summarise(found, config))
    assert (sheet.rows[1], sheet.best) == (["b", "> 1 (0)", "-"], {(0, 1)})
    ((verdict,),) = headline(found[found["solver"] != "b"], config, []).rows
    assert verdict == "a: over 4.0 times as fast as c, which a time limit cut off."


def test_replicates_of_one_data_set_are_one_sample_for_the_report():
    found = records({"a": [1.0] * 5, "b": [2.0] * 5}, **{OVERLAP: 0.0})
    assert "One sample cannot rule out chance" in headline(found, table(), []).rows[0][0]
    assert "share one data set" in sheet_of(summarise(found, table(error="ci"))).note


@pytest.mark.parametrize("reference", [[-2.0, -3.0], [0.0, 3.0]])
def test_a_ratio_needs_positive_values(reference):
    found = records({"a": reference, "b": [1.0, 2.0]})
    summary = summarise(found, table(against={"solver": "a"}, compare="ratio"))
    assert summary.cells["frobenius_vs"].isna().all()
    assert "Use compare: difference" in table_remarks("t", summary, found, is_whole=True)[0]
