"""What a person does with the report, in a real browser."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from problems import samples

NAMES = ["<b>&", "a,b", "β", "</text><script>alert(1)</script>", "w", "x", "y", "z"]
FRAME = pd.DataFrame(np.hstack([samples(400, 4, seed, 0.7) for seed in (0, 1)]), columns=NAMES)
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("needs chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def report(browser):
    page, faults = browser.new_page(offline=True), []
    for event in ("pageerror", "dialog"):
        page.on(event, lambda found: faults.append(found))

    def report():
        page.goto(Path("out/report.html").resolve().as_uri())
        page.wait_for_function("document.getElementById('shown').textContent")
        return page

    yield report
    assert faults == []


def saved(page):
    with page.expect_download() as download:
        page.click("#save")
    return ElementTree.parse(download.value.path()).getroot()


def circles(picture):
    return {each[0].text: each.attrib for each in picture.iter(f"{SVG}circle")}


def click(page, name):
    circle = circles(saved(page))[name]
    page.click("canvas", position={"x": float(circle["cx"]), "y": float(circle["cy"])})
    return [row.locator("span").all_text_contents() for row in page.locator("#side button").all()]


def test_the_saved_picture_shows_the_communities(fit, report):
    fit(FRAME, "--fdr", 0.001)
    picture, nodes = saved(report()), pd.read_csv("out/nodes.csv", index_col=0)
    assert len(list(picture.iter(f"{SVG}path"))) == 6
    assert {each.text[:27] for each in picture.iter(f"{SVG}text")} == {name[:27] for name in NAMES}
    assert list(picture.iter(f"{SVG}script")) == []
    drawn = pd.DataFrame(circles(picture)).T.join(nodes["community"])
    assert (
        len(drawn.groupby(["community", "fill"]))
        == drawn["fill"].nunique()
        == nodes["community"].max()
    )
    places = drawn[["cx", "cy"]].astype(float)
    centres = places.groupby(drawn["community"]).mean()
    nearest = [
        np.hypot(*(centres - place).to_numpy().T).argmin() + 1 for place in places.to_numpy()
    ]
    assert nearest == drawn["community"].tolist()


def test_a_click_shows_a_variables_edges_with_their_intervals(fit, report):
    fit(FRAME, "--fdr", 0.001, "--bootstrap", 10)
    tests = pd.read_csv("out/edge_tests.csv").query("source == 'β' or target == 'β'")
    rows = click(page := report(), "β")
    assert [row[0] for row in rows] == [
        e.target if e.source == "β" else e.source for e in tests.itertuples()
    ]
    shown = [[float(row[1]), *map(float, row[2].split(" to "))] for row in rows]
    np.testing.assert_allclose(shown, tests[["weight", "low", "high"]], atol=0.0051)
    assert "% of the resamples" in page.inner_text("#side")
    assert circles(saved(page))["z"]["opacity"] == "0.25"
    fit(FRAME, "--force", "--lambda", 0.3, "--bootstrap", 10)
    for _, weight, interval in click(report(), "x"):
        low, high = map(float, interval.split(" to "))
        assert low - 0.03 < float(weight) < high + 0.03 < low + 0.3


def test_the_differences_and_an_empty_network(fit, report):
    changed = FRAME.assign(arm="<i>", z=-FRAME["z"])[200:]
    fit(pd.concat([FRAME.assign(arm="one")[:200], changed]), "--group-by", "arm", "--fdr", 0.01)
    page = report()
    assert [row[0] for row in click(page, "z")] == ["y"]
    assert page.locator("#differences td").all_text_contents()[:2] == ["y", "z"]
    page.click("text='<i>'")
    assert "1 edge differs between one and <i>" in page.inner_text("body")
    fit(pd.DataFrame(samples(100, 70, coupling=0)).add_prefix("x"), "--force", "--lambda", 0.9)
    assert circles(saved(report())) == {}
