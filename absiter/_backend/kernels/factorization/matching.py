"""A matching of rows with columns, by shortest augmenting paths.

SciPy's matchings take minutes on a grid of a few thousand points whose rows have been shuffled.
"""

import numpy as np

from ...._types import Array
from ...csr import CSR
from ...deferred import DeferredKernel


@DeferredKernel
def augment(sizes: CSR, least: float, column_of: Array, row_of: Array, work: Array) -> None:
    """Match as many more rows as entries above `least` allow. −1 stands for no partner.

    `work` is 2 × n. A search that fails leaves its marks: no later one can succeed that way.
    """
    indptr, indices, data = sizes
    queue, reached_from = work[0], work[1]
    for column in range(len(row_of)):
        reached_from[column] = -1
    for start in range(len(column_of)):
        queue[0], head, tail, free = start, 0, int(column_of[start] < 0), np.int64(-1)
        while head < tail and free < 0:
            row, best = queue[head], least
            head += 1
            for k in range(indptr[row], indptr[row + 1]):
                j = indices[k]
                if row_of[j] < 0:
                    if data[k] > best:
                        free, best = np.int64(j), data[k]  # unsigned would make `free` a float
                elif data[k] > least and reached_from[j] < 0:
                    reached_from[j], queue[tail] = row, row_of[j]
                    tail += 1
        if free >= 0:
            path, row = free, queue[head - 1]
            for position in range(1, tail):  # note the marked columns, before they move
                queue[position] = column_of[queue[position]]
            while path >= 0:
                row_of[path], previous, column_of[row] = row, column_of[row], path
                path, row = previous, reached_from[previous] if previous >= 0 else -1
            for position in range(1, tail):
                reached_from[queue[position]] = -1
