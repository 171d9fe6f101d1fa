"""What is known of a distributed matrix. Every property is the same on all ranks."""

from typing import Any

import numpy as np

from ..._auto.properties import Properties, row_sums
from ..._backend.caching import cached_property
from ..._operators import System
from ..._types import Array
from .._distributed import DistributedMatrix
from .._multigrid.aggregation import has_nodes
from .._partition import is_scattered

_VANISHING = 1e-5  # of the sum of a row, over its diagonal entry


class DistributedProperties(Properties):
    """`sparse` is the distributed matrix, and `diagonal` alone is this rank's slice."""

    adjoint = True  # a trial would form the transpose

    def __init__(self, system: System, A: DistributedMatrix) -> None:
        super().__init__(system)
        self.sparse: Any = A
        self.world, self._backend = A._world, system.backend
        self.entries = int(self.world.numbers(A.entries).sum())

    def _everywhere(self, holds: Array) -> bool:
        return bool(self._backend.least(float(holds.all())))

    @cached_property
    def diagonal(self) -> Array:
        return self.sparse.block.diagonal()

    @cached_property
    def maybe_definite(self) -> bool:
        return self._everywhere(self.diagonal.real > 0) or self._everywhere(self.diagonal.real < 0)

    @cached_property
    def full_diagonal(self) -> bool:
        return self._everywhere(self.diagonal)

    @cached_property
    def contrast(self) -> float:
        sizes = abs(self.diagonal)
        return self._backend.largest(sizes) / self._backend.least(sizes.min(initial=np.inf))

    def _row_sums(self, rows: Array) -> Array:
        A, sums = self.sparse, np.zeros((2, len(rows)))
        mine = (A.rows.start <= rows) & (rows < A.rows.stop)
        local = rows[mine] - A.rows.start
        sums[:, mine] = row_sums(A.block[local], self.diagonal[local])
        mine[mine] = coupled = np.isin(local, A.boundary)
        local = local[coupled]
        sums[:, mine] += row_sums(A.coupling[A.boundary.searchsorted(local)], self.diagonal[local])
        return self.world.sum(sums)

    @cached_property
    def has_nodes(self) -> bool:
        if is_scattered(self.sparse):  # the blocks hide the nodes, but translations still show
            return abs(self.stencil_weights[0]) < _VANISHING
        return has_nodes(self.sparse)

    @property
    def depth(self) -> int:
        """That of a mesh between two and three dimensions: a search would take as many messages."""
        return int(2 * self.size**0.4)

    @property
    def nonzeros(self) -> int:
        return self.entries
