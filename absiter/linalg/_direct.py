"""`spsolve`, `factorized` and `splu`: SciPy's conventions, and SuperLU for what it does best."""

from __future__ import annotations

import functools
import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import SparseEfficiencyWarning, issparse
from scipy.sparse.linalg import MatrixRankWarning

from .._auto import calibration as fit
from .._driver.warning import warn
from .._inputs import scipy_originals
from .._inputs.sparse import check_structure
from .._operators.matrix import canonical
from .._types import Array, Sparse
from ._direct_factors import SuperLULike, solved
from ._direct_memory import MEMORY

# "NATURAL" says that the caller has ordered A for SuperLU, and any other name is SciPy's to judge.
_ORDERINGS = (None, "COLAMD", "MMD_ATA", "MMD_AT_PLUS_A")
_SPARSE_COLUMNS = 64  # of b, that are made dense at a time


def spsolve(A: Any, b: Any, permc_spec: str | None = None, use_umfpack: bool = True) -> Any:
    """Solve Ax = b to the accuracy of a direct method, as `scipy.sparse.linalg.spsolve` does.

    A large system is solved by the automatic strategy or by sparse factors, and x is refined until
    each equation holds to rounding. From the second call with one pattern on, the set-up and the
    last solutions are kept, as an `absiter.Solver` keeps them. SuperLU takes small and singular
    systems, a narrow one at first, and those with an entry that is not finite.

    Parameters
    ----------
    A : sparse array or matrix, or array_like
        The matrix, of shape (n, n), and best in CSC or CSR format.
    b : array_like, or sparse array or matrix
        The right-hand side, of shape (n,), or (n, k) for k systems.
    permc_spec : {"COLAMD", "MMD_ATA", "MMD_AT_PLUS_A", "NATURAL"}, optional
        SuperLU's ordering of the columns, if SuperLU is used; ``"COLAMD"`` by default. With
        ``"NATURAL"`` it always is.
    use_umfpack : bool, default True
        Whether SciPy's routine may use scikit-umfpack.

    Returns
    -------
    ndarray, or sparse array or matrix
        x, of shape (n,) if b has one column. Otherwise it has b's shape, and is sparse if b is.

    Raises
    ------
    ValueError
        If A is not square, or b does not match it.
    RuntimeError
        If A is exactly singular, and b is sparse with several columns.

    Warns
    -----
    scipy.sparse.linalg.MatrixRankWarning
        If A is exactly singular. x is then filled with NaN.
    scipy.sparse.SparseEfficiencyWarning
        If A or b has to be converted to another format.

    See Also
    --------
    factorized : Keep the set-up for later right-hand sides.
    clear_cache : Free what has been kept.
    absiter.solve : Solve to a tolerance, singular and rectangular systems too.

    Examples
    --------
    >>> import absiter, absiter.linalg as spla
    >>> spla.spsolve(absiter.gallery.poisson(3), [1.0, 1.0, 1.0])
    array([1.5, 2. , 1.5])
    """
    if _is_foreign(A) or _is_foreign(b):
        return scipy_originals.spsolve(A, b, permc_spec, use_umfpack)
    A = _converted(A, ("csc", "csr"), "spsolve requires A be CSC or CSR matrix format")
    if issparse(b) and b.shape[1:] in ((), (1,)):
        b = b.toarray()
    b = b if issparse(b) else np.asarray(b)
    dtype, n = _floating(A.dtype), A.shape[0]
    usual = b.dtype.kind in "biufc" and b.ndim in (1, 2) and A.shape == (n, n) and b.shape[0] == n
    if not (
        usual and 0 not in b.shape and (dtype := np.promote_types(dtype, b.dtype)).char in "fdFD"
    ):
        return scipy_originals.spsolve(_summed(A), b, permc_spec, use_umfpack)
    if issparse(b):
        return _sparse_solution(_summed(A).astype(dtype), b)
    b = b.ravel() if b.size == n else b
    if permc_spec in _ORDERINGS and len(A.data) >= fit.WORTH_REPEATING:
        note = MEMORY.note_on(A)
        if (inverse := MEMORY.inverse(A, note, many=False)) is not None:
            # Solving for b = 0 would show nothing of A.
            x = solved(inverse, b, "N", dtype) if b.any() or inverse.is_regular() else None
            MEMORY.trim()
            if x is not None:
                return x
            note.decline()
    if use_umfpack and _has_umfpack():
        return scipy_originals.spsolve(_summed(A), b, permc_spec, use_umfpack)
    return _by_superlu(
        _summed(A).astype(dtype, copy=False), b.astype(dtype, copy=False), permc_spec
    )


def factorized(A: Any) -> Callable[..., Array]:
    """Return a function that solves Ax = b, as `scipy.sparse.linalg.factorized` does.

    The set-up is chosen for many right-hand sides, and each x is as accurate as `spsolve`'s. Later
    changes to A have no effect, and the function may be called from several threads.

    Parameters
    ----------
    A : sparse array or matrix, or array_like
        The matrix, of shape (n, n), and best in CSC format.

    Returns
    -------
    callable
        ``solve(rhs, trans="N")``, which returns x for an array rhs of shape (n,) or (n, k). With
        ``trans="T"`` or ``"H"`` it solves with the transpose of A, or the conjugate transpose.

    Raises
    ------
    ValueError
        If A is not square.
    RuntimeError
        If A is exactly singular.

    Warns
    -----
    scipy.sparse.SparseEfficiencyWarning
        If A is not in CSC format.

    See Also
    --------
    spsolve : Solve once.
    absiter.Solver : Repeated solves to a tolerance, with values of A that may change.

    Examples
    --------
    >>> import numpy as np, absiter, absiter.linalg as spla
    >>> solve = spla.factorized(absiter.gallery.poisson(3).tocsc())
    >>> solve(np.ones(3))
    array([1.5, 2. , 1.5])
    """
    if _is_foreign(A):
        return scipy_originals.factorized(A)
    if _has_umfpack() and (A.nnz if issparse(A) else 0) < fit.WORTH_REPEATING:
        return scipy_originals.factorized(_summed(A))
    return splu(A).solve


