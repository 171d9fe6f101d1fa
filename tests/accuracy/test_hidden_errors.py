"""Errors that leave almost no trace in the residual are found, or the user is warned."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning

import absiter

from hard_systems import (
    FAMILIES,
    N,
    by_superlu,
    differences,
    eddy_currents,
    hard_system,
    relative_error,
)
from problems import Counted, normal, tridiagonal

each_form = pytest.mark.parametrize("form", [sp.csr_array, Counted], ids=["stored", "operator"])


def vouched(A, b, **options):
    """Return the result, and whether it is a success with no warning."""
    with warnings.catch_warnings(record=True, action="always", category=LinAlgWarning) as caught:
        result = absiter.solve(A, b, **options)
    return result, result.converged and not caught


@pytest.mark.parametrize(("k", "weak"), [(4, 1e-10), (56, 1e-7)])
def test_eddy_currents(k, weak):
    A, C = eddy_currents(k, weak)
    for row in 0, C.shape[0] // 2, C.shape[0] - 1:
        b = C[[row]].toarray().ravel()
        x = by_superlu(A, b, steps=4)
        limit = max(3e-5, 10 * relative_error(by_superlu(A, b), x))
        assert relative_error(absiter.solve(A, b).x, x) <= limit


def test_a_solver_through_shrinking_shifts():
    L, x = N(80), 1 + np.random.default_rng(0).random(6400)
    solver = absiter.Solver(L + sp.eye_array(6400))
    for shift in 10.0 ** -np.arange(1, 10):
        solver.update(A := L + shift * sp.eye_array(6400))
        assert relative_error(solver.solve(A @ x).x, x) < 3e-5
    assert relative_error(absiter.solve(A, A @ x).x, x) < 1e-6


@pytest.mark.parametrize("seed", range(15))
def test_nearly_collinear_groups(seed):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((3, 20))
    groups = [np.c_[np.ones(20), each, each + 1e-7 * rng.standard_normal(20)] for each in z]
    A, b = sp.block_diag(groups, format="csr"), rng.standard_normal(60)
    assert relative_error(absiter.solve(A, b).x, np.linalg.lstsq(A.toarray(), b)[0]) < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_normal_equations_that_have_lost_the_answer(seed):
    rng, T = np.random.default_rng(seed), tridiagonal(-1, 2, -1, 300)
    B = sp.random_array((1500, 300), density=0.01, rng=rng) + sp.eye_array(1500, 300)
    A, b = sp.csr_array(B @ T @ T), rng.standard_normal(1500)
    result, sure = vouched(A, b)
    assert not sure or relative_error(result.x, np.linalg.lstsq(A.toarray(), b)[0]) < 1e-4


@each_form
def test_heavy_rows_that_disagree(form):
    w = 1e10
    A = sp.csr_array(np.vstack([[w, -w, 0], [w, -w, 0], np.eye(3), [0, 1, -1]]))
    result, sure = vouched(form(A), [0.01 * w, 0.03 * w, 1, 2, 3, 0])
    # The heavy rows fix x₁ − x₂ = 0.02, and the others are then a problem in x₂ and x₃.
    y = np.linalg.lstsq([[1, 0], [1, 0], [0, 1], [1, -1]], [0.98, 2, 3, 0])[0]
    assert not sure or relative_error(result.x, np.r_[y[0] + 0.02, y]) < 1e-6


@pytest.mark.parametrize("xtol", [None, 1e-6])
def test_the_minimum_norm_of_a_repeated_block(xtol):
    A, b = sp.vstack([differences(300, 2)] * 2, format="csr"), normal(0, 596)
    x = np.linalg.lstsq(A.toarray(), b, rcond=1e-10)[0]
    assert relative_error(absiter.solve(A, b, xtol=xtol).x, x) < 1e-4


def test_hard_families():
    wrong, hopeful, solves = [], [], 0
    for family in FAMILIES:
        for n, seed in (200, 0), (200, 1), (200, 2), (5200, 1):
            A, b, x, by_lu = hard_system(family, n, seed)
            for form in sp.csr_array, Counted:
                result, sure = vouched(form(A), b)
                error, case = relative_error(result.x, x), (family, n, seed, form.__name__)
                solves += 1
                if sure and error > 1e-3 and by_lu <= 1e-6:
                    wrong.append(case)
                if error > max(100 * (result.error_estimate or np.inf), 1e-12):
                    hopeful.append(case)
    assert not wrong
    assert len(hopeful) < solves / 100, hopeful


@pytest.mark.parametrize("family", ["shifted_neumann", "curl", "rotated", "collinear"])
@pytest.mark.parametrize("setting", ["loose", "tight", "complex", "x0", "columns"])
def test_hard_families_with_other_settings(family, setting):
    A, b, x, _ = hard_system(family, 400, 1)
    options, limit = {}, 1e-3
    if setting in ("loose", "tight"):
        options["rtol"], limit = (1e-6, 3e-2) if setting == "loose" else (1e-12, 1e-3)
    elif setting == "complex":
        A, b, x = A * (1 + 2j), b * 1j, x * 1j / (1 + 2j)
    elif setting == "x0":
        options["x0"] = x + 0.1 * normal(0, len(x))
    else:
        b, x = np.outer(b, [1, 2, 3]), np.outer(x, [1, 2, 3])
    result, sure = vouched(A, b, **options)
    assert relative_error(result.x, x) < limit or not sure
    assert sure or setting == "tight"
