"""Kaczmarz sweeps as a preconditioner."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._backend.csr import csr_arrays
from .._backend.kernels.relaxation import single
from .._inputs.arguments import count, relaxation
from .._operators.preconditioner import Preconditioner
from .._types import Array, MatrixLike
from ._entries import entries, scaled
from ._structure import inverse_norms, row_maxima


def kaczmarz(A: MatrixLike, sweeps: int = 1, omega: float = 1.0) -> LinearOperator:
    """Return symmetric Kaczmarz sweeps on Ax = r, from zero.

    It is weak, but exists for every A: the eigenvalues of MA are real, and between 0 and 1.

    Parameters
    ----------
    A : sparse array, array_like or LinearOperator
        Of any shape. The result has the transposed shape.
    sweeps : int
        Each goes forward and then backward.
    omega : float
        The relaxation, between 0 and 2.

    Returns
    -------
    LinearOperator

    Examples
    --------
    >>> from absiter import precond
    >>> precond.kaczmarz([[0.0, 2.0], [4.0, 0.0]]) @ [1.0, 1.0]
    array([0.25, 0.5 ])
    """
    A = entries(A, "kaczmarz", square=False)
    scales = inverse_norms(A)
    unit = scaled(A, scales)
    rows, conjugates = csr_arrays(unit), csr_arrays(unit.conj())
    weights, omega = np.where(row_maxima(A) > 0, 1.0, 0.0), relaxation("omega", omega)
    forward = np.arange(A.shape[0], dtype=np.uint32)
    order, repeats = np.concatenate([forward, forward[::-1]]), count("sweeps", sweeps, 1)

    def apply(r: Array) -> Array:
        x, b = np.zeros(A.shape[1], A.dtype), scales * r
        for _ in range(repeats):
            single.row_action(4 * A.nnz, order, rows, rows, weights, omega, None, b, x)
        return x

    def adjoint(s: Array) -> Array:  # the same sweeps over the columns of Aᴴ
        y, r = np.zeros(A.shape[0], A.dtype), s.copy()
        for _ in range(repeats):
            single.column_action(4 * A.nnz, order, conjugates, True, weights, omega, None, y, r)
        return scales * y

    M = Preconditioner("kaczmarz", A.shape[::-1], A.dtype, apply, adjoint)
    return M.made_by("kaczmarz", A, sweeps=repeats, omega=omega)
