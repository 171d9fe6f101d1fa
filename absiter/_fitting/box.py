"""A matrix with bounds on its unknowns, and the products that a descent within them needs."""

from typing import Any

import numpy as np
import scipy.sparse

from .._inputs.matrices import Source, adjoint_source
from .._inputs.system import build_system
from .._methods.row_column.options import bounds_for
from .._operators.function import Functions
from .._structure.scaling import inverse_norms
from .._types import Array
from .matrices import row_norms

_SAMPLES = 24  # products that measure an operator's columns
_ALIKE = 2.0  # the ratio to their median within which those measurements are all noise


class Box:
    """`norms` are those of the columns, and are the units in which steps and slopes compare."""

    def __init__(self, A: Source, bounds: Any, dtype: np.dtype[Any]) -> None:
        self.lower, self.upper = bounds_for(bounds, A.shape[1], dtype)
        self.dtype, self._A = dtype, build_system(A, None, dtype).A
        self._samples = _SAMPLES if isinstance(A, Functions) else 0
        self.norms = _column_norms(A, dtype)

    @property
    def products(self) -> int:
        """Those with A and Aᵀ so far."""
        return self._A.products + self._samples

    def times(self, x: Array) -> Array:
        """Return A x."""
        return self._unbalanced(self._A.apply(x, np.empty(self._A.shape[0], self.dtype)))

    def downhill(self, r: Array) -> Array:
        """Return Aᵀr, in units of the norms."""
        return self._unbalanced(self._A.adjoint(r, np.empty_like(self.lower))) / self.norms

    def _unbalanced(self, y: Array) -> Array:
        return y if self._A.gain == 1 else y / self._A.gain

    def clip(self, x: Array) -> Array:
        """Return the nearest point within the bounds."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def inside(self, x: Array) -> Array:
        """Mark the unknowns that are at neither bound."""
        return (self.lower < x) & (x < self.upper)

    def slopes(self, x: Array, r: Array) -> Array:
        """Return the best rate at which each unknown can lower ½‖r‖² within its bounds.

        It is negative where a bound holds an unknown back, and is then less the multiplier.
        """
        downhill = self.downhill(r)
        rising = np.where(x < self.upper, downhill, -np.inf)
        return np.maximum(rising, np.where(x > self.lower, -downhill, -np.inf))


def _column_norms(A: Source, dtype: np.dtype[Any]) -> Array:
    if not all(A.shape):
        return np.ones(A.shape[1], dtype)
    if isinstance(A, Functions):
        norms = row_norms(adjoint_source("A", A), np.ones(A.shape[0], dtype), _SAMPLES)
        median = np.median(norms)
        norms[(median / _ALIKE < norms) & (norms < median * _ALIKE)] = median
    elif isinstance(A, np.ndarray):
        largest = abs(A).max(axis=0)
        norms = largest * np.linalg.norm(A / np.where(largest, largest, 1), axis=0)
    else:
        norms = 1 / inverse_norms(scipy.sparse.csr_array(A.T))
    return np.where(norms > 0, norms, 1).astype(dtype)
