"""Incomplete, complete and regularised LU factors, from SuperLU unless a library is faster."""

import functools

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, spilu

from .._factors.exact import refined_factors
from .._factors.ordering import dense_row_weights
from .._factors.superlu_adapter import (
    LEAST_FOR_LIBRARY,
    exact_lu,
    factor_by,
    regularized_lu,
    unscaled,
)
from .._inputs.arguments import non_negative
from .._inputs.docstrings import documented
from .._operators.preconditioner import Preconditioner
from .._structure.scaling import equilibrate, has_strong_diagonal, large_diagonal, scaled
from .._types import MatrixLike, Sparse
from ._entries import entries
from ._texts import TEXTS

_EXACT_RESIDUAL = 1e-13


@documented(TEXTS)
def lu(A: MatrixLike, regularization: float | None = None) -> LinearOperator:
    """Return A⁻¹ by complete sparse factors, or a regularised pseudo-inverse if A has no inverse.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        Of any shape (m, n).
        %(entries)s
    regularization : float, optional
        A positive δ that asks for (AᴴA + δ²a²I)⁻¹Aᴴ, where a is the size of A's largest entry. By
        default that is done, with δ = 1e-6, only if A is not square or its factors are exactly
        singular.

    Returns
    -------
    LinearOperator
        Of shape (n, m). If m ≠ n, only the methods ``"lsqr"``, ``"lsmr"``, ``"orthomin"`` and
        ``"auto"`` of `absiter.solve` take it. Otherwise it serves as ``M`` in any solver, SciPy's
        too. It has an adjoint. A pickle of it holds A, and loading that factors again.

    Raises
    ------
    MemoryError
        If the factors would not fit. It comes before they are allocated, except from SuperLU.
    numpy.linalg.LinAlgError
        If `regularization` is too small to prevent a zero pivot.
    ValueError
        If `regularization` is not positive.
        %(bad_A)s
    %(not_numbers)s

    Notes
    -----
    The factors come from the first of these libraries that is installed and whose factors solve a
    test system with a known answer:

    1. PARDISO, from the extra ``absiter[pardiso]`` on x86-64, for 50,000 entries or more.
    2. rslab, for 20,000 entries or more. It is installed with absiter on Linux (x86-64 and
       AArch64), macOS and Windows (x86-64); with musl, pip builds it and needs Rust. It makes LDLᵀ
       factors if Aᵀ = A and LU factors otherwise, in threads, and solves in one thread.
    3. SuperLU, which comes with SciPy.

    A nonsymmetric A that splits into small diagonal blocks goes first to rslab's KLU. The first two
    libraries may enlarge a tiny pivot instead of exchanging rows. Each solve then gets two steps of
    iterative refinement, and SuperLU takes over if that is not enough.

    Ctrl-C is answered while PARDISO or rslab works. rslab's factorisation then stops; its analysis,
    and PARDISO, run on in the background until they end. rslab's KLU and its row matching do not
    survive a ``fork``, so a forked process uses SuperLU where it needs them. It also does if a
    memory limit leaves no room for the stacks of rslab's threads.

    %(superlu)s

    The regularised form factors the quasi-definite matrix [δI, A/a; Aᴴ/a, −δI]. It resolves
    singular values down to about δa, and an iteration around it removes the effect of δ.

    References
    ----------
    J. W. Demmel, S. C. Eisenstat, J. R. Gilbert, X. S. Li and J. W. H. Liu, "A supernodal approach
    to sparse partial pivoting", SIAM J. Matrix Anal. Appl. 20(3), 720-755, 1999.

    Examples
    --------
    >>> from absiter import precond
    >>> precond.lu([[0.0, 1.0], [2.0, 0.0]]) @ [1.0, 1.0]
    array([0.5, 1. ])

    For the one equation x + y = 2, it gives nearly the solution of least norm:

    >>> (precond.lu([[1.0, 1.0]]) @ [2.0]).round(3)
    array([1., 1.])
    """
    A = entries(A, "lu", square=False)
    if regularization is not None:
        if (delta := non_negative("regularization", regularization)) == 0:
            raise ValueError("regularization must be positive, or None")
        return regularized_lu(A, delta).made_by("lu", A, regularization=delta)
    try:
        inverse = _fast_lu(A) or exact_lu(A)
    except np.linalg.LinAlgError:
        inverse = regularized_lu(A)
    return inverse.made_by("lu", A)


