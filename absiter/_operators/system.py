"""Everything that a method needs apart from the right-hand side."""

from dataclasses import dataclass

import numpy as np

from .._backend import Backend
from .._types import Array, Vector
from .memory import SLIGHT, require_memory
from .operator import Operator


@dataclass(slots=True)
class System:
    """A, the preconditioner M (the adjoint of the paper's H1), and the backend for their dtype."""

    A: Operator
    M: Operator | None
    backend: Backend

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of equations and of unknowns."""
        return self.A.extent

    def vector(self) -> Vector:
        """Return room for a vector like x."""
        return np.empty(self.A.shape[1], self.backend.dtype)

    def image(self) -> Vector:
        """Return room for a vector like b."""
        return np.empty(self.A.shape[0], self.backend.dtype)

    def room(self) -> Vector:
        """Return the vector that `precondition` needs, which without M is empty."""
        return np.empty(0 if self.M is None else self.A.shape[1], self.backend.dtype)

    def window(self, count: int, length: int | None = None) -> Array:
        """Return room for `count` vectors, like x unless a length is given."""
        shape = (count, self.A.shape[1] if length is None else length)
        self.require_vectors(*shape)
        return np.empty(shape, self.backend.dtype)

    def require_vectors(self, count: int, length: int) -> None:
        """Refuse a window that is larger than the machine's memory."""
        size = count * max(length, self.A.longest) * self.backend.dtype.itemsize
        if size > SLIGHT:
            require_memory(size, f"a window of {count} vectors", "choose a smaller m")

    def precondition(self, z: Vector, room: Vector) -> Vector:
        """Return M z, in `room`; without M that is z itself, and `room` is left alone."""
        return z if self.M is None else self.M.apply(z, room)
