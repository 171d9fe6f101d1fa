"""The V-cycle across ranks, smoothed by Gauss-Seidel within a rank and Jacobi between ranks.

As in the serial cycle, each level is scaled to a unit diagonal.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from ..._structure.scaling import scaled
from ..._types import Array, Sparse, Vector
from .._halo import Halo
from .split_matrix import SplitMatrix

Apply = Callable[[Vector], Vector]

# Each of these that a row's coupling to other ranks exceeds on average, relative to its diagonal,
# adds a sweep: the smoother is then nearer to Jacobi's.
_COUPLINGS = 0.1, 0.3


class _TriangularSmoother:
    """The serial cycle's `Smoother` by SciPy, for a block that is small or complex."""

    def __init__(self, A: Sparse, left: Array, right: Array, outside: Array) -> None:
        self._A = A = scaled(A, left, right).copy()
        pivots = scipy.sparse.diags_array(np.maximum(1, (1 + outside) / 1.5))
        self._forward, self._backward = (
            splu((part + pivots).tocsc(), "NATURAL", 0).solve if len(left) else np.copy
            for part in (scipy.sparse.tril(A, -1), scipy.sparse.triu(A, 1))
        )

    def start(self, b: Vector, x: Vector, r: Vector) -> None:
        x[:] = self._forward(b)
        r[:] = b - self._A @ x

    def sweep(self, backward: bool, b: Vector, x: Vector, y: Vector) -> None:
        y[:] = x + (self._backward if backward else self._forward)(b - self._A @ x)


class DistributedLevel:
    """A level that is smoothed where its rows are, and its transfers to the next."""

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
        self._smoother: Any
        if compiled := compiled and len(left) > 0:
            from ...precond._multigrid.sweep_cycle import Smoother

            self._smoother = Smoother(A.block, 1 / diagonal, outside)
            self._left, self._right = self._smoother.left, self._smoother.right  # equal to ours
        else:
            self._smoother = _TriangularSmoother(A.block, left, right, outside)
        self._transfer = None if P is None else _Transfer(P, left, right, compiled)
        self._vectors = np.empty((3, len(left)), left.dtype)

    def cycle(self, given: Vector, below: Apply) -> Vector:
        """Smooth from zero, correct by the cycle `below`, and smooth in the opposite direction.

        The result is overwritten by the next call.
        """
        (b, x, r), boundary = self._vectors, self._boundary
        np.multiply(given, self._left, out=b)
        self._start(b, x, r)
        for _ in range(self._sweeps - 1):
            self._start(r.copy(), change := np.empty_like(x), r)
            x += change
        if self._transfer is not None:
            self._transfer.prolong(below(self._transfer.restrict(r)), x)
        edge = b[boundary]
        for _ in range(self._sweeps):
            b[boundary] = edge - self._coupling @ self._halo.fetch(x)[0]
            self._smoother.sweep(True, b, x, r)
            x, r = r, x
        x *= self._right
        return x

    def _start(self, b: Vector, x: Vector, r: Vector) -> None:
        self._smoother.start(b, x, r)
        r[self._boundary] -= self._coupling @ self._halo.fetch(x)[0]


class _Transfer:
    """P and Pᵀ, between a scaled level and the next one as it is."""

    def __init__(self, P: SplitMatrix, left: Array, right: Array, compiled: bool) -> None:
        self._boundary, self._halo = P.boundary, P.halo
        self._outer_P = scaled(P.coupling, 1 / right[P.boundary])
        self._outer_R = scaled(P.coupling, 1 / left[P.boundary]).T.tocsr()
        self._P = _product(P.block, 1 / right, ones := np.ones(P.block.shape[1]), True, compiled)
        self._R = _product(P.transposed_block, ones, 1 / left, False, compiled)
        self._coarse = np.empty(P.block.shape[1], left.dtype)

    def restrict(self, r: Vector) -> Vector:
        coarse = self._coarse
        self._halo.give_back(self._outer_R @ r[self._boundary], coarse, lambda: self._R(r, coarse))
        return coarse

    def prolong(self, coarse: Vector, x: Vector) -> None:
        ghosts, _ = self._halo.fetch(coarse, lambda: self._P(coarse, x))
        x[self._boundary] += self._outer_P @ ghosts


def _product(
    A: Sparse, left: Array, right: Array, add: bool, compiled: bool
) -> Callable[[Vector, Vector], Any]:
    """Return a function of x and y that adds diag(left) A diag(right) x to y, or sets y to it."""
    if not (compiled and A.nnz):
        A = scaled(A, left, right)
        return lambda x, y: np.add(A @ x, y if add else 0, out=y)
    from ...precond._multigrid.sweep_cycle import transfer_by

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
