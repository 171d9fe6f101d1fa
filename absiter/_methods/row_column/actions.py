"""The three ways to act on a line, and the pivots that each of them divides by."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
import scipy.sparse

from ..._backend.caching import cached_property
from ..._backend.csr import csr_arrays
from ..._backend.kernels.relaxation import blocks, single
from ..._types import Array, Sparse


class Action(Enum):
    """What a step on line i achieves."""

    ROW = "equation i holds, by a move along row i"  # Kaczmarz
    DIAGONAL = "equation i holds, by a change of unknown i"  # Gauss-Seidel
    COLUMN = "r is orthogonal to column i, by a change of unknown i"  # De la Garza


@dataclass(frozen=True)
class Piece:
    """Some or all lines, in CSR arrays. Only ROW has separate directions."""

    action: Action
    lines: Sparse
    conjugate_directions: Sparse
    members: Array

    @property
    def work(self) -> int:
        """The multiplications of one plain pass."""
        return self.lines.nnz + self.conjugate_directions.nnz + len(self.members)

    @cached_property
    def weights(self) -> Array:
        """The reciprocal of each line's pivot, and zero for an empty line."""
        if self.action is Action.DIAGONAL:
            pivots = self.lines.diagonal()
            if not pivots.all():
                self._refuse_zero(pivots[self.members] == 0, "a zero on the diagonal")
        elif self.conjugate_directions is self.lines:
            pivots = np.empty(self.lines.shape[0])
            single.squared_lengths(self.lines.nnz, csr_arrays(self.lines), pivots)
        else:
            pivots = self.lines.multiply(self.conjugate_directions.conj()).sum(axis=1)
        pivots = pivots.astype(np.result_type(pivots, np.float64), copy=False)
        return np.divide(1, pivots, out=pivots, where=pivots != 0)

    def block_inverses(self, m: int, negligible: float) -> Array:
        """Return the inverse of each block's own matrix, with dependent lines left out."""
        lines, members = self.lines, self.members
        wide = np.result_type(lines.dtype, np.float64)
        G = np.zeros((-(-len(members) // m), m, m), wide)
        others = self.conjugate_directions
        if self.action is Action.DIAGONAL:
            others = scipy.sparse.eye_array(lines.shape[0], dtype=lines.dtype, format="csr")
        dense = np.zeros(lines.shape[1], lines.dtype)
        blocks.gram(m * self.work, members, csr_arrays(lines), csr_arrays(others), dense, G)
        if self.action is not Action.ROW:  # the lines are columns, so G came out transposed
            G = np.ascontiguousarray(G.transpose(0, 2, 1))
        if self.action is Action.DIAGONAL:
            empty = ~G.any(axis=2).ravel()[: len(members)]
            self._refuse_zero(empty, "only zeros in its diagonal block")
        work, pivots = np.empty((m, 2 * m), wide), np.empty(m, np.int64)
        blocks.invert(2 * m * G.size, G, self.action is Action.DIAGONAL, negligible, work, pivots)
        return G

    def _refuse_zero(self, zero: Array, fault: str) -> None:
        if zero.any():
            row = self.members[zero.argmax()]
            raise ValueError(
                f"gauss_seidel cannot use A (or A M, if M is given): row {row} has {fault}. "
                "kaczmarz, de_la_garza and gmres do not need the diagonal."
            )
