"""Kaczmarz sweeps as a preconditioner."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._backend.csr import csr_arrays
from .._backend.kernels.relaxation import single
from .._inputs.arguments import count, relaxation
from .._inputs.docstrings import documented
from .._operators.preconditioner import Preconditioner
from .._structure.scaling import inverse_norms, row_maxima, scaled
from .._types import Array, MatrixLike
from ._entries import entries
from ._texts import TEXTS


@documented(TEXTS)
def kaczmarz(A: MatrixLike, sweeps: int = 1, omega: float = 1.0) -> LinearOperator:
    """Return symmetric Kaczmarz sweeps on Ax = r, from x = 0, as a preconditioner.

    A sweep projects x onto each equation in turn. It is a weak preconditioner, but it exists for
    every A, and the eigenvalues of MA are real and between 0 and 1.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        Of any shape (m, n).
        %(entries)s
    sweeps : int, default 1
        The number of sweeps. Each goes forward through the rows and then backward.
    omega : float, default 1.0
        The relaxation parameter, strictly between 0 and 2.

    Returns
    -------
    LinearOperator
        Of shape (n, m). If m ≠ n, only the methods ``"lsqr"``, ``"lsmr"``, ``"orthomin"`` and
        ``"auto"`` of `absiter.solve` take it. Otherwise it serves as ``M`` in SciPy's solvers too,
        but it is not Hermitian. It has an adjoint. A pickle of it holds A and the options.

    Raises
    ------
    ValueError
        If `sweeps` is below 1, or `omega` is out of range.
        %(bad_A)s
    %(not_integer)s

    Notes
    -----
    For a system with no exact solution, use ``"lsqr"``, ``"lsmr"`` or ``"auto"``. ``"orthomin"``
    stops where Mr vanishes, which is not the least-squares solution.

    References
    ----------
    S. Kaczmarz, "Angenäherte Auflösung von Systemen linearer Gleichungen", Bull. Acad. Polon. Sci.
    Lett. A 35, 355-357, 1937.

    Å. Björck and T. Elfving, "Accelerated projection methods for computing pseudoinverse solutions
    of systems of linear equations", 1979.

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
