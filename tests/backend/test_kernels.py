"""Each compiled kernel against the NumPy reference, and both against plain expressions."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import absiter
from absiter._backend import Backend, jit_policy
from absiter._backend.deferred import DeferredKernel
from absiter._backend.kernels.formats import compressed, diagonal, paired, sliced
from absiter._backend.numba_backend import CompiledBackend

from problems import DTYPES, SWEEPS, assert_close, general, normal

BACKENDS = [Backend, CompiledBackend]


def tolerance(dtype):
    return 3000 * np.finfo(dtype).eps


@pytest.mark.parametrize("kind", BACKENDS)
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("n", [1, 2048, 50_001])
def test_vector_operations(kind, dtype, n):
    backend, close = kind(np.dtype(dtype)), tolerance(dtype)
    p, q, x, r = normal(n, (4, n), dtype)
    a, b = normal(0, 2, dtype).tolist()
    assert_close(backend.dot(p, p + q), np.vdot(p, p + q), close)
    assert_close(backend.norm(p), np.linalg.norm(p), close)

    y = q.copy()
    backend.scale(a, p, y)
    backend.axpy(b, x, y)
    backend.axpby(a, r, b, y)
    expected = a * r + b * (a * p + b * x)
    assert_close(y, expected, close)
    assert_close(backend.axpby_square(a, p, 1, y), np.linalg.norm(expected + a * p) ** 2, close)

    new_x, new_r = x + a * p, r - a * q
    assert_close(backend.advance(a, p, q, x, r), np.linalg.norm(new_r) ** 2, close)
    assert_close([x, r], [new_x, new_r], close)


@pytest.mark.parametrize("kind", BACKENDS)
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 11])
def test_window_operations(kind, dtype, count):
    backend, close = kind(np.dtype(dtype)), tolerance(dtype)
    V, c = normal(1, (count, 20_000), dtype), normal(2, count, dtype)
    w = normal(3, 20_000, dtype) + V[0]
    assert_close(backend.dots(V, w), V.conj() @ w, close)
    assert_close(backend.dots_pair(V, w, V[-1]), [V.conj() @ w, V.conj() @ V[-1]], close)
    expected = w + c @ V
    assert_close(backend.combine_square(c, V, w), np.linalg.norm(expected) ** 2, close)
    assert_close(w, expected, close)


@pytest.mark.parametrize("kind", BACKENDS)
@pytest.mark.parametrize(("dtype", "narrow"), [(float, np.float32), (complex, np.complex64)])
@pytest.mark.parametrize("count", [2, 3, 4, 9])
def test_window_operations_on_two_vectors(kind, dtype, narrow, count):
    backend, V = kind(np.dtype(dtype)), normal(1, (count, 5000), narrow)
    W, C, T = (
        normal(2, (2, 5000), dtype),
        normal(3, (2, count), dtype),
        np.tril(normal(4, (2, 2), dtype)),
    )
    assert_close(backend.dots_two(V, *W), np.vstack([W, V[-2:]]) @ V.conj().T)
    expected = W + C @ V
    gram = expected.conj() @ expected.T
    assert_close(backend.combine_two(C, V, *W), gram[np.triu_indices(2)])
    assert_close(W, expected)
    backend.store_two(T, *W, V[:2])
    assert_close(V[:2], T @ expected, 1e-7)
    np.testing.assert_array_equal(W[1], V[1])


@pytest.mark.parametrize("kind", BACKENDS)
@pytest.mark.parametrize("size", [1e-300, 1e-170, 1e170, 1e300])
def test_norm_is_safe_at_any_scale(kind, size):
    assert kind(np.dtype(float)).norm(np.full(4, size)) == pytest.approx(2 * size, rel=1e-14, abs=0)


def check_product(kind, A, dtype):
    backend, close = kind(np.dtype(dtype)), tolerance(dtype)
    product = backend.sparse_product(A)
    x, b = normal(0, A.shape[1], dtype), normal(1, A.shape[0], dtype)
    for _ in range(19):  # the storage changes on the way
        y = np.full_like(b, np.nan)
        dot = product.apply_dot(x, y, A @ x)
        assert_close(y, A @ x, close)
        assert_close(dot, np.linalg.norm(A @ x) ** 2, close)
    assert_close(product.residual(b, 0.5, x, y), np.linalg.norm(b - A @ x / 2) ** 2, close)
    assert_close(y, b - A @ x / 2, close)
    return product


@pytest.mark.parametrize("kind", BACKENDS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_sparse_product(kind, dtype):
    check_product(kind, sp.random_array((9000, 7000), density=2e-3, rng=0, dtype=dtype), dtype)
    check_product(kind, absiter.gallery.convection_diffusion((25, 26, 27), dtype=dtype), dtype)


@given(
    offsets=st.sets(st.integers(-40, 40), min_size=1, max_size=12),
    rows=st.integers(2000, 5000),
    flaws=st.lists(st.integers(0, 10**6), max_size=5),
)
def test_stencil_storage_survives_flaws(offsets, rows, flaws):
    values = normal(rows, len(offsets))
    A = sp.diags_array(list(values), offsets=list(offsets), shape=(rows, 3000), format="csr")
    A.data[[flaw % A.nnz for flaw in flaws]] = 7
    assert check_product(CompiledBackend, A, float)._kernel is compressed.stencil_product


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("method", SWEEPS)
@pytest.mark.parametrize(("m", "keep"), [(1, "last"), (3, "last"), (3, "restart")])
def test_sweeps_are_the_same_interpreted_and_compiled(method, dtype, m, keep, monkeypatch):
    A, b = general(0, (7, 7), dtype), normal(1, 7, dtype)

    def solve():
        return absiter.solve(A, b, method=method, m=m, keep=keep, maxiter=2).x

    monkeypatch.setattr(jit_policy, "_interpreter_budget", 0)
    compiled = solve()
    monkeypatch.setattr(DeferredKernel, "__call__", lambda self, work, *args: self.function(*args))
    np.testing.assert_array_equal(solve(), compiled)


@given(
    offsets=st.sets(st.integers(1, 700), min_size=1, max_size=6),
    n=st.integers(4000, 7000),
    symmetric=st.booleans(),
    stray=st.booleans(),
)
def test_storage_by_diagonals_or_in_slices(offsets, n, symmetric, stray):
    A = sp.diags_array([normal(k, n - k) for k in offsets], offsets=list(offsets), format="csr")
    A = A + (1 if symmetric else 2) * A.T + sp.eye_array(n)
    A = A + sp.coo_array(([float(stray)], ([n - 1], [0])), (n, n))
    kernels = sliced if stray else diagonal
    assert check_product(CompiledBackend, A, float)._kernel is kernels.product


@given(shape=st.tuples(st.integers(1, 5000), st.integers(1, 300)), seed=st.integers(0, 99))
def test_any_pattern_in_any_storage(shape, seed):
    check_product(
        CompiledBackend, sp.random_array(shape, density=0.03, rng=seed, format="csr"), float
    )


@pytest.mark.parametrize("grid", [(100, 100), (20, 50, 100), (32, 32, 32)])
def test_a_grid_of_any_size_is_held_by_diagonals(grid):
    A = absiter.gallery.diffusion(np.random.default_rng(0).uniform(1, 2, grid))
    assert check_product(CompiledBackend, A, float)._kernel is diagonal.product


@given(
    n=st.integers(3000, 7000),
    dtype=st.sampled_from([float, complex]),
    flaw=st.sampled_from([None, "value", "above", "below", "far", "unsorted"]),
)
def test_mirrored_entries_are_paired_only_if_they_all_agree(n, dtype, flaw):
    rng = np.random.default_rng(n)
    rows = rng.integers(0, n, 3 * n)
    L = sp.coo_array(
        (normal(n, 3 * n, dtype), (rows, (rows - rng.integers(0, 150, 3 * n)) % n)), (n, n)
    )
    A = (L + L.conj().T).tocsr()
    if flaw == "value":
        A.data[np.flatnonzero(A.indices[: A.indptr[50]] // 50 == 1)[0]] *= 1 + 1e-15
    elif flaw == "unsorted":
        A.indices[: A.indptr[1]], A.data[: A.indptr[1]] = A[[0]].indices[::-1], A[[0]].data[::-1]
    elif flaw:
        i, j = {"above": (1, 1000), "below": (1000, 1), "far": (1, 2900)}[flaw]
        A = A + sp.coo_array(([1.0], ([i], [j])), (n, n))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("absiter._backend.storage._PAIRED_FROM", 0)
        chosen = check_product(CompiledBackend, A, dtype)._kernel is paired.product
    assert chosen == (flaw in (None, "far")) or flaw == "unsorted"
