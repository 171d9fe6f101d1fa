"""Products with a square matrix held by diagonals, as (offsets, origins, values).

Entry (i, i + offsets[k]) is ``values[origins[k] + i]``. Two diagonals that mirror each other share
their values, so that a symmetric matrix is read only half.
"""

import numpy as np

from ...._types import Array, Scalar, Vector
from ...compiling import ordered_kernel
from ...csr import CSR
from ...thread_pool import FORWARD, Task, blocks
from .compressed import partial_dot

Diagonals = tuple[Array, Array, Array]


@ordered_kernel
def spread(task: Task, strays: Array, A: CSR, offsets: Array, D: Array) -> None:
    """Copy A into D, a diagonal to a row, and count the entries on none or out of order."""
    indptr, indices, data = A
    for block, start, stop in blocks(task, FORWARD):
        for k in range(len(offsets)):
            for i in range(start, stop):
                D[k, i] = 0
        for i in range(start, stop):
            k = 0
            for entry in range(indptr[i], indptr[i + np.uint64(1)]):
                offset = np.int64(indices[entry]) - np.int64(i)
                while k < len(offsets) and offsets[k] != offset:
                    k += 1
                if k < len(offsets):
                    D[k, i] += data[entry]
                else:
                    strays[block] += 1


@ordered_kernel
def product(
    task: Task, sums: Array, zero: Scalar, A: Diagonals, x: Vector, y: Vector, w: Vector
) -> None:
    """Set y = A x, and sum wᴴy unless w is empty."""
    offsets, origins, values = A
    for block, start, stop in blocks(task, FORWARD):
        first, last, k = np.int64(start), np.int64(stop), 0
        for i in range(start, stop):
            y[i] = zero
        while k < len(offsets):
            if k + 2 < len(offsets) and first + offsets[k] >= 0 and last + offsets[k + 2] <= len(x):
                a0, a1 = values[origins[k] + first :], values[origins[k + 1] + first :]
                x0, x1 = x[offsets[k] + first :], x[offsets[k + 1] + first :]
                a2, x2 = values[origins[k + 2] + first :], x[offsets[k + 2] + first :]
                out = y[first:]
                for i in range(stop - start):
                    out[i] = out[i] + a0[i] * x0[i] + a1[i] * x1[i] + a2[i] * x2[i]
                k += 3
                continue
            # The diagonal may end in this block.
            low = first if first > -offsets[k] else -offsets[k]
            high = last if last < len(x) - offsets[k] else len(x) - offsets[k]
            a0, x0, out = values[origins[k] + low :], x[offsets[k] + low :], y[low:]
            for i in range(np.uint64(high - low if high > low else 0)):
                out[i] += a0[i] * x0[i]
            k += 1
        if len(w):
            sums[block] = partial_dot(start, stop, zero, w, y)
