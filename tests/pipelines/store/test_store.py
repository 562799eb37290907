"""The store returns what was written, or says that it cannot."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import zarr
from command import covlab
from problems import samples

from covlab.pipelines.store import DamagedEntry, Entry, store_at
from covlab.pipelines.store.base import KINDS
from covlab.pipelines.store.serialise import pack_path, unpack_path
from covlab.pipelines.tasks.factor import load_factor
from covlab.solvers import ConvergenceWarning, evaluate, fit_path


@pytest.fixture
def store(tmp_path):
    return store_at(tmp_path / "odd #?; name").open()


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
    assert (entry.attrs, entry.arrays["none"].shape) == ({"value": 1}, (0,))
    assert list(zarr.open_group(store.root, mode="r")["fits"]) == ["a"]


def test_a_write_that_fails_leaves_no_entry(store):
    with pytest.raises(ValueError, match="data type"):
        store.write("fits/a", Entry({"good": np.ones(3), "bad": np.array([object()])}))
    assert not store.has("fits/a")


@pytest.mark.parametrize("file", ["x/c/0", "i/c/0", "x/zarr.json", "zarr.json"])
@pytest.mark.parametrize("content", [None, b"", b"\1" * 24, b"[]"])
def test_damage_is_detected_and_the_entry_can_be_written_again(store, file, content):
    entry, path = Entry({"x": np.ones(3), "i": np.arange(3)}), store.root / "fits/a" / file
    store.write("fits/a", entry)
    path.unlink() if content is None else path.write_bytes(content)
    if store.has("fits/a"):
        with pytest.raises(DamagedEntry):
            store.read("fits/a")
    assert not store.has("fits/a")
    store.write("fits/a", entry)
    assert store.read("fits/a").arrays["i"].tolist() == [0, 1, 2]


def test_a_changed_fact_is_detected(store):
    store.write("scores/a", Entry({}, {"loss": 0.125}))
    file = store.root / "scores/a/zarr.json"
    file.write_text(file.read_text().replace("0.125", "0.725"))
    with pytest.raises(DamagedEntry, match="facts"):
        store.read("scores/a")


def test_results_of_format_1_open_whole(tmp_path):
    """The archive is never written again: every later version must open it."""
    shutil.unpack_archive(Path(__file__).parents[2] / "stores/format1.zip", tmp_path)
    store = store_at(tmp_path / "store").open()
    addresses = [f"{each.parent.name}/{each.name}" for each in store.root.glob("*/*/")]
    assert {each.partition("/")[0] for each in addresses} == set(KINDS)
    entries = {address: store.read(address) for address in addresses}
    for row in pd.read_csv(next(tmp_path.glob("artifacts/**/records.csv"))).itertuples():
        address, index = row.fit.split(":")
        fit, data = unpack_path(entries[address])[int(index)], load_factor(store, row.factor)
        assert (fit.status, (fit.matrix.nnz - 8) / 2) == (row.status, row.pairs)
        if row.selected:
            judged = evaluate(data.covariance, fit.matrix, fit.tuning)
            assert judged.objective == pytest.approx(row.objective, rel=1e-12)
    covlab("report", "results_dir=.", "--out", "out", cwd=tmp_path)
    name = "tables/quickstart_accuracy.csv"
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "out" / name), pd.read_csv(tmp_path / name)
    )


def test_a_newer_format_is_refused(store):
    file = store.root / "zarr.json"
    file.write_text(
        json.dumps(json.loads(file.read_text()) | {"attributes": {"covlab_format": 99}})
    )
    with pytest.raises(ValueError, match="format 99, from a newer covlab"):
        store.open()
