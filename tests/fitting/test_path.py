"""A Solver along a path of dampings."""

import numpy as np
import pytest
import scipy.sparse as sp

import absiter
from absiter._auto import calibration

from fits import answer, assert_fits, blur, each_form, error, regression
from problems import Counted, normal

DAMPINGS = np.geomspace(5, 0.02, 20)
A, b = blur(150, 2.0), normal(0, 150)


def shared(result):
    return "earlier dampings" in result.message


@each_form
@pytest.mark.parametrize("dtype", [float, complex])
def test_every_member_is_right(form, dtype):
    G, c = A[:60, :70] * np.exp(normal(1, 70, dtype) / 4), normal(2, 60, dtype)
    solver = absiter.Solver(form(G), weights=(weights := np.linspace(1, 2, 60)))
    for k, damp in enumerate([*DAMPINGS[:12], 1.0]):
        result = solver.solve(c, damp=damp)
        assert_fits(result, G, c, damp=damp, weights=weights)
        assert len(result.residuals) == result.iterations + 1
        if k == 1:
            assert shared(result)
        if shared(result):
            assert error(result.x, answer(G, c, damp, weights)[0]) <= result.error_estimate + 1e-13


def test_the_path_costs_at_most_twice_its_hardest_member():
    long, c = Counted(sp.csr_array(blur(600, 2.0))), normal(0, 600)
    solver = absiter.Solver(long)
    products = sum(solver.solve(c, damp=damp).matvecs for damp in 5 * DAMPINGS)
    assert products <= long.products <= products + 5
    assert long.products <= 2 * absiter.solve(long.matrix, c, damp=0.1, M="none").matvecs


@pytest.mark.parametrize("vectors", [0, 40])
def test_a_space_without_room(monkeypatch, vectors):
    monkeypatch.setattr(calibration, "HISTORY_BYTES", vectors * 150 * 8)
    solver = absiter.Solver(A)
    results = [solver.solve(b, damp=damp) for damp in DAMPINGS[:9]]
    assert (shared(results[1]), shared(results[-1])) == (vectors > 0, False)
    assert_fits(results[-1], A, b, damp=DAMPINGS[8])


@each_form
def test_mixed_units_jumps_and_vectors(form):
    G, c, units = regression(3, (50, 20))
    solver = absiter.Solver(form(G), damp=7)
    for damp in 1e5, 1e4, 1e3, 1e-3, 1e-12, 0, units, 2 * units:
        assert_fits(solver.solve(c, damp=damp), G, c, damp=damp)
    assert_fits(solver.solve(c), G, c, damp=7)


def test_xtol_limits_and_a_callback():
    solver, seen = absiter.Solver(A), []
    solver.solve(b, damp=5)
    assert_fits(solver.solve(b, damp=4, xtol=1e-12), A, b, 1e-12, damp=4)
    assert solver.solve(b, damp=3, callback=seen.append).iterations == len(seen) > 0
    assert solver.solve(b, damp=0.1, time_limit=0).status is absiter.Status.TIME_LIMIT
    assert solver.solve(b, damp=0.1, maxiter=2).iterations <= 2


def test_another_b_an_update_and_a_changed_operator():
    operator, c = Counted(A.copy()), b.copy()
    solver = absiter.Solver(operator)
    for damp in 5, 4:
        solver.solve(c, damp=damp)
    c[0] += 1
    for damp in 3, 2.5:
        assert_fits(solver.solve(c, damp=damp), A, c, damp=damp)
    operator.matrix *= 1.5
    for damp in 2.5, 2:
        assert_fits(solver.solve(c, damp=damp), 1.5 * A, c, damp=damp)
    solver.update(2 * A)
    assert_fits(solver.solve(c, damp=2), 2 * A, c, damp=2)


def test_cheap_factors_take_over(monkeypatch):
    monkeypatch.setattr(calibration, "TRIFLING", 0)
    G, c = sp.csr_array(absiter.gallery.poisson(3000)), normal(4, 3000)
    solver = absiter.Solver(G)
    *_, last = (solver.solve(c, damp=damp) for damp in np.geomspace(4, 1e-3, 14))
    exact = sp.linalg.spsolve(sp.csc_array(G.T @ G + 1e-6 * sp.eye_array(3000)), G.T @ c)
    assert "normal equations" in last.attempts[-1].label
    assert error(last.x, exact) <= 1e-6


def test_a_named_method_keeps_its_meaning():
    x0, solver = np.ones(150), absiter.Solver(A, method="lsmr", damp=1, rtol=1e-12)
    exact = x0 + answer(A, b - A @ x0, 2)[0]
    assert error(solver.solve(b, x0, damp=2).x, exact) <= 1e-9
    assert error(absiter.solve(A, b, x0, method="lsmr", damp=2, rtol=1e-12).x, exact) <= 1e-9
