"""The many things that may be passed as M."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, SuperLU

from .._operators.function import Functions
from .._operators.preconditioner import Preconditioner
from .._types import Array
from .matrices import Source, as_source, is_operator


def as_preconditioner(
    M: Any, n: int, name: str = "M", A: Source | None = None, pseudo_inverse: bool = False
) -> Source | None:
    """Bring a ready-made M to a source of shape (n, n), or to None for the identity.

    `pseudo_inverse` admits the transposed shape of A too, for a method that can work with it.
    """
    if M is None:
        return None
    source = _recognise(name, M, (n, n))
    if A is not None and (n, n) != tuple(source.shape) == tuple(A.shape[::-1]):
        if not pseudo_inverse:
            raise ValueError(
                f"{name} has shape {source.shape}, that of a pseudo-inverse of A, which only lsqr, "
                f"lsmr, orthomin and method='auto' take; this method needs {(n, n)}"
            )
    elif tuple(source.shape) != (n, n):
        raise ValueError(f"{name} has shape {source.shape}, but A needs one of shape {(n, n)}")
    return source


def adjoint_of_H1(H1: Any) -> Any:
    """Return the M that the paper's initial matrix stands for."""
    source = as_source("H1", H1)
    if not isinstance(source, Functions):
        return source.conj().T
    adjoint = source.rmatvec

    def apply(z: Array) -> Array:
        try:
            return adjoint(z)  # type: ignore[misc]
        except NotImplementedError:
            raise TypeError(
                "p = H1ᴴz needs H1's rmatvec; or pass the adjoint itself as M"
            ) from None

    return LinearOperator(source.shape[::-1], apply, source.matvec, dtype=source.dtype)


def _recognise(name: str, M: Any, shape: tuple[int, int]) -> Source:
    if isinstance(M, Functions):
        return M
    if isinstance(M, Preconditioner):
        if M.matrix is not None:
            return M.matrix
        M = M.without_recipe()
        if M.takes_blocks:  # SuperLU's factors
            return Functions(M.shape, M.dtype, M.matvec, M.rmatvec, M.matmat, M.rmatmat)
        return Functions(M.shape, M.dtype, M.matvec, M.rmatvec, reentrant=True)
    if isinstance(getattr(M, "__self__", None), SuperLU):
        M = M.__self__
    if isinstance(M, SuperLU):
        dtype = M.solve(np.zeros(M.shape[0], np.float32)).dtype  # it has no attribute for this
        adjoint = _in_precision(lambda y: M.solve(y, "H"), dtype)
        return Functions(M.shape, dtype, _in_precision(M.solve, dtype), adjoint)
    if hasattr(M, "aspreconditioner"):  # a PyAMG hierarchy
        cycle = M.aspreconditioner()
        return Functions(cycle.shape, cycle.dtype, _in_precision(cycle.matvec, cycle.dtype))
    if not is_operator(M) and (function := getattr(M, "solve", M if callable(M) else None)):
        return Functions(getattr(M, "shape", shape), None, lambda r: _x_of(function(r)))
    return as_source(name, M)


def _x_of(answer: Any) -> Any:
    """Take x from the ``(x, info)`` of an inner solver."""
    return answer[0] if isinstance(answer, tuple) and np.ndim(answer[0]) else answer


def _in_precision(
    function: Callable[[Array], Array], dtype: np.dtype[Any]
) -> Callable[[Array], Array]:
    """Adapt a compiled solver that takes one dtype only."""

    def call(r: Array) -> Array:
        if r.dtype.kind == "c" and dtype.kind != "c":
            return function(r.real.astype(dtype)) + 1j * function(r.imag.astype(dtype))
        return function(r.astype(dtype, copy=False))

    return call