def splu(
    A: Any,
    permc_spec: str | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: dict[str, Any] | None = None,
) -> Any:
    """Prepare to solve with A many times, as `scipy.sparse.linalg.splu` does.

    A large matrix gets the set-up of `factorized`, which may be other factors than SuperLU's, or
    none. SuperLU is then run only if ``L``, ``U``, ``perm_r``, ``perm_c`` or ``nnz`` is read. It
    takes small, narrow and singular matrices itself, and any call that sets one of its options.

    Parameters
    ----------
    A : sparse array or matrix, or array_like
        The matrix, of shape (n, n), and best in CSC format.
    permc_spec : str, optional
        SuperLU's ordering of the columns.
    diag_pivot_thresh : float, optional
        Its threshold for a pivot on the diagonal.
    relax, panel_size : int, optional
        Its sizes of supernodes and of panels.
    options : dict, optional
        Its other options.

    Returns
    -------
    scipy.sparse.linalg.SuperLU
        Or an object that does all that one does, and passes for one with `isinstance`.

    Raises
    ------
    ValueError
        If A is not square.
    RuntimeError
        If A is exactly singular.

    Warns
    -----
    scipy.sparse.SparseEfficiencyWarning
        If A is not in CSC format.

    See Also
    --------
    absiter.Solver : Repeated solves to a tolerance, which is quicker.
    clear_cache : Free what has been kept of earlier matrices.

    Examples
    --------
    >>> import numpy as np, absiter, absiter.linalg as spla
    >>> lu = spla.splu(absiter.gallery.poisson(3).tocsc())
    >>> lu.solve(np.ones(3), "T"), isinstance(lu, spla.SuperLU)
    (array([1.5, 2. , 1.5]), True)
    """
    settings = permc_spec, diag_pivot_thresh, relax, panel_size, options
    if _is_foreign(A):
        return scipy_originals.splu(A, *settings)
    A = _converted(A, ("csc",), "splu converted its input to CSC format")
    plain = permc_spec in _ORDERINGS and not options and settings[1:4] == (None,) * 3
    large = A.shape[0] == A.shape[1] and len(A.data) >= fit.WORTH_REPEATING
    if plain and large and (dtype := _floating(A.dtype)).char in "fdFD":
        note = MEMORY.note_on(A)
        if (inverse := MEMORY.inverse(A, note, many=True)) is not None:
            regular = inverse.is_regular()
            MEMORY.trim()
            if regular:
                return SuperLULike(inverse, dtype, note, permc_spec)
            note.decline()
    return scipy_originals.splu(_summed(A), *settings)


def clear_cache() -> None:
    """Forget the matrices that `spsolve`, `factorized` and `splu` have met, and free their memory.

    They keep the set-ups of up to four patterns that have come more than once, in at most a
    quarter of the free memory. What `factorized` and `splu` have returned stays valid.

    Examples
    --------
    >>> import absiter.linalg as spla
    >>> spla.clear_cache()
    """
    MEMORY.clear()


@functools.cache
def _has_umfpack() -> bool:
    return bool(importlib.util.find_spec("scikits") and importlib.util.find_spec("scikits.umfpack"))


def _is_foreign(A: Any) -> bool:
    """Tell an array of the package `sparse`, whose kind SciPy's routines give back."""
    return hasattr(A, "to_scipy_sparse")


def _summed(A: Any) -> Any:
    """Sum duplicates in A's own dtype, as SciPy's routines do, but leave the caller's arrays."""
    if issparse(A) and A.ndim == 2:
        check_structure("A", A)
        if A.format in ("csr", "csc"):
            return canonical(A)
    return A


def _converted(A: Any, formats: tuple[str, ...], message: str) -> Any:
    if not (issparse(A) and A.format in formats):
        A = scipy.sparse.csc_array(_summed(A))
        warn(message, SparseEfficiencyWarning)
    return A


def _floating(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the narrowest floating type that holds another, to which SciPy converts A."""
    return np.promote_types(dtype, np.float32) if dtype.kind in "biuf" else dtype


def _by_superlu(A: Sparse, b: Array, permc_spec: str | None) -> Array:
    """Do as SciPy's `spsolve`, whose own warning would name our line and not the caller's."""
    by_rows = A.format == "csr"
    # Setting wide panels up takes a third of the time of a tiny matrix.
    options = {"relax": 1, "panel_size": 1} if A.nnz < fit.WORTH_REPEATING else {}
    try:
        factors = scipy_originals.splu(A.T if by_rows else A, permc_spec, **options)
    except RuntimeError as error:
        if "singular" not in str(error):
            raise
        warn("Matrix is exactly singular", MatrixRankWarning)
        return np.full(b.shape, np.nan, b.dtype)
    return factors.solve(b, "T" if by_rows else "N")


def _sparse_solution(A: Sparse, b: Sparse) -> Sparse:
    solve = splu(A).solve
    if b.format != "csc":
        message = "spsolve is more efficient when sparse b is in the CSC matrix format"
        warn(message, SparseEfficiencyWarning)
    b, starts = b.tocsc(), range(0, b.shape[1], _SPARSE_COLUMNS)
    blocks = (b[:, j : j + _SPARSE_COLUMNS].toarray() for j in starts)
    parts = [scipy.sparse.csc_array(solve(B)) for B in blocks]
    return type(A)(scipy.sparse.hstack(parts), dtype=A.dtype)
