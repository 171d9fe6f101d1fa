"""Matrix equations against LAPACK on the vectorised system, and updates against their formulas."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from absiter import gallery, matrix_equations
from absiter.matrix_equations import quasi_newton_update

from problems import assert_close, normal, positive_definite

seeds = st.integers(0, 2**32 - 9)


@pytest.mark.parametrize("method", ["modified_huang", "huang", "implicit_lu"])
@given(seed=seeds, m=st.integers(1, 14), dtype=st.sampled_from([float, complex]))
def test_solve(method, seed, m, dtype):
    As, (X0, W, X) = normal(seed, (m, 3, 4), dtype), normal(seed + 1, (3, 3, 4), dtype)
    As[:, 0, 0] = 0

    def traces(X):
        return np.array([np.trace(A.conj().T @ X) for A in As])

    solution = matrix_equations.solve(
        [As[0], *map(sp.csr_array, As[1:])], traces(X), X0, method=method
    )
    assert (solution.rank, solution.consistent) == (min(m, 11), True)
    assert_close(traces(solution.general(W)), traces(X), 1e-8)
    assert_close(solution.general(X - solution.X), X, 1e-8)
    if "huang" in method:
        change = np.linalg.pinv(As.reshape(m, -1).conj(), 1e-12) @ traces(X - X0)
        assert_close(solution.X, X0 + change.reshape(3, 4), 1e-8)


@given(seed=seeds)
def test_broyden_powell_and_schubert(seed):
    B, (s, r) = positive_definite(seed, 6), normal(seed + 1, (2, 6))
    y = r - B @ s
    assert_close(quasi_newton_update(B, s, r).B, B + np.outer(y, s) / (s @ s))
    psb = B + (np.outer(y, s) + np.outer(s, y) - (y @ s) * np.outer(s, s) / (s @ s)) / (s @ s)
    assert_close(quasi_newton_update(B, s, r, symmetric=True).B, psb)
    B = np.triu(np.tril(B, 2), -1)
    cut = (B != 0) * s
    schubert = B + ((r - B @ s) / (cut @ s))[:, None] * cut
    assert_close(quasi_newton_update(sp.csr_array(B), s, r).B.toarray(), schubert)
    assert_close(quasi_newton_update(B, 1e-170 * s, 1e-170 * r, pattern=B != 0).B, schubert)


@given(seed=seeds, symmetric=st.booleans())
def test_every_structure_is_the_matrix_abs_solution(seed, symmetric):
    B, (s, r), E = normal(seed, (5, 5)), normal(seed + 1, (2, 5)), np.eye(5)
    pattern = abs(np.subtract.outer(range(5), range(5))) <= 2
    equations = [(np.outer(E[i], s), r[i]) for i in range(5)] + [(np.outer(E[1], E[2]), 7.0)]
    equations += [(np.outer(E[i], E[j]), 0.0) for i, j in np.argwhere(~pattern)]
    if symmetric:
        equations += [(np.outer(u, v) - np.outer(v, u), 0.0) for u in E for v in E]
    update = quasi_newton_update(B, s, r, symmetric=symmetric, pattern=pattern, fixed={(1, 2): 7})
    assert update.consistent
    assert_close(update.B, matrix_equations.solve(*zip(*equations, strict=True), B).X, 1e-8)


@pytest.mark.parametrize("structured", [False, True])
@given(seed=seeds)
def test_a_positive_definite_update_is_found_where_one_exists(structured, seed):
    B, s = gallery.poisson(8), normal(seed, 8)
    r = gallery.diffusion(np.exp(2 * normal(seed + 1, 8))) @ s
    update = quasi_newton_update(B if structured else B.toarray(), s, r, positive_definite=True)
    new = np.asarray(update)
    assert update.positive_definite
    assert np.linalg.eigvalsh(new)[0] > 0
    assert_close(new @ s, r)
    assert_close(new, new.T, 1e-15)
    assert not (structured and np.triu(new, 2).any())


def test_what_does_not_exist_is_reported():
    assert not quasi_newton_update(sp.eye_array(2), [1.0, 0], [1.0, 1]).consistent
    update = quasi_newton_update(sp.eye_array(2), [1.0, 1], [3.0, -1], positive_definite=True)
    assert (update.consistent, update.positive_definite) == (True, False)
    with pytest.raises(ValueError, match="mirror"):
        quasi_newton_update(np.eye(2), [1, 1], [1, 1], symmetric=True, fixed={(0, 1): 1, (1, 0): 2})


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_large_sparse_update_takes_linear_memory(symmetric):
    B, (s, r) = gallery.poisson(100_000), normal(0, (2, 100_000))
    quasi_newton_update(B, s, r, symmetric=symmetric)
    tracemalloc.start()
    try:
        update = quasi_newton_update(B, s, r, symmetric=symmetric)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert_close(update.B @ s, r, 1e-9)
    assert update.B.nnz == B.nnz
    assert peak < 300 * B.nnz


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_large_row_hides_no_row_that_the_structure_rules_out(symmetric):
    B, delta = np.diag([1e20, 1.0]), np.ones(2)
    for last in 1, 2:
        update = matrix_equations.quasi_newton_update(
            B, delta, [3e20, last], symmetric=symmetric, pattern=np.eye(2), fixed={(1, 1): 1.0}
        )
        assert update.consistent == (last == 1)
