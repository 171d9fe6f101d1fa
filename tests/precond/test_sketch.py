"""The sketch preconditioner, against LAPACK's singular values and least-squares solutions."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import absiter
from absiter import precond
from absiter._operators.deadline import until
from absiter.precond._low_rank.sketch import sketch_inverse
from absiter.precond._products import checked_operator

from problems import DTYPES, Counted, assert_close, normal

FORMS = [np.asarray, np.asfortranarray, sp.csr_array, lambda A: Counted(A, adjoint=False)]


def tall(condition, dtype=float, shape=(3000, 40)):
    n = shape[1]
    U, V = (np.linalg.qr(normal(i, s, dtype))[0] for i, s in enumerate([shape, (n, n)]))
    return ((U * np.geomspace(1, 1 / condition, n)) @ V).astype(dtype)


def assert_nearly_orthonormal(A, M, rank=None):
    values = np.linalg.svd(A @ (M @ np.eye(A.shape[1])), compute_uv=False)[:rank]
    assert 0.55 < values.min() <= values.max() < 2.5


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_the_columns_become_nearly_orthonormal(form, dtype):
    for condition in [1e4] if np.finfo(dtype).bits == 32 else [1e4, 1e12]:
        A = tall(condition, dtype)
        before = A.copy()
        M = precond.sketch(form(A))
        assert M.dtype == dtype
        assert_nearly_orthonormal(A, M)
        np.testing.assert_array_equal(A, before)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("scales", [1e-200, 1e200, np.logspace(-100, 100, 40)])
def test_the_scale_of_the_columns_does_not_matter(form, scales):
    A = tall(1e3) * scales
    assert_nearly_orthonormal(A, precond.sketch(form(A)))


@pytest.mark.parametrize("size", [None, 4800])
def test_a_few_rows_may_hold_all_the_weight(size):
    A = sp.eye_array(20_000, 300) + 1e-9 * sp.random_array((20_000, 300), density=0.01, rng=0)
    assert_nearly_orthonormal(A, precond.sketch(A, size))


@pytest.mark.parametrize("method", ["lsqr", "lsmr"])
@pytest.mark.parametrize("shape", [(3000, 40), (50, 40), (40, 40), (3000, 1)])
def test_the_solution_is_that_of_lapack(method, shape):
    A, b = tall(1e6, shape=shape), normal(2, shape[0])
    result = absiter.solve(A, b, method=method, M="sketch", rtol=1e-9)
    assert result.converged
    assert result.iterations < 30
    assert_close(result.x, np.linalg.lstsq(A, b)[0], 1e-6)


@pytest.mark.parametrize("dtype", DTYPES)
def test_dependent_columns_give_the_solution_of_least_norm(dtype):
    A, b = tall(10, dtype) * np.linspace(1, 9, 40).astype(dtype), normal(2, 3000, dtype)
    A[:, 3], A[:, 7], A[:, 9] = 0, 4 * A[:, 8], A[:, 0] + A[:, 1]
    M, close = precond.sketch(A), np.finfo(dtype).eps ** 0.5
    assert_nearly_orthonormal(A, M, 37)
    x = absiter.solve(A, b, method="lsmr", M=M, rtol=close / 30).x
    assert_close(x, np.linalg.lstsq(A, b, rcond=1e-5)[0], 10 * close)
    assert not (precond.sketch(0 * A) @ b[:40]).any()


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", "fd")
def test_an_array_is_not_copied(order, dtype):
    A = np.asarray(normal(0, (40_000, 200), dtype), order=order)
    tracemalloc.start()
    M = precond.sketch(A, 2400)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.9 * A.nbytes
    assert_nearly_orthonormal(A[::4] * 2, M)


def test_the_policy_gets_counted_products_and_the_gain():
    A = 1e100 * tall(1e6)
    operator = checked_operator(Counted(A))[0]
    M = sketch_inverse(operator)
    assert operator.products == 40
    assert_nearly_orthonormal(operator.gain * A, M)
    with until(0.0), pytest.raises(TimeoutError):
        sketch_inverse(operator)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([np.ones((2, 3))], "as many rows as columns"),
        ([np.ones((3, 0))], "no entries"),
        ([np.ones((9, 3)), 2], "size must be at least 3"),
        ([Counted(np.full((2, 2), np.nan))], "finite"),
        ([spla.LinearOperator((10**8, 10**6), abs, dtype=float)], "GiB"),
    ],
)
def test_errors(arguments, words):
    with pytest.raises(ValueError, match=words):
        precond.sketch(*arguments)
