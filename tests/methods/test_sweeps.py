"""The row and column methods against textbook loops."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import absiter
from absiter import Status

import textbook
from problems import SWEEPS, W, assert_close, general, iterates, normal, positive_definite

problems = {
    "seed": st.integers(0, 2**32 - 1),
    "shape": st.tuples(st.integers(8, 13), st.integers(8, 13)),
    "dtype": st.sampled_from([float, complex]),
}


def problem(method, seed, shape, dtype):
    shape = (shape[0], shape[0]) if method == "gauss_seidel" else shape
    return general(seed, shape, dtype), normal(seed + 1, shape[0], dtype)


@pytest.mark.parametrize("method", SWEEPS)
@given(**problems)
def test_m_1_is_the_textbook_method(method, seed, shape, dtype):
    A, b = problem(method, seed, shape, dtype)
    expected = getattr(textbook, method)(A, b, 3)
    assert_close(iterates(getattr(absiter, method), sp.csr_array(A), b, 3), expected, 1e-12)


@pytest.mark.parametrize("method", SWEEPS)
@given(m=st.integers(2, 5), **problems)
def test_a_restarted_window_is_the_block_method(method, m, seed, shape, dtype):
    A, b = problem(method, seed, shape, dtype)
    actual = iterates(getattr(absiter, method), A, b, 2, m=m, keep="restart")
    assert_close(actual, textbook.block_method(method, A, b, 2, m))


@pytest.mark.parametrize("keep", ["last", "restart"])
@pytest.mark.parametrize("method", SWEEPS[1:])
def test_dependent_lines_in_a_window(method, keep):
    A = general(0, (12, 12))
    A[1], A[5], A[:, 3], A[:, 7] = 2 * A[0], 0, 0, 0
    A[:, 9] = A[:, 8] - A[:, 10]
    result = absiter.solve(A, A @ np.ones(12), method=method, m=4, keep=keep)
    assert result.converged
    if method == "kaczmarz":
        assert_close(result.x, np.linalg.pinv(A, 1e-12) @ A @ np.ones(12), 1e-6)


def test_kaczmarz_projects_in_the_norm_of_the_inverse_of_M():
    A, b = general(0, (5, 9), complex), normal(1, 5)
    M = positive_definite(2, 9, complex)
    expected = M @ A.conj().T @ np.linalg.solve(A @ M @ A.conj().T, b)
    assert_close(absiter.kaczmarz(A, b, M=M, rtol=1e-12).x, expected)


@pytest.mark.parametrize("m", [1, 3])
def test_de_la_garza_finds_least_squares(m):
    A, b = normal(0, (40, 10)), normal(1, 40)
    result = absiter.de_la_garza(A, b, m=m, rtol=1e-11)
    assert (result.status, result.info) == (Status.LEAST_SQUARES, 0)
    assert_close(result.x, np.linalg.lstsq(A, b)[0], 1e-9)


def test_gauss_seidel_names_a_zero_diagonal():
    A = W().tolil()
    A[17, 17] = 0
    with pytest.raises(ValueError, match=r"row 17 .* kaczmarz"):
        absiter.gauss_seidel(A, np.ones(50))


def test_block_gauss_seidel_pivots_past_a_zero_diagonal():
    A = sp.block_diag([sp.coo_array([[0.0, 1], [2, 0]])] * 3)
    assert_close(absiter.gauss_seidel(A, np.ones(6), m=2, keep="restart").x, [0.5, 1] * 3)


def test_gauss_seidel_says_why_it_diverges():
    result = absiter.gauss_seidel([[1.0, 3], [3, 1]], [1.0, 2])
    assert result.status is Status.DIVERGED
    assert "diagonally dominant" in result.message


def test_kaczmarz_skips_a_zero_row():
    result = absiter.kaczmarz([[1.0, 0], [0, 0], [1, 1]], [1.0, 0, 3])
    assert result.status is Status.CONVERGED
    assert_close(result.x, [1, 2], 1e-7)


def test_kaczmarz_conjugates():
    assert_close(absiter.kaczmarz(np.diag([1j, 1]), [1.0, 1]).x, [-1j, 1])


def test_kaczmarz_makes_no_claim_for_contradictory_equations():
    result = absiter.kaczmarz([[1.0], [1.0]], [0.0, 1])
    assert not result.converged
    assert "inconsistent" in result.message
    assert result.iterations < 50
