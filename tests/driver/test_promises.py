"""Whatever the matrix: success is true, and failure leaves a finite x no worse than x0.

Worse means in the residual, or for a method that minimises the error, in that.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import absiter
from absiter import Status

from problems import METHODS, P, assert_close, normal


@st.composite
def awkward_systems(draw):
    n, seed = draw(st.integers(1, 7)), draw(st.integers(0, 2**32 - 1))
    dtype = draw(st.sampled_from("fdD"))
    A = normal(seed, (n, n), dtype)
    match draw(st.sampled_from(["integer", "singular", "skew", "graded", "symmetric"])):
        case "integer":
            A = A.round()
        case "singular":
            A = A[:, : n // 2] @ A[: n // 2]
        case "skew":
            A = A - A.T
        case "graded":
            A = A * np.logspace(0, -12, n, dtype=dtype)
        case "symmetric":
            A = (A + A.conj().T).round()
    x0 = draw(st.sampled_from([0, 1, 1000])) * normal(seed + 2, n, dtype)
    return A, normal(seed + 1, n, dtype).round(), x0


@pytest.mark.parametrize("method", ["auto", *METHODS])
@settings(max_examples=80)
@given(system=awkward_systems(), maxiter=st.sampled_from([1, 3, 200]))
def test_the_outcome_is_honest(method, system, maxiter):
    A, b, x0 = system
    if method == "gauss_seidel" and not A.diagonal().all():
        with pytest.raises((ValueError, np.linalg.LinAlgError), match="diagonal"):
            absiter.solve(A, b, x0, method=method)
        return
    seen, eps = [], np.finfo(A.dtype).eps
    options = {"method": method, "rtol": 1e-5, "maxiter": maxiter}
    result = absiter.solve(A, b, x0, callback=seen.append, **options)
    A, b = A.astype(complex), b.astype(complex)
    norm, first = np.linalg.norm(b - A @ result.x), np.linalg.norm(b - A @ x0)
    noise = 1e-15 * np.linalg.norm(abs(A) @ abs(result.x)) + 1e-6 * norm
    assert np.isfinite(result.x).all()
    assert result.iterations <= maxiter
    assert abs(result.residual_norm - norm) <= noise
    condition = np.linalg.cond(A)
    if result.info == 0:
        assert norm <= 1e-5 * np.linalg.norm(b) + noise
    elif norm > first + noise:
        assert method in ("cg", "craig", "kaczmarz", "gauss_seidel")
        assert result.status is Status.ITERATION_LIMIT
        np.testing.assert_array_equal(result.x, seen[-1])
        if condition * eps < 1e-4:
            G = A if method in ("cg", "gauss_seidel") else np.eye(len(A))
            last, start = (x - np.linalg.solve(A, b) for x in (result.x, x0))
            before, after, step = (np.vdot(e, G @ e).real for e in (start, last, last - start))
            assert (before - after) / step > 0  # A may be negative definite
    if condition * eps < 1e-3:
        assert result.status is not Status.INCONSISTENT
    if condition < 100 and maxiter == 200 and method in ("auto", "gmres", "lsqr", "lsmr", "craig"):
        assert_close(result.x, np.linalg.solve(A, b), 1e-2)


@pytest.mark.parametrize("method", METHODS)
def test_an_unreachable_tolerance_ends_early(method):
    result = absiter.solve(P(6), normal(0, 36), method=method, rtol=1e-20, maxiter=10**6)
    assert result.status is Status.STAGNATED
    assert "precision" in result.message
    assert result.residual_norm < 1e-13
    assert result.iterations < 10_000


def test_a_solution_beyond_the_range_is_no_success():
    for size in 1e-200, 1e200:
        result = absiter.solve(size * P(3), np.ones(9) / size, method="cg")
        assert not result.converged
        assert np.isfinite(result.x).all()
