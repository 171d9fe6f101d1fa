"""Block-angular systems: the Abaffian stays block diagonal until the linking equations come."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._inputs.arguments import choice
from .._inputs.arrays import as_vectors
from .._inputs.docstrings import documented
from .._structure.equilibration import BADLY_SCALED, by_norms, column_evenness
from .._types import Array, MatrixLike
from ._blas import product, row_norms
from ._componentwise import is_consistent, refine
from ._docstrings import TEXTS
from ._factorization import Factorization
from ._factors import default_threshold
from ._inputs import as_dense
from ._solution import Solution, as_columns, backward_errors, report
from ._threshold import Threshold

_DENSE_ENTRIES = 25_000_000


@documented(TEXTS)
def solve_block_angular(
    blocks: Sequence[MatrixLike],
    linking: MatrixLike,
    b: ArrayLike,
    *,
    method: str = "modified_huang",
) -> Solution:
    """Solve a system made of diagonal blocks followed by equations that link them.

    Each block is solved by itself, and the linking equations then choose among the blocks' general
    solutions.

    Parameters
    ----------
    blocks : sequence of array_like
        The diagonal blocks, each of any shape and rank. Together they have n columns.
    linking : array_like
        The last rows of A, which have n columns. With the blocks' rows they make m equations.
    %(b)s
    method : {"modified_huang", "implicit_lu", "implicit_lx"}, optional
        The first, which is the default, gives the solution of least norm. The others give a basic
        solution, which has at most rank(A) nonzero entries.

    Returns
    -------
    Solution
        The solution `x`, with `rank`, `dependent`, `consistent` and `residual_norm`. If the system
        is inconsistent, x is a least-squares solution of each block, and among those it has the
        least residual in the linking equations, each scaled to unit norm.

    Raises
    ------
    ValueError
        If there are no blocks, the shapes do not match, or an entry is not finite.
    numpy.linalg.LinAlgError
        If the solution overflows.

    Notes
    -----
    The whole matrix is made dense only to find the solution of least norm when the columns are
    badly scaled. If that would take over 25 million entries, the system is solved without
    equilibration instead.

    References
    ----------
    %(paper)s
    section 1 for the methods. Section 7 mentions block-angular versions.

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
    diagonal = [block.astype(dtype, copy=False) for block in diagonal]
    relative = default_threshold(method, shape, B)
    parts = [scipy.sparse.csr_array(part) for part in [*diagonal, C]]
    A = scipy.sparse.csr_array(
        scipy.sparse.vstack([scipy.sparse.block_diag(parts[:-1]), parts[-1]])
    )

    with np.errstate(all="ignore"):
        uneven = A.nnz > 0 and column_evenness(A) < BADLY_SCALED
        units = (by_norms(A).columns if uneven else np.ones(shape[1], B.real.dtype))[:, None]
        stages = _Stages(diagonal, C, units, method, relative)
        X, independent = stages.solve(B), stages.independent
        R = refine(A, stages.solve, X, B, units) if uneven else B - A @ X
        if uneven and method == "modified_huang" and len(independent) < shape[1]:
            if len(independent) * shape[1] <= _DENSE_ENTRIES:
                rows = A[independent].toarray()
                X = Factorization(rows, method, Threshold(relative)).solve((B - R)[independent])
            else:
                stages = _Stages(diagonal, C, np.ones_like(units), method, relative)
                X, independent = stages.solve(B), stages.independent
            R = B - A @ X
        error = backward_errors(R, X, B, row_norms(A.data[None])[0]).max(initial=0)
    return report(
        b,
        X,
        R,
        independent,
        error,
        relative,
        method,
        lambda: is_consistent(A, stages.solve, X, R, B, 10 * relative, units),
    )


class _Stages:
    """The factors of each block, and of the linking equations on the blocks' null spaces."""

    def __init__(
        self, blocks: list[Array], C: Array, units: Array, method: str, relative: float
    ) -> None:
        self._tops, lefts = np.cumsum([(0, 0), *(block.shape for block in blocks)], axis=0).T
        self._units, self._C = units, C * units.T
        self._factors = [
            Factorization(block * own.T, method, Threshold(relative))
            for block, own in zip(blocks, np.split(units, lefts[1:-1]), strict=True)
        ]
        self._bases = [each.null_space() for each in self._factors]
        # A linking equation that the blocks imply is reduced to rounding, so it is weighed first.
        norms = row_norms(self._C)[:, None]
        self._weights = (1 / np.where(norms > 0, norms, 1)).astype(units.dtype)
        pieces = np.split(self._weights * self._C, lefts[1:-1], axis=1)
        reduced = np.hstack(list(map(product, pieces, self._bases)))
        self._links = Factorization(reduced, method, Threshold(10 * relative, 1.0))
        stages = zip(self._tops, [*self._factors, self._links], strict=True)
        dependent = np.concatenate([top + each.dependent for top, each in stages])
        self.independent = np.setdiff1d(np.arange(self._tops[-1] + len(C)), dependent)

    def solve(self, B: Array) -> Array:
        """Solve each block, and then move within their solutions to meet the linking equations."""
        *sides, last = np.split(B, self._tops[1:])
        X = np.vstack([each.solve(side) for each, side in zip(self._factors, sides, strict=True)])
        choices = self._links.solve(self._weights * (last - product(self._C, X)))
        moves = np.split(choices, np.cumsum([N.shape[1] for N in self._bases])[:-1])
        return self._units * (X + np.vstack(list(map(product, self._bases, moves))))
