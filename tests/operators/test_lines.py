"""Row and column methods on an operator: read once if it fits, fetched as needed if not."""

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import absiter

from problems import SWEEPS, Counted, W, assert_close, general, iterates, normal, positive_definite


@pytest.mark.parametrize("method", SWEEPS)
def test_an_operator_is_read_once_and_needs_no_adjoint(method):
    A = Counted(W(), adjoint=False)
    result = absiter.solve(A, np.ones(50), method=method)
    assert result.converged
    assert A.products == result.matvecs <= 50 + 1 + result.iterations + 1


def test_matmat_is_used():
    widths = []

    def matmat(X):
        widths.append(X.shape[1])
        return W() @ X

    A = LinearOperator((50, 50), W().__matmul__, matmat=matmat, dtype=float)
    assert absiter.gauss_seidel(A, np.ones(50)).converged
    assert widths == [0, 50]


def test_a_matvec_that_takes_only_flat_vectors():
    A = LinearOperator((9, 9), lambda x: np.arange(1.0, 10) * x, dtype=float)
    assert_close(absiter.gauss_seidel(A, np.ones(9)).x, 1 / np.arange(1.0, 10))


@pytest.mark.parametrize("limit", [0, 7000, 2**30])
@pytest.mark.parametrize("preconditioned", [False, True])
@pytest.mark.parametrize(("m", "keep"), [(1, "last"), (3, "last"), (3, "restart")])
@pytest.mark.parametrize("method", SWEEPS)
def test_the_memory_limit_does_not_change_the_iterates(method, m, keep, preconditioned, limit):
    shape = {"gauss_seidel": (17, 17), "kaczmarz": (14, 17), "de_la_garza": (20, 17)}[method]
    A, b = general(0, shape, complex), normal(1, shape[0], complex)
    M = positive_definite(2, 17, complex) + 3 * np.eye(17) if preconditioned else None
    options = {"method": method, "m": m, "keep": keep}
    expected = iterates(absiter.solve, A, b, 3, M=M, **options)
    operator, M = Counted(A), M if M is None else aslinearoperator(M)
    actual = iterates(absiter.solve, operator, b, 3, M=M, memory_limit=limit, **options)
    assert_close(actual, expected)
    assert (operator.products >= 3 * 14) == (limit < 2**30)


@pytest.mark.parametrize(
    "options", [{"method": "craig"}, {"method": "kaczmarz", "memory_limit": 9}]
)
def test_a_missing_adjoint_is_named(options):
    with pytest.raises(TypeError, match="rmatvec"):
        absiter.solve(LinearOperator((50, 50), W().__matmul__), np.ones(50), **options)
