"""A Numba that cannot be loaded costs speed, and one whose cache has changed costs the cache."""

import sys

import numba.core.caching
import pytest

from absiter._backend import numba_loader
from absiter._backend.compiling import exact_kernel
from absiter._backend.process import cgroups

SOLVES = """
import numpy as np, scipy.sparse, absiter
A, x = absiter.gallery.poisson((100, 100)), np.linspace(1, 2, 10_000)
A += 4 * scipy.sparse.eye_array(10_000)
small = absiter.gallery.poisson((4, 4)) * (1 + 1j)
absiter.cg(small.real, x[:16]), np.ones((300, 300)) @ np.ones((300, 300))
{}
found = absiter.cg(A, A @ x, rtol=1e-10).x
swept = absiter.gauss_seidel(small, small @ x[:16], rtol=1e-10).x
print(np.allclose(found, x), np.allclose(swept, x[:16]))
"""

LIMIT = """
import resource
used = int(open("/proc/self/statm").read().split()[{field}]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_{kind}, (used + {room} * 2**20,) * 2)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
@pytest.mark.parametrize("kind, field, room", [("AS", 0, 100), ("AS", 0, 190), ("DATA", 5, 40)])
def test_no_room_for_llvm(kind, field, room, run_python):
    limit = LIMIT.format(kind=kind, field=field, room=room)
    assert run_python(SOLVES.format(limit)) == "True True"


@pytest.mark.parametrize("missing", ["numba", "llvmlite.binding"])
def test_a_broken_installation(missing, run_python):
    broken = f"import sys; sys.modules[{missing!r}] = None"
    assert run_python(SOLVES.format(broken)) == "True True"


def test_no_room_in_a_container(monkeypatch, caplog):
    monkeypatch.setattr(cgroups, "free_memory", lambda: 2**20)
    assert "too little memory" in numba_loader.obstacle.__wrapped__()
    assert "without compiled code" in caplog.text


def double(x):
    return 2 * x


@pytest.mark.parametrize("name", ["FunctionCache", "_cache_file"])
def test_private_names_that_have_moved(name, monkeypatch, tmp_path):
    def renamed(self, function, original=numba.core.caching.Cache.__init__):
        original(self, function)
        self._files = vars(self).pop("_cache_file")

    numba.njit(double)(1.5)  # Numba's own imports of these names come first
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    if name == "FunctionCache":
        monkeypatch.delitem(sys.modules, "absiter._backend.kernel_cache", raising=False)
        monkeypatch.delattr(numba.core.caching, name)
    else:
        monkeypatch.setattr(numba.core.caching.Cache, "__init__", renamed)
    kernel = exact_kernel(double)
    assert kernel(1.5) == 3 and kernel.signatures
    assert not list(tmp_path.rglob("*.nb?"))
