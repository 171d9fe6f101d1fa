"""Stiff and singular systems, where rounding ends the solve and the best x has to be kept."""

import re

import numpy as np
import pytest
import scipy.sparse as sp

import absiter
from absiter import Status

from hard_systems import N, by_superlu, differences, inclusion, relative_error
from problems import Counted, P, neumann, normal, relative_residual, tridiagonal


def smoother(n=6000):
    D = differences(n, 2)
    return sp.csr_array(sp.eye_array(n) + 1e10 * D.T @ D), np.sin(np.linspace(0, 6, n))


def beam(n=5100):
    T = tridiagonal(-1, 2, -1, n)
    return sp.csr_array(T @ T + 1e-11 * sp.eye_array(n)), np.ones(n)


STIFF = {
    "smoother": smoother,
    "inclusion of 1e8": lambda: (inclusion(80, 1e8), np.ones(6400)),
    "inclusion of 1e12": lambda: (inclusion(80, 1e12), np.ones(6400)),
    "beam": beam,
}


@pytest.mark.parametrize("system", STIFF.values(), ids=STIFF)
def test_the_floor_ends_the_solve_with_the_best_x(system):
    A, b = system()
    result, x = absiter.solve(A, b), by_superlu(A, b, steps=8)
    assert result.status is Status.STAGNATED and result.iterations < 1000
    assert relative_error(result.x, x) <= max(10 * relative_error(by_superlu(A, b), x), 1e-5)
    assert "precision of float64" in result.message
    reachable = float(re.search(r"rtol to (?:about )?([\d.e+-]+\d)", result.message)[1])
    assert absiter.solve(A, b, rtol=reachable).residual_norm <= reachable * np.linalg.norm(b)


def test_a_slight_imbalance_is_diagnosed_as_soon_as_a_large_one():
    A, steps = sp.block_diag([P(74), 0.3 * N(3)], format="csr"), []
    for load in 1e-5, 1.0:
        result = absiter.solve(A, np.r_[np.ones(74**2), np.full(9, load)])
        assert result.status is Status.INCONSISTENT
        assert result.residual_norm == pytest.approx(3 * load, rel=0.05)
        assert not any(each.residual_norm < 0.9 * result.residual_norm for each in result.attempts)
        steps.append(result.iterations)
    assert steps[0] <= 3 * steps[1] <= 1000


def test_cg_stops_at_its_best_x_when_b_is_out_of_balance():
    A, b = N(120), normal(0, 14400)
    b += 1e-6 - b.mean()
    result = absiter.solve(A, b, method="cg", M="amg")
    assert result.status is Status.INCONSISTENT and result.iterations < 100
    assert "not in the range of A" in result.message and "x0" not in result.message
    assert result.residual_norm <= 3 * 1e-6 * 120 and np.linalg.norm(result.x) < 1e5


@pytest.mark.parametrize("seed", range(10))
def test_a_solution_whose_gradient_is_all_rounding_is_a_success(seed):
    L = neumann(12)
    A = sp.vstack([1e7 * L[[1, 4, 7, 10]], sp.eye_array(12), L], format="csr")
    b = normal(seed, 28)
    result = absiter.solve(Counted(A), b)
    assert result.status is Status.LEAST_SQUARES
    assert relative_error(result.x, by_superlu(A, b, steps=4)) < 1e-6


def test_a_failure_returns_no_worse_than_any_attempt():
    A, b = inclusion(40, 1e10), normal(0, 1600)
    for maxiter in 5, 40, 200:
        result = absiter.solve(A, b, maxiter=maxiter, fallback=False)
        least = np.nanmin([each.residual_norm for each in result.attempts])
        assert relative_residual(A, b, result.x) <= 1.5 * least / np.linalg.norm(b)
