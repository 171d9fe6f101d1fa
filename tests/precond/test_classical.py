import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import absiter
from absiter import gallery, precond
from absiter._backend.thread_pool import pool
from absiter.precond._multigrid import coarsening as _coarsening
from absiter.precond._multigrid import scipy_coarsening
from absiter.precond._multigrid.classical import classical_levels

SIDES = [50, 130]  # by SciPy, and compiled


def normal(seed, n):
    return np.random.default_rng(seed).standard_normal(n)


def laplacian(i, j, weights, n):
    W = sp.coo_array((weights, (i, j)), (n, n)).tocsr()
    return sp.csr_array(sp.diags_array((W + W.T).sum(1)) - W - W.T)


def neumann(k, decades=0.0):
    edges = sp.triu(poisson(k), 1).tocoo()
    weights = 10 ** np.random.default_rng(0).uniform(0, decades, edges.nnz)
    return laplacian(edges.row, edges.col, weights, k * k)


def poisson(k):
    return gallery.poisson((k, k))


def scaled(k):
    D = sp.diags_array(10 ** normal(1, k * k).clip(-1, 1))
    return D @ (neumann(k, 2) + 1e-4 * sp.eye_array(k * k)) @ D


def flipped(k):
    D = sp.diags_array(normal(1, k * k))
    return D.sign() @ poisson(k) @ D.sign()


def held(k):
    """Return the rows of one side of the grid, and the others."""
    side = 1.0 * (np.arange(k * k) < k)
    return sp.diags_array(side), sp.diags_array(1 - side)


def shuffled(A):
    order = np.random.default_rng(0).permutation(A.shape[0])
    return A[order][:, order]


def hubs(k):
    n, rng = k * k, np.random.default_rng(0)
    i = np.r_[np.arange(n), rng.integers(0, n, 2 * n)]
    j = np.r_[(np.arange(n) + 1) % n, (n * rng.random(2 * n) ** 3).astype(int)]
    return laplacian(i, j, 10 ** rng.uniform(-1, 1, 3 * n), n)


DEFINITE = {
    "poisson": poisson,
    "negative": lambda k: -poisson(k),
    "tiny": lambda k: 1e-60 * poisson(k),
    "contrast": lambda k: neumann(k, 6) + held(k)[0],
    "anisotropic": lambda k: sp.kronsum(gallery.poisson(k), 1e-3 * gallery.poisson(k)),
    "identity rows": lambda k: held(k)[1] @ neumann(k) @ held(k)[1] + held(k)[0],
    "penalty": lambda k: neumann(k) + 1e30 * held(k)[0],
    "scaled": scaled,
    "flipped": flipped,
    "signless": lambda k: abs(poisson(k)),
    "shuffled": lambda k: shuffled(poisson(k)),
}
SINGULAR = {
    "neumann": lambda k: neumann(k, 3),
    "hubs": hubs,
    "components": lambda k: sp.block_diag([neumann(k, 1), *[neumann(3, 1)] * 50]),
}
NONSYMMETRIC = {
    "upwind": lambda k: gallery.convection_diffusion((k, k), 1.0),
    "central": lambda k: gallery.convection_diffusion((k, k), [3.0, -2.0]),
    "identity rows": lambda k: held(k)[1] @ neumann(k) + held(k)[0],
    "shuffled": lambda k: shuffled(gallery.convection_diffusion((k, k), 1.5)),
    "scaled rows": lambda k: sp.diags_array(10 ** normal(1, k * k).clip(-1, 1)) @ poisson(k),
}


@pytest.mark.parametrize("k", SIDES)
@pytest.mark.parametrize("name", DEFINITE)
def test_definite(name, k):
    A, (b, c) = sp.csr_array(DEFINITE[name](k)), normal(0, (2, k * k))
    before, M = A.copy(), precond.amg(A)
    result, due = absiter.cg(A, b, M=M, rtol=1e-8), spsolve(A.copy(), b)
    assert result.iterations <= 20
    assert np.linalg.norm(result.x - due) <= 1e-6 * np.linalg.norm(due)
    assert b @ (M @ c) == pytest.approx(c @ (M @ b), rel=1e-6)
    assert b @ (M @ b) * A[0, 0] > 0
    np.testing.assert_array_equal(A.data, before.data)


