"""The window of earlier solutions, from which a Solver starts."""

import copy
import gc
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import absiter
from absiter import gallery
from absiter._methods.persistent import PersistentWindow

from problems import DTYPES, Counted, P, assert_close, general, normal, relative_residual


def moving_source(t, k=24):
    x, y = np.meshgrid(*[np.linspace(0, 1, k)] * 2)
    return np.exp(-4 * ((x - 0.3 - t) ** 2 + (y - 0.5) ** 2)).ravel()


def least_residual(A, solutions, r):
    images = A @ np.column_stack(solutions)
    return np.linalg.norm(r - images @ np.linalg.lstsq(images, r)[0])


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("history", [1, 2, 5])
def test_each_start_is_the_best_combination_of_the_last_solutions(dtype, history):
    A = general(0, (30, 30), dtype)
    solver, solutions = absiter.Solver(A, method="gmres", history=history), []
    for k in range(20):
        if k % 7 == 6:
            solver.update(A := general(k, (30, 30), dtype))
        b, x0 = normal(k + 1, 30, dtype), normal(k + 50, 30, dtype) * (k % 3 == 2)
        result = solver.solve(b, x0 if x0.any() else None)
        assert result.converged and result.x.dtype == dtype
        if solutions:
            least = least_residual(A, solutions[-history:], b - A @ x0)
            assert result.residuals[0] == pytest.approx(least, rel=1e3 * float(np.finfo(dtype).eps))
        solutions.append(result.x)


@pytest.mark.parametrize("form", [sp.csr_array, Counted])
@pytest.mark.parametrize("options", [{"method": "cg", "history": 12}, {"M": "none"}])
def test_nearly_dependent_solutions_save_most_steps(form, options):
    A, steps = P(24), []
    solvers = (
        absiter.Solver(form(A), **options),
        absiter.Solver(form(A), **options | {"history": 0}),
    )
    for t in np.linspace(0, 0.05, 30):
        results = [solver.solve(b := moving_source(t)) for solver in solvers]
        assert results[0].converged and relative_residual(A, b, results[0].x) <= 1e-8
        assert_close(results[0].x, spsolve(A, b), 1e-6)
        steps.append([each.iterations for each in results])
    aided, unaided = np.sum(steps, axis=0)
    assert aided < 0.4 * unaided


def test_a_sweep_starts_from_the_solutions_for_other_matrices():
    b, steps = moving_source(0), []
    solver = absiter.Solver(P(24), method="cocg", history=10)
    for shift in np.linspace(0.1, 0.11, 12):
        solver.update(A := P(24) + 1j * shift * sp.eye_array(576))
        steps.append((result := solver.solve(b)).iterations)
        assert_close(result.x, spsolve(A, b), 1e-6)
    assert sum(steps[6:]) < steps[0]


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
def test_equal_zero_huge_and_tiny_solutions(dtype):
    A, b = general(0, (40, 40), dtype), normal(1, 40, dtype)
    solver, large = absiter.Solver(A, method="gmres", history=4), np.finfo(dtype).max ** 0.8
    x, tolerance = np.linalg.solve(A, b), 1e-3 if dtype is np.float32 else 1e-7
    for size in 1, 1, 0, large, -1, 1 / large, 1, large:
        result = solver.solve(b * dtype(size))
        assert result.converged
        assert_close(result.x, x * dtype(size), tolerance)


def test_the_caller_may_overwrite_a_solution():
    solver, b = absiter.Solver(P(12), method="cg", history=3), normal(0, 144)
    solver.solve(b, rtol=1e-12).x[:] = np.nan
    assert solver.solve(2 * b).iterations == 0


def test_every_product_of_the_window_is_counted():
    A = Counted(P(12))
    solver = absiter.Solver(A, method="cg", history=4)
    assert sum(solver.solve(normal(k, 144)).matvecs for k in range(9)) == A.products


def test_it_switches_itself_off_and_on_again(monkeypatch):
    taken, step = [], PersistentWindow.step
    monkeypatch.setattr(PersistentWindow, "step", lambda *a: taken.append(1) or step(*a))
    solver = absiter.Solver(P(24), M="none")
    unaided = max(solver.solve(normal(k, 576)).iterations for k in range(40))
    assert 0 < len(taken) <= 8
    steps = [solver.solve(moving_source(k / 2000)).iterations for k in range(50)]
    assert np.mean(steps[-10:]) < 0.3 * unaided


@pytest.mark.parametrize("options", [{"method": "cg"}, {"M": "none", "history": 0}])
def test_without_it_a_solve_does_not_depend_on_the_last(options):
    solver, b = absiter.Solver(P(12), **options), normal(0, 144)
    np.testing.assert_array_equal(solver.solve(b).x, solver.solve(b).x)
    assert solver.solve(b).residuals[0] == pytest.approx(np.linalg.norm(b))


@pytest.mark.parametrize("options", [{}, {"history": 3}, {"method": "lsqr", "history": 3}])
@pytest.mark.parametrize("shape", [(40, 15), (15, 40)])
def test_rectangular_systems_keep_their_pseudo_inverse(shape, options):
    solver = absiter.Solver(A := general(0, shape), **options)
    for k in range(6):
        if k == 3 and (shape[0] > shape[1] or not options):
            solver.update(A := general(1, shape))
        b = normal(k, shape[0])
        assert_close(solver.solve(b).x, np.linalg.pinv(A) @ b, 1e-6)


def test_a_damped_or_bounded_solve_is_not_moved():
    A, b = general(0, (30, 30)), normal(1, 30)
    solver = absiter.Solver(A, method="lsqr", damp=5.0, history=3)
    for size in 1, 2, 3:
        exact = np.linalg.solve(A.T @ A + 25 * np.eye(30), A.T @ (size * b))
        assert_close(solver.solve(size * b).x, exact, 1e-6)
    solver = absiter.Solver(A, method="kaczmarz", bounds=(0, None), history=3)
    x = abs(normal(2, 30))
    for side in A @ x, -A @ x:
        assert solver.solve(side, maxiter=300).x.min() >= 0


def test_its_memory_is_as_documented_and_stays_flat():
    n, history = 9000, 8
    A, held = gallery.poisson(n) + 10 * sp.eye_array(n), []
    absiter.Solver(A, method="cg", history=1).solve(np.ones(n))  # imports and compiles
    for size in 0, history:
        tracemalloc.start()
        try:
            solver = absiter.Solver(A, method="cg", history=size)
            for k in range(60):
                if k % 5 == 4:
                    solver.update(A)
                solver.solve(normal(k, n))
                if k in (29, 59):
                    gc.collect()
                    held.append(tracemalloc.get_traced_memory()[0] / (8 * n))
        finally:
            tracemalloc.stop()
    assert held[3] - held[2] < 0.5
    assert held[3] - held[1] == pytest.approx(2.5 * history, abs=1.5)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_has_a_window_of_its_own(duplicate):
    solver, b = absiter.Solver(P(12), method="cg", history=2), normal(0, 144)
    solver.solve(b, rtol=1e-12)
    other = duplicate(solver)
    assert other.solve(b, rtol=1e-12).iterations > 0
    assert other.solve(b).iterations == solver.solve(b).iterations == 0


@pytest.mark.parametrize(("history", "error"), [(-1, ValueError), (2.5, TypeError)])
def test_a_wrong_size_is_named(history, error):
    with pytest.raises(error, match="history"):
        absiter.Solver(P(3), history=history)
