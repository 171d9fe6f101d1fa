"""Sampled Cholesky factors against dense inverses, on graphs of many kinds."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import laplacian

import absiter
from absiter import precond
from absiter.precond._approximate_cholesky import _with_room, is_laplacian_like

from problems import P, assert_close, normal


def adjacency(n=300, decades=2, seed=0):
    rng = np.random.default_rng(seed)
    i = np.r_[np.arange(n), rng.integers(0, n, 3 * n)]
    j = np.r_[np.roll(np.arange(n), 1), (n * rng.random(3 * n) ** 3).astype(int)]
    W = sp.csr_array((10 ** rng.uniform(-decades, decades, len(i)) * (i != j), (i, j)), (n, n))
    W.eliminate_zeros()
    return W + W.T


def dominant(W):
    return sp.csr_array(sp.diags_array(abs(W).sum(axis=1)) - W)


def turned(W, phases):
    upper = sp.triu(W, format="csr").astype(phases.dtype)
    upper.data *= np.random.default_rng(1).choice(phases, upper.nnz)
    return upper + upper.conj().T


W = adjacency()
L = dominant(W)
GAUGE = sp.diags_array(np.exp(1j * np.arange(300)))
UNITS = sp.diags_array(np.logspace(-1, 1, 400))
KINDS = {
    "singular": L,
    "negative": -L,
    "grounded": L[1:, 1:],
    "disconnected": sp.block_diag([L, np.zeros((2, 2)), P(5), dominant(adjacency(40)), [[3.0]]]),
    "signless": dominant(-W),
    "signed": dominant(turned(W, np.array([1.0, -1.0]))),
    "bipartite signless": dominant(-sp.block_array([[None, W[:99]], [W[:99].T, None]])),
    "magnetic": dominant(turned(W, np.exp(1j * np.arange(7)))),
    "gauged": GAUGE @ L @ GAUGE.conj(),
    "normalised": laplacian((W > 0).astype(float), normed=True),
    "scaled": UNITS @ P(20) @ UNITS,
    "complete": 80 * np.eye(80) - 1,
}


@pytest.mark.parametrize("kind", KINDS)
def test_cg_finds_the_solution_of_least_norm_in_few_steps(kind):
    A = sp.csr_array(KINDS[kind])
    assert is_laplacian_like(A)
    M, b = precond.approximate_cholesky(A), A @ normal(0, A.shape[0])
    result = absiter.cg(A, b, M=M, rtol=1e-11)
    assert result.iterations < 35
    assert_close(result.x, np.linalg.pinv(A.toarray(), 1e-12, hermitian=True) @ b, 1e-6)
    dense = M @ np.eye(A.shape[0])
    assert_close(dense, dense.conj().T)
    assert np.linalg.eigvalsh(np.sign(A.trace().real) * dense).min() > 0


def test_a_tree_is_factored_exactly():
    rng, children = np.random.default_rng(0), np.arange(1, 60)
    tree = sp.csr_array((rng.uniform(1, 9, 59), (children, children // 2)), (60, 60))
    A = dominant(tree + tree.T) + sp.diags_array(rng.random(60))
    assert_close(precond.approximate_cholesky(A) @ A.toarray(), np.eye(60))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_steps_depend_little_on_size_and_weights(dtype):
    for n, decades in (1000, 0), (20_000, 0), (20_000, 2 if dtype is np.float32 else 6):
        A = dominant(adjacency(n, decades).astype(dtype))
        result = absiter.cg(A, A @ normal(0, n, dtype), M="approximate_cholesky", rtol=1e-5)
        assert result.converged
        assert result.iterations < 22


def test_the_factors_are_repeatable():
    first, second = (precond.approximate_cholesky(L) @ normal(0, 300) for _ in range(2))
    np.testing.assert_array_equal(first, second)


def test_storage_grows_and_keeps_its_contents():
    grown = _with_room((np.arange(4), np.arange(4.0)), 3, 9)
    assert all(len(array) >= 12 and list(array[:3]) == [0, 1, 2] for array in grown)


@pytest.mark.parametrize("A", [np.zeros((0, 0)), np.zeros((3, 3)), np.array([[2.0]])])
def test_trivial_graphs(A):
    assert_close(A @ (precond.approximate_cholesky(A) @ A), A)


@pytest.mark.parametrize(
    ("A", "words"),
    [
        (P(6) @ P(6), "as large as"),
        (np.diag([1.0, -1.0]), "one sign"),
        (np.array([[0.0, 1], [1, 0]]), "as large as"),
        (sp.triu(P(6)), "not symmetric"),
        (np.diag([1e20, 3, 3]) + np.diag([0, 1], 1), "not symmetric"),
        (np.ones((2, 3)), "square"),
    ],
)
def test_other_matrices_are_refused(A, words):
    assert not is_laplacian_like(sp.csr_array(A))
    with pytest.raises(ValueError, match=words):
        precond.approximate_cholesky(A)
