"""Symbolic elimination: the pattern of a Cholesky factor, without its values."""

import numpy as np

from ...._types import Array
from ...deferred import DeferredKernel


@DeferredKernel
def count_columns(indptr: Array, indices: Array, most: float, work: Array, counts: Array) -> bool:
    """Add each column's entries below the diagonal to `counts`; give up past `most` in all.

    Row i of the factor is made of the paths from A's entries in that row up the elimination tree
    to i. `work` has two rows of −1: the tree, and the last row that met each column.
    """
    total = 0
    for i in range(len(counts)):
        work[1, i] = i
        for k in range(indptr[i], indptr[i + 1]):
            j = np.int64(indices[k])
            while j < i and work[1, j] != i:
                work[1, j] = i
                counts[j] += 1
                total += 1
                if work[0, j] < 0:
                    work[0, j] = i
                j = work[0, j]
        if total > most:
            return False
    return True
