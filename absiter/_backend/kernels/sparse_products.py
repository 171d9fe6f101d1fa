"""Gustavson's product of two CSR matrices, and the transpose: first the counts, then the entries.

A column that is new to a row is counted by adding a comparison, since a branch on it would be
mispredicted half of the time.
"""

import numpy as np

from ..._types import Array
from ..compiling import exact_kernel
from ..csr import CSR
from ..thread_pool import FORWARD, Task, blocks

_ONE = np.uint64(1)


@exact_kernel
def count_product(task: Task, A: CSR, B: CSR, width: int, counts: Array) -> None:
    """Count the entries in each row of AB, which has `width` columns."""
    indptr, indices, _ = A
    starts, columns, _ = B
    seen = np.zeros(width, indices.dtype)  # one more than the last row that met each column
    for _block, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            count, stamp = 0, i + _ONE
            for k in range(indptr[i], indptr[stamp]):
                row = indices[k]
                for m in range(starts[row], starts[row + _ONE]):
                    j = columns[m]
                    count += seen[j] != stamp
                    seen[j] = stamp
            counts[i] = count


@exact_kernel
def fill_product(task: Task, A: CSR, B: CSR, width: int, C: CSR) -> None:
    """Fill in the indices and values of C = AB, each row in the order that its columns are met."""
    indptr, indices, data = A
    starts, columns, values = B
    offsets, out_indices, out_data = C
    seen, met = np.zeros(width, np.uint8), np.empty(width + 1, columns.dtype)
    sums = np.zeros(width, out_data.dtype)
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            count = np.uint64(0)
            for k in range(indptr[i], indptr[i + _ONE]):
                row, a = indices[k], data[k]
                for m in range(starts[row], starts[row + _ONE]):
                    j = columns[m]
                    met[count] = j
                    count += _ONE - seen[j]
                    seen[j] = 1
                    sums[j] += a * values[m]
            first = offsets[i]
            for m in range(count):
                j = met[m]
                out_indices[first + m], out_data[first + m] = j, sums[j]
                seen[j], sums[j] = 0, 0


@exact_kernel
def count_columns(task: Task, indptr: Array, indices: Array, counts: Array) -> None:
    """Count the entries that each block of rows has in each column."""
    for block, start, stop in blocks(task, FORWARD):
        own = counts[block]
        for k in range(indptr[start], indptr[stop]):
            own[indices[k]] += 1


@exact_kernel
def place_columns(counts: Array, offsets: Array) -> None:
    """Turn the counts into the position at which each block starts in each column."""
    total = 0
    for j in range(counts.shape[1]):
        for block in range(len(counts)):
            counts[block, j], total = total, total + counts[block, j]
        offsets[j + 1] = total


@exact_kernel
def fill_transpose(task: Task, A: CSR, positions: Array, rows: Array, values: Array) -> None:
    """Move each entry to the next position of its column."""
    indptr, indices, data = A
    for block, start, stop in blocks(task, FORWARD):
        own = positions[block]
        for i in range(start, stop):
            for k in range(indptr[i], indptr[i + _ONE]):
                position = np.uint64(own[indices[k]])
                own[indices[k]] += 1
                rows[position], values[position] = i, data[k]
