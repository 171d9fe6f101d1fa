"""Every entry point, with every shape and form of A, and with one right-hand side or several.

Each call gives LAPACK's solution or the documented error, and none may hang.
"""

import functools

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import absiter

from problems import METHODS, TWELVE, assert_close, general, normal, positive_definite

pytestmark = pytest.mark.timeout(120)

SHAPES = {"square": (6, 6), "tall": (9, 5), "wide": (5, 9)}
BY_PRODUCTS_WITH_ADJOINT = {"bicg", "qmr", "craig", "lsqr", "lsmr", "absm"}
LEAST_SQUARES = {"auto", "lsqr", "lsmr", "de_la_garza", "absm"}
ANY_SHAPE = LEAST_SQUARES | {"craig", "kaczmarz"}
OPTIONS = {"absm": {"m": 2, "direction": "adjoint", "scaling": "residual"}}


def operator(A, *given):
    products = {"rmatvec": A.conj().T.dot, "matmat": A.dot, "rmatmat": A.conj().T.dot}
    return LinearOperator(A.shape, A.dot, dtype=A.dtype, **{key: products[key] for key in given})


FORMS = {
    "dense": np.array,
    "sparse": sp.csr_array,
    "matvec": operator,
    "matmat": lambda A: operator(A, "matmat"),
    "rmatvec": lambda A: operator(A, "rmatvec"),
    "all products": lambda A: operator(A, "rmatvec", "matmat", "rmatmat"),
    "rows": lambda A: absiter.RowSource(lambda i, j: A[i:j], A.shape, A.dtype, block_size=5),
}
WITHOUT_ADJOINT = {"matvec", "matmat"}


def by_solve(method, A, b):
    result = absiter.solve(A, b, method=method, rtol=1e-10, **OPTIONS.get(method, {}))
    return result.x, result.converged


def by_solver(method, A, b):
    result = absiter.Solver(A, method=method, rtol=1e-10, **OPTIONS.get(method, {})).solve(b)
    return result.x, result.converged


def by_function(method, A, b):
    if method in ("lsqr", "lsmr"):
        limit = {"iter_lim" if method == "lsqr" else "maxiter": 50}
        x, istop, *_ = getattr(absiter, method)(A, b, atol=1e-10, btol=1e-10, **limit)
        return x, istop in (1, 2)
    x, info = getattr(absiter, method)(A, b, rtol=1e-10, **OPTIONS.get(method, {}))
    return x, info == 0


ENTRY_POINTS = [
    *((entry, method) for entry in (by_solve, by_solver) for method in ["auto", *METHODS, "absm"]),
    (by_solve, "cocg"),
    *((by_function, method) for method in [*METHODS, "absm"]),
]


@functools.cache
def problem(shape, consistent, dtype):
    """A square A is positive definite, so that every method applies."""
    rows, columns = SHAPES[shape]
    if rows == columns:
        A = positive_definite(0, rows, dtype) + 3 * np.eye(rows)
    else:
        A = general(0, (rows, columns), dtype)
    B = A @ normal(1, (columns, 3), dtype) if consistent else normal(1, (rows, 3), dtype)
    return A, B, np.linalg.lstsq(A, B, rcond=None)[0]


def documented_error(entry, method, shape, form, b):
    if entry is by_function and method in TWELVE and b.ndim == 2:
        return ValueError, "b has shape|square"
    if shape != "square" and method not in ANY_SHAPE:
        return ValueError, "square"
    if form in WITHOUT_ADJOINT and method in BY_PRODUCTS_WITH_ADJOINT:
        return TypeError, "rmatvec"
    return None


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("entry", "method"), ENTRY_POINTS)
def test_the_solution_is_lapacks_or_the_error_is_documented(entry, method, form, shape):
    dtype = complex if entry is by_solver else float
    A, B, X = problem(shape, method not in LEAST_SQUARES, dtype)
    for b, expected in (B[:, 0], X[:, 0]), (B, X):
        given = b.copy()
        if error := documented_error(entry, method, shape, form, b):
            with pytest.raises(error[0], match=error[1]):
                entry(method, FORMS[form](A), given)
            continue
        x, success = entry(method, FORMS[form](A), given)
        assert success
        assert np.array_equal(given, b)
        if (method, shape) == ("de_la_garza", "wide"):  # its solution is not that of least norm
            x = np.linalg.lstsq(A, A @ x, rcond=None)[0]
        assert_close(x, expected, 1e-7)


def test_no_method_is_left_out():
    from absiter._methods.registry import METHODS as catalogue

    assert {method for _, method in ENTRY_POINTS} == {"auto", *catalogue}


@pytest.mark.parametrize("form", FORMS)
def test_three_columns_of_a_small_least_squares_problem_and_then_another_solve(form):
    A = np.array([[1.0, 0], [0, 1], [1, 1]])
    result = absiter.solve(FORMS[form](A), np.eye(3))
    assert result.converged
    assert_close(result.x, np.linalg.pinv(A), 1e-7)
    assert_close(absiter.solve(np.diag([2.0, 4.0]), [2.0, 2.0]).x, [1, 0.5], 1e-7)


@pytest.mark.parametrize("form", ["dense", "all products"])
def test_columns_that_share_their_passes_over_a_tall_matrix_and_then_another_solve(form):
    A, B = normal(0, (5000, 100)), normal(1, (5000, 3))
    expected = np.linalg.lstsq(A, B, rcond=None)[0]
    result = absiter.solve(FORMS[form](A), B)
    assert result.converged
    assert_close(result.x, expected, 1e-5)
    assert_close(absiter.solve(A, B[:, 0]).x, expected[:, 0], 1e-5)
