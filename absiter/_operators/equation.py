"""One right-hand side, and the passage between the user's units and the balanced ones."""

import copy
import math

import numpy as np

from .._types import Vector
from .scaling import balancing_exponent, times_power
from .system import System


class Equation:
    """The balanced equation (2ᵃA)(2ᵉ⁻ᵃx) = 2ᵉb, where a is A's exponent. Nothing writes to b."""

    def __init__(self, system: System, b: Vector, x0: Vector | None = None) -> None:
        self._A, self._x0, backend = system.A, x0, system.backend
        self.b, self.norm = b, backend.norm(b)
        size = self.norm if self.norm < math.inf else backend.largest(b)
        self.exponent = balancing_exponent(size, backend.maxexp)
        if self.exponent:
            self.b = times_power(b, self.exponent)
            self.norm = backend.norm(self.b)

    @property
    def x_exponent(self) -> int:
        """The power of two by which the balanced x exceeds the user's."""
        return self.exponent - self._A.exponent

    def origin(self, like: Vector) -> Vector:
        """Return x0 in the balanced units."""
        return np.zeros_like(like) if self._x0 is None else times_power(self._x0, self.x_exponent)

    def with_side(self, b: Vector) -> "Equation":
        """Return an equation in the same units, with another right-hand side."""
        other = copy.copy(self)
        other.b = b
        return other

    def user_x(self, x: Vector) -> Vector:
        """Return a copy of x in the user's units."""
        return times_power(x, -self.x_exponent)

    def user_r(self, r: Vector) -> Vector:
        """Return a copy of a residual in the user's units."""
        return times_power(r, -self.exponent)

    def user_norm(self, norm: float) -> float:
        """Return a residual norm in the user's units."""
        return float(np.ldexp(norm, -self.exponent)) if self.exponent else norm

    def balanced_norm(self, norm: float) -> float:
        """Return one of the user's residual norms in the balanced units."""
        return float(np.ldexp(norm, self.exponent)) if self.exponent else norm
