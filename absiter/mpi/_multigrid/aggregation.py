"""Smoothed aggregation across ranks, for elasticity and other systems with unknowns in nodes.

No aggregate crosses a boundary between ranks, though the smoothed prolongation does. Each rank may
therefore label its components in its own way, and a node may be divided. For the same reason the
levels never move to other ranks, and the last is inverted instead of being coarsened further.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..._backend.block_products import multiply
from ..._structure import nodes as _nodes
from ..._structure.nodes import Nodes
from ..._structure.scaling import scaled
from ..._types import Array, Sparse
from ...precond import lu
from ...precond._multigrid.aggregation import THETA, adapted, fixed_rows
from ...precond._multigrid.block_grids import Grid, tentative
from ...precond._multigrid.cycle import Apply
from ...precond._multigrid.hierarchy import COARSEST, Level, dense_inverse
from ...precond._multigrid.slow_modes import BlockCycle
from .._distributed import DistributedMatrix
from .galerkin import coarse_matrix
from .hierarchy import Levels, Pair, levels
from .split_matrix import SplitMatrix
from .stages import GatheredLevel

MOST_FACTORED = 20_000  # unknowns on a level that cannot shrink, with one aggregate a rank
_LEAST_SHRINKAGE = 0.8


class _Level(NamedTuple):
    """What `BlockCycle` reads of a grid."""

    A: SplitMatrix
    P: SplitMatrix | None
    R: Any
    damped: Array


def has_nodes(A: DistributedMatrix) -> bool:
    """Tell whether most rows are on ranks whose unknowns come in nodes."""
    return bool(2 * A._world.sum(np.array(len(A.rows) * _nodes.has_nodes(A.block))) > A.shape[0])


def aggregation_levels(A: SplitMatrix, eps: float, hermitian: bool) -> Levels:
    """Yield the levels of a real A. They fit the translations and, if they are slow, rotations."""
    n = len(A.columns)
    nodes = _nodes.find_nodes(A.block) if n else Nodes.interleaved(0, 1)
    B = np.eye(nodes.size)[nodes.component]
    B[np.setdiff1d(fixed_rows(A.block), A.boundary)] = 0
    top = _NodalBlock(A, nodes)

    def coarsened(B: Array, exact: int, size: int) -> list[_Level]:
        coarsen = _Aggregation(top, B, exact, size)
        pairs = list(levels(A, coarsen, eps, COARSEST))
        weights = [*coarsen.damped, 0.5 / pairs[-1][0].diagonal()]
        return [
            _Level(level, P, P and _Transposed(P), damped)
            for (level, P), damped in zip(pairs, weights, strict=False)
        ]

    grids = coarsened(B, nodes.size, nodes.size)
    if hermitian:
        grids = adapted(grids, B, coarsened, _DistributedCycle)
    while grids:
        yield grids.pop(0)[:2]


def coarsest_inverse(A: Sparse) -> LinearOperator:
    """Return a pseudo-inverse of the last level or, if many ranks keep it large, its factors."""
    if (dense := dense_inverse(Level(A), float(np.finfo(float).eps))) is not None:
        return aslinearoperator(dense)
    return lu(A + scipy.sparse.diags_array(1e-12 * A.diagonal()))  # a free body makes A singular


class _NodalBlock:
    """A rank's diagonal block by nodes, with its aggregates and the weights that smooth them."""

    def __init__(self, A: SplitMatrix, nodes: Nodes) -> None:
        self.place = nodes.node * nodes.size + nodes.slot
        self.grid = Grid(nodes.blocks(A.block), THETA) if len(self.place) else None
        self.radius = float(A.world.numbers(self.grid.radius if self.grid else 0).max())
        self._coupled = np.unique(nodes.node[A.boundary])

    def prolongations(self, B: Array, exact: int, size: int) -> tuple[Sparse, Sparse, Array]:
        """Return the tentative T, its product with the block, and the coarse candidates."""
        nothing = scipy.sparse.csr_array((len(B), 0))
        if self.grid is None:
            return nothing, nothing, B
        aggregates = self.grid.aggregates
        aggregates = aggregates if aggregates.nnz else aggregates[:, :0]
        # A node whose neighbours are all on other ranks is an aggregate by itself.
        alone = self._coupled[np.diff(aggregates.indptr)[self._coupled] == 0]
        singles = scipy.sparse.eye_array(aggregates.shape[0], dtype=aggregates.dtype, format="csc")
        aggregates = scipy.sparse.hstack([aggregates, singles[:, alone]], format="csr")
        if not aggregates.nnz:
            return nothing, nothing, B[:0]
        padded = np.zeros((self.grid.A.shape[0], B.shape[1]))
        padded[self.place] = B
        T, coarse_B = tentative(aggregates, padded, exact, size)
        return T.tocsr()[self.place], multiply(self.grid.A, T).tocsr()[self.place], coarse_B


class _Aggregation:
    """Coarsens one level after another, to `size` unknowns for each aggregate."""

    def __init__(self, top: _NodalBlock, B: Array, exact: int, size: int) -> None:
        self._top, self._B, self._exact, self._size = top, B, exact, size
        self.damped: list[Array] = []  # the Jacobi weights of each level so far

    def __call__(self, A: SplitMatrix) -> Pair | None:
        world, size, diagonal = A.world, self._size, A.diagonal()
        block = _NodalBlock(A, Nodes.interleaved(len(diagonal), size)) if self.damped else self._top
        T, AT, self._B = block.prolongations(self._B, self._exact, size)
        offsets = np.append(0, world.numbers(T.shape[1]).cumsum()).astype(np.int64)
        if not 0 < offsets[-1] < _LEAST_SHRINKAGE * A.offsets[-1]:
            return None
        self.damped.append(damped := 4 / 3 / block.radius / diagonal)
        i, j, values = SplitMatrix.of(world, offsets, T).fetch_rows(A.halo)
        others, j = np.unique(j, return_inverse=True)
        ghost_rows = scipy.sparse.csr_array((values, (i, j)), (len(A.halo.ghosts), len(others)))
        outer = (scaled(A.coupling, -damped[A.boundary]) @ ghost_rows).tocoo()
        outside = A.boundary[outer.row], others[outer.col], outer.data
        P = SplitMatrix.of(world, offsets, T - scaled(AT, damped), outside)
        return P, coarse_matrix(A, P)


class _Transposed:
    def __init__(self, P: SplitMatrix) -> None:
        self._P = P

    def __matmul__(self, X: Array) -> Array:
        P = self._P
        P.halo.give_back(P.coupling.T @ X[P.boundary], Y := P.block.T @ X)
        return Y


class _DistributedCycle(BlockCycle):
    def __init__(self, grids: list[_Level]) -> None:
        self._world = grids[0].A.world
        self.seed = self._world.rank
        super().__init__(grids)

    @staticmethod
    def apply(A: Any, X: Array, gains: Any = 1.0, base: Any = None, out: Any = None) -> Array:
        Y = A @ X
        Y *= np.reshape(gains, (-1, 1))
        return np.add(0 if base is None else base, Y, out=out)

    def total(self, sums: Array) -> Array:
        return self._world.sum(np.asarray(sums))

    def _last_solver(self, last: _Level) -> Apply | None:
        if last.A.offsets[-1] > MOST_FACTORED:
            return None
        level = GatheredLevel(last.A)
        A = level.matrix
        inverse = coarsest_inverse((A + A.T) / 2).matmat if A.shape[0] else np.copy
        return lambda B: level.solve(B, inverse)
