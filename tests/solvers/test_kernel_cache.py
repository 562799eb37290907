"""A cache that cannot be written costs time, and never serves another kernel's code."""

import errno
import os
import runpy

from numba.core.caching import IndexDataCacheFile
from numba.core.codegen import JITCPUCodegen

SOURCE = "from covlab.solvers.numerics.jit import kernel\n@kernel\ndef add(x): return x + {}"


def load(file):
    return runpy.run_path(str(file), run_name=__name__)["add"]


def hits(kernel):
    return sum(kernel.compiled.stats.cache_hits.values())


def test_a_failed_write_neither_crashes_nor_brings_an_old_kernel_back(tmp_path, monkeypatch):
    def over_quota(*args):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    (file := tmp_path / "kernels.py").write_text(SOURCE.format(1))
    assert load(file)(1) == 2
    assert ((again := load(file))(1), hits(again)) == (2, 1)
    file.write_text(SOURCE.format(5))  # An upgrade.
    os.utime(file, (1, 1))
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", over_quota)
        assert load(file)(1) == 6
    assert load(file)(1) == 6


def test_each_processor_has_files_of_its_own(tmp_path, monkeypatch):
    (file := tmp_path / "kernels.py").write_text(SOURCE.format(1))
    load(file)(1)
    monkeypatch.setattr(JITCPUCodegen, "magic_tuple", lambda self: ("another", "processor", ""))
    assert ((other := load(file))(1), hits(other)) == (2, 0)
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
