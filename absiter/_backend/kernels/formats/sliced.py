"""Products with an irregular matrix held in slices of four rows of like length (sliced ELLPACK).

A slice holds its rows' entries in turn, padded with zeros. That gives four independent sums, and a
loop whose length the processor can predict. `rows[4s:4s+4]` are the rows of slice s.
"""

import numpy as np

from ...._types import Array, Scalar, Vector
from ...compiling import ordered_kernel
from ...csr import CSR
from ...thread_pool import FORWARD, Task, blocks
from .compressed import partial_dot
from .simd import four_sums

_ONE, _TWO, _THREE, _FOUR = (np.uint64(k) for k in range(1, 5))


@ordered_kernel
def arrange(task: Task, indptr: Array, places: Array, rows: Array, sizes: Array) -> None:
    """Sort each block's rows by length, and give slice s its size in `sizes[s + 1]`.

    `places` has a row of zeros for each block. The last slice is filled up with its last row.
    """
    longest = np.uint64(places.shape[1] - 2)
    for block, start, stop in blocks(task, FORWARD):
        place = places[block]
        place[0] = start
        for i in range(start, stop):
            length = np.uint64(indptr[i + _ONE] - indptr[i])
            place[(length if length < longest else longest) + _ONE] += _ONE
        for k in range(longest):
            place[k + _ONE] += place[k]
        for i in range(start, stop):
            length = np.uint64(indptr[i + _ONE] - indptr[i])
            key = length if length < longest else longest
            rows[place[key]], s = i, place[key] // _FOUR + _ONE
            sizes[s] = _FOUR * length if _FOUR * length > sizes[s] else sizes[s]
            place[key] += _ONE
        for i in range(stop, (stop + _THREE) // _FOUR * _FOUR):
            rows[i] = rows[stop - _ONE]


@ordered_kernel
def pack(task: Task, A: CSR, slices: CSR, rows: Array) -> None:
    """Fill the slices, whose starts are given."""
    (indptr, indices, data), (starts, columns, values) = A, slices
    for _, start, stop in blocks(task, FORWARD):
        for place in range(start, (stop + _THREE) // _FOUR * _FOUR):
            s, row = place // _FOUR, rows[place]
            entry, end = np.uint64(indptr[row]), indptr[row + _ONE]
            for k in range(starts[s] + place % _FOUR, starts[s + _ONE], _FOUR):
                if entry < end:
                    columns[k], values[k] = indices[entry], data[entry]
                    entry += _ONE
                else:
                    columns[k], values[k] = indices[end - _ONE] if end else 0, 0


@ordered_kernel
def product(
    task: Task, sums: Array, zero: Scalar, slices: CSR, rows: Array, x: Vector, y: Vector, w: Vector
) -> None:
    """Set y = A x, and sum wᴴy unless w is empty."""
    starts, columns, values = slices
    for block, start, stop in blocks(task, FORWARD):
        for s in range(start // _FOUR, (stop + _THREE) // _FOUR):
            y0, y1, y2, y3 = four_sums(values, columns, x, starts[s], starts[s + _ONE])
            place = _FOUR * s
            y[rows[place]], y[rows[place + _ONE]] = y0, y1
            y[rows[place + _TWO]], y[rows[place + _THREE]] = y2, y3
        if len(w):
            sums[block] = partial_dot(start, stop, zero, w, y)
