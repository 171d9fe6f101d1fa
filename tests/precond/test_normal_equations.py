"""The pseudo-inverse from sparse normal equations."""

import numpy as np
import pytest
import scipy.sparse as sp

from absiter._factors import candidates
from absiter._factors.analysis import analyse
from absiter.precond._normal_equations import normal_entries, normal_equations

from problems import assert_close, normal


def pseudo_inverse(A):
    S, finish = normal_equations(A)
    return finish(analyse(S).factor(S))


def two_factors(workers=60, firms=7):
    """A regression on two sets of indicators, which is rank-deficient."""
    rows = np.arange(4 * workers)
    firm = np.random.default_rng(0).integers(0, firms, len(rows))
    places = np.r_[rows, rows], np.r_[rows // 4, workers + firm]
    return sp.csr_array((np.ones(2 * len(rows)), places))


def full_rank(dtype):
    A = sp.random_array((90, 30), density=0.1, rng=0, dtype=dtype) + sp.eye_array(90, 30)
    return sp.csr_array(A)


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize(
    "A",
    [
        full_rank(float),
        full_rank(complex),
        sp.eye_array(5, 3, format="csr"),
        sp.csr_array(two_factors()[:, :-1].multiply(np.exp(1j * normal(0, (240, 1))))),
    ],
)
def test_it_is_the_pseudo_inverse_at_full_rank(A, wide):
    A = sp.csr_array(A.T) if wide else A
    M, truth = pseudo_inverse(A), np.linalg.pinv(A.toarray())
    assert_close(M @ np.eye(A.shape[0]), truth, 1e-7)
    assert_close(M.H @ np.ones(A.shape[1]), truth.conj().sum(axis=0), 1e-7)


def test_rank_deficient_least_squares_with_an_empty_column():
    A = sp.hstack([two_factors(), sp.csr_array((240, 1))], format="csr")
    b, dense = normal(0, 240), A.toarray()
    assert normal_equations(A)[0].shape == (8, 8)
    x = pseudo_inverse(A) @ b
    assert_close(A @ x, dense @ np.linalg.lstsq(dense, b)[0], 1e-8)
    assert abs(x).max() < 10 and x[-1] == 0


@pytest.mark.parametrize("decades", [8, 200])
def test_the_scales_of_the_columns_do_not_matter(decades):
    A, b, scales = full_rank(float), normal(0, 90), np.logspace(-decades, decades, 30)
    x = pseudo_inverse(sp.csr_array(A @ sp.diags_array(scales))) @ b
    assert_close(scales * x, np.linalg.lstsq(A.toarray(), b)[0], 1e-7)


def test_a_zero_matrix():
    assert not (pseudo_inverse(sp.csr_array((3, 2))) @ np.ones(3)).any()


def test_a_dense_row_is_refused_before_the_product(monkeypatch):
    A = two_factors()
    assert (A.T @ A).nnz <= normal_entries(A) == normal_entries(sp.csr_array(A.T)) == 4 * 240
    A = sp.vstack([sp.eye_array(10**5), np.ones((1, 10**5))], format="csr")
    assert normal_entries(A) == 1e10
    monkeypatch.setattr(candidates, "available_memory", lambda: 2**30)
    with pytest.raises(MemoryError, match="normal equations"):
        normal_equations(A)
