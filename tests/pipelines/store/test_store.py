"""The store returns what was written, or says that it cannot."""

import errno
import json
import shutil
import sys
import zipfile
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pytest
import zarr
from command import covlab
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import samples
from services import with_mounts

from covlab.pipelines.store import DamagedEntry, Entry, encoding, store_at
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
    assert store.addresses() == ["fits/a"]


def test_plain_zarr_opens_a_result(store):
    store.write("fits/a", Entry({"x": np.eye(3), "i": np.arange(4)}, {"n": 7}))
    with zarr.storage.ZipStore(store.root / "entries/fits/a.zip") as file:
        group = zarr.open(file, mode="r")
        assert (group.attrs["facts"], group["i"][:].tolist()) == ({"n": 7}, [0, 1, 2, 3])
        assert np.array_equal(group["x"], np.eye(3))


def test_a_write_that_fails_leaves_no_entry(store):
    with pytest.raises(ValueError, match="data type"):
        store.write("fits/a", Entry({"good": np.ones(3), "bad": np.array([object()])}))
    assert not store.has("fits/a")


def rewritten(file, member, change):
    """Change one member of a zip, whose own checksums then agree. None removes it."""
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member] = change(members[member])
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            if content is not None:
                archive.writestr(name, content)


def as_format_1(store, address):
    file = store.root / f"entries/{address}.zip"
    shutil.unpack_archive(file, store.root / address)
    file.unlink()


@pytest.mark.parametrize("format_", [1, 2])
@pytest.mark.parametrize("file", ["x/c/0", "i/c/0", "x/zarr.json", "zarr.json"])
@pytest.mark.parametrize("content", [None, b"", b"\1" * 24, b"[]"])
def test_damage_is_detected_and_left_as_it_is(store, file, content, format_):
    entry = Entry({"x": np.ones(3), "i": np.arange(3)})
    store.write("fits/a", entry)
    rewritten(store.root / "entries/fits/a.zip", file, lambda _: content)
    if format_ == 1:
        as_format_1(store, "fits/a")
    before = sorted(store.root.rglob("*"))
    with pytest.raises(DamagedEntry):
        store.read("fits/a")
    assert sorted(store.root.rglob("*")) == before
    store.write("fits/a.again", entry)
    assert store.read("fits/a.again").arrays["i"].tolist() == [0, 1, 2]


@settings(max_examples=200)
@given(place=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 7), cut=st.booleans())
def test_a_flipped_bit_or_a_cut_never_gives_other_arrays(store, place, bit, cut):
    entry = Entry({"x": np.arange(5.0), "i": np.arange(3)}, {"n": 7})
    store.write("fits/a", entry)
    content = bytearray((store.root / "entries/fits/a.zip").read_bytes())
    content[at := int(place * len(content))] ^= 1 << bit
    (store.root / "entries/fits/b.zip").write_bytes(content[:at] if cut else content)
    try:
        found = store.read("fits/b")
    except DamagedEntry:
        return
    np.testing.assert_equal((found.arrays, found.attrs), (entry.arrays, entry.attrs))


@pytest.fixture(params=["folder", "url"])
def either(request, tmp_path):
    """A store with one entry, and the method by which it reads a file."""
    place, reader = tmp_path, (Path, "read_bytes")
    if request.param == "url":
        place, reader = f"memory://{tmp_path}", (type(fsspec.filesystem("memory")), "cat_file")
    store = store_at(place).open()
    store.write("fits/a", Entry({"i": np.arange(3)}))
    return store, reader


def break_reading(monkeypatch, reader, ending, errors):
    """Reading the file with this ending raises these errors in turn, and then works."""
    read = getattr(*reader)

    def flaky(*arguments):
        if str(arguments[-1]).endswith(ending) and errors:
            raise errors.pop()
        return read(*arguments)

    monkeypatch.setattr(*reader, flaky)


@pytest.mark.parametrize("code", [errno.EACCES, errno.EIO, errno.ESTALE, errno.EMFILE])
def test_a_failed_read_is_no_damage(either, monkeypatch, code):
    store, reader = either
    break_reading(monkeypatch, reader, "a.zip", [OSError(code, "passing")] * 2)
    for _ in range(2):
        with pytest.raises(OSError, match="passing"):
            store.read("fits/a")
    assert store.read("fits/a").arrays["i"].tolist() == [0, 1, 2]


