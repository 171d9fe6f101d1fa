"""A matrix with bounds on its unknowns."""

from typing import Any

import numpy as np

from .._inputs.matrices import Source
from .._methods.row_column.options import bounds_for
from .._types import Array
from .products import Products


class Box(Products):
    """Steps and slopes are compared in units of the columns' norms."""

    def __init__(self, A: Source, bounds: Any, dtype: np.dtype[Any]) -> None:
        self.lower, self.upper = bounds_for(bounds, A.shape[1], dtype)
        super().__init__(A, dtype)

    def downhill(self, r: Array) -> Array:
        """Return Aᵀr, in those units."""
        return self.adjoint(r) / self.norms

    def clip(self, x: Array) -> Array:
        """Return the nearest point within the bounds."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def inside(self, x: Array) -> Array:
        """Mark the unknowns that are at neither bound."""
        return (self.lower < x) & (x < self.upper)

    def slopes(self, x: Array, r: Array) -> Array:
        """Return the best rate at which each unknown can lower ½‖r‖² within its bounds.

        Where a bound holds an unknown back, that is the negative of its multiplier.
        """
        downhill = self.downhill(r)
        rising = np.where(x < self.upper, downhill, -np.inf)
        return np.maximum(rising, np.where(x > self.lower, -downhill, -np.inf))
