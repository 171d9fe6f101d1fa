"""Preconditioners from the diagonal of A, and from its diagonal blocks."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from .._inputs.arguments import count
from .._inputs.docstrings import documented
from .._operators.memory import require_memory
from .._operators.preconditioner import Preconditioner
from .._structure.scaling import inverse_norms, node_size
from .._types import MatrixLike
from ._entries import entries, nonzero_diagonal
from ._texts import TEXTS


@documented(TEXTS)
def jacobi(A: MatrixLike) -> LinearOperator:
    """Return the Jacobi preconditioner: the inverse of A's diagonal.

    It costs almost nothing, and removes the effect of badly scaled unknowns. It does not help if
    the diagonal is constant.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        Of shape (m, n). A square A must have no zero on its diagonal. For any other shape the
        result holds the inverse norms of the columns, for `lsqr` and `lsmr`.
        %(entries)s

    Returns
    -------
    LinearOperator
        A diagonal matrix of shape (n, n), which is positive definite if A is.
        %(M)s

    Raises
    ------
    ValueError
        If A is square and has a zero on its diagonal.
        %(bad_A)s
    %(not_numbers)s

    See Also
    --------
    block_jacobi : The same for several unknowns at a node.

    References
    ----------
    %(saad)s

    Examples
    --------
    >>> from absiter import precond
    >>> precond.jacobi([[2.0, 1.0], [1.0, 4.0]]) @ [1.0, 1.0]
    array([0.5 , 0.25])
    """
    A = entries(A, "jacobi", square=False)
    square = A.shape[0] == A.shape[1]
    weights = 1 / nonzero_diagonal(A, "jacobi") if square else inverse_norms(A.T.tocsr())
    steps = np.arange(len(weights) + 1, dtype=A.indptr.dtype)
    shape = len(weights), len(weights)
    M = Preconditioner.of("jacobi", scipy.sparse.csr_array((weights, steps[:-1], steps), shape))
    return M.made_by("jacobi", scipy.sparse.diags_array(A.diagonal()) if square else A)


@documented(TEXTS)
def block_jacobi(A: MatrixLike, block_size: int | None = None) -> LinearOperator:
    """Return the block Jacobi preconditioner: the inverse of A's diagonal blocks.

    It suits a system with several strongly coupled unknowns at each node of a mesh, if they are
    numbered consecutively.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        Square, of order n, with nonsingular diagonal blocks.
        %(entries)s
    block_size : int, optional
        The order of a block; the last may be smaller. By default it is the number of unknowns at a
        node, where the pattern of A shows one, and otherwise 4.

    Returns
    -------
    LinearOperator
        A block diagonal matrix of n × `block_size` entries, which is positive definite if A is.
        %(M)s

    Raises
    ------
    numpy.linalg.LinAlgError
        If a block is singular.
    ValueError
        If `block_size` is below 1, or the blocks would not fit in memory.
        %(bad_A)s
    %(not_integer)s

    References
    ----------
    %(saad)s

    Examples
    --------
    >>> from absiter import precond
    >>> precond.block_jacobi([[0.0, 1.0], [2.0, 0.0]], 2) @ [1.0, 1.0]
    array([0.5, 1. ])
    """
    A = entries(A, "block_jacobi")
    n = A.shape[0]
    if block_size is None:
        block_size = found if (found := node_size(A)) > 1 else 4
    size = min(count("block_size", block_size, 1), max(n, 1))
    require_memory(48 * n * size, f"block_jacobi with blocks of {size}", "choose smaller blocks")
    number, (row, column) = -(-n // size), A.tocoo().coords
    blocks, inside = np.zeros((number, size, size), A.dtype), row // size == column // size
    blocks[row[inside] // size, row[inside] % size, column[inside] % size] = A.data[inside]
    padding = np.arange(n % size or size, size)
    blocks[-1:, padding, padding] = 1
    if len(singular := np.flatnonzero(np.linalg.slogdet(blocks).sign == 0)):
        raise np.linalg.LinAlgError(
            f"block_jacobi cannot use A: the block at row {singular[0] * size} is singular"
        )
    steps = np.arange(number + 1)
    inverse = scipy.sparse.bsr_array(
        (np.linalg.inv(blocks), steps[:-1], steps), (number * size,) * 2
    )
    M = Preconditioner.of("block_jacobi", inverse.tocsr()[:n, :n])
    return M.made_by("block_jacobi", A, block_size=size)