@documented(TEXTS)
def ilut(A: MatrixLike, drop_tol: float = 1e-4, fill_factor: float = 10.0) -> LinearOperator:
    """Return threshold ILU: the inverse of incomplete LU factors that keep the large entries.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        Square. Its diagonal may have zeros.
        %(entries)s
    drop_tol : float, default 1e-4
        The relative size below which an entry of the factors is dropped. A smaller value gives
        larger and more accurate factors.
    fill_factor : float, default 10.0
        The factors hold at most about this many times the entries of A. It must be at least 1.

    Returns
    -------
    LinearOperator
        An approximation to A⁻¹. It is not Hermitian even if A is, so do not use it with `cg`.
        %(M)s

    Raises
    ------
    numpy.linalg.LinAlgError
        If a pivot is zero whatever the shift.
    ValueError
        If `drop_tol` is negative, or `fill_factor` is below 1 or infinite.
        %(bad_A)s
    %(not_numbers)s

    See Also
    --------
    ilu0 : Cheaper factors, without fill.
    lu : Complete factors.

    Notes
    -----
    The factors are SuperLU's, from `scipy.sparse.linalg.spilu`. The rows and columns of A are first
    scaled to like sizes and, if the diagonal is weak, the rows are reordered to bring large entries
    there. After a zero pivot, the scaled matrix is shifted by 1e-8, 1e-4 or 0.1.

    %(superlu)s

    References
    ----------
    X. S. Li and M. Shao, "A supernodal approach to incomplete LU factorization with partial
    pivoting", ACM Trans. Math. Software 37(4), article 43, 2011.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.convection_diffusion((30, 30), peclet=5)
    >>> absiter.solve(A, np.ones(900), method="gmres", M="ilut").iterations < 10
    True
    """
    A = entries(A, "ilut")
    limits = {"drop_tol": non_negative("drop_tol", drop_tol), "fill_factor": fill_factor}
    if not 1 <= non_negative("fill_factor", fill_factor) < np.inf:
        raise ValueError(f"fill_factor must be finite and at least 1, not {fill_factor}")
    rows, columns = equilibrate(A)
    B, order = scaled(A, rows, columns), None
    if (weights := dense_row_weights(B)).min(initial=1) < 1:
        rows, B = rows * weights, scaled(B, weights)
    if not (strong := has_strong_diagonal(B)):
        order = large_diagonal(B)
        B = B if order is None else B[order]
    routine = functools.partial(spilu, **limits)
    for shift in (0.0, 1e-8, 1e-4, 1e-1) if B.diagonal().all() else (1e-4, 1e-1):
        shifted = B + shift * scipy.sparse.eye_array(B.shape[0], dtype=B.dtype)
        try:
            solve, _ = factor_by(routine, shifted, 0.01 if strong else None)
        except RuntimeError:  # a pivot was exactly zero
            continue
        M = unscaled("ilut", A, solve, rows, columns, order, perturbed=shift > 0)
        return M.made_by("ilut", A, **limits)
    raise np.linalg.LinAlgError("ilut found A singular whatever the shift; use lu")


def _fast_lu(A: Sparse) -> Preconditioner | None:
    """Return a library's factors, if they are as accurate as those with exchanged rows."""
    if A.shape[0] != A.shape[1] or A.nnz < LEAST_FOR_LIBRARY:
        return None
    if (factors := refined_factors(A, _EXACT_RESIDUAL)) is not None:
        factors.name = "lu"
    return factors
