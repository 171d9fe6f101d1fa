import direct_ways
import pytest

import absiter.linalg
from absiter._factors.analysis import available
from absiter._inputs import scipy_originals
from absiter.linalg._patch import substitutes  # noqa: F401 (it notes the originals before any spy)


@pytest.fixture(autouse=True)
def empty_memory():
    absiter.linalg.clear_cache()


@pytest.fixture(params=direct_ways.WAYS)
def way(request, monkeypatch):
    direct_ways.force(request.param, monkeypatch)


@pytest.fixture
def superlu_calls(monkeypatch):
    """The matrices that SciPy's `splu` has been given."""
    if not available():
        pytest.skip("SuperLU is the only library for factors")
    calls, splu = [], scipy_originals.splu
    monkeypatch.setattr(
        scipy_originals, "splu", lambda A, *a, **k: calls.append(A) or splu(A, *a, **k)
    )
    return calls


@pytest.fixture
def without_scipy(way, superlu_calls):
    yield
    assert not superlu_calls
