"""The Nyström preconditioner, against LAPACK's eigenvalues and solutions."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from scipy.spatial.distance import cdist

import absiter
from absiter import precond
from absiter._operators.deadline import until
from absiter.precond._low_rank.nystrom import nystrom_inverse
from absiter.precond._products import checked_operator

from problems import DTYPES, Counted, assert_close, normal

FORMS = [np.asarray, np.asfortranarray, sp.csr_array, spla.aslinearoperator, Counted]


def kernel(n=600, ridge=1e-5, dtype=float, dimension=2, length=2.0):
    points = normal(0, (n, dimension))
    A = np.exp(-cdist(points, points, "sqeuclidean") / (2 * length**2)) + ridge * np.eye(n)
    phases = np.exp(1j * np.arange(n)) if np.dtype(dtype).kind == "c" else np.ones(n)
    return (phases[:, None] * A * phases.conj()).astype(dtype)


def convolution(spectrum):
    shape = len(spectrum), len(spectrum)
    return spla.LinearOperator(shape, lambda x: np.fft.ifft(spectrum * np.fft.fft(x)), dtype="D")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_it_is_near_the_inverse(form, dtype):
    A = kernel(400, 1e-2 if np.finfo(dtype).bits == 32 else 1e-5, dtype)
    before = A.copy()
    M = precond.nystrom(form(A))
    values = np.linalg.eigvals(M @ A.astype(np.result_type(dtype, float))).real
    assert M.dtype == dtype
    assert 0.3 < values.min() <= values.max() < 10
    np.testing.assert_array_equal(A, before)


@pytest.mark.parametrize("form", [np.asarray, Counted])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
@pytest.mark.parametrize("ridge", [1e-2, 1e-5, 1e-8])
def test_the_ridge_and_the_scale_are_found(form, scale, ridge):
    A, x = kernel(ridge=ridge, length=3), normal(1, 600)
    M = precond.nystrom(form(scale * A))
    assert_close(M @ (scale * (A @ x)), x, 0.9)
    result = absiter.cg(scale * A, scale * (A @ x), M=M, rtol=1e-14, maxiter=30)
    assert_close(result.x, x, 1e-11 / ridge)


def test_a_singular_matrix_gives_a_definite_preconditioner():
    for A in kernel(300, 0.0), np.ones((100, 100)), np.ones((1, 1)):
        assert np.linalg.eigvalsh(precond.nystrom(A) @ np.eye(len(A))).min() > 0


def test_the_rank_adapts_and_is_bounded():
    easy, hard, bounded = Counted(kernel(dimension=1)), Counted(kernel()), Counted(kernel())
    precond.nystrom(easy), precond.nystrom(hard), precond.nystrom(bounded, 10)
    assert bounded.products <= 17 < easy.products < hard.products < 200


@pytest.mark.parametrize(("name", "method"), [("nystrom", "cg"), ("sketch", "lsmr")])
def test_the_products_of_the_set_up_are_counted(name, method):
    A = Counted(kernel(200, 1e-2))
    assert absiter.solve(A, np.ones(200), method=method, M=name).matvecs == A.products


def test_an_operator_may_round_to_single_precision():
    A, x = kernel(ridge=1e-2, dtype="f"), normal(1, 600)
    M = precond.nystrom(spla.LinearOperator(A.shape, lambda v: A @ v.astype("f"), dtype=float))
    assert absiter.cg(A.astype(float), A @ x, M=M, rtol=1e-8).iterations < 30


def test_a_pickle_repeats_the_set_up():
    for A in kernel(200), spla.aslinearoperator(kernel(200)):
        M = precond.nystrom(A, max_rank=30)
        assert_close(pickle.loads(pickle.dumps(M)) @ np.ones(200), M @ np.ones(200), 1e-12)


def test_the_policy_gets_the_inverse_with_the_gain():
    A, x = 1e100 * kernel(), normal(1, 600)
    operator = checked_operator(Counted(A))[0]
    M = nystrom_inverse(operator, 150)
    assert operator.products <= 150
    assert_close(M @ (operator.gain * (A @ x)), x, 0.9)


FREQUENCIES = np.fft.fftfreq(8192)


@pytest.mark.parametrize(
    ("A", "most"),
    [
        (convolution(np.exp(-((20 * FREQUENCIES) ** 2)) + 1e-4), 6),
        (convolution(FREQUENCIES**2 + 1e-6), 6),
        (convolution(FREQUENCIES**2 + 1e-6 + 1e4 * (FREQUENCIES == 0)), 31),
        (Counted(np.triu(kernel())), 6),
        (Counted(kernel(ridge=-1)), 31),
    ],
)
def test_the_policy_is_declined_cheaply(A, most):
    operator = checked_operator(A)[0]
    assert nystrom_inverse(operator, 2000) is None
    assert operator.products <= most


def test_no_products_without_a_budget():
    operator = checked_operator(kernel())[0]
    assert nystrom_inverse(operator, 5) is None
    with until(0.0):
        assert nystrom_inverse(operator, 1000) is None
    assert operator.products == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([np.ones((3, 2))], "square"),
        ([np.ones((0, 0))], "no entries"),
        ([np.triu(np.ones((3, 3)))], "not symmetric"),
        ([np.diag([1.0, -1])], "not positive definite"),
        ([np.zeros((2, 2))], "not positive definite"),
        ([Counted(np.full((2, 2), np.nan))], "finite"),
        ([np.eye(2), 0], "max_rank"),
        ([spla.LinearOperator((10**8, 10**8), abs, dtype=float), 10**6], "smaller max_rank"),
    ],
)
def test_errors(arguments, words):
    with pytest.raises(ValueError, match=words):
        precond.nystrom(*arguments)
