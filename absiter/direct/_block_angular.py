"""Block-angular systems: the Abaffian stays block diagonal until the linking equations come."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._intake.arguments import choice
from .._intake.arrays import as_vectors
from .._types import MatrixLike
from ._blas import product, row_norms
from ._factorization import Factorization
from ._factors import default_threshold
from ._intake import as_dense
from ._solution import Solution, as_columns, backward_errors, report
from ._threshold import Threshold


def solve_block_angular(
    blocks: Sequence[MatrixLike],
    linking: MatrixLike,
    b: ArrayLike,
    *,
    method: str = "modified_huang",
) -> Solution:
    """Solve a system made of diagonal blocks followed by equations that link them.

    Each block is solved by itself, and the linking equations then choose among the blocks' general
    solutions. The whole matrix is never formed.

    Parameters
    ----------
    blocks : sequence of array_like
        The diagonal blocks, each of any shape and rank.
    linking : array_like
        The last rows of A, across all the unknowns.
    b : array_like
        Of shape (rows,) or (rows, k), in the same order as the equations.
    method : {"modified_huang", "implicit_lu", "implicit_lx"}
        The first gives the solution of least norm, and the others a basic one.

    Returns
    -------
    Solution
        If the system is inconsistent, x is a least-squares solution of each block, and among those
        does best by the normalised linking equations.

    Examples
    --------
    >>> from absiter import direct
    >>> blocks, linking = [[[1.0, 1.0]], [[2.0]]], [[1.0, 0.0, -1.0]]
    >>> direct.solve_block_angular(blocks, linking, [3.0, 2.0, 0.0]).x
    array([1., 2., 1.])
    """
    choice("method", method, ["modified_huang", "implicit_lu", "implicit_lx"])
    diagonal = [as_dense(f"blocks[{k}]", block) for k, block in enumerate(blocks)]
    C = as_dense("linking", linking)
    tops, lefts = np.cumsum([(0, 0), *(block.shape for block in diagonal)], axis=0).T
    if not diagonal or C.shape[1] != lefts[-1]:
        raise ValueError(f"linking has {C.shape[1]} columns, but the blocks have {lefts[-1]}")
    shape = int(tops[-1]) + len(C), C.shape[1]
    b = as_vectors("b", b, shape[0], shape)
    dtype = np.result_type(C, b, *{block.dtype for block in diagonal})
    B, C = as_columns(b, dtype), C.astype(dtype, copy=False)
    *sides, last = np.split(B, tops[1:])
    relative = default_threshold(method, shape, B)

    factors = [
        Factorization(block.astype(dtype), method, Threshold(relative)) for block in diagonal
    ]
    X = np.vstack([each.solve(side) for each, side in zip(factors, sides, strict=True)])
    bases = [each.null_space() for each in factors]
    # A linking equation that the blocks imply is reduced to rounding, so it is weighed beforehand.
    norms = row_norms(C)[:, None]
    weights = (1 / np.where(norms > 0, norms, 1)).astype(B.real.dtype)
    pieces = np.split(weights * C, lefts[1:-1], axis=1)
    reduced = np.hstack([product(piece, N) for piece, N in zip(pieces, bases, strict=True)])
    links = Factorization(reduced, method, Threshold(10 * relative, 1.0))
    choices = links.solve(weights * (last - product(C, X)))
    moves = np.split(choices, np.cumsum([N.shape[1] for N in bases])[:-1])
    X += np.vstack([product(N, q) for N, q in zip(bases, moves, strict=True)])

    images = map(product, diagonal, np.split(X, lefts[1:-1]))
    R = B - np.vstack([*images, product(C, X)])
    dependent = [top + each.dependent for top, each in zip(tops, [*factors, links], strict=True)]
    independent = np.setdiff1d(np.arange(shape[0]), np.concatenate(dependent))
    norm = row_norms(np.concatenate([row_norms(part) for part in [*diagonal, C]])[None])[0]
    error = backward_errors(R, X, B, norm).max(initial=0)
    return report(b, X, R, independent, error, relative, method)
