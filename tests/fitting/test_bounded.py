"""Least squares within bounds."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.optimize import Bounds, nnls

import absiter
from absiter import Status
from absiter._fitting import faces

from fits import assert_fits, blur, each_form, error, regression
from problems import Counted, normal


def deconvolution(n, width, noise):
    A, t = blur(n, width), np.arange(n)
    return A, A @ (np.maximum(np.sin(t / 5), 0) + (t % 17 == 0)) + noise * normal(0, n)


@each_form
@pytest.mark.parametrize("shape", [(60, 15), (12, 12), (5, 1)])
def test_nnls_in_mixed_units(form, shape):
    A, b, units = regression(0, shape)
    exact, result = nnls(A / units, b)[0] / units, absiter.solve(form(A), b, bounds=(0, None))
    assert result.converged
    assert max(error(result.x, exact), error(result.x, exact, units)) <= 1e-6
    np.testing.assert_array_equal(result.active_bounds, -1 * (exact == 0))


@each_form
@pytest.mark.parametrize("shape", [(60, 15), (10, 25)])
def test_bvls_with_damp_weights_and_xtol(form, shape):
    A, b, units = regression(1, shape)
    lower, upper = -0.03 / units, 0.05 / units
    options = {"damp": units, "weights": np.linspace(0, 3, len(b))}
    result = absiter.solve(form(A), b, bounds=Bounds(lower, upper), xtol=1e-9, **options)
    assert_fits(result, A, b, 1e-9, bounds=(lower, upper), **options)
    assert result.error_estimate <= 1e-9
    np.testing.assert_array_equal(
        result.active_bounds, 1 * (result.x == upper) - (result.x == lower)
    )
    assert set(result.active_bounds) == {-1, 0, 1}


@pytest.mark.parametrize(
    ("form", "small"), [(np.array, 0), (sp.csr_array, 0), (Counted, 0), (Counted, 10**6)]
)
def test_a_deconvolution(monkeypatch, form, small):
    monkeypatch.setattr(faces, "_SMALL", small)
    A, b = deconvolution(60, 2.0, 1e-2)
    result = absiter.solve(given := form(A), b, bounds=(0, None))
    assert result.status is Status.LEAST_SQUARES
    assert error(result.x, nnls(A, b)[0]) <= 3e-5  # what the default rtol stands for
    if form is Counted and not small:
        assert given.products == result.matvecs
    elif form is Counted:  # a small one is read, and its copy spares most of its products
        monkeypatch.setattr(faces, "_SMALL", 0)
        assert given.products < absiter.solve(form(A), b, bounds=(0, None)).matvecs / 2


def test_bounds_that_rounding_hides_are_owned_up_to():
    A = scipy.linalg.hilbert(10)
    x = np.arange(10) % 2 * 1.0
    with pytest.warns(scipy.linalg.LinAlgWarning, match="Within the bounds"):
        result = absiter.solve(A, A @ x, bounds=(0, None))
    assert error(result.x, x) <= result.error_estimate
    assert absiter.solve(A, A @ x, bounds=(0, None), xtol=1e-6).status is Status.STAGNATED


@each_form
def test_degenerate_bounds_fixed_unknowns_and_a_wide_a(form):
    A, x = normal(2, (30, 10)), np.arange(10) % 2 * 1.0
    result = absiter.solve(form(A), A @ x, bounds=(0, 1))
    assert result.status is Status.CONVERGED and error(result.x, x) <= 1e-6
    assert (absiter.solve(form(A), A @ x, bounds=(2, 2)).x == 2).all()
    assert not absiter.solve(form(A), np.zeros(30), bounds=(0, 1)).x.any()
    result = absiter.solve(form(A.T), b := A.T @ abs(normal(3, 30)), bounds=(0, None))
    assert result.status is Status.CONVERGED and result.x.min() >= 0
    assert error(A.T @ result.x, b) <= 1e-8


@each_form
def test_a_solver_with_a_block_an_update_and_a_damping(form):
    A, B, bounds = normal(4, (30, 10)), normal(5, (30, 3)), (-0.1, 0.1)
    solver = absiter.Solver(form(A), bounds=bounds)
    result = solver.solve(B, np.ones(10))
    assert result.active_bounds.shape == (10, 3)
    for column, b in zip(result.columns, B.T, strict=True):
        assert_fits(column, A, b, bounds=bounds)
    solver.update(form(A := A + np.eye(30, 10)))
    assert_fits(solver.solve(b), A, b, bounds=bounds)
    for damp in 4, 2:
        assert_fits(solver.solve(b, damp=damp), A, b, bounds=bounds, damp=damp)


@pytest.mark.parametrize(("dtype", "scale"), [("f", 1), ("d", 1e-150), ("d", 1e150)])
def test_single_precision_and_extreme_scales(dtype, scale):
    A, b = normal(6, (30, 10), dtype), normal(7, 30, dtype)
    result = absiter.solve(scale * A, b / scale, bounds=(0, None))
    assert result.converged and result.x.dtype == dtype
    assert error(result.x * scale * scale, nnls(A, b)[0]) <= (1e-3 if dtype == "f" else 1e-6)


@pytest.mark.parametrize("lower", [0, -1])
def test_a_free_part_that_is_zero_raises_no_doubt(lower):
    result = absiter.solve([[1.0, 0.0]], [9.0], damp=1, bounds=(lower, 1))
    assert result.x.tolist() == [1, 0] and result.error_estimate <= 1e-12


def test_limits_and_the_callback():
    (A, b), seen = deconvolution(40, 1.0, 1e-2), []

    def stop(intermediate_result):
        raise StopIteration

    result = absiter.solve(A, b, bounds=(0, 1), callback=seen.append)
    assert len(seen) == result.iterations == len(result.residuals) - 1
    assert 0 <= np.min(seen) <= np.max(seen) <= 1
    for status, options in [
        (Status.ITERATION_LIMIT, {"maxiter": 3}),
        (Status.TIME_LIMIT, {"time_limit": 0}),
        (Status.STOPPED_BY_CALLBACK, {"callback": stop}),
    ]:
        result = absiter.solve(A, b, bounds=(0.1, 1), **options)
        assert result.status is status and result.info > 0 and result.x.min() >= 0.1
        assert result.residual_norm == pytest.approx(np.linalg.norm(b - A @ result.x))


def test_an_operator_that_returns_nan():
    result = absiter.solve(Counted(np.full((4, 3), np.nan)), np.ones(4), bounds=(0, 1))
    assert result.status is Status.NON_FINITE and np.isfinite(result.x).all()
