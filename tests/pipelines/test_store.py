"""The store returns what was written, or says that it cannot."""

import json

import numpy as np
import pytest
import zarr
from problems import samples

from covlab.pipelines.store import DamagedEntry, Entry, Store
from covlab.pipelines.tasks.packing import pack_path, unpack_path
from covlab.solvers import ConvergenceWarning, fit_path


@pytest.fixture
def store(tmp_path):
    return Store.open(tmp_path / "odd #?; name")


def test_a_path_survives_the_store(store):
    with pytest.warns(ConvergenceWarning):
        path = fit_path(samples(10, 30), grid=[0.01, 0.9, 0.7], standardize=True)
    store.write("fits/a", pack_path(path, 30))
    diverged, *loaded = unpack_path(store.read("fits/a"))
    assert (diverged.status, diverged.matrix) == ("diverged", None)
    assert np.isnan(diverged.objective)
    for ours, theirs in zip(loaded, path[1:], strict=True):
        assert (ours.matrix != theirs.matrix).nnz == 0
        assert (ours.objective, ours.details) == (theirs.objective, theirs.details)


def test_empty_arrays_and_a_second_write(store):
    for value in (1, 2):
        store.write("fits/a", Entry({"none": np.empty(0)}, {"value": value}))
    entry = store.read("fits/a")
    assert (entry.facts, entry.arrays["none"].shape) == ({"value": 1}, (0,))
    assert list(zarr.open_group(store.root, mode="r")["fits"]) == ["a"]


def test_a_write_that_fails_leaves_no_entry(store):
    with pytest.raises(ValueError, match="data type"):
        store.write("fits/a", Entry({"good": np.ones(3), "bad": np.array([object()])}))
    assert not store.has("fits/a")


@pytest.mark.parametrize("damage", [lambda f: f.unlink(), lambda f: f.write_bytes(b"\1" * 24)])
def test_damage_is_detected_and_the_entry_removed(store, damage):
    store.write("fits/a", Entry({"x": np.ones(3)}))
    damage(store.root / "fits/a/x/c/0")
    with pytest.raises(DamagedEntry):
        store.read("fits/a")
    assert not store.has("fits/a")


def test_a_newer_format_is_refused(store):
    file = store.root / "zarr.json"
    file.write_text(
        json.dumps(json.loads(file.read_text()) | {"attributes": {"covlab_format": 99}})
    )
    with pytest.raises(ValueError, match="format 99, from a newer covlab"):
        Store.open(store.root)
