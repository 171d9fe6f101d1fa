"""Incomplete factorisation and triangular solves, on CSR matrices with sorted indices."""

import numpy as np

from ...._types import Array, Vector
from ...csr import CSR
from ...deferred import ZERO, DeferredKernel

_ONE = np.uint64(1)


@DeferredKernel
def factor_in_pattern(A: CSR, diagonal: Array, place: Array, least: Array, positive: bool) -> int:
    """Overwrite A with its ILU(0) factors, and return −1 or the row whose pivot failed.

    `diagonal[i]` is the position of aᵢᵢ, and `place` is a vector of −1, as long as a row. Pivot i
    fails if its size, or with `positive` its real part, is not above `least[i]`.
    """
    indptr, indices, data = A
    for i in range(len(diagonal)):
        start, stop = np.int64(indptr[i]), np.int64(indptr[i + 1])
        for k in range(start, stop):
            place[indices[k]] = k
        for k in range(start, diagonal[i]):
            j = np.int64(indices[k])
            data[k] /= data[diagonal[j]]
            for entry in range(diagonal[j] + 1, np.int64(indptr[j + 1])):
                if place[indices[entry]] >= 0:
                    data[place[indices[entry]]] -= data[k] * data[entry]
        for k in range(start, stop):
            place[indices[k]] = -1
        pivot = data[diagonal[i]]
        if not least[i] < (pivot.real if positive else abs(pivot)) < np.inf:
            return i
    return -1


@DeferredKernel
def substitute(lower: CSR, inverse_diagonal: Vector, upper: CSR, b: Vector, x: Vector) -> None:
    """Solve (I + L) D (I + U) x = b.

    Each sum ends with the entry nearest to the diagonal, whose unknown has only just been found.
    """
    indptr, indices, data = lower
    n = np.uint64(len(x))
    for i in range(n):
        total = ZERO + b[i]
        for k in range(indptr[i], indptr[i + _ONE]):
            total -= data[k] * x[indices[k]]
        x[i] = total
    indptr, indices, data = upper
    for step in range(n):
        row = n - _ONE - np.uint64(step)
        total = (ZERO + x[row]) * inverse_diagonal[row]
        last = np.uint64(indptr[row]) + indptr[row + _ONE] - _ONE
        for k in range(indptr[row], indptr[row + _ONE]):
            entry = last - np.uint64(k)
            total -= data[entry] * x[indices[entry]]
        x[row] = total
