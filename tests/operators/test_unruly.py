"""Operators that write to their argument, or change between solves."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, spsolve

import absiter

P = absiter.gallery.poisson((8, 8))
x = np.linspace(1, 2, 64)


def overwriting(A, how):
    calls = []

    def multiply(matrix, v):
        calls.append(1)
        y = matrix @ v
        if how == "in place":
            v[...] = y
            return v
        if how == "zeroes" or len(calls) > 5:
            v[...] = 0
        return y

    forward, backward = (lambda v: multiply(A, v)), (lambda v: multiply(A.T, v))
    return LinearOperator(A.shape, forward, backward, forward, float, backward)


@pytest.mark.parametrize("how", ["in place", "zeroes", "later"])
@pytest.mark.parametrize("method", ["auto", "cg", "gmres", "bicgstab", "lsmr", "qmr"])
def test_the_argument_is_overwritten(how, method):
    b, x0 = P @ x, np.ones(64)
    for M in None, overwriting(sp.eye_array(64) / 4, how):
        result = absiter.solve(overwriting(P, how), b, x0, method=method, M=M, rtol=1e-11)
        assert_allclose(result.x, x, rtol=1e-7)
    assert_array_equal([b, x0], [P @ x, np.ones(64)])


@pytest.mark.parametrize("how", ["in place", "zeroes", "later"])
def test_other_uses_of_an_operator_that_overwrites(how):
    A, X = overwriting(P, how), np.outer(x, [1, 2, 1j])
    assert_allclose(absiter.probe(A).toarray(), P.toarray(), atol=1e-12)
    assert_allclose(absiter.solve(A, P @ X, rtol=1e-11).x, X, rtol=1e-7)
    assert_allclose(absiter.linalg.cg(A, P @ x, rtol=1e-11)[0], x, rtol=1e-7)


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize("fallback", [None, False])
@pytest.mark.parametrize("kind", ["definite", "singular", "scaled"])
def test_symmetry_is_lost_within_a_solver(kind, fallback, told):
    D = sp.diags_array(np.logspace(0, 8 * (kind == "scaled"), 64))
    present = [D @ (P - sp.diags_array(P.sum(axis=1) * (kind == "singular"))) @ D]
    A, b = LinearOperator(P.shape, lambda v: present[0] @ v, dtype=float), D @ x
    solver = absiter.Solver(A, fallback=fallback)
    solver.solve(b)
    skewed = (P + sp.diags_array([-2.0, 2.0], offsets=[-1, 1], shape=P.shape)).tocsc()
    present[0] = D @ skewed @ D
    if told:
        solver.update(A)
    result, expected = solver.solve(b), spsolve(skewed, x) / D.diagonal()
    assert result.converged
    assert_allclose(result.x, expected, atol=1e-5 * abs(expected).max())


def test_an_unchanged_operator_keeps_its_set_up():
    calls = []
    A = LinearOperator(P.shape, lambda v: calls.append(1) or P @ v, dtype=float)
    solver = absiter.Solver(A)
    set_up = dict(solver._prepared)
    assert sum(solver.solve(P @ x).matvecs for _ in range(3)) == len(calls)
    assert solver._prepared == set_up
