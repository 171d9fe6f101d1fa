"""A system whose workspace all ranks get, or none."""

from .._operators import System
from .._types import Array, Vector
from ._backend import DistributedBackend


class DistributedSystem(System):
    """The ranks agree on each allocation.

    A rank that lacked the memory would otherwise change its plan alone, or leave the others
    waiting inside the user's product.
    """

    backend: DistributedBackend

    def vector(self) -> Vector:
        with self.backend.world.together():
            return super().vector()

    def image(self) -> Vector:
        with self.backend.world.together():
            return super().image()

    def room(self) -> Vector:
        with self.backend.world.together():
            return super().room()

    def window(self, count: int, length: int | None = None) -> Array:
        with self.backend.world.together():
            return System(self.A, self.M, self.backend).window(count, length)

    def require_vectors(self, count: int, length: int) -> None:
        with self.backend.world.together():
            super().require_vectors(count, length)
