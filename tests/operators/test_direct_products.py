"""The short ways to a product give what SciPy's public ones give."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import absiter
from absiter._backend import Backend, scipy_loops
from absiter._inputs.matrices import as_operator, as_source

DTYPES = [np.float32, np.float64, np.complex64, np.complex128]


def random(shape, dtype, seed=0):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape))
    return (real + 1j * imaginary if np.dtype(dtype).kind == "c" else real).astype(dtype)


def operator(A, dtype=np.float64):
    return as_operator("A", as_source("A", A), Backend(np.dtype(dtype)))


def of_functions(A, finish=lambda y: y):
    forward, backward = (lambda x: finish(A @ x)), (lambda y: finish(A.conj().T @ y))
    return LinearOperator(A.shape, forward, backward, dtype=A.dtype)


def check_products(given, A, dtype):
    ours, (rows, columns) = operator(given, dtype), A.shape
    close = {"atol": 100 * np.finfo(dtype).eps}
    for seed in range(3):  # the first product with a function takes another way than the rest
        x, y = random((columns,), dtype, seed), random((rows,), dtype, seed)
        assert_allclose(ours.apply(x, np.full(rows, np.nan, dtype)), A @ x, **close)
        assert_allclose(ours.adjoint(y, np.full(columns, np.nan, dtype)), A.conj().T @ y, **close)
    Y = random((rows, 2), dtype)
    assert_allclose(ours.apply_block(Y, adjoint=True), A.conj().T @ Y, **close)


FORMS = [np.array, np.asfortranarray, sp.csr_array, sp.csr_matrix, aslinearoperator, of_functions]
FORMS += [lambda A: aslinearoperator(sp.coo_array(A)), lambda A: aslinearoperator(A.conj().T).H]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(5, 3), (1, 4), (4, 1)])
def test_products_in_both_directions(form, dtype, shape):
    A = random(shape, dtype)
    check_products(form(A), A, dtype)
    check_products(form(A.real.copy()), A.real, dtype)


@pytest.mark.parametrize("finish", [list, lambda y: y.reshape(-1, 1), lambda y: y[None]])
def test_a_function_may_return_any_shape_that_scipy_takes(finish):
    A = random((5, 3), float)
    check_products(of_functions(A, lambda y: finish(y.ravel())), A, float)


def test_a_later_result_of_the_wrong_size_is_not_broadcast():
    results = iter([np.ones(3), np.ones(1)])
    A = operator(LinearOperator((3, 3), lambda x: next(results), dtype=float))
    A.apply(np.ones(3), np.empty(3))
    with pytest.raises(ValueError, match="shape"):
        A.apply(np.ones(3), np.empty(3))


@pytest.mark.parametrize("form", [of_functions, aslinearoperator])
@pytest.mark.parametrize("name", ["matvec", "_matvec"])
def test_a_replaced_method_is_called(form, name):
    A = form(np.eye(3))
    setattr(A, name, lambda x: 2 * x)
    assert_allclose(absiter.cg(A, np.ones(3)).x, 0.5)


def test_a_sparse_subclass_keeps_its_own_product():
    class Doubled(sp.csr_array):
        def __matmul__(self, x):
            return 2 * super().__matmul__(x)

    assert_allclose(absiter.cg(Doubled(np.eye(3)), np.ones(3)).x, 0.5)


def test_the_private_loop_is_given_only_vectors_that_fit():
    A = sp.csr_array(random((3, 3), float))
    product, x = Backend(A.dtype).sparse_product(A), random((3,), float)
    with pytest.raises(ValueError, match="mismatch"):
        product.apply(np.ones(2), np.empty(3))
    expected = A @ x
    product.apply(x, x)
    assert_array_equal(x, expected)


@pytest.mark.parametrize("loop", [None, lambda *arguments: None])
def test_a_missing_or_changed_loop_is_not_used(monkeypatch, loop):
    for name in "csr_matvec", "csc_matvec":
        monkeypatch.setattr(sp._sparsetools, name, loop)
    for transposed in False, True:
        assert scipy_loops.product_loop.__wrapped__(sp.csr_array, transposed) is None


def test_products_without_the_private_loops(monkeypatch):
    monkeypatch.setattr("absiter._backend.numpy_backend.product_loop", lambda *arguments: None)
    A = random((5, 3), float)
    check_products(sp.csr_array(A), A, float)


@pytest.mark.parametrize(("stored", "copies"), [(complex, 0), (float, 1), (np.complex64, 1)])
def test_the_adjoint_of_a_dense_matrix_is_no_further_copy(stored, copies):
    A, y = random((300, 200), stored), random((300,), complex)
    tracemalloc.start()
    try:
        operator(A, complex).adjoint(y, np.empty(200, complex))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (copies + 0.5) * 16 * A.size
