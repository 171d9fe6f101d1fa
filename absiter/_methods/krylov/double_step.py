"""Two Arnoldi steps for the memory traffic of one."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._operators import System
from ..._types import Array, Vector
from .arnoldi import Arnoldi

Multiply = Callable[[Vector, Vector], Vector]  # sets and returns its second argument

_FIRST = 4  # a shorter basis costs little to read
_MOST_GROWTH = 30  # of the rounding in a column, over that of a single step


class DoubleStepArnoldi(Arnoldi):
    """Orthogonalises w = Av and u = Aw together, for a linear A.

    With w = Va + βv′, the next column is Av′ = (u − AVa)/β, and AV is known from H. That column
    inherits the rounding of the earlier ones, which is therefore estimated and kept within bounds.
    """

    def __init__(self, system: System, capacity: int) -> None:
        super().__init__(system, capacity)
        self._H: Array | None = None

    def start(self, r: Vector, norm: float) -> None:
        super().start(r, norm)
        self._H = None

    def allow_double_steps(self) -> None:
        """Keep what double steps need, for the cycle that has just been started."""
        self._H = np.zeros((self.capacity + 1, self.capacity), self._R.dtype)
        self._rounding = np.zeros(self.capacity)  # of each column, in units of the basis's eps

    @property
    def can_double(self) -> bool:
        """Whether the next two steps may be taken together."""
        ahead = 2 if self.basis.is_narrow else 3  # in full precision, u needs a row of its own
        return self._H is not None and _FIRST <= self.size <= self.capacity - ahead

    def _append(self, h: Array, below: float) -> float:
        if self._H is not None:
            k = self.size
            self._H[: k + 1, k], self._H[k + 1, k] = h, below
            self._rounding[k] = self._rounding[k] or below
        return super()._append(h, below)

    def extend_twice(self, multiply: Multiply, w: Vector) -> Iterator[float]:
        """Yield the least residual norm after each step, by when w is free again.

        A doubtful second step is left out, and the rest of the cycle takes single ones.
        """
        assert self._H is not None
        k, basis = self.size, self.basis
        u = self.newest if basis.is_narrow else basis.rows[k + 2]
        multiply(multiply(self.newest, w), u)
        (a, c), (ww, wu, uu) = basis.orthogonalize_two(w, u, k + 1)
        beta = math.sqrt(ww.real)
        norm = self._append(a, beta)
        if not self.open:
            yield norm
            return

        gamma = wu / beta  # u = Vc + γv′ + δv″
        delta = math.sqrt(max(uu.real - abs(gamma) ** 2, 0))
        inherited = np.linalg.norm(a * self._rounding[: k + 1])
        cancelled = 0.0 if basis.is_narrow else np.linalg.norm(c)  # u itself is never narrow
        rounding = math.hypot(inherited, cancelled, abs(gamma), delta) / beta
        sound = rounding <= _MOST_GROWTH * self._largest and abs(gamma) < _MOST_GROWTH * delta
        if sound and k + 2 < self.capacity:
            basis.store_two(k + 1, np.array([[1, 0], [-gamma / delta, beta / delta]]) / beta, w, u)
        else:
            basis.store(k + 1, w, beta)
        yield norm

        if sound:
            self._rounding[k + 1] = rounding
            column = np.append(c, gamma) - self._H[: k + 2, : k + 1].dot(a)
            yield self._append(column / beta, delta / beta)
        else:
            self._H = None
