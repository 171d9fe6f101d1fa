"""A solve may move from NumPy to the kernels between any two operations."""

import itertools

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import absiter
from absiter import _backend
from absiter._backend import deferred_backend


@pytest.fixture
def move_after(monkeypatch):
    """Make solves begin on NumPy, and move after so many operations. Return the count of them."""

    def arrange(operations):
        calls = itertools.count()
        monkeypatch.setattr(_backend, "defer_backend", lambda *args: True)
        monkeypatch.setattr(deferred_backend, "use_kernels", lambda *_: next(calls) >= operations)
        return calls

    return arrange


@pytest.mark.parametrize("operations", [0, 7, 40, 41, 42, 43, 10**9])
@pytest.mark.parametrize("method", ["cg", "minres", "gmres", "bicgstab", "qmr", "lsqr", "auto"])
def test_the_move_keeps_the_solution(move_after, method, operations):
    rng = np.random.default_rng(0)
    A = absiter.gallery.diffusion(1 + rng.random((105, 105)))
    A.setdiag(1.2 * A.diagonal())
    x, M = rng.random(A.shape[0]), None if method == "lsqr" else "jacobi"
    calls = move_after(operations)
    result = absiter.solve(A, A @ x, method=method, M=M, rtol=1e-11)
    assert result.converged and abs(result.x - x).max() < 1e-7
    assert operations == 10**9 or next(calls) == operations + 1  # it moved, and stopped counting


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
@pytest.mark.parametrize("wrap", [lambda A: A, aslinearoperator])
def test_long_vectors_are_taken_in_pieces(move_after, dtype, wrap):
    A = absiter.gallery.poisson((150, 150), dtype=dtype)
    A.setdiag(6)
    x = np.random.default_rng(0).random(22_500).astype(dtype) * (
        1j if dtype is np.complex128 else 1
    )
    move_after(10**9)
    found, info = absiter.cg(wrap(A), A @ x, rtol=1e-6)
    assert info == 0 and found.dtype == dtype and abs(found - x).max() < 1e-4
