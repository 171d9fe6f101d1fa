"""The symbolic count against SuperLU's own factors."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import splu

from absiter._factors.fill import count_fill

from problems import P


@pytest.mark.parametrize("k", [1, 7, 40])
def test_the_count_is_exact_with_diagonal_pivots(k):
    L = splu(P(k).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).L
    L.eliminate_zeros()
    assert count_fill(P(k), 1e9) == (2 * L.nnz, 2 * (np.diff(L.indptr) ** 2).sum())


@given(n=st.integers(20, 150), seed=st.integers(0, 999))
def test_the_count_bounds_any_row_exchanges(n, seed):
    rng = np.random.default_rng(seed)
    A = sp.random_array((n, n), density=2 / n, rng=rng) + sp.eye_array(n)
    A = A.tocsr()[rng.permutation(n)].sorted_indices()
    factors = splu(A.tocsc())
    # Ties in the ordering may fall otherwise.
    assert 0.9 * (factors.L.nnz + factors.U.nnz) <= count_fill(A, 1e9)[0] <= n * (n + 1)


def test_it_gives_up_on_too_many_entries_and_on_a_singular_pattern():
    assert count_fill(P(40), 1000) == (np.inf, np.inf)
    assert count_fill(sp.csr_array([[1.0, 0], [1, 0]]), 1e9) == (np.inf, np.inf)
