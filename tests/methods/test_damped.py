"""Damping with every kind of M, against LAPACK on the stacked system."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import absiter


def problem(shape, dtype=float):
    rng = np.random.default_rng(0)
    A = rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if dtype is complex else 0)
    return A, rng.standard_normal(shape[0]), rng.standard_normal(shape[1])


def truth(A, b, x0, damp):
    return np.linalg.lstsq(np.vstack([A, damp * np.eye(len(x0))]), np.r_[b, damp * x0])[0]


def deficient(A):
    M = np.linalg.pinv(A)
    M[0] = 0
    return M


@pytest.mark.parametrize("method", ["lsqr", "lsmr"])
@pytest.mark.parametrize("damp", [1e-3, 1, 100])
@pytest.mark.parametrize("shape", [(3, 2), (30, 12), (12, 30), (12, 12)])
@pytest.mark.parametrize("dtype", [float, complex])
def test_any_preconditioner(method, damp, shape, dtype):
    A, b, x0 = problem(shape, dtype)
    rectangular = [deficient(A)] if shape[0] != shape[1] else []
    for M in "lu", np.linalg.pinv(A), np.diag(np.linspace(1, 2, shape[1])), *rectangular:
        result = absiter.solve(sp.csr_array(A), b, x0, method=method, damp=damp, M=M, rtol=1e-10)
        assert result.converged
        np.testing.assert_allclose(result.x, truth(A, b, x0, damp), atol=1e-5)


@pytest.mark.parametrize("scale", [1.0, 1e-150, 1e150])
def test_factors_spare_steps_under_light_damping(scale):
    A, b, x0 = problem((200, 60))
    A *= np.logspace(0, 3, 60)
    result = absiter.solve(sp.csr_array(scale * A), b, method="lsmr", damp=scale / 10, M="lu")
    assert result.iterations < 10
    np.testing.assert_allclose(scale * result.x, truth(A, b, 0 * x0, 0.1), atol=1e-6)


@pytest.mark.parametrize("method", ["lsqr", "lsmr"])
@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_products_are_counted(method, form):
    (A, b, _), calls = problem((30, 12)), []

    def counted(matrix):
        return lambda v: calls.append(1) or matrix @ v

    operator = LinearOperator(A.shape, counted(A), counted(A.T), dtype=float)
    free, stored = (absiter.solve(each, b, method=method, damp=1) for each in (operator, form(A)))
    assert free.matvecs == len(calls)
    assert 2 * stored.iterations < stored.matvecs == pytest.approx(len(calls), abs=4)
