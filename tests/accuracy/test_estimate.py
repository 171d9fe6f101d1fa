"""`error_estimate` against the true error, and `xtol`."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import absiter
from absiter import Status, gallery

from problems import Counted, P, neumann, normal

pytestmark = pytest.mark.filterwarnings("error")

MATRICES = {
    "poisson": lambda: P(40),
    "line": lambda: gallery.poisson(300),
    "plate": lambda: P(20) @ P(20),
    "convection": lambda: gallery.convection_diffusion((30, 30), peclet=5),
    "indefinite": lambda: P(20) - 0.5 * sp.eye_array(400),
    "hilbert": lambda: scipy.linalg.hilbert(6),
}
each_matrix = pytest.mark.parametrize("matrix", MATRICES.values(), ids=MATRICES)


def solved(A, form=lambda A: A, **options):
    truth = normal(0, A.shape[1])
    result = absiter.solve(form(A), A @ truth, **options)
    return result, np.linalg.norm(result.x - truth) / np.linalg.norm(truth)


@each_matrix
def test_the_default_call_estimates_its_error(matrix):
    result, error = solved(matrix())
    assert error < 1e-4
    assert error / 100 < result.error_estimate < 100 * error
    assert f"error_estimate: {result.error_estimate:.1e}" in repr(result)


@pytest.mark.parametrize("options", [{}, {"M": "ic0"}, {"m": 5}, {"maxiter": 40}, {"rtol": 1e-3}])
@pytest.mark.parametrize("k", [20, 45])  # the second runs as a compiled loop
def test_cg_estimates_its_error_at_no_product(k, options):
    result, error = solved(P(k), method="cg", **options)
    assert error / 10 < result.error_estimate < 10 * error
    assert result.matvecs <= result.iterations + 2


def test_there_is_no_estimate_where_nothing_is_known():
    result, _ = solved(P(10), method="gauss_seidel")
    assert result.error_estimate is None
    assert "error_estimate" not in repr(result)


@each_matrix
@pytest.mark.parametrize("form", [lambda A: A, Counted], ids=["stored", "operator"])
def test_xtol_is_delivered(matrix, form):
    result, error = solved(matrix(), form, rtol=1e-3, xtol=1e-8)
    assert result.status is Status.CONVERGED
    assert result.error_estimate <= 1e-8
    assert error < 1e-7


@pytest.mark.parametrize("method", ["cg", "gmres", "bicgstab", "minres", "lsqr", "gauss_seidel"])
def test_xtol_with_a_named_method(method):
    result, error = solved(P(10), method=method, rtol=1e-2, xtol=1e-9)
    assert result.converged
    assert error < 1e-8
    assert {attempt.method for attempt in result.attempts} == {method}


def test_xtol_for_least_squares():
    A, b = normal(0, (200, 30)) @ np.diag(np.logspace(0, 2, 30)), normal(1, 200)
    result, x = absiter.solve(A, b, rtol=1e-3, xtol=1e-9), np.linalg.lstsq(A, b)[0]
    assert result.status is Status.LEAST_SQUARES
    assert np.linalg.norm(result.x - x) < 1e-8 * np.linalg.norm(x)


@pytest.mark.parametrize("form", [np.array, sp.csr_array, Counted])
def test_an_xtol_beyond_the_conditioning_is_reported(form):
    result, _ = solved(scipy.linalg.hilbert(11), form, xtol=1e-8)
    assert result.status is Status.STAGNATED
    assert result.info > 0
    assert "xtol=1e-08 is not" in result.message


def test_xtol_within_maxiter():
    result, _ = solved(P(30), method="cg", rtol=1e-2, xtol=1e-12, maxiter=30)
    assert (result.status, result.iterations) == (Status.ITERATION_LIMIT, 30)


def test_xtol_on_a_singular_system_and_on_zero():
    assert solved(neumann(50), xtol=1e-6)[0].converged
    assert absiter.solve(P(3), np.zeros(9), xtol=1e-12).error_estimate == 0


def test_solver_takes_xtol_for_all_solves_or_for_one():
    A, X = P(20), normal(0, (400, 3))
    for result in (
        absiter.Solver(A, rtol=1e-2, xtol=1e-10).solve(A @ X),
        absiter.Solver(A, rtol=1e-2).solve(A @ X, xtol=1e-10),
    ):
        assert result.error_estimate == max(each.error_estimate for each in result.columns) <= 1e-10
        np.testing.assert_allclose(result.x, X, atol=1e-8)


def test_wrong_uses_of_xtol():
    with pytest.raises(ValueError, match="xtol must be"):
        absiter.solve(P(3), np.ones(9), xtol=-1)
    with pytest.raises(ValueError, match="xtol cannot"):
        absiter.solve(P(3), np.ones(9), xtol=1e-3, method="lsqr", damp=1)
