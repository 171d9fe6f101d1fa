"""The ABS step over a window that outlives a solve.

The directions P are earlier solutions, and the scaling vectors V span their images. The run that
admits them leaves the implicit factorisation L = VᴴAP, so for a new residual r the step
P L⁻¹Vᴴr takes no product, and leaves the least residual that these directions allow.
"""

import numpy as np

from .._operators import System
from .._types import Vector
from .window import Basis

_DEPENDENT = 100  # in units of eps, the share of an image that is rounding


class PersistentWindow:
    """The last solutions, in a ring. Their images are formed when a step first needs them.

    V may still span the images of directions that have left. It has room for half as many again
    as there are directions, and is formed afresh when that is used up, or when A has changed.
    """

    def __init__(self, system: System, capacity: int) -> None:
        self._system, self.capacity = system, capacity
        self._P = system.window(capacity)
        self._V: Basis | None = None
        self._L = np.zeros((_room(capacity), capacity), system.backend.wide)
        self._count = 0  # of all the directions that have come
        self._imaged = range(0)  # those of them that have a column in L
        self._size = 0  # of V

    @property
    def held(self) -> int:
        """The number of directions."""
        return min(self._count, self.capacity)

    def move_to(self, system: System) -> None:
        """Serve another A from now on."""
        self._system, self._imaged = system, range(0)

    def admit(self, x: Vector) -> None:
        """Take a solution as the newest direction, in the place of the oldest."""
        backend = self._system.backend
        if 0 < (length := backend.norm(x)) < np.inf and 1 / length < np.finfo(x.dtype).max:
            backend.scale(1 / length, x, self._P[self._count % self.capacity])
            self._count += 1

    def step(self, x: Vector, r: Vector, most: int) -> None:
        """Add to x the step over the newest directions, of which it takes at `most` so many."""
        first = self._factor(min(most, self.held))
        assert self._V is not None
        if not self._size:
            return
        slots, backend = np.arange(first, self._count) % self.capacity, self._system.backend
        # Solutions are nearly dependent, and L is then nearly singular.
        projected = self._V.coefficients(r, self._size)
        if not np.isfinite(projected).all():
            return
        alpha = np.linalg.lstsq(self._L[: self._size, slots], projected, _DEPENDENT * backend.eps)[
            0
        ]
        start, turn = slots[0], min(len(slots), self.capacity - slots[0])
        backend.combine(alpha[:turn], self._P[start : start + turn], x)
        if turn < len(slots):
            backend.combine(alpha[turn:], self._P[: len(slots) - turn], x)

    def _factor(self, most: int) -> int:
        """Bring L up to date, and return the number of the first direction that it is used for."""
        system, imaged, first = self._system, self._imaged, self._count - most
        self._V = V = self._V or Basis(system, len(self._L), system.A.shape[0])
        if (
            not imaged
            or imaged.stop <= first
            or self._size + self._count - imaged.stop > _room(most)
        ):
            self._size, imaged = 0, range(first, first)
        image = system.image()
        for k in range(imaged.stop, self._count):
            column = self._L[:, k % self.capacity]
            h, norm = V.orthogonalize(system.A.apply(self._P[k % self.capacity], image), self._size)
            column[:] = 0
            if np.isfinite(norm):
                column[: self._size] = h
                if norm > _DEPENDENT * system.backend.eps * np.linalg.norm(h):
                    column[self._size] = norm
                    V.store(self._size, image, norm)
                    self._size += 1
        self._imaged = range(max(imaged.start, first), self._count)
        return self._imaged.start


def _room(directions: int) -> int:
    return directions + (directions + 1) // 2
