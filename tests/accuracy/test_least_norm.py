"""The default call gives a rank-deficient rectangular A the solution of minimum norm."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

import absiter
from absiter._accuracy import least_norm, null_vectors
from absiter._solving import right_hand_sides

FORMS = {
    "sparse": lambda A: A,
    "dense": lambda A: A.toarray(),
    "operator": lambda A: LinearOperator(A.shape, A.dot, A.conj().T.dot, dtype=A.dtype),
}


def independent(n, rng):
    B = scipy.sparse.random_array((3 * n, n), density=4 / n, rng=rng)
    return (B + scipy.sparse.eye_array(3 * n, n)).tocsr()


def duplicates(n, spread, rng, count=3):
    B, units = independent(n, rng), spread ** np.linspace(1, 0.2, count)
    return scipy.sparse.hstack([B, B[:, :count] * units]).tocsr()


def many_duplicates(n, spread, rng):
    return duplicates(n, spread, rng, n // 2)


def one_hot(n, spread, rng):
    rows, levels = np.arange(6 * n), np.arange(6 * n) % (n // 2)
    factors = [
        scipy.sparse.csr_array((rows * 0 + 1.0, (rows, rng.permutation(levels)))) for _ in "ab"
    ]
    return scipy.sparse.hstack([np.full((6 * n, 1), spread), *factors]).tocsr()


def incidence(n, spread, rng):
    k = round(n**0.5)
    D = scipy.sparse.eye_array(k - 1, k) - scipy.sparse.eye_array(k - 1, k, k=1)
    identity = scipy.sparse.eye_array(k)
    edges = scipy.sparse.vstack([scipy.sparse.kron(D, identity), scipy.sparse.kron(identity, D)])
    return (edges * spread ** rng.random(k * k)).tocsr()


def zero_columns(n, spread, rng):
    return (independent(n, rng) * (spread ** rng.random(n) * (np.arange(n) % 7 > 0))).tocsr()


def low_rank(n, spread, rng):
    mixing = scipy.sparse.random_array((n // 2, n), density=6 / n, rng=rng)
    return ((independent(n // 2, rng) @ mixing) * spread ** rng.random(n)).tocsr()


KINDS = [duplicates, many_duplicates, one_hot, incidence, zero_columns, low_rank]


def shortest(A, b):
    return np.linalg.lstsq(A.toarray(), b, rcond=1e-12)[0]


def assert_close(result, x, tolerance=1e-5):
    assert result.converged
    assert "minimum norm" not in result.message
    assert np.linalg.norm(result.x - x) <= tolerance * np.linalg.norm(x)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("n", "spread"), [(30, 1e2), (120, 1e4)])
@pytest.mark.parametrize("kind", KINDS)
def test_tall_and_wide(kind, n, spread, form):
    rng = np.random.default_rng(0)
    A = kind(n, spread, rng)
    rows, columns = A.shape
    for b in rng.standard_normal(rows), A @ rng.standard_normal(columns):
        assert_close(absiter.solve(FORMS[form](A), b), shortest(A, b))
    wide = A.T.tocsr()
    b = wide @ rng.standard_normal(rows)
    assert_close(absiter.solve(FORMS[form](wide), b), shortest(wide, b), 1e-4)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", [np.complex128, np.complex64, np.float32])
@pytest.mark.parametrize("kind", [many_duplicates, one_hot])
def test_other_dtypes(kind, dtype, form):
    rng = np.random.default_rng(1)
    A = kind(40, 128.0, rng)
    b = rng.standard_normal(A.shape[0])
    if np.dtype(dtype).kind == "c":
        A, b = (A * np.exp(6j * rng.random(A.shape[1]))).tocsr(), b + 1j * b[::-1]
    result = absiter.solve(FORMS[form](A.astype(dtype)), b.astype(dtype), rtol=1e-6)
    assert result.x.dtype == dtype
    assert_close(result, shortest(A, b), 2e-3)


@pytest.mark.parametrize(("form", "count"), [("sparse", 100), ("operator", 2)])
def test_beyond_the_dense_fallback(form, count):
    rng = np.random.default_rng(2)
    A = duplicates(5100, 1e3, rng, count)
    x = A.T @ (rng.standard_normal(A.shape[0]))  # in the range of Aᴴ, so it is the shortest
    assert_close(absiter.solve(FORMS[form](A), A @ x), x)


def test_large_null_space_without_the_fallback():
    rng = np.random.default_rng(3)
    A = low_rank(160, 50.0, rng)
    b = rng.standard_normal(A.shape[0])
    assert_close(absiter.solve(A, b, fallback=False), shortest(A, b))


def test_solver_with_several_sides_new_values_and_the_adjoint():
    rng = np.random.default_rng(4)
    A = one_hot(60, 1e3, rng)
    B = rng.standard_normal((A.shape[0], 4))
    solver = absiter.Solver(A)
    assert_close(solver.solve(B), shortest(A, B))
    A = (A * rng.uniform(1, 2, A.shape[1])).tocsr()
    solver.update(A)
    assert_close(solver.solve(B[:, 0]), shortest(A, B[:, 0]))
    assert_close(absiter.Solver(A.T).solve(B[:, 0], trans="T"), shortest(A, B[:, 0]))


def test_x0_keeps_its_null_part():
    rng = np.random.default_rng(5)
    A = duplicates(600, 1e2, rng)
    b, x0 = rng.standard_normal(A.shape[0]), rng.standard_normal(A.shape[1])
    assert_close(absiter.solve(A, b, x0=x0), x0 + shortest(A, b - A @ x0))


def test_xtol_holds_for_the_shortened_x():
    rng = np.random.default_rng(6)
    A = duplicates(60, 1e3, rng)
    b = A @ rng.standard_normal(A.shape[1])
    assert_close(absiter.solve(A, b, xtol=1e-9), shortest(A, b), 1e-9)


def test_nearly_dependent_columns_are_not_taken_for_dependent():
    rng = np.random.default_rng(7)
    B = rng.standard_normal((80, 10))
    A = np.column_stack([B, 1e3 * (B[:, 0] + 1e-7 * rng.standard_normal(80))])
    b = rng.standard_normal(80)
    assert_close(absiter.solve(scipy.sparse.csr_array(A), b), np.linalg.lstsq(A, b)[0], 1e-4)


def test_full_rank_is_established_once_for_a_solver(monkeypatch):
    rng, seeds = np.random.default_rng(8), []
    A = (independent(200, rng) * 1e2 ** rng.random(200)).tocsr()
    sample = null_vectors.NullVectors.sample
    monkeypatch.setattr(
        null_vectors.NullVectors,
        "sample",
        lambda self, seed: seeds.append(seed) or sample(self, seed),
    )
    solver = absiter.Solver(A)
    for b in rng.standard_normal((3, 600)):
        assert_close(solver.solve(b), shortest(A, b))
    assert len(seeds) == 1


def test_a_norm_that_is_not_assured_is_reported(monkeypatch):
    monkeypatch.setattr(least_norm, "_UNSCALED", 1)
    rng = np.random.default_rng(9)
    A = low_rank(200, 1e4, rng)
    b = rng.standard_normal(A.shape[0])
    with pytest.warns(scipy.linalg.LinAlgWarning, match="may not be the solution of minimum norm"):
        result = absiter.solve(A, b, fallback=False)
    assert result.converged
    assert "rank deficient" in result.message
    assert result.error_estimate is None
    assert np.isclose(result.residual_norm, np.linalg.norm(b - A @ shortest(A, b)))


def test_columns_that_could_share_their_products(monkeypatch):
    monkeypatch.setattr(right_hand_sides, "shares_passes", lambda A: True)
    rng = np.random.default_rng(10)
    A = one_hot(400, 1e2, rng)
    X = A.T @ rng.standard_normal((A.shape[0], 4))
    assert_close(absiter.solve(A, A @ X), X)


@pytest.mark.parametrize(("form", "unit"), [("sparse", 1.0), ("sparse", 1e3), ("operator", 1.0)])
def test_hundreds_of_null_vectors_are_not_searched_one_by_one(form, unit):
    """Workers in firms: each group of firms that no worker leaves gives one null vector."""
    rng, workers, firms = np.random.default_rng(6), 12_000, 3_000
    moves = (rng.random((workers, 6)) < 0.03) * rng.integers(-20, 21, (workers, 6))
    firm = (rng.integers(0, firms, (workers, 1)) + moves.cumsum(1)).ravel() % firms
    rows, ones = np.arange(len(firm)), np.ones(len(firm))
    places = np.r_[rows, rows], np.r_[rows // 6, workers + firm]
    A = scipy.sparse.csr_array((np.r_[ones, unit * ones], places))
    result = absiter.solve(FORMS[form](A), rng.standard_normal(len(rows)))
    assert result.converged and "minimum norm" not in result.message and result.matvecs < 1000
    count, groups = scipy.sparse.csgraph.connected_components(A.T @ A)
    null = np.r_[np.ones(workers), np.full(firms, -1 / unit)]
    parts = np.bincount(groups, null * result.x) / np.sqrt(np.bincount(groups, null**2))
    assert count > 300 and np.linalg.norm(parts) <= 1e-5 * np.linalg.norm(result.x)
