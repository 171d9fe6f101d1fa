"""`spsolve` and `factorized`: SciPy's conventions, and its own routines for what they do best."""

from __future__ import annotations

import types
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import SparseEfficiencyWarning, issparse

from .._driver.warning import warn
from .._inputs import scipy_originals
from .._inputs.sparse import check_structure
from .._operators.matrix import canonical
from .._types import Array
from . import _direct_route as route

_MANY = 50  # the right-hand sides that `factorized` expects
# "NATURAL" says that the caller has ordered A for SuperLU, and any other name is SciPy's to judge.
_ORDERINGS = (None, "COLAMD", "MMD_ATA", "MMD_AT_PLUS_A")


def spsolve(A: Any, b: Any, permc_spec: str | None = None, use_umfpack: bool = True) -> Any:
    """Solve Ax = b to the accuracy of a direct method, as `scipy.sparse.linalg.spsolve` does.

    A large system is solved by the automatic strategy or by sparse factors, and x is refined until
    each equation holds to rounding. SciPy's routine takes small, narrow and singular systems, and
    those with an entry that is not finite.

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
    absiter.solve : Solve to a tolerance, singular and rectangular systems too.

    Examples
    --------
    >>> import absiter, absiter.linalg as spla
    >>> spla.spsolve(absiter.gallery.poisson(3), [1.0, 1.0, 1.0])
    array([1.5, 2. , 1.5])
    """
    A = _summed(A)
    if route.is_large(A) and permc_spec in _ORDERINGS:
        A = _converted(A, ("csc", "csr"), "spsolve requires A be CSC or CSR matrix format")
        if (x := _solution(A, b)) is not None:
            return x
    return _scipy_spsolve(A, b, permc_spec, use_umfpack)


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
    A = _summed(A)
    if route.is_large(A):
        A = _converted(A, ("csc",), "splu converted its input to CSC format")
        if (dtype := _floating(A.dtype)).char in "fdFD" and (way := route.choose(A, _MANY)):
            from ._direct_inverse import Factorized, RefinedInverse

            if (inverse := RefinedInverse.of(A, way, _MANY)) is not None:
                return Factorized(inverse, dtype).solve
    return scipy_originals.factorized(A)


def _summed(A: Any) -> Any:
    """Sum duplicates in A's own dtype, as SciPy's routines do, but leave the caller's arrays."""
    if issparse(A) and A.ndim == 2:
        check_structure("A", A)
        if A.format in ("csr", "csc"):
            return canonical(A)
    return A


def _converted(A: Any, formats: tuple[str, ...], message: str) -> Any:
    if not (issparse(A) and A.format in formats):
        A = canonical(scipy.sparse.csc_array(A))
        warn(message, SparseEfficiencyWarning)
    return A


def _floating(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the narrowest floating type that holds another, to which SciPy converts A."""
    return np.promote_types(dtype, np.float32) if dtype.kind in "biuf" else dtype


def _solution(A: Any, b: Any) -> Array | None:
    """Return x, or None if SciPy's routine should find it or raise its error."""
    if issparse(b) and b.shape[1:] in ((), (1,)):
        b = b.toarray()
    if issparse(b) or hasattr(b, "to_scipy_sparse"):
        return None  # SciPy assembles a sparse x from the solves of our `factorized`
    b, n = np.asarray(b), A.shape[0]
    if b.dtype.kind not in "biufc" or b.ndim not in (1, 2) or len(b) != n or not b.size:
        return None
    dtype, B = np.promote_types(_floating(A.dtype), b.dtype), b.reshape(n, -1)
    if dtype.char not in "fdFD" or not (way := route.choose(A, B.shape[1])):
        return None
    from ._direct_inverse import RefinedInverse

    inverse = RefinedInverse.of(A, way, B.shape[1]) if np.isfinite(B).all() else None
    X = None if inverse is None else inverse.solve(B, dtype)
    return X.ravel() if X is not None and B.shape[1] == 1 else X


def _rebound(function: Any, **names: Any) -> Any:
    """Return a copy of a function that sees other values of some global names."""
    scope = function.__globals__ | names
    copy = types.FunctionType(
        function.__code__, scope, None, function.__defaults__, function.__closure__
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _warn_our_caller(message: str, category: type[Warning], stacklevel: int = 1) -> None:
    warn(message, category, skip=stacklevel + 1)  # this frame, and those of SciPy's routine


# Warnings are filtered, and shown once, by the line that they name, which has to stay the caller's.
# Catching them to issue them again would be slow, and unsafe among threads.
_scipy_spsolve = _rebound(scipy_originals.spsolve, warn=_warn_our_caller, factorized=factorized)
