"""What is known of a distributed matrix. Every fact is the same on all ranks."""

from typing import Any

from ..._backend.caching import cached_property
from ..._operators import System
from ..._structure.structure import Structure
from ..._types import Array
from .._distributed import DistributedMatrix


class DistributedStructure(Structure):
    """`sparse` is the distributed matrix, and `diagonal` alone is this rank's slice."""

    adjoint = True  # a trial would form the transpose

    def __init__(self, system: System, A: DistributedMatrix) -> None:
        super().__init__(system)
        self.sparse: Any = A
        self.world, self.has_entries = A._world, True
        self.entries = int(self.world.numbers(A.entries).sum())

    @cached_property
    def diagonal(self) -> Array:
        return self.sparse.block.diagonal()

    @property
    def depth(self) -> int:
        """That of a mesh between two and three dimensions: a search would take as many messages."""
        return int(2 * self.size**0.4)

    @property
    def nonzeros(self) -> int:
        return self.entries or 0
