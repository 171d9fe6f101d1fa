import pytest

from absiter._factors import candidates, pardiso_adapter, rslab_adapter


def use_only(library, monkeypatch):
    for name, adapter in ("rslab", rslab_adapter), ("PARDISO", pardiso_adapter):
        if name != library:
            monkeypatch.setattr(adapter, "load", lambda: None)
        elif adapter.load() is None:
            pytest.skip(f"{name} is not installed")
    monkeypatch.setattr(pardiso_adapter, "installed", lambda: library == "PARDISO")
    monkeypatch.setattr(candidates, "_band_makers", lambda *arguments: [])
    monkeypatch.setattr(candidates, "_LEAST_FOR_PARDISO", 1)
    return library


@pytest.fixture(params=["rslab", "PARDISO", "SuperLU"])
def library(request, monkeypatch):
    return use_only(request.param, monkeypatch)


@pytest.fixture
def rslab(monkeypatch):
    use_only("rslab", monkeypatch)


@pytest.fixture(params=["all", "rslab", "PARDISO", "SuperLU"])
def any_library(request, monkeypatch):
    """Each library alone, and then all that are installed, with the band routines."""
    return request.param if request.param == "all" else use_only(request.param, monkeypatch)
