"""The stages of the V-cycle across ranks: Gauss-Seidel within a rank, and Jacobi between ranks.

As in the serial cycle, each level is scaled to a unit diagonal.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ..._structure.scaling import scaled
from ..._types import Array, Sparse, Vector
from ...precond._multigrid.cycle import Apply, Smoother, Transfer
from ...precond._multigrid.hierarchy import Level
from ...precond._multigrid.smoothers import GaussSeidelSweeps
from .._halo import Halo
from .split_matrix import SplitMatrix

# Each of these that a row's coupling to other ranks exceeds on average, relative to its diagonal,
# adds a sweep: the smoother is then nearer to Jacobi's.
_COUPLINGS = 0.1, 0.3


class DistributedLevel:
    """The `Smoother` of a level whose rows are divided, and its transfer to the next."""

    def __init__(self, A: SplitMatrix, P: SplitMatrix | None, compiled: bool) -> None:
        diagonal, boundary, halo = A.diagonal(), A.boundary, A.halo
        self._right = right = np.sqrt(abs(1 / diagonal))
        self._left = left = right * (abs(diagonal) / diagonal)
        self._boundary, self._halo = boundary, halo
        self._coupling = scaled(A.coupling, left[boundary], halo.fetch(right)[0])
        # With the columns counted too, Aᴴ has the same damping.
        sizes, (rows, columns) = abs(self._coupling.copy()), np.zeros((2, len(left)))
        rows[boundary] = sizes.sum(axis=1)
        halo.give_back(sizes.sum(axis=0), columns)
        outside = np.maximum(rows, columns)
        mean = A.world.sum(np.array(outside.sum())) / A.offsets[-1]
        self._sweeps = 1 + sum(mean > each for each in _COUPLINGS)
        self._local: Smoother
        if compiled := compiled and len(left) > 0:
            from ...precond._multigrid.sweeps import BlockSweeps

            self._local = BlockSweeps(A.block, 1 / diagonal, outside)
        else:
            block, excess = scaled(A.block, left, right).copy(), np.maximum(outside - 0.5, 0) / 1.5
            self._local = GaussSeidelSweeps(Level(block), excess=excess)
        self.transfer = None if P is None else _transfer(P, left, right, compiled)

    def start(self, b: Vector, x: Vector, r: Vector) -> None:
        """Scale b, and smooth from zero. Until `finish`, the vectors are those of the scaled A."""
        b *= self._left
        self._sweep_from_zero(b, x, r)
        for _ in range(self._sweeps - 1):
            self._sweep_from_zero(r.copy(), change := np.empty_like(x), r)
            x += change

    def finish(self, b: Vector, x: Vector, spare: Vector) -> Vector:
        """Smooth in the opposite direction, and undo the scaling."""
        edge = b[self._boundary]
        for _ in range(self._sweeps):
            b[self._boundary] = edge - self._coupling @ self._halo.fetch(x)[0]
            if self._local.finish(b, x, spare) is spare:
                x, spare = spare, x
        x *= self._right
        return x

    def _sweep_from_zero(self, b: Vector, x: Vector, r: Vector) -> None:
        self._local.start(b, x, r)
        r[self._boundary] -= self._coupling @ self._halo.fetch(x)[0]


def _transfer(P: SplitMatrix, left: Array, right: Array, compiled: bool) -> Transfer:
    """Return Pᵀ and P, between a scaled level and the next one as it is."""
    boundary, halo, ones = P.boundary, P.halo, np.ones(P.block.shape[1])
    outer_P = scaled(P.coupling, 1 / right[boundary])
    outer_R = scaled(P.coupling, 1 / left[boundary]).T.tocsr()
    inner_P = _product(P.block, 1 / right, ones, True, compiled)
    inner_R = _product(P.transposed_block, ones, 1 / left, False, compiled)

    def restrict(r: Vector, coarse: Vector) -> None:
        halo.give_back(outer_R @ r[boundary], coarse, lambda: inner_R(r, coarse))

    def prolong(coarse: Vector, x: Vector) -> None:
        ghosts, _ = halo.fetch(coarse, lambda: inner_P(coarse, x))
        x[boundary] += outer_P @ ghosts

    return Transfer(len(ones), restrict, prolong)


def _product(
    A: Sparse, left: Array, right: Array, add: bool, compiled: bool
) -> Callable[[Vector, Vector], Any]:
    """Return a function of x and y that adds diag(left) A diag(right) x to y, or sets y to it."""
    if not (compiled and A.nnz):
        A = scaled(A, left, right)
        return lambda x, y: np.add(A @ x, y if add else 0, out=y)
    from ...precond._multigrid.sweeps import transfer_by

    return transfer_by(A, left, right, add)


class GatheredLevel:
    """A small level, which the first rank holds whole."""

    def __init__(self, A: SplitMatrix) -> None:
        size = int(A.offsets[-1]) if A.world.rank == 0 else 0
        self._halo = Halo(A.world, A.offsets, np.arange(size))
        i, j, values = A.fetch_rows(self._halo)
        places = i.astype(np.int32), j.astype(np.int32)
        self.matrix = scipy.sparse.csr_array((values, places), (size, size))

    def solve(self, b: Vector, inverse: Apply) -> Vector:
        """Gather b, apply `inverse` to it, and hand the result out."""
        whole, x = self._halo.fetch(b)[0], np.zeros_like(b)
        self._halo.give_back(inverse(whole) if len(whole) else whole, x)
        return x
