"""One direct solve."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arguments import choice
from .._inputs.arrays import as_vectors
from .._inputs.docstrings import documented
from .._structure.equilibration import BADLY_SCALED, column_evenness, evenness
from .._types import Array, MatrixLike
from ._blas import product, row_norms
from ._componentwise import errors
from ._docstrings import TEXTS
from ._factorization import checked_factorization
from ._factors import METHODS, eliminate
from ._inputs import as_dense, checked_block_size, threshold_for
from ._solution import Solution, as_columns, backward_errors, report
from ._stream import ONE_PASS, solve_stream


@documented(TEXTS)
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
    A : array_like, sparse array, LinearOperator or iterator, shape (m, n)
        The matrix, real or complex. A sparse array or an operator is made dense. For
        ``"implicit_lu"`` and ``"implicit_lx"`` it may be an iterator over rows or blocks of rows.
    %(b)s
    %(method)s
    %(rcond)s
    %(block_size)s
    %(H1)s

    Returns
    -------
    Solution
        The solution `x`, with the `rank` of A, the `dependent` equations, the `residual_norm`,
        and whether the system is `consistent`.

    Raises
    ------
    ValueError
        If the shapes do not match, an entry is not finite, an option is invalid, or A would not
        fit in memory at 32 bytes an entry.
    TypeError
        If A is an iterator and the method cannot take one.
    numpy.linalg.LinAlgError
        If the solution overflows, A is too ill-conditioned for ``"huang"``, or A is not positive
        semidefinite for ``"implicit_cholesky"``.

    See Also
    --------
    factor : The same methods, for many right-hand sides or the null space.

    Notes
    -----
    **Rank.** Without `rcond`, the threshold for a dependent equation is (20 + 10√max(m, n)) eps
    times the norm of the row for modified Huang, and eps^0.4 times that norm for Huang. Implicit
    QR applies the first of these, or `rcond`, to columns. The other methods use
    (20 + 2 min(m, n)) eps times the size of the row, enlarged by as much as elimination has
    magnified the rounding in it.

    **Scaling.** Without `rcond`, A is equilibrated by powers of two if its columns (for implicit
    QR, also its rows) differ in size by over 10⁴, or by over 10 if the rank comes out low. The
    norms that are minimised, ‖b − Ax‖ and Huang's ‖x‖, remain those of the units given.
    Implicit Cholesky instead scales an uneven diagonal to about 1.

    **Accuracy.** The solution is refined against A. Modified Huang skips the second projection
    of a block when a random sketch shows that it would change nothing.

    **Work.** At full rank and m = n, implicit LU and LX take about 0.7n³ flops, Huang 2.3n³,
    modified Huang 3.6n³ to 5.2n³, and implicit QR 5.3n³. For Huang's methods a dependent equation
    costs only O(n · rank).

    **Memory.** Implicit LU and LX first try one pass over A, in which they hold n²/4 entries and
    a few blocks of rows. They factor A only if it needs scaling, refinement or least squares.

    **Iterators.** The rows are read once. Then x solves the independent equations and is not a
    least-squares solution, `residual_norm` is that of the dependent equations, and `rcond`
    refers to the largest row so far. Without `rcond`, a matrix of up to 2¹⁸ entries is stored,
    so that it can be equilibrated. Scale the columns of a larger one yourself.

    References
    ----------
    %(paper)s
    section 1 and, for ``"gilu"``, section 3. Each transpose there is a conjugate transpose here.

    Examples
    --------
    One equation in three unknowns has many solutions. The default is the shortest:

    >>> from absiter import direct
    >>> direct.solve([[1.0, 1.0, 1.0]], [3.0]).x
    array([1., 1., 1.])

    The rows may be generated one at a time:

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
