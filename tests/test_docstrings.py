"""`help()` is enough: each public parameter is described, and each example runs."""

import doctest
import inspect
import re

import numpy as np
import pytest

from covlab import pipelines, solvers
from covlab.solvers import estimators

PUBLIC = {name: getattr(m, name) for m in (solvers, estimators, pipelines) for name in m.__all__}


def callables(item):
    """The function or class itself, and the public methods that covlab gives a class."""
    made_by_covlab = inspect.isclass(item) and issubclass(item, str | Exception | pipelines.Results)
    if not made_by_covlab:
        yield item
    for name, member in (
        inspect.getmembers(item, inspect.isroutine) if inspect.isclass(item) else ()
    ):
        if not name.startswith("_") and str(getattr(member, "__module__", "")).startswith("covlab"):
            yield member


def undescribed(function):
    section = re.search(r"Parameters\n-+\n(.*?)(\n\n|$)", inspect.getdoc(function) or "", re.DOTALL)
    entries = re.findall(r"^([*\w, ]+?)(?: : .+)?\n {4}\S", section[1] if section else "", re.M)
    described = {name.strip("*") for entry in entries for name in entry.split(", ")}
    return (set(inspect.signature(function).parameters) - {"self"}) ^ described


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_parameter_is_described(name):
    for function in callables(PUBLIC[name]):
        assert inspect.getdoc(function), function
        assert undescribed(function) == set(), function


def test_an_undescribed_parameter_is_noticed():
    def function(told, listed, untold):
        """Parameters
        ----------
        told : int
            Its meaning.
        listed : int
        """

    assert undescribed(function) == {"listed", "untold"}


@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.filterwarnings("ignore:.*beyond the grid")
def test_every_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(
        inspect.getdoc(PUBLIC[name]), {"np": np, **PUBLIC}, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert (failed, attempted > 0) == (0, True)
