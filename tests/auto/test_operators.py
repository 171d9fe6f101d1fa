"""The default call on operators and dense arrays, which have no entries to precondition by."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, spsolve
from scipy.spatial.distance import cdist

import absiter

from problems import Counted, P, assert_close, normal


def diffusion(k=80, seed=0):
    step, same = sp.diags_array([1.0, -1], offsets=[0, -1], shape=(k + 1, k)), sp.eye_array(k)
    D = sp.vstack([sp.kron(step, same), sp.kron(same, step)])
    weights = 10 ** np.random.default_rng(seed).uniform(-3, 3, D.shape[0])
    return sp.csr_array(D.T @ sp.diags_array(weights) @ D)


def test_an_operator_gets_the_plans_of_its_matrix(compile_state):
    A, x = diffusion(), normal(0, 6400)
    operator = Counted(A, adjoint=False)
    result = absiter.solve(operator, A @ x)
    assert result.converged
    assert_close(result.x, x, 1e-4)
    assert result.attempts[-1].preconditioner is not None
    assert result.matvecs == sum(each.matvecs for each in result.attempts)
    assert result.iterations < operator.products <= result.matvecs < 600


def test_none_forbids_probing(monkeypatch):
    monkeypatch.setattr("absiter._probing.recover", lambda *_, **__: pytest.fail("it probed"))
    A = diffusion(72)
    result = absiter.solve(Counted(A), np.ones(72**2), M="none", maxiter=500)
    assert {each.preconditioner for each in result.attempts} == {None}


def test_a_quick_solve_does_not_probe(monkeypatch):
    monkeypatch.setattr("absiter._probing.recover", lambda *_, **__: pytest.fail("it probed"))
    A = P(80) + sp.eye_array(6400)
    result = absiter.solve(Counted(A), normal(0, 6400))
    trial = 0.6 * result.iterations  # on a system with a known solution
    assert result.matvecs <= result.iterations + trial + 8


def test_a_solver_keeps_what_it_recovered():
    A, B = diffusion(), diffusion(seed=1)
    solver, b = absiter.Solver(Counted(A)), normal(0, 6400)
    first, second = solver.solve(np.ones(6400)), solver.solve(b)
    assert second.matvecs < min(first.matvecs / 2, 60)
    assert_close(second.x, spsolve(A.tocsc(), b), 1e-5)
    solver.update(Counted(B))
    assert_close(solver.solve(b).x, spsolve(B.tocsc(), b), 1e-5)


def test_success_is_judged_by_the_users_product():
    A, u, x = diffusion(), normal(1, 6400) / 80, normal(0, 6400)
    operator = LinearOperator(A.shape, lambda v: A @ v + u * (u @ v), dtype=float)
    result = absiter.solve(operator, operator @ x)
    assert result.converged
    assert np.linalg.norm(operator @ (result.x - x)) <= 1e-8 * np.linalg.norm(operator @ x)


def test_a_jacobian_by_finite_differences():
    A = P(75) * 76**2

    def method(J, rhs, rtol, **_):
        return absiter.solve(J, rhs, rtol=rtol)

    def F(u):
        return A @ u - np.exp(u)

    u = scipy.optimize.newton_krylov(F, np.zeros(75**2), method=method, f_tol=1e-6, maxiter=20)
    assert abs(F(u)).max() <= 1e-6


def test_a_convolution_costs_little_more_than_cg():
    n = 8192
    symbol = 1e-4 + np.sqrt(np.linspace(0, 1, n // 2 + 1)) ** 3
    A = LinearOperator((n, n), lambda x: np.fft.irfft(symbol * np.fft.rfft(x)), dtype=float)
    result, plain = absiter.solve(A, normal(0, n)), absiter.cg(A, normal(0, n), rtol=1e-8)
    assert result.converged
    assert result.matvecs <= 1.3 * plain.matvecs


@pytest.mark.parametrize("form", [np.asarray, Counted])
def test_a_kernel_matrix_takes_nystrom(form):
    points = np.random.default_rng(0).random((1500, 2))
    A = np.exp(-20 * cdist(points, points, "sqeuclidean")) + 1e-5 * np.eye(1500)
    b = normal(0, 1500)
    result = absiter.solve(form(A), b, rtol=1e-6, fallback=False)
    assert result.attempts[-1].preconditioner == "nystrom"
    assert result.iterations < 150
    assert_close(result.x, np.linalg.solve(A, b), 1e-4)


@pytest.mark.parametrize("form", [np.asarray, Counted])
def test_tall_least_squares_takes_a_sketch(form):
    V = np.linalg.qr(normal(1, (100, 100)))[0]
    A, b = normal(0, (5000, 100)) * np.logspace(0, -4, 100) @ V, normal(2, 5000)
    result = absiter.solve(form(A), b, fallback=False)
    assert result.status is absiter.Status.LEAST_SQUARES
    assert result.attempts[-1].preconditioner == "sketch"
    assert_close(result.x, np.linalg.lstsq(A, b)[0], 1e-4)
