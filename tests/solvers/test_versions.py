"""Stored fits are keyed by a method's version, so a change in its steps must raise that."""

import json
from pathlib import Path

import pytest
from problems import samples

from covlab.solvers import fit_path
from covlab.solvers.registry import METHODS

PINNED = json.loads((Path(__file__).parents[1] / "pinned/steps.json").read_text())


def steps_of(method):
    """The version, and each fit's iterations and objective on a path with one very fine step."""
    grid = [3, 6] if method == "proxdist" else [0.45, 0.4499, 0.3]
    path = fit_path(samples(50, 8), method, grid, standardize=True, tol=1e-3)
    return [METHODS[method].version, *(v for fit in path for v in (fit.iterations, fit.objective))]


@pytest.mark.parametrize("method", METHODS)
def test_a_method_takes_the_steps_that_were_pinned_for_its_version(method):
    found = steps_of(method)
    advice = f"If {method} has changed, raise its version, and then pin {found}."
    assert found == pytest.approx(PINNED.get(method), rel=1e-6), advice
