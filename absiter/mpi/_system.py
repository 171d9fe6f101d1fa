"""Systems whose workspace all ranks get, or none."""

from .._operators import System
from .._types import Array, Vector
from ._backend import DistributedBackend


class DistributedSystem(System):
    """The ranks agree on each window, so that they can turn to a smaller plan together."""

    backend: DistributedBackend

    def window(self, count: int, length: int | None = None) -> Array:
        with self.backend.world.together():
            return System(self.A, self.M, self.backend).window(count, length)

    def require_vectors(self, count: int, length: int) -> None:
        with self.backend.world.together():
            super().require_vectors(count, length)


class SystemOfFunctions(DistributedSystem):
    """They agree on each vector too: no failure can interrupt the user's own communication."""

    def vector(self) -> Vector:
        with self.backend.world.together():
            return super().vector()

    def image(self) -> Vector:
        with self.backend.world.together():
            return super().image()

    def room(self) -> Vector:
        with self.backend.world.together():
            return super().room()
