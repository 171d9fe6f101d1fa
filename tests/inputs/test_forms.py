"""Every accepted form of A, b, x0 and M gives the answer of the clean input."""

from fractions import Fraction

import numpy as np
import pyamg
import pylops
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spilu, splu

import absiter

from problems import DTYPES, METHODS, Counted, P, W, assert_close, normal, positive_definite

b = np.arange(50.0)
solution = np.linalg.solve(W().toarray(), b)


@pytest.mark.parametrize(
    "convert",
    [
        *(sp.csc_array, sp.coo_matrix, sp.dia_array, sp.lil_array, sp.dok_array, sp.bsr_array),
        lambda A: A.toarray(),
        lambda A: np.repeat(A.toarray(), 2, axis=1)[:, ::2],
        lambda A: A.toarray().astype(">f8"),
        lambda A: A.toarray().astype(int).tolist(),
        lambda A: [[Fraction(entry) for entry in row] for row in A.toarray()],
        lambda A: A.astype(np.int8),
        aslinearoperator,
        lambda A: pylops.MatrixMult(A.toarray()),
    ],
)
@pytest.mark.parametrize("method", ["auto", "kaczmarz", "craig"])
def test_forms_of_A(convert, method):
    assert_close(absiter.solve(convert(W()), b, method=method).x, solution, 1e-7)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", [sp.csr_array, np.asarray, Counted])
def test_each_dtype_is_kept(method, dtype, form, each_backend):
    A, b = positive_definite(0, 20, dtype) + np.eye(20, dtype=dtype), normal(1, 20, dtype)
    result = absiter.solve(form(A), b, method=method)
    assert result.converged
    assert result.x.dtype == dtype
    assert_close(result.x, np.linalg.solve(A, b), 1e-3 if np.finfo(dtype).bits == 32 else 1e-7)


@pytest.mark.parametrize(
    ("of_A", "of_b", "of_x0", "expected"),
    [("f", "d", "f", "d"), ("d", "f", "f", "d"), ("f", "f", "d", "f"), ("f", "f", "D", "F")],
)
def test_mixed_dtypes(of_A, of_b, of_x0, expected, each_backend):
    result = absiter.solve(W().astype(of_A), b.astype(of_b), np.ones(50, of_x0))
    assert result.x.dtype == expected
    assert_close(result.x, solution, 1e-3)


@pytest.mark.parametrize(
    "matvec",
    [
        W().__matmul__,
        lambda x: W() @ x.real,  # drops the imaginary part
        lambda x: W() @ x.astype(float, casting="safe"),  # refuses it
    ],
)
def test_a_real_operator_with_a_complex_b(matvec):
    result = absiter.solve(LinearOperator((50, 50), matvec, dtype=float), (1 + 2j) * b)
    assert_close(result.x, (1 + 2j) * solution, 1e-7)


class Solves:
    def solve(self, r):
        return splu(P(20).tocsc()).solve(r)


@pytest.mark.parametrize(
    "make",
    [
        lambda A: np.linalg.inv(A.toarray()),
        lambda A: spilu(A.tocsc()),
        lambda A: spilu(A.tocsc()).solve,
        lambda A: splu(A.astype("f").tocsc()),
        lambda A: Solves(),
        lambda A: Solves().solve,
        lambda A: pyamg.ruge_stuben_solver(A),
        lambda A: pyamg.ruge_stuben_solver(A).aspreconditioner(),
    ],
)
@pytest.mark.parametrize("dtype", [float, complex])
def test_forms_of_M(make, dtype):
    result = absiter.solve(P(20), normal(0, 400, dtype), M=make(P(20)), method="fgmres")
    assert result.converged
    assert result.iterations <= 8


def test_craig_takes_the_adjoint_of_M_or_finds_it_hermitian():
    A = absiter.gallery.convection_diffusion((9, 9))
    lu = splu(A.tocsc())
    assert absiter.craig(A, np.ones(81), M=lu).iterations == 1
    assert absiter.craig(A, np.ones(81), M=lambda r: r / 4).converged
    with pytest.raises(TypeError, match="adjoint of M"):
        absiter.craig(A, np.ones(81), M=lambda r: lu.solve(r))


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_empty_and_tiny_systems(method):
    assert absiter.solve(np.empty((0, 0)), [], method=method).x.shape == (0,)
    assert_close(absiter.solve([[4.0]], [2.0], method=method).x, [0.5])


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (3, 2), (2, 3), (3, 3)])
def test_a_zero_matrix(shape):
    result = absiter.solve(np.zeros(shape), np.ones(shape[0]))
    np.testing.assert_array_equal(result.x, np.zeros(shape[1]))
    assert result.converged == (shape[0] == 0 or shape[0] > shape[1])