@pytest.mark.parametrize("k", SIDES)
@pytest.mark.parametrize(("dtype", "rtol"), [("d", 1e-9), ("f", 1e-4)])
@pytest.mark.parametrize("name", SINGULAR)
def test_singular(name, k, dtype, rtol):
    A = sp.csr_array(SINGULAR[name](k), dtype=dtype)
    x = normal(0, A.shape[0]).astype(dtype)
    result = absiter.cg(A, A @ x, M=precond.amg(A), rtol=rtol)
    assert result.converged
    assert result.iterations <= 25
    assert np.std((result.x - x)[: k * k]) < 300 * rtol


@pytest.mark.parametrize("k", SIDES)
@pytest.mark.parametrize("name", NONSYMMETRIC)
def test_nonsymmetric(name, k):
    A, (b, c) = sp.csr_array(NONSYMMETRIC[name](k)), normal(0, (2, k * k))
    M = precond.amg(A)
    result, due = absiter.gmres(A, b, M=M, rtol=1e-8), spsolve(A.copy(), b)
    assert result.iterations <= 45
    assert np.linalg.norm(result.x - due) <= 1e-6 * np.linalg.norm(due)
    assert b @ (M @ c) == pytest.approx(c @ (M.H @ b), rel=1e-5)


@pytest.mark.parametrize("shape", [(110, 110), (500, 500), (22, 22, 22), (50, 50, 50)])
def test_steps_do_not_grow(shape):
    A = gallery.poisson(shape)
    assert absiter.cg(A, np.ones(A.shape[0]), M="amg", rtol=1e-8).iterations <= 11


@pytest.mark.parametrize("steps", [_coarsening, scipy_coarsening])
def test_hubs_do_not_fill_in(steps):
    levels = classical_levels(A := hubs(150), steps, 0.25, 1e-16)
    assert sum(level.A.nnz for level in levels) <= 4.5 * A.nnz
    assert levels[-1].A.shape[0] <= 900  # it is solved densely


@pytest.mark.parametrize("steps", [_coarsening, scipy_coarsening])
def test_interpolation_keeps_the_constant(steps):
    signs = steps.diagonal_signs(A := neumann(40, 4))
    coarse = steps.splitting(S := steps.strength(A, signs, 0.25))
    P = steps.interpolation(A, signs, S, coarse)
    np.testing.assert_allclose(P.sum(axis=1), 1, atol=1e-10)
    np.testing.assert_array_equal(P[coarse].toarray(), np.eye(coarse.sum()))
    assert np.diff(P.indptr).max() <= 4


@pytest.mark.parametrize("n", [2000, 20_000])
def test_nothing_to_coarsen(n):
    for A in sp.eye_array(n), sp.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(n, n)):
        assert absiter.cg(A, normal(0, n), M="amg", rtol=1e-8).iterations <= 10


def test_threads_change_nothing(monkeypatch):
    A, sides = poisson(400), normal(0, (4, 160_000))
    monkeypatch.setattr(pool, "follow_limits", lambda: None)
    monkeypatch.setattr(pool, "limit", 1)
    due = precond.amg(A) @ sides.T
    monkeypatch.setattr(pool, "limit", 3)
    M = pickle.loads(pickle.dumps(precond.amg(A)))
    with ThreadPoolExecutor(4) as callers:
        np.testing.assert_array_equal(list(callers.map(M.matvec, sides)), due.T)


def test_a_small_problem_compiles_nothing():
    code = """import sys, absiter
A = absiter.gallery.poisson((60, 60))
absiter.precond.amg(A) @ A.diagonal()
assert "numba" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("n", [1, 2, 301, 1000, 10_001])
def test_matrices_of_no_known_kind(n):
    rng = np.random.default_rng(n)
    B = sp.coo_array((rng.standard_normal(3 * n), rng.integers(n, size=(2, 3 * n))), (n, n)).tocsr()
    for C in B, B + B.T, sp.tril(B), -abs(B):
        weights = 1 + 1.2 * abs(C).sum(axis=1)
        for signs in 1, rng.choice([-1, 1], n):
            A, x = sp.csr_array(C + sp.diags_array(signs * weights)), normal(0, n)
            result = absiter.gmres(A, A @ x, M=precond.amg(A, coarsening="classical"), rtol=1e-10)
            assert result.iterations <= 35
            np.testing.assert_allclose(result.x, x, atol=1e-7)
