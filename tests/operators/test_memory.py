"""The real size of memory is found, and a dense fallback that lacks it says so."""

import ctypes
import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import absiter
from absiter._operators import memory
from absiter.direct._factorization import Factorization

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@linux
def test_the_size_without_sysconf(monkeypatch):
    size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    monkeypatch.delattr(os, "sysconf")
    assert memory._installed.__wrapped__() == pytest.approx(size, rel=0.01)


@pytest.mark.parametrize("system", ["windows", "macos", "unknown"])
def test_the_size_on_other_systems(system, monkeypatch):
    def status(structure):
        fields = np.frombuffer(structure, "<u4")
        fields[3] = 16  # the upper half of ullTotalPhys
        return fields[0] == fields.nbytes == 64

    def sysctl(name, size, length, *_):
        size[0] = 2**36
        return name != b"hw.memsize" or length[0] != 8

    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(memory, "_from_proc", lambda: 0)
    library = SimpleNamespace(**{"sysctlbyname": sysctl} if system == "macos" else {})
    kernel = SimpleNamespace(**{"GlobalMemoryStatusEx": status} if system == "windows" else {})
    monkeypatch.setattr(ctypes, "CDLL", lambda name: library)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    assert memory._installed.__wrapped__() == (sys.maxsize if system == "unknown" else 2**36)


@linux
@pytest.mark.parametrize("limit, field", [("AS", 0), ("DATA", 5)])
def test_the_dense_fallback_under_an_rlimit(limit, field, run_python):
    program = f"""
        import resource
        import numpy as np, absiter
        A, b = absiter.gallery.poisson((70, 70)), np.ones(4900)
        used = int(open("/proc/self/statm").read().split()[{field}]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_{limit}, (used + 2**28,) * 2)
        result = absiter.solve(A, b, method="cg", maxiter=2, fallback=True, fallback_limit=10**8)
        print(result.message)
    """
    assert "would not fit in memory" in run_python(program)


@pytest.mark.parametrize("stage", ["__init__", "solve"])
def test_memory_runs_out_in_the_dense_fallback(stage, monkeypatch):
    def run_out(*args):
        raise MemoryError

    A, b = absiter.gallery.poisson((7, 7)), np.ones(49)
    expected = absiter.solve(A, b, method="cg", maxiter=4)
    monkeypatch.setattr(Factorization, stage, run_out)
    result = absiter.solve(A, b, method="cg", maxiter=4, fallback=True)
    assert not result.converged and "memory ran out" in result.message
    np.testing.assert_array_equal(result.x, expected.x)
