"""Products with a matrix by our own kernels, in the user's units, and the norms of its columns."""

from typing import Any

import numpy as np
import scipy.sparse

from .._inputs.matrices import Source, adjoint_source
from .._inputs.system import build_system
from .._operators.function import Functions
from .._structure.scaling import inverse_norms
from .._types import Array
from .matrices import row_norms

_SAMPLES = 24  # products that measure an operator's columns
_ALIKE = 2.0  # the ratio to their median within which those measurements are all noise


class Products:
    """`norms` are those of the columns, and 1 for an empty one."""

    def __init__(self, A: Source, dtype: np.dtype[Any]) -> None:
        self.shape, self.dtype, self._A = A.shape, dtype, build_system(A, None, dtype).A
        self._samples = _SAMPLES if isinstance(A, Functions) else 0
        self.norms = _column_norms(A, np.finfo(dtype).dtype)

    @property
    def count(self) -> int:
        """The products with A and Aᴴ so far."""
        return self._A.products + self._samples

    def times(self, x: Array) -> Array:
        """Return A x."""
        return self._unbalanced(self._A.apply(x, np.empty(self.shape[0], self.dtype)))

    def adjoint(self, y: Array) -> Array:
        """Return Aᴴy."""
        return self._unbalanced(self._A.adjoint(y, np.empty(self.shape[1], self.dtype)))

    def _unbalanced(self, y: Array) -> Array:
        return y if self._A.gain == 1 else y / self._A.gain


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
