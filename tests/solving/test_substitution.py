"""Solves by fresh factors alone, which nothing checks but their own residual."""

import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import absiter
from absiter import gallery

from problems import DTYPES, P, assert_close, normal, relative_residual

C = gallery.convection_diffusion((14, 14), 3).tocsr()
N = 196


def factored(A, **options):
    """A Solver that has complete factors, which a determinant leaves it with."""
    solver = absiter.Solver(sp.csr_array(A), **options)
    solver.slogdet()
    return solver


def error(x, exact):
    return np.linalg.norm(x - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("dtype", DTYPES)
def test_the_result_is_complete_and_true(dtype):
    A = (C + 1j * P(14) if np.dtype(dtype).kind == "c" else C).astype(dtype)
    b = normal(0, N, dtype)
    result = factored(A).solve(kept := b.copy())
    assert (result.method, result.iterations, result.matvecs) == ("substitution", 1, 1)
    assert result.converged and result.x.dtype == dtype and (kept == b).all()
    wide = A.toarray().astype(complex)
    assert (
        error(result.x, np.linalg.solve(wide, b))
        <= result.error_estimate
        < 1e3 * np.finfo(dtype).eps
    )
    assert result.residual_norm == pytest.approx(
        np.linalg.norm(b - wide @ result.x), rel=0.5, abs=0
    )
    assert result.residuals.tolist() == pytest.approx([np.linalg.norm(b), result.residual_norm])
    assert result.attempts[0].preconditioner in str(result)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sides", ["rows", "columns", "both"])
def test_every_unknown_is_right_in_mixed_units(sides, seed):
    rows, columns = 10.0 ** np.random.default_rng(seed).integers(-12, 13, (2, N))
    rows, columns = rows ** (sides != "columns"), columns ** (sides != "rows")
    solver, x = factored(sp.diags_array(rows) @ C @ sp.diags_array(columns)), normal(seed, N)
    assert_close(solver.solve(rows * (C @ x)).x * columns, x, 1e-9)
    assert_close(solver.solve(columns * (C.T @ x), trans="T").x * rows, x, 1e-9)


def nearly_singular(bits):
    """A Laplacian that is barely held. Its products with small integers are exact."""
    return P(14) - sp.diags_array(P(14).sum(axis=1)) + 2.0**-bits * sp.eye_array(N)


@pytest.mark.parametrize("bits", [10, 20, 30, 38])
def test_the_estimate_covers_the_error_of_an_ill_conditioned_matrix(bits):
    A = nearly_singular(bits)
    solver = factored(A)
    for seed in range(5):
        x = np.random.default_rng(seed).integers(-9, 10, N).astype(float)
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", scipy.linalg.LinAlgWarning)
            result = solver.solve(A @ x)
        assert result.converged and (doubts or error(result.x, x) < 1e-3)
        if result.method == "substitution":
            assert error(result.x, x) <= result.error_estimate <= 1e-12 * 2.0**bits
    assert bits > 20 or result.method == "substitution"


@pytest.mark.parametrize("xtol", [1e-4, 1e-9, 1e-13])
def test_xtol_is_met_or_the_solve_fails(xtol):
    A, x = nearly_singular(26), np.random.default_rng(0).integers(-9, 10, N).astype(float)
    result = factored(A).solve(A @ x, xtol=xtol)
    assert error(result.x, x) <= xtol or not result.converged
    assert result.converged or xtol < 1e-4


@pytest.mark.parametrize("columns", [1, 5, 64, 70])
@pytest.mark.parametrize("order", ["C", "F"])
def test_blocks(columns, order):
    B = np.array(normal(0, (N, columns)), order=order)
    result = factored(C).solve(B)
    assert_close(result.x, np.linalg.solve(C.toarray(), normal(0, (N, columns))), 1e-13)
    assert (normal(0, (N, columns)) == B).all()
    assert result.matvecs == len(result.columns) == columns
    for j, column in enumerate(result.columns):
        assert column.method == "substitution" and (column.x == result.x[:, j]).all()


def test_zero_huge_and_tiny_columns_leave_the_others_alone():
    sizes, B = np.array([1, 0, 1e300, 1e-300, 1e150, 1]), normal(0, (N, 6))
    solver, X = factored(C), np.linalg.solve(C.toarray(), B)
    result = solver.solve(B * sizes)
    assert result.converged and result.columns[-1].method == "substitution"
    for j, size in enumerate(sizes):
        assert_close(result.x[:, j], size * X[:, j], 1e-12)
        assert_close(solver.solve(size * B[:, j]).x, size * X[:, j], 1e-12)
    assert "substitution" in (solver.solve(B[:, 0]).method for _ in range(20))


def test_a_solution_beyond_single_precision_is_no_success():
    solver = factored((1e-30 * C).astype(np.float32))
    assert not solver.solve(1e30 * normal(0, N, np.float32)).converged


def test_tolerances_and_limits_hold_as_for_an_iteration():
    solver, b, seen = factored(C), normal(0, N), []
    assert not solver.solve(b, rtol=1e-20).converged
    assert not solver.solve(b, maxiter=0).x.any()
    assert solver.solve(b, callback=seen.append).iterations == len(seen) > 0
    result = solver.solve(b, rtol=0, atol=1e-10)
    assert result.converged and np.linalg.norm(b - C @ result.x) <= 1e-10
    assert "substitution" in (solver.solve(b).method for _ in range(20))


def test_a_complex_side_and_a_starting_point():
    solver, b = factored(C), normal(0, N, complex)
    assert relative_residual(C, b, solver.solve(b).x) <= 1e-8
    assert relative_residual(C, b.real, solver.solve(b.real, 1e6 * b.imag).x) <= 1e-8
