"""Preconditioners of the transposed shape, for a rectangular A."""

import numpy as np
import pytest
import scipy.sparse as sp

import absiter
from absiter import precond

from problems import assert_close, normal

SHAPES = [(3, 2), (2, 3), (40, 15), (15, 40)]


@pytest.mark.parametrize("method", ["auto", "lsqr", "lsmr", "orthomin"])
@pytest.mark.parametrize("name", ["lu", "kaczmarz"])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_least_squares_solution_of_least_norm(shape, dtype, name, method):
    A, B = normal(0, shape, dtype), normal(1, (shape[0], 3), dtype)
    if name == "kaczmarz" and method == "orthomin":
        B = A @ normal(1, (shape[1], 3), dtype)
    for M in name, getattr(precond, name)(A):
        result = absiter.solve(sp.csr_array(A), B, method=method, M=M, fallback=False)
        assert result.converged
        assert_close(result.x, np.linalg.lstsq(A, B)[0], 1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_solver_and_its_adjoint(shape):
    A, b = normal(0, shape), normal(1, shape[0])
    x, solver = np.linalg.lstsq(A, b)[0], absiter.Solver(A, M="lu")
    assert_close(solver.matvec(b), x, 1e-6)
    assert_close(solver.rmatvec(x), np.linalg.lstsq(A.T, x)[0], 1e-6)


def test_complete_factors_save_the_iterations():
    A, b = normal(0, (60, 30)) * np.logspace(0, -3, 30), normal(1, 60)
    result = absiter.solve(A, b, method="lsmr", M="lu")
    assert result.iterations < 10
    assert_close(result.x, np.linalg.lstsq(A, b)[0], 1e-6)


@pytest.mark.parametrize("method", ["craig", "kaczmarz", "de_la_garza"])
def test_other_methods_say_which_take_it(method):
    with pytest.raises(ValueError, match="only lsqr"):
        absiter.solve(normal(0, (3, 2)), np.ones(3), method=method, M="lu")
