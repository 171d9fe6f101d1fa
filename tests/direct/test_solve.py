"""The direct methods against LAPACK."""

import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from absiter import direct, gallery

from problems import DTYPES, Counted, assert_close, general, neumann, normal

STABLE = ["modified_huang", "implicit_lu", "implicit_lx", "implicit_qr", "gilu"]
METHODS = [*STABLE, "huang"]


def of_rank(seed, shape, rank, dtype=float):
    return normal(seed, (shape[0], rank), dtype) @ normal(seed + 1, (rank, shape[1]), dtype)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=80)
@given(
    seed=st.integers(0, 2**32 - 9),
    shape=st.tuples(st.integers(0, 24), st.integers(0, 24)),
    rank=st.integers(0, 24),
    dtype=st.sampled_from([float, complex]),
    consistent=st.booleans(),
    size=st.sampled_from([1, 1e-170, 1e170]),
    block_size=st.sampled_from([1, 2, 5, None]),
)
def test_any_shape_and_rank(method, seed, shape, rank, dtype, consistent, size, block_size):
    rank = min(rank, *shape)
    A = of_rank(seed, shape, rank, dtype)
    B = (
        A @ normal(seed + 2, (shape[1], 2))
        if consistent
        else normal(seed + 2, (shape[0], 2), dtype)
    )
    expected = np.linalg.pinv(A, 1e-11) @ B
    solution = direct.solve(size * A, size * B, method=method, block_size=block_size)
    assert (solution.rank, solution.consistent) == (rank, consistent or rank == shape[0])
    np.testing.assert_allclose(A @ solution.x, A @ expected, atol=1e-8)
    norms = np.linalg.norm(B - A @ expected, axis=0)
    np.testing.assert_allclose(solution.residual_norm / size, norms, atol=1e-8)
    if "huang" in method:
        assert_close(solution.x, expected, 1e-7)
    else:
        assert np.count_nonzero(solution.x[:, 0]) <= rank
    assert len(solution.dependent) == shape[0] - rank
    N = direct.factor(A, method=method, block_size=block_size).null_space()
    assert N.shape == (shape[1], shape[1] - rank)
    np.testing.assert_allclose(A @ N, 0, atol=1e-8)
    if rank:
        assert np.linalg.matrix_rank(np.delete(A, solution.dependent, axis=0)) == rank
    if N.size:
        assert np.linalg.svd(N, compute_uv=False).min() > 0.999


@pytest.mark.parametrize("method", METHODS)
def test_the_rank_of_a_product_of_gaussian_factors(method):
    ranks = {
        direct.factor(of_rank(2 * seed, (200, 100), 50), method=method).rank for seed in range(20)
    }
    assert ranks == {50}


@pytest.mark.parametrize(
    ("A", "rank"),
    [(gallery.idf2(400), 3), (gallery.idf2(80, 400), 3), (gallery.idf3(210, 190), 2)],
)
def test_the_appendix_matrices(A, rank):
    b = A @ normal(0, A.shape[1]).round()
    solution = direct.solve(A, b)
    assert (solution.rank, solution.consistent) == (rank, True)
    assert solution.residual_norm < 1e-14 * np.linalg.norm(b)
    assert_close(solution.x, scipy.linalg.lstsq(A, b, 1e-12)[0], 1e-12)


@pytest.mark.parametrize("method", STABLE)
@pytest.mark.parametrize("axis", [0, 1])
def test_badly_scaled_rows_or_columns(method, axis):
    scales = np.random.default_rng(0).permutation(np.logspace(-12, 12, 60))
    A, x = general(0, (60, 60)), normal(1, 60)
    if axis == 0:
        assert_close(direct.solve(scales[:, None] * A, scales * (A @ x), method=method).x, x)
    else:
        assert_close(direct.solve(A * scales, A @ x, method=method).x * scales, x)


@pytest.mark.parametrize("method", STABLE)
@pytest.mark.parametrize("dtype", DTYPES)
def test_backward_error_is_near_lapacks(method, dtype):
    U, V = (np.linalg.qr(normal(seed, (150, 150), dtype))[0] for seed in (0, 1))
    A = (U * np.geomspace(1, np.finfo(dtype).eps ** 0.5, 150) @ V).astype(dtype)
    b = A @ normal(2, 150, dtype)
    x = direct.solve(A, b, method=method).x
    assert x.dtype == dtype
    assert np.linalg.norm(b - A @ x) <= 10 * np.linalg.norm(b - A @ scipy.linalg.solve(A, b))


@pytest.mark.parametrize("method", METHODS)
def test_rcond_is_relative_to_the_largest_equation(method):
    A = np.diag([1, 1e-4, 1e-9])
    assert direct.factor(A, method=method).rank == 3
    solution = direct.solve(A, [1.0, 1e-4, 0], method=method, rcond=1e-6)
    assert (solution.rank, solution.threshold, list(solution.dependent)) == (2, 1e-6, [2])


def test_plain_huang_admits_its_limits():
    U, V = (np.linalg.qr(normal(seed, (99, 99)))[0] for seed in (0, 1))
    with pytest.raises(np.linalg.LinAlgError, match="modified_huang"):
        direct.factor(U * np.logspace(0, -13, 99) @ V, method="huang", rcond=1e-15)


@pytest.mark.parametrize("dtype", [float, complex])
def test_cholesky_on_semidefinite_matrices(dtype):
    G = normal(0, (50, 30), dtype)
    for A in G @ G.conj().T, neumann(50).toarray():
        b = normal(1, 50, dtype)
        solution = direct.solve(A, b, method="implicit_cholesky")
        assert (solution.rank, solution.consistent) == (np.linalg.matrix_rank(A), False)
        assert_close(A @ solution.x, A @ np.linalg.pinv(A, 1e-12) @ b, 1e-8)


