"""The entries found so far, in rows that can grow."""

from typing import Any

import numpy as np
import scipy.sparse

from .._backend.deferred import DeferredKernel
from .._backend.kernels import probing as kernels
from .._types import Array, Sparse
from .checks import Checks
from .products import require_entries

_SMALL = 2000  # rows of a complex operator that are not worth compiling for


class Table:
    """Entries of A, and in `left` what they leave of the images of the test vectors.

    An entry of value zero marks a place that is only suspected.
    """

    def __init__(self, checks: Checks, rows: Array, room: int) -> None:
        self._tests, self.left = checks.tests, checks.images.copy()
        m, dtype = len(self.left), self.left.dtype
        self._interpreted = dtype.kind == "c" and m * room <= 8 * _SMALL
        require_entries(len(rows) * room / 2)
        self._starts, self.lengths = np.zeros(m, np.int64), np.zeros(m, np.int32)
        self._room = np.zeros(m, np.int32)
        self._starts[rows], self._room[rows] = room * np.arange(len(rows)), room
        self._end = room * len(rows)
        size = 2 * self._end  # pages that are never written take no memory
        self._columns, self._values = np.empty(size, np.int32), np.empty(size, dtype)

    def run(self, kernel: DeferredKernel, work: int, *args: Any) -> Any:
        """Call a kernel on the table."""
        table = self._starts, self.lengths, self._columns, self._values
        if self._interpreted:  # a DeferredKernel would compile for any complex argument
            return kernel.function(table, *args)
        return kernel(work, table, *args)

    def add(self, rows: Array, columns: Array, values: Array, guessed: bool = False) -> None:
        """Add entries. Those that are `guessed` give way to any that are there."""
        self._reserve(self.lengths + np.bincount(rows, minlength=len(self.lengths)))
        new = rows, columns, values
        self.run(kernels.add_entries, 8 * len(rows), new, not guessed, self._tests, self.left)

    def _reserve(self, needed: Array) -> None:
        rows = np.flatnonzero(needed > self._room)
        if not len(rows):
            return
        require_entries(self.lengths.sum())
        room = needed[rows] + needed[rows] // 2
        places, end = self._end + np.cumsum(room) - room, self._end + int(room.sum())
        if end > len(self._columns):
            old = self._columns[: self._end], self._values[: self._end]
            self._columns, self._values = (np.empty(2 * end, a.dtype) for a in old)
            self._columns[: self._end], self._values[: self._end] = old
        self.run(kernels.copy_rows, end - self._end, rows, places, self._columns, self._values)
        self._starts[rows], self._room[rows], self._end = places, room, end

    def between(self, rows: Array, least: Array, most: Array) -> Sparse:
        """Return those rows with the entries whose size is over `least` and at most `most`."""
        size = int(self.lengths[rows].sum())
        indptr = np.zeros(len(rows) + 1, np.int32)
        columns, values = np.empty(size, np.int32), np.empty(size, self._values.dtype)
        self.run(kernels.keep_entries, size, rows, least, most, indptr, (columns, values))
        arrays = values[: indptr[-1]], columns[: indptr[-1]], indptr
        return scipy.sparse.csr_array(arrays, (len(rows), len(self._tests)))
