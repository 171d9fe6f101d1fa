"""Recognising a sparse pattern by its content, so that it is checked and converted only once."""

import copy
from typing import Any

import numpy as np
import scipy.sparse

from .._types import Array, Sparse
from .arrays import first_non_finite


class Layout:
    """The way from the values of a caller's CSR or CSC matrix to our canonical CSR array."""

    def __init__(self, given: Sparse, ours: Sparse) -> None:
        """Both have been checked, and have the same entries. Nobody may change `ours`."""
        self._format, self._dtype, self._ours = given.format, given.dtype, ours
        self._pattern = ours.indptr, ours.indices
        self._places: Array | None = None
        if given.format != "csr" or not self._has_pattern(given):
            self._pattern = given.indptr.copy(), given.indices.copy()
        self._sorted = self._pattern[1] is ours.indices

    @staticmethod
    def of(given: Any, ours: Any) -> "Layout | None":
        """Return the layout, unless the given matrix is in another format or has duplicates."""
        compressed = scipy.sparse.issparse(given) and given.format in ("csr", "csc")
        return Layout(given, ours) if compressed and len(given.data) == ours.nnz else None

    def _has_pattern(self, A: Sparse) -> bool:
        return _equal(A.indptr, self._pattern[0]) and _equal(A.indices, self._pattern[1])

    def matrix(self, A: Any) -> Sparse | None:
        """Return a copy of a matrix in this layout, on our indices. None is for any other."""
        ours = self._ours
        if not scipy.sparse.issparse(A) or A.format != self._format or A.shape != ours.shape:
            return None
        values = A.data
        if type(values) is not np.ndarray or values.shape != ours.data.shape:
            return None
        if values.dtype != self._dtype or not self._has_pattern(A):
            return None
        if self._places is None and not self._sorted:
            kind = scipy.sparse.csr_array if self._format == "csr" else scipy.sparse.csc_array
            places = kind((np.arange(len(values)), *self._pattern[::-1]), ours.shape).tocsr()
            self._places = places.sorted_indices().data
        values = values.copy() if self._places is None else values.take(self._places)
        if first_non_finite(values := values.astype(ours.dtype, copy=False)) is not None:
            return None
        self._ours = ours = copy.copy(ours)  # the old values need not be kept
        ours.data = values
        return ours


def _equal(a: Any, b: Array) -> bool:
    if type(a) is not np.ndarray or a.shape != b.shape or a.dtype.kind not in "iu":
        return False
    return 1 not in (a != b).tobytes()  # quicker than any()
