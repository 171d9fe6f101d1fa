"""Damping and weights in the default call."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import absiter
from absiter._fitting import matrices

from fits import answer, assert_fits, each_form, error, regression
from problems import Counted, normal


@each_form
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(60, 12), (14, 14), (8, 20)])
def test_a_weighted_ridge_in_mixed_units(form, dtype, shape):
    A, b, units = regression(0, shape, dtype)
    weights = np.logspace(-2, 2, len(b))
    for options in {"damp": 0.3}, {"damp": units / 2, "weights": weights}:
        assert_fits(absiter.solve(form(A), b, **options), A, b, **options)


@each_form
def test_a_zero_weight_drops_a_row_and_a_zero_damping_frees_a_column(form):
    A, b, units = regression(1, (40, 6))
    kept = np.arange(40) % 3 > 0
    assert_fits(absiter.solve(form(A), b, weights=kept), A[kept], b[kept])
    damp = 5 * units * (np.arange(6) > 0)
    assert_fits(absiter.solve(form(A), b, damp=damp), A, b, damp=damp)


@each_form
def test_single_precision_stays(form):
    A, b, _ = regression(2, (40, 6), np.float32, 0.5)
    result = absiter.solve(form(A), b, damp=0.5, weights=np.arange(40.0))
    assert result.x.dtype == np.float32
    assert_fits(result, A, b, 1e-2, damp=0.5, weights=np.arange(40.0))


@each_form
def test_a_block_that_is_complex_when_a_is_not(form):
    A, B, weights = regression(3, (30, 8))[0], normal(4, (30, 3), complex), np.arange(30.0)
    options = {"damp": 2, "weights": weights}
    for result in absiter.solve(form(A), B, **options), absiter.Solver(form(A), **options).solve(B):
        for column, b in zip(result.columns, B.T, strict=True):
            assert_fits(column, A, b, **options)


@each_form
def test_xtol_the_estimate_and_the_residual_and_that_x0_is_only_a_start(form):
    A, b, _ = regression(5, (80, 30), decades=1)
    result = absiter.solve(form(A), b, np.ones(30), damp=3, weights=4, xtol=1e-11)
    assert error(result.x, answer(A, b, 3, 4)[0]) <= 1e-11
    assert result.error_estimate <= 1e-11
    total = 4 * np.sum((b - A @ result.x) ** 2) + 9 * np.sum(result.x**2)
    assert result.residual_norm == pytest.approx(total**0.5)


@pytest.mark.parametrize(("n", "dense"), [(1000, True), (1001, False)])
def test_the_damping_of_a_wide_array_is_dense_only_while_small(n, dense):
    A, b = normal(6, (5, n)), normal(7, 5)
    assert isinstance(matrices.stacked(A, None, np.ones(n)), np.ndarray) == dense
    exact = A.T @ np.linalg.solve(A @ A.T + 4 * np.eye(5), b)
    assert error(absiter.solve(A, b, damp=2).x, exact) <= 1e-6


@pytest.mark.parametrize("M", ["jacobi", "lu", "sketch", "none", np.eye(8)])
def test_a_preconditioner(M):
    A, b, _ = regression(8, (30, 8), decades=1)
    assert_fits(absiter.solve(sp.csr_array(A), b, damp=2, M=M), A, b, damp=2)
    assert_fits(absiter.Solver(sp.csr_array(A), M=M).solve(b, damp=2), A, b, damp=2)


@given(
    st.integers(0, 1000),
    st.tuples(st.integers(1, 12), st.integers(1, 12)),
    st.sampled_from([np.array, sp.csr_array, Counted]),
    st.floats(0.01, 100),
    st.booleans(),
)
def test_any_small_fit(seed, shape, form, damp, bounded):
    A, b, units = regression(seed, shape, decades=3)
    options = {"damp": damp * units, "weights": abs(normal(seed + 2, len(b)))}
    if bounded:
        options["bounds"] = -0.01 / units, np.full(shape[1], np.inf)
    assert_fits(absiter.solve(form(A), b, **options), A, b, **options)
