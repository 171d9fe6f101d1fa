"""Peak memory against the formulas of docs/methods.md."""

import tracemalloc

import numpy as np
import pytest

import absiter

A = absiter.gallery.poisson((300, 300))
A.setdiag(4.02)
n = A.shape[0]


@pytest.mark.parametrize(
    ("method", "m", "vectors"),
    [
        ("cg", 2, lambda m: 4),
        ("cg", 6, lambda m: 2 * m + 2),
        ("orthomin", 8, lambda m: 2 * m + 2),
        ("orthodir", 20, lambda m: 2 * m + 2),
        ("gmres", 30, lambda m: m + 3),
        ("lgmres", 8, lambda m: m + 3 * 3 + 6),
        ("gcrotmk", 8, lambda m: m + 3 * m + 5),
        ("minres", None, lambda m: 7),
        ("bicgstab", None, lambda m: 7),
        ("tfqmr", None, lambda m: 9),
    ],
)
def test_the_storage_formula(method, m, vectors):
    b = np.random.default_rng(0).standard_normal(n)
    absiter.solve(A, b, method=method, m=m, maxiter=45)  # compiling takes memory of its own
    tracemalloc.start()
    try:
        absiter.solve(A, b, method=method, m=m, maxiter=45)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak / b.nbytes == pytest.approx(vectors(m), rel=0.1)