@pytest.mark.parametrize("file", ["a/zarr.json", "i/zarr.json", "i/c/0"])
def test_nor_is_it_in_format_1(store, monkeypatch, file):
    store.write("fits/a", Entry({"i": np.arange(3)}))
    as_format_1(store, "fits/a")
    errors = [FileNotFoundError(), OSError(errno.EIO, "passing")]
    break_reading(monkeypatch, (Path, "read_bytes"), file, errors)
    with pytest.raises(OSError, match="passing"):
        store.read("fits/a")
    assert (store.read("fits/a").arrays["i"].tolist(), errors) == ([0, 1, 2], [])


def test_a_file_that_is_missing_for_a_moment_is_no_damage(either, monkeypatch):
    store, reader = either
    break_reading(monkeypatch, reader, "a.zip", errors := [FileNotFoundError()])
    assert store.read("fits/a").arrays["i"].tolist() == [0, 1, 2]
    assert not errors


@pytest.mark.parametrize("error", [RuntimeError("can't start new thread"), MemoryError()])
def test_a_process_short_of_resources_removes_nothing(either, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(zarr.Array, "__getitem__", fail)
    with pytest.raises(type(error)):
        either[0].read("fits/a")
    assert either[0].has("fits/a")


def test_an_array_of_many_chunks_is_read_whole(either, monkeypatch):
    monkeypatch.setattr(encoding, "CHUNK_BYTES", 48)
    arrays = {"x": np.arange(21.0).reshape(7, 3), "i": np.arange(20), "none": np.empty((2, 0))}
    either[0].write("fits/b", Entry(arrays))
    np.testing.assert_equal(either[0].read("fits/b").arrays, arrays)


def test_complete_entries_are_listed_with_their_sizes(store):
    store.write("fits/a", Entry({"x": np.ones(1000)}))
    store.write("scores/b", Entry({}))
    (store.root / "fits/half/x").mkdir(parents=True)
    assert store.addresses() == ["fits/a", "scores/b"]
    assert store.size("fits/a") == (store.root / "entries/fits/a.zip").stat().st_size
    as_format_1(store, "fits/a")
    assert store.addresses() == ["fits/a", "scores/b"]
    metadata = sum(file.stat().st_size for file in (store.root / "fits/a").rglob("zarr.json"))
    assert store.size("fits/a") == 8000 + metadata
    assert store_at(store.root / "absent").addresses() == []


def test_the_store_can_be_a_mount_point(tmp_path):
    script = """from covlab.pipelines.store import Entry, store_at
store = store_at("disk").open()
store.write("fits/a", Entry({}, {"n": 7}))
print(store.read("fits/a").attrs)"""
    (tmp_path / "disk").mkdir()
    done = with_mounts("mount -t tmpfs none disk", sys.executable, "-c", script, cwd=tmp_path)
    assert done.stdout == "{'n': 7}\n"
    assert [each.name for each in tmp_path.iterdir()] == ["disk"]


def test_a_changed_fact_is_detected(store):
    store.write("scores/a", Entry({}, {"loss": 0.125}))
    file = store.root / "entries/scores/a.zip"
    rewritten(file, "zarr.json", lambda content: content.replace(b"0.125", b"0.725"))
    with pytest.raises(DamagedEntry, match="facts"):
        store.read("scores/a")


def test_results_of_format_1_open_whole(tmp_path):
    """The archive is never written again: every later version must open it."""
    shutil.unpack_archive(Path(__file__).parents[2] / "stores/format1.zip", tmp_path)
    store = store_at(tmp_path / "store")
    addresses = [f"{each.parent.name}/{each.name}" for each in store.root.glob("*/*/")]
    assert sorted(addresses) == store.addresses()
    assert {each.partition("/")[0] for each in addresses} == set(KINDS) - {"draws", "sources"}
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
    released = pd.read_csv(tmp_path / name)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out" / name)[[*released]], released)


def test_a_newer_format_is_refused(store):
    file = store.root / "zarr.json"
    file.write_text(
        json.dumps(json.loads(file.read_text()) | {"attributes": {"covlab_format": 99}})
    )
    with pytest.raises(ValueError, match="format 99, from a newer covlab"):
        store.open()