@pytest.mark.parametrize("form", [sp.coo_array, Counted, np.asfortranarray, np.ndarray.tolist])
def test_forms_of_A(form):
    A, b = general(0, (9, 12)), normal(1, 9, complex)
    assert_close(direct.solve(form(A), b).x, np.linalg.pinv(A, 1e-12) @ b)


@pytest.mark.parametrize("method", METHODS)
def test_the_callers_arrays_are_neither_changed_nor_relied_on(method):
    A, b = general(0, (20, 20)), normal(1, 20)
    factors = direct.factor(A, method=method)
    expected = direct.solve(A, b, method=method).x
    np.testing.assert_array_equal(np.c_[A, b], np.c_[general(0, (20, 20)), normal(1, 20)])
    A[:] = factors.P[:] = 0
    assert_close(factors.solve(1j * b), 1j * expected)


@pytest.mark.parametrize("method", ["implicit_lu", "implicit_lx"])
def test_rows_from_an_iterator(method):
    A = of_rank(0, (70, 60), 45)
    b = A @ normal(2, 60)

    def reusing_one_buffer():
        row = np.empty(60)
        for row[:] in A:
            yield row

    for rows in reusing_one_buffer(), iter(np.array_split(A, 4)):
        solution = direct.solve(rows, b, method=method)
        assert (solution.rank, solution.consistent) == (45, True)
        assert_close(A @ solution.x, b, 1e-9)
    solution = direct.solve(iter(A), b + np.eye(70)[60], method=method)
    assert not solution.consistent
    assert solution.residual_norm == pytest.approx(1)


@pytest.mark.parametrize("streamed", [False, True])
def test_a_solve_needs_about_a_quarter_of_n_squared(streamed):
    A, b = normal(0, (1200, 1200)), normal(1, 1200)
    tracemalloc.start()
    try:
        x = direct.solve(iter(A) if streamed else A, b, method="implicit_lx").x
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 0.25 < peak / A.nbytes < 0.36
    assert_close(A @ x, b, 1e-9)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"A": [[1, np.nan], [0, 1]]}, ValueError, r"A\[0, 1\] is nan"),
        ({"A": [[1, np.inf], [0, 1]], "method": "implicit_lx"}, ValueError, r"A\[0, 1\] is inf"),
        ({"b": [1, 2, 3]}, ValueError, "b has shape"),
        ({"method": "huong"}, ValueError, "Did you mean 'huang'"),
        ({"rcond": -1}, ValueError, "rcond"),
        ({"block_size": 0}, ValueError, "block_size"),
        ({"H1": np.eye(2)}, ValueError, "gilu"),
        ({"H1": np.ones((2, 2)), "method": "gilu"}, ValueError, "H1 must be nonsingular"),
        ({"A": [[1, 1], [0, 1]], "method": "implicit_cholesky"}, ValueError, "not symmetric"),
        ({"A": [[0, 1], [1, 0]], "method": "implicit_cholesky"}, ValueError, "semidefinite"),
        ({"A": [[1, 2], [2, 1]], "method": "implicit_cholesky"}, ValueError, "semidefinite"),
        ({"A": iter(np.eye(2))}, TypeError, "implicit_lx"),
        ({"A": iter(np.eye(3)), "method": "implicit_lx"}, ValueError, "more rows than b"),
        ({"A": iter([[1, 2]]), "method": "implicit_lx"}, ValueError, "A has 1 rows"),
        ({"A": iter([[1, 2], [1]]), "method": "implicit_lx"}, ValueError, "row 1 of A"),
        ({"A": 1e-200 * np.eye(2), "b": [1e200, 0]}, ValueError, "overflows"),
        ({"A": sp.eye_array(10**6), "b": np.ones(10**6)}, ValueError, "GiB"),
    ],
)
def test_wrong_input(arguments, error, words):
    with pytest.raises(error, match=words):
        direct.solve(**{"A": np.eye(2), "b": [1, 2], **arguments})


def test_a_singular_matrix_has_no_inverse():
    with pytest.raises(np.linalg.LinAlgError, match="rank 1"):
        direct.factor(np.ones((2, 2))).inverse()


@pytest.mark.parametrize("dtype", [np.float32, float, complex])
@pytest.mark.parametrize("decades", [0, 3])
def test_large_blocks_keep_the_search_vectors_orthogonal(dtype, decades):
    G, eps = normal(0, (2, 600, 500), dtype), np.finfo(dtype).eps
    U, V = np.linalg.qr(G)[0]
    weights = np.logspace(0, -decades * np.log10(eps) / -15, 500).astype(U.real.dtype)
    factors = direct.factor((U * weights) @ V.conj().T)
    assert factors.rank == 500
    assert_close(factors.P.conj().T @ factors.P, np.eye(500), 100 * eps)


@pytest.mark.parametrize("dtype", [float, complex])
def test_cancellation_inside_a_block_does_not_spoil_the_orthogonality(dtype):
    n, angle, eps = 400, 1.5, np.finfo(float).eps
    kahan = np.sin(angle) ** np.arange(n) * (np.eye(n) - np.cos(angle) * np.tri(n, k=-1))
    A = kahan @ np.linalg.qr(normal(0, (n, n), dtype))[0]
    P = direct.factor(A).P
    assert np.linalg.norm(P.conj().T @ P - np.eye(P.shape[1]), 2) < 200 * eps
