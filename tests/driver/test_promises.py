"""Whatever the matrix: success is true, and failure leaves a finite x no worse than x0."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import absiter
from absiter import Status

from problems import METHODS, P, normal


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
        return
    result = absiter.solve(A, b, x0, method=method, rtol=1e-5, maxiter=maxiter)
    A, b = A.astype(complex), b.astype(complex)
    norm, first = np.linalg.norm(b - A @ result.x), np.linalg.norm(b - A @ x0)
    noise = 1e-15 * np.linalg.norm(abs(A) @ abs(result.x)) + 1e-6 * norm
    assert np.isfinite(result.x).all()
    assert result.iterations <= maxiter
    assert abs(result.residual_norm - norm) <= noise
    if result.info == 0:
        assert norm <= 1e-5 * np.linalg.norm(b) + noise
    else:
        assert norm <= first + noise


def test_a_truncated_cg_still_descends():
    """Its residual is above the first, so the iterate is shortened rather than thrown away."""
    A, b, seen = P(40), np.ones(1600), []
    result = absiter.cg(A, b, maxiter=3, callback=seen.append)
    assert np.linalg.norm(b - A @ seen[-1]) > 40 > result.residual_norm
    ratio = result.x / seen[-1]
    assert 0 < ratio[0] < 1
    np.testing.assert_allclose(ratio, ratio[0])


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
