"""method="auto" on systems that defeat any one method."""

import time

import numpy as np
import pyamg
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import absiter
from absiter import Status, gallery

from problems import Counted, P, assert_close, cyclic_shift, neumann, normal, relative_residual


def scrambled(A):
    rng, n = np.random.default_rng(0), A.shape[0]
    return sp.diags_array(10 ** rng.uniform(-4, 4, n)) @ A[rng.permutation(n)]


def saddle_point():
    C = sp.random_array((300, 900), density=0.01, rng=0) + sp.eye_array(300, 900)
    return sp.block_array([[P(30), C.T], [C, None]], format="csr")


HARD = {
    "biharmonic": lambda: P(60) @ P(60),
    "helmholtz": lambda: P(60) - (0.7 + 1e-3j) * sp.eye_array(3600),
    "convection": lambda: gallery.convection_diffusion((60, 60), 300),
    "scrambled": lambda: scrambled(gallery.convection_diffusion((50, 50))),
    "saddle point": saddle_point,
    "shift": lambda: cyclic_shift(3000),
    "singular": lambda: sp.kronsum(neumann(60), neumann(60), format="csr"),
    "empty lines": lambda: sp.block_diag([scrambled(P(40)), sp.csr_array((5, 5))], format="csr"),
    "wide": lambda: sp.hstack([scrambled(P(40) @ P(40)), sp.eye_array(1600, 9)], format="csr"),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_sparse_systems_need_no_dense_fallback(name):
    A = HARD[name]()
    b = A @ normal(0, A.shape[1])
    first, second = (absiter.solve(A, b, fallback=False) for _ in range(2))
    assert first.converged
    assert relative_residual(A, b, first.x) <= 1e-8
    assert str(first) == str(second)
    np.testing.assert_array_equal(first.x, second.x)
    assert sum(each.iterations for each in first.attempts) == first.iterations


@pytest.mark.parametrize("shape", ["square", "tall"])
def test_inconsistent_systems_beyond_the_fallback(shape):
    A = sp.kronsum(neumann(30), neumann(30), format="csr")
    A = A if shape == "square" else sp.vstack([A @ A, A[:50]], format="csr")
    b = normal(0, A.shape[0])
    result = absiter.solve(A, b, fallback=False)
    assert result.status is (Status.INCONSISTENT if shape == "square" else Status.LEAST_SQUARES)
    expected = np.linalg.lstsq(A.toarray(), b, rcond=1e-12)[0]
    assert result.residual_norm == pytest.approx(np.linalg.norm(b - A @ expected), rel=1e-8)


@given(seed=st.integers(0, 2**32 - 1), shape=st.tuples(st.integers(1, 60), st.integers(1, 60)))
def test_any_small_sparse_system_gets_its_least_residual(seed, shape):
    A, b = sp.random_array(shape, density=0.08, rng=seed), normal(seed, shape[0])
    least = np.linalg.norm(b - A @ np.linalg.lstsq(A.toarray(), b)[0])
    result = absiter.solve(A, b)
    assert result.residual_norm <= least * (1 + 1e-6) + 1e-7 * np.linalg.norm(b)
    assert result.converged or result.status is Status.INCONSISTENT


def test_it_starts_cheaply_and_moves_on_early(compile_state):
    assert [each.label for each in absiter.solve(P(10), np.ones(100)).attempts] == ["cg(2)"]
    A = pyamg.gallery.linear_elasticity((150, 150))[0].tocsr()
    result = absiter.solve(A, normal(0, 45_000))
    assert result.attempts[0].label == "cg(2)"
    assert len(result.attempts) == 2
    assert result.iterations < 200
    assert "given up" in result.attempts[0].message and "auto" not in result.attempts[0].message
    assert f"({result.iterations} with earlier attempts)" in result.message


@pytest.mark.parametrize("M", ["none", sp.eye_array(3600)])
def test_the_users_M_is_never_replaced(M):
    result = absiter.solve(HARD["convection"](), np.ones(3600), M=M, fallback=False, maxiter=3000)
    assert {each.preconditioner for each in result.attempts} <= {None, "M"}


def test_maxiter_and_the_callback_span_all_attempts():
    A, seen = absiter.gallery.convection_diffusion((50, 50), peclet=300), []
    whole = absiter.solve(A, np.ones(2500), callback=seen.append)
    assert len(whole.attempts) > 1
    assert len(seen) == whole.iterations
    cut = absiter.solve(A, np.ones(2500), maxiter=whole.attempts[0].iterations, fallback=False)
    assert cut.iterations == whole.attempts[0].iterations
    assert len(cut.attempts) == 1


@pytest.mark.parametrize("method", ["auto", "cg"])
def test_the_time_limit(method, monkeypatch):
    clock = iter(range(10**6))
    monkeypatch.setattr(time, "monotonic", lambda: next(clock))
    result = absiter.solve(P(30), normal(0, 900), method=method, time_limit=5)
    assert (result.status, result.iterations) == (Status.TIME_LIMIT, 5)
    assert result.residual_norm < np.linalg.norm(normal(0, 900))


def test_an_operator_past_the_fallback_limit_fails_honestly():
    result = absiter.solve(
        Counted(cyclic_shift(6000), adjoint=False), np.eye(1, 6000)[0], maxiter=400, M="none"
    )
    assert not result.converged
    assert "fallback_limit" in result.message
    assert_close(result.x, np.zeros(6000))


def test_a_graph_with_wide_levels_and_no_fill_goes_straight_to_lu(compile_state):
    n = 20_000
    children = np.arange(1, n)
    tree = sp.coo_array((normal(0, n - 1), (children, (children - 1) // 3)), (n, n))
    A = tree - 2 * tree.T + sp.diags_array(normal(1, n))
    result = absiter.solve(A, A @ normal(2, n))
    assert result.converged
    first, second = (each.preconditioner for each in result.attempts)
    assert (first, second.split()[0][-2:]) == ("jacobi", "lu")
