"""Systems in units that span 40 decades, against LAPACK on the same systems in even units."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import absiter
from absiter import direct, matrix_equations

from problems import normal, positive_definite

STABLE = ["modified_huang", "implicit_lu", "implicit_lx", "implicit_qr", "gilu"]
seeds, dtypes = st.integers(0, 2**32 - 99), st.sampled_from([float, complex])


def units(seed, *sizes):
    rng = np.random.default_rng(seed)
    return [10 ** rng.uniform(-20, 20, size) for size in sizes]


def patterned(seed, n, pattern, dtype=float):
    i, j = np.indices((n, n))
    weights = {
        "full": 1,
        "band": abs(i - j) <= 1,
        "triangle": i >= j,
        "sparse": normal(seed + 1, (n, n)) > 1,
        "decaying": 0.1 ** abs(i - j),
    }[pattern]
    A = normal(seed, (n, n), dtype) * weights
    return A + np.diag(1 + abs(A).sum(axis=1))


def assert_each(x, expected, tolerance=1e-11):
    np.testing.assert_allclose(x, expected, rtol=0, atol=tolerance * abs(expected).max())


def exact_least_squares(A, B):
    """Return A⁺B for an A of full column rank, in rational arithmetic."""
    A, B = (np.vectorize(Fraction)(each) for each in (A, B))
    S = np.hstack([A.T @ A, A.T @ B])
    for k in range(len(S)):
        S[k] /= S[k, k]
        S -= np.outer(S[:, k] * (np.arange(len(S)) != k), S[k])
    return S[:, len(S) :].astype(float)


@pytest.mark.parametrize("method", STABLE)
@pytest.mark.parametrize("pattern", ["full", "band", "triangle", "sparse", "decaying"])
@given(seed=seeds, n=st.integers(1, 50), dtype=dtypes)
def test_square_systems(method, pattern, seed, n, dtype):
    A, b, (r, c) = patterned(seed, n, pattern, dtype), normal(seed + 2, n), units(seed, n, n)
    solution = direct.solve(r[:, None] * A * c, r * b, method=method)
    assert solution.rank == n
    assert_each(c * solution.x, np.linalg.solve(A, b))


@pytest.mark.parametrize("method", [*STABLE, "huang"])
@given(
    seed=seeds, m=st.integers(2, 14), n=st.integers(1, 14), rank=st.integers(1, 14), dtype=dtypes
)
def test_rank_and_consistency(method, seed, m, n, rank, dtype):
    rank, (r, c) = min(rank, m - 1, n), units(seed, m, n)
    A = normal(seed, (m, rank), dtype) @ normal(seed + 1, (rank, n), dtype)
    b, factors = A @ normal(seed + 2, n), direct.factor(r[:, None] * A * c, method=method)
    solution = factors.report(r * b)
    assert (solution.rank, solution.consistent) == (rank, True)
    assert_each(A @ (c * solution.x), b, 1e-8)
    assert not factors.report(r * (b + np.eye(m)[r.argmin()])).consistent
    N = c[:, None] * factors.null_space()
    np.testing.assert_allclose(A @ (N / np.linalg.norm(N, axis=0)), 0, atol=1e-8)


@pytest.mark.parametrize("method", STABLE)
@given(seed=seeds, n=st.integers(1, 5), spare=st.integers(1, 4))
def test_least_squares_keeps_the_users_weights(method, seed, n, spare):
    (r, c), b = units(seed, n + spare, n), normal(seed + 1, (n + spare, 1))
    A, b = r[:, None] * normal(seed, (n + spare, n)) * c, r[:, None] * b
    x = direct.solve(A, b, method=method).x
    assert_each(c * x.T, c * exact_least_squares(A, b).T, 1e-9)


@given(seed=seeds, m=st.integers(1, 5), spare=st.integers(1, 4))
def test_least_norm_keeps_the_users_units(seed, m, spare):
    r, c = units(seed, m, m + spare)
    A, b = r[:, None] * normal(seed, (m, m + spare)) * c, r * normal(seed + 1, m)
    expected = exact_least_squares(A.T, np.eye(m + spare)).T @ b
    for x in direct.solve(A, b).x, matrix_equations.solve(A[:, None], b).X[0]:
        assert_each(x, expected, 1e-9)
        assert_each(c * x, c * expected, 1e-9)
    N = direct.factor(A).null_space()
    assert_each(N.T @ N, np.eye(spare))


@pytest.mark.parametrize("method", [*STABLE, "huang"])
@pytest.mark.parametrize(("size", "first"), [(1e14, 0), (1e14, 1e14), (1, 1e20), (1e-14, 1)])
def test_a_large_equation_hides_no_contradiction(method, size, first):
    A = np.array([[size, 0], [0, 1], [0, 1]])
    solution = direct.solve(A, [first, 1, 2], method=method)
    assert not solution.consistent
    np.testing.assert_allclose(solution.x, [first / size, 1.5])
    assert direct.solve(A, [first, 1, 1], method=method).consistent


@pytest.mark.parametrize(("size", "first"), [(1e16, 0), (1e16, 1e16), (1, 1e20)])
@pytest.mark.parametrize("last", [1, 2])
def test_nor_does_it_in_the_other_forms(size, first, last):
    A, b = np.array([[size, 0], [0, 1], [0, 1]]), [first, 1, last]
    solutions = [
        direct.scaled_abs(A, b),
        direct.solve(iter(A), b, method="implicit_lx"),
        direct.solve_banded((1, 0), [[size, 1, 0], [0, 1, 0]], b),
        direct.solve_block_angular([[[size]], [[1.0]]], A[2:], b),
        matrix_equations.solve(A[:, None], b),
    ]
    assert [each.consistent for each in solutions] == [last == 1] * 5


@pytest.mark.parametrize("method", [*STABLE, "implicit_cholesky"])
@given(seed=seeds)
def test_a_symmetric_scaling(method, seed):
    A, b = positive_definite(seed, 5), normal(seed + 1, 5)
    d = np.random.default_rng(seed).permutation(2.0 ** np.linspace(-25, 25, 5))
    factors = direct.factor(d[:, None] * A * d, method=method)
    assert_each(d * factors.solve(d * b), np.linalg.solve(A, b), 1e-14)
    L = factors.V.T @ (d[:, None] * A * d) @ factors.P
    np.testing.assert_allclose(L.diagonal(), factors.L.diagonal())


@given(seed=seeds, n=st.integers(2, 300))
def test_bands_and_streams(seed, n):
    A, b, (r, c) = patterned(seed, n, "band"), normal(seed + 2, n), units(seed, n, n)
    S, expected = r[:, None] * A * c, np.linalg.solve(A, b)
    ab = [np.r_[0, S.diagonal(1)], S.diagonal(), np.r_[S.diagonal(-1), 0]]
    assert_each(c * direct.solve_banded((1, 1), ab, r * b).x, expected)
    assert_each(c * direct.solve(iter(S), r * b, method="implicit_lx").x, expected, 1e-9)


@pytest.mark.parametrize("method", ["modified_huang", "implicit_lu", "implicit_lx"])
@given(seed=seeds, links=st.integers(1, 3))
def test_block_angular(method, seed, links):
    top = scipy.linalg.block_diag(*normal(seed, (3, 2, 3)))
    A, b = np.vstack([top, normal(seed + 1, (links, 9))]), normal(seed + 2, 6 + links)
    r, c = units(seed, *A.shape)
    S = r[:, None] * A * c
    blocks = [S[2 * k : 2 * k + 2, 3 * k : 3 * k + 3] for k in range(3)]
    solution = direct.solve_block_angular(blocks, S[6:], r * b, method=method)
    assert solution.rank == len(A)
    assert_each(A @ (c * solution.x), b, 1e-9)
    if method == "modified_huang":
        assert_each(solution.x, exact_least_squares(S.T, np.eye(9)).T @ (r * b), 1e-8)


@pytest.mark.parametrize("pattern", ["full", "band", "sparse"])
@given(seed=seeds, n=st.integers(2, 30))
def test_the_dense_fallback(pattern, seed, n):
    A, b, (r, c) = patterned(seed, n, pattern), normal(seed + 2, n), units(seed, n, n)
    result = absiter.solve(r[:, None] * A * c, r * b, rtol=0.0, maxiter=1, M="none")
    assert result.attempts[-1].method == "implicit_lx"
    assert_each(c * result.x, np.linalg.solve(A, b))


def test_a_large_column_in_single_precision():
    A = np.float32([[-1e6, 1, 0, -1], [-1e6, 1, 0, 0], [-1e6, 1, -1, -1]])
    b = np.float32([1, 1, 2])
    assert direct.factor(A).rank == 3
    result = absiter.solve(A, b)
    assert result.status.success
    for x in result.x, direct.solve(A, b).x:
        assert_each(A.astype(float) @ x, b, 1e-5)
