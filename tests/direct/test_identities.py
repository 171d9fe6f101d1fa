"""The paper's identities for the general algorithm, and each fast method against it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from absiter import direct

from problems import assert_close, general, normal, positive_definite

problems = {
    "seed": st.integers(0, 2**32 - 10),
    "m": st.integers(1, 6),
    "spare": st.integers(0, 3),
    "dtype": st.sampled_from([float, complex]),
}


def H(X):
    return X.conj().T


@given(**problems)
def test_section_1(seed, m, spare, dtype):
    n = m + spare
    A, b = general(seed, (m, n), dtype), normal(seed + 1, m, dtype)
    H1, V, W = (
        general(seed + k, shape, dtype) for k, shape in [(2, (n, n)), (3, (m, m)), (4, (n, m))]
    )
    H1, W = H1 / n, W / n
    run = direct.scaled_abs(A, b, normal(seed, n), H1=H1, v=V, z=W)
    assert (run.rank, run.consistent) == (m, True)
    np.testing.assert_allclose(run.H @ H(A) @ V, 0, atol=1e-9)
    np.testing.assert_allclose(H(run.H) @ W, 0, atol=1e-9)
    assert_close(run.L, np.tril(H(V) @ A @ run.P))
    assert_close(A @ run.P @ np.linalg.solve(run.L, H(V)), np.eye(m))  # (8)
    assert_close(A @ (run.x + H(run.H) @ normal(seed, n)), b, 1e-8)  # (10)
    assert np.linalg.matrix_rank(run.H, 1e-8) == spare
    S = H1 @ H(A) @ V
    assert_close(H1 - run.H, S @ np.linalg.solve(H(W) @ S, H(W) @ H1))  # (11)


@given(**problems)
def test_theorem_3(seed, m, spare, dtype):
    n = m + spare
    A, b = general(seed, (m, n), dtype), normal(seed + 1, m, dtype)
    H1, Z = (np.eye(n) + normal(seed + k, (n, n), dtype) / (9 * n) for k in (2, 3))
    U, P = H(H1) @ Z, []
    for i in range(m):
        P.append(U[:, i].copy())
        U = U - np.outer(P[i], A[i] @ U / (A[i] @ P[i]))
    run = direct.scaled_abs(A, b, H1=H(Z) @ H1, z=np.eye(n))
    np.testing.assert_allclose(H(run.H), U, atol=1e-10)
    assert_close(run.P, np.transpose(P))


def oracle(method, A, factors, H1):
    """The general algorithm, on the equations and unknowns in the order that the method chose."""
    n, b = A.shape[1], np.zeros(len(A))
    unknowns = []
    for p in (factors.P if H1 is None else np.linalg.solve(H(H1), factors.P)).T:
        unknowns.append(next((j for j in np.flatnonzero(abs(p) > 1e-13) if j not in unknowns), 0))
    Z = np.eye(n)[:, unknowns]
    if "huang" in method:
        return direct.scaled_abs(A, b, v=factors.V)
    if method == "implicit_qr":
        return direct.scaled_abs(A, b, v=lambda i, Hi: A @ H(Hi) @ Z[:, i], z=Z)
    if method == "implicit_cholesky":
        return direct.scaled_abs(A, b, v=lambda i, Hi: H(Hi) @ Z[:, i], z=Z)
    return direct.scaled_abs(A, b, H1=H1, z=Z)


METHODS = ["modified_huang", "huang", "implicit_lu", "implicit_lx", "implicit_qr", "gilu"]


@pytest.mark.parametrize("method", [*METHODS, "implicit_cholesky"])
@given(
    seed=problems["seed"],
    n=st.integers(1, 9),
    dtype=problems["dtype"],
    block_size=st.sampled_from([1, 2, 4, None]),
)
def test_each_method_has_the_search_vectors_of_scaled_abs(method, seed, n, dtype, block_size):
    A = positive_definite(seed, n, dtype) if "cholesky" in method else normal(seed, (n, n), dtype)
    H1 = general(seed + 1, (n, n), dtype) if method == "gilu" else None
    factors = direct.factor(A, method=method, block_size=block_size, H1=H1)
    P, L, V = factors.P, factors.L, factors.V
    expected = oracle(method, A, factors, H1).P
    assert_close(P / np.linalg.norm(P, axis=0), expected / np.linalg.norm(expected, axis=0), 1e-8)
    assert not np.triu(L, 1).any()
    assert_close(H(V) @ A @ P, L, 1e-9)
    assert_close(P @ np.linalg.solve(L, H(V)), np.linalg.inv(A), 1e-9)
    assert_close(factors.inverse(), np.linalg.inv(A))


def test_implicit_lu_keeps_the_natural_order_where_that_is_safe():
    P = direct.factor(general(0, (40, 40)), method="implicit_lu").P
    np.testing.assert_array_equal(np.tril(P), np.eye(40))


def test_scaled_abs_tells_redundant_from_contradictory():
    A = [[1.0, 1, 0], [2, 2, 0], [0, 1, 1]]
    redundant, contradictory = (direct.scaled_abs(A, [1, second, 1]) for second in (2, 3))
    assert (redundant.consistent, contradictory.consistent) == (True, False)
    assert list(redundant.dependent) == list(contradictory.dependent) == [1]
    with pytest.raises(np.linalg.LinAlgError, match="z is not admissible at step 0"):
        direct.scaled_abs([[0.0, 1], [1, 0]], [1, 1], z=np.eye(2))
