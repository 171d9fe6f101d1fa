"""The pattern of an analysed matrix, and where each library's layout finds its values."""

import weakref

import numpy as np
import scipy.sparse

from .._backend.caching import cached_property
from .._structure.symmetry import is_symmetric
from .._types import Array, Sparse

_TESTS_PER_TRANSPOSE = 4


class Pattern:
    """A copy of the indices of a canonical square CSR matrix. A *place* is an index into `data`."""

    def __init__(self, A: Sparse) -> None:
        self.shape, self.indptr, self.indices = A.shape, A.indptr.copy(), A.indices.copy()
        self._originals = weakref.ref(A.indptr), weakref.ref(A.indices)
        self._tests = 0

    def is_shared_by(self, A: Sparse) -> bool:
        """Tell whether A has the very arrays that were analysed."""
        return A.indptr is self._originals[0]() and A.indices is self._originals[1]()

    def is_that_of(self, A: Sparse) -> bool:
        """Compare with the indices of a CSR matrix."""
        if A.shape != self.shape or len(A.indices) != len(self.indices):
            return False
        return _equal(A.indptr, self.indptr) and _equal(A.indices, self.indices)

    def rows(self) -> Array:
        """Return the row of each entry."""
        return np.repeat(np.arange(self.shape[0], dtype=self.indices.dtype), np.diff(self.indptr))

    @cached_property
    def by_columns(self) -> Sparse:
        """The CSC matrix whose entries are their own places."""
        places = np.arange(len(self.indices))
        return scipy.sparse.csr_array((places, self.indices, self.indptr), self.shape).tocsc()

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether each entry has its mirror image."""
        return self.is_that_of(self.by_columns)

    @cached_property
    def _diagonal(self) -> Array:
        return np.flatnonzero(self.rows() == self.indices)

    def diagonal(self, A: Sparse) -> Array:
        """Return that of a matrix with this pattern."""
        full = len(self._diagonal) == self.shape[0]
        return A.data.take(self._diagonal) if full else A.diagonal()

    def has_symmetric_values(self, A: Sparse) -> bool:
        """Tell whether Aᵀ = A to rounding. Most such matrices are so exactly.

        That is quicker to test, once a sequence has made transposing the pattern worthwhile.
        """
        self._tests += 1
        worthwhile = self._tests > _TESTS_PER_TRANSPOSE or "by_columns" in vars(self)
        if worthwhile and self.is_symmetric and _equal(A.data.take(self.by_columns.data), A.data):
            return True
        return is_symmetric(A)


def _equal(a: Array, b: Array) -> bool:
    differ = a != b
    return not (len(differ) and differ[differ.argmax()])  # quicker than any()
