"""The limits that a machine sets: on memory, and on threads."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from scipy.sparse import csr_array
from threadpoolctl import ThreadpoolController, threadpool_limits

from covlab.solvers import fit_path
from covlab.solvers.estimators import EdgeTests
from covlab.solvers.numerics import cholesky, memory, threads
from covlab.solvers.numerics.threads import allowed_threads, thread_pool

GIB = 2**30
V1, V2 = "memory/{}/memory.limit_in_bytes", "{}/memory.max"


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    def lay_out(membership, limits):
        files = {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}
        for name, text in {"proc/self/cgroup": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(memory, "ROOT", str(tmp_path))
    return lay_out


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/", {"memory.max": GIB}),
        ("0::/job/task", {V2.format("job"): GIB, V2.format("job/task"): "max"}),
        ("0::/job/task", {V2.format("job/task"): GIB, V2.format("other"): 1}),
        ("5:cpu:/\n4:memory:/job/task\n0::/", {V1.format("job"): GIB, V1.format("."): 2**63}),
        ("4:memory:/docker/seen-from-outside", {V1.format("."): GIB}),
    ],
)
def test_the_memory_guard_sees_a_cgroups_limit(cgroups, membership, limits):
    cgroups(membership, limits)
    assert memory.limit() == GIB
    with pytest.raises(ValueError, match=r"this machine allows 1\.0 GB"):
        fit_path(np.random.default_rng(0).normal(size=(3, 12000)), method="quic")


@pytest.mark.parametrize("linux", [True, False])
def test_without_a_limit_the_whole_machine_counts(cgroups, linux):
    if linux:
        cgroups("0::/job", {V2.format("job"): "max"})
    assert memory.limit() == psutil.virtual_memory().total


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, 8),
        ({"OMP_NUM_THREADS": "3,1"}, 3),
        ({"OMP_NUM_THREADS": "3", "VECLIB_MAXIMUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": "64"}, 8),
        ({"OMP_NUM_THREADS": "many"}, 8),
    ],
)
def test_a_blas_that_threadpoolctl_cannot_see_leaves_all_cores(monkeypatch, variables, expected):
    """Apple's Accelerate is one."""
    monkeypatch.setattr(threads, "_blas", lambda: ThreadpoolController().select(user_api="none"))
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    for name in ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        monkeypatch.setenv(name, variables.get(name, ""))
    with threads.thread_pool() as pool:
        assert pool.size == expected


def test_a_blas_without_threads_does_not_limit_the_kernels():
    """SCS, which GGLasso imports, brings one."""
    pytest.importorskip("scs")
    threads._blas.cache_clear()
    with threadpool_limits(2):
        assert threads.allowed_threads() == 2


def test_fits_on_several_threads_leave_blas_as_they_found_it(two_threads):
    first_inside, second_inside, first_left = (threading.Event() for _ in range(3))

    def first():
        with thread_pool():
            first_inside.set()
            second_inside.wait(10)
        first_left.set()

    def second():
        first_inside.wait(10)
        with thread_pool():
            second_inside.set()
            first_left.wait(10)

    before = allowed_threads()
    with ThreadPoolExecutor(2) as pool:
        for done in [pool.submit(first), pool.submit(second)]:
            done.result()
    assert allowed_threads() == before
    with threadpool_limits(1):
        assert allowed_threads() == 1
    assert allowed_threads() == before


def test_a_limit_on_addresses_is_seen(monkeypatch):
    resource = pytest.importorskip("resource")
    limit = psutil.Process().memory_info().vms + 2**30
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limit, limit))
    with pytest.raises(ValueError, match=r"allows 1\.0 GB"):
        memory.require("It", 20_000, 1)


def test_a_failed_allocation_is_not_taken_for_an_indefinite_matrix(monkeypatch):
    assert cholesky.factorise(csr_array(np.ones((2, 2))))[1] == -np.inf

    def splu(*arguments, **options):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()")

    monkeypatch.setattr(cholesky, "splu", splu)
    with pytest.raises(MemoryError, match="SUPERLU_MALLOC"):
        cholesky.factorise(csr_array(np.eye(2)))


def test_too_many_ordinal_variables_name_the_true_cause(monkeypatch):
    monkeypatch.setattr(memory, "limit", lambda: 10**6)
    X = np.random.default_rng(0).integers(3, size=(40, 500))
    with pytest.raises(ValueError, match=r"polychoric correlation needs.*top_variance=2000"):
        EdgeTests(correlation="polychoric").fit(X)
