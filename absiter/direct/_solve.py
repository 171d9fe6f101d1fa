"""One direct solve."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arguments import choice
from .._inputs.arrays import as_vectors
from .._types import Array, MatrixLike
from ._blas import product, row_norms
from ._componentwise import errors
from ._equilibration import BADLY_SCALED, column_evenness, evenness
from ._factorization import checked_factorization
from ._factors import METHODS, eliminate
from ._inputs import as_dense, checked_block_size, threshold_for
from ._solution import Solution, as_columns, backward_errors, report
from ._stream import ONE_PASS, solve_stream


def solve(
    A: MatrixLike | Iterator[ArrayLike],
    b: ArrayLike,
    *,
    method: str = "modified_huang",
    rcond: float | None = None,
    block_size: int | None = None,
    H1: MatrixLike | None = None,
) -> Solution:
    """Solve Ax = b, of any shape and rank, in the least-squares sense if it has no solution.

    Parameters
    ----------
    A : array_like, sparse array, LinearOperator or iterator
        It is made dense. For ``"implicit_lu"`` and ``"implicit_lx"`` it may be an iterator over
        rows, or over blocks of rows, and is then held only if it has at most 2¹⁸ entries.
    b : array_like
        Of shape (rows,) or (rows, k).
    method : str
        ``"modified_huang"`` and ``"huang"`` give the solution of least norm. ``"implicit_lu"``,
        ``"implicit_lx"``, ``"implicit_qr"``, ``"gilu"`` and ``"implicit_cholesky"`` give a basic
        one, with at most `rank` nonzeros (for ``"gilu"``, before H1ᴴ is applied).
    rcond : float, optional
        An equation is dependent if its new part is at most `rcond` times the largest equation. By
        default each equation is weighed by itself, against a small multiple of the precision.
    block_size : int, optional
        The equations taken at a time. 1 is the plain algorithm, and 2 the block-two method.
    H1 : array_like, optional
        The initial Abaffian of ``"gilu"``; any nonsingular matrix.

    Returns
    -------
    Solution

    Raises
    ------
    ValueError
        For wrong input, or if the dense form would not fit in memory.

    Examples
    --------
    >>> from absiter import direct
    >>> direct.solve([[1.0, 1.0, 1.0]], [3.0]).x
    array([1., 1., 1.])
    >>> rows = ([2.0 * (i == j) + 1 for j in range(3)] for i in range(3))
    >>> direct.solve(rows, [5.0, 5.0, 5.0], method="implicit_lx").x
    array([1., 1., 1.])
    """
    choice("method", method, METHODS)
    block_size = checked_block_size(block_size)
    if isinstance(A, Iterator):
        if method not in ONE_PASS or H1 is not None:
            raise TypeError("A is an iterator, which only 'implicit_lu' and 'implicit_lx' take")
        return solve_stream(A, b, method, rcond, block_size)
    A = as_dense("A", A, finite=method != "modified_huang")  # its first pass over A will tell
    b = as_vectors("b", b, len(A), A.shape)
    if b.real.itemsize > A.real.itemsize:
        A = A.astype(np.result_type(A, np.float64))
    if method in ONE_PASS and H1 is None and (quick := _one_pass(A, b, method, rcond, block_size)):
        return quick
    return checked_factorization(A, method, rcond, block_size, H1).report(b)


def _one_pass(
    A: Array, b: Array, method: str, rcond: float | None, block_size: int | None
) -> Solution | None:
    """Solve in n²/4 storage. Return None if scaling, least squares or refinement is called for."""
    B, threshold = as_columns(b, np.result_type(A, b)), threshold_for(method, A, rcond)
    with np.errstate(all="ignore"):
        even = column_evenness(A) if rcond is None else 1.0
        if even < BADLY_SCALED:
            return None
        done = eliminate(A, B, method, threshold, block_size, record=False)
        X, independent = done.solution(), np.array(done.independent, np.intp)
        del done
        R = B - product(A, X)
        norms = row_norms(A)
        error = backward_errors(R, X, B, float(row_norms(norms[None])[0])).max(initial=0)
    if not error <= np.finfo(A.dtype).eps * (2 + len(X) ** 0.5 / 4):
        return None
    if rcond is None and even < 0.1 and len(independent) < min(A.shape):
        return None
    if rcond is None and (len(independent) < len(A) or min(even, evenness(norms)) < 0.1):
        with np.errstate(all="ignore"):  # the norms may hide a small equation or unknown
            if errors(A, X, R, B).max(initial=0) > threshold.relative:
                return None
    return report(b, X, R, independent, error, threshold.relative, method)
