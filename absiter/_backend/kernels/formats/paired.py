"""Products with an irregular Hermitian matrix, whose mirrored entries are read once.

Entries are listed block by block, as (starts, rows, columns, values), with rows counted from the
start of the block. A *pair* stands for an entry and its mirror image. Both lie in one block, so no
two threads write to the same row, and 16 bits hold either index. The other entries are *singles*.
"""

import numpy as np

from ...._types import Array, Scalar, Vector
from ...compiling import ordered_kernel
from ...csr import CSR
from ...thread_pool import FORWARD, Task, blocks
from .compressed import partial_dot

Entries = tuple[Array, Array, Array, Array]

_ONE, _TWO = np.uint64(1), np.uint64(2)


@ordered_kernel
def count(task: Task, A: CSR, counts: Array) -> None:
    """Count each block's pairs and singles, supposing that A is Hermitian."""
    indptr, indices, _ = A
    for block, start, stop in blocks(task, FORWARD):
        pairs = singles = 0
        for i in range(start, stop):
            for k in range(indptr[i], indptr[i + _ONE]):
                pairs += (start <= indices[k]) & (indices[k] < i)
                singles += (indices[k] < start) | (indices[k] >= stop)
        counts[0, block + 1], counts[1, block + 1] = pairs, singles


@ordered_kernel
def pack(
    task: Task,
    flaws: Array,
    A: CSR,
    mirror: Array,
    diagonal: Vector,
    pairs: Entries,
    singles: Entries,
) -> None:
    """Fill the lists, and count the entries within a block that have no mirror image.

    `mirror[j]` walks along row j to the right of the diagonal, as the rows below ask for it.
    """
    indptr, indices, data = A
    for block, start, stop in blocks(task, FORWARD):
        p, s, unpaired = pairs[0][block], singles[0][block], 0
        for i in range(start, stop):
            mirror[i], diagonal[i] = indptr[i], 0
            for k in range(indptr[i], indptr[i + _ONE]):
                j = indices[k]
                if j <= i:
                    mirror[i] += 1
                if not start <= j < stop:
                    singles[1][s], singles[2][s], singles[3][s] = i - start, j, data[k]
                    s += _ONE
                elif j == i:
                    diagonal[i] += data[k]
                elif j > i:
                    unpaired += 1
                else:
                    pairs[1][p], pairs[2][p], pairs[3][p] = i - start, j - start, data[k]
                    p += _ONE
                    at = mirror[j]
                    met = at < indptr[j + _ONE] and indices[at] == i
                    if met and data[at] == data[k].conjugate():
                        mirror[j], unpaired = at + _ONE, unpaired - 1
                    else:
                        flaws[block] += 1
        flaws[block] += unpaired


@ordered_kernel
def _add_pair(pairs: Entries, k: int, x: Vector, y: Vector) -> None:
    row, column, value = pairs[1][k], pairs[2][k], pairs[3][k]
    y[row] += value * x[column]
    y[column] += value.conjugate() * x[row]


@ordered_kernel
def product(
    task: Task,
    sums: Array,
    zero: Scalar,
    diagonal: Vector,
    pairs: Entries,
    singles: Entries,
    x: Vector,
    y: Vector,
    w: Vector,
) -> None:
    """Set y = A x, and sum wᴴy unless w is empty."""
    for block, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            y[i] = diagonal[i] * x[i]
        near, out = x[start:], y[start:]
        first, length = pairs[0][block], pairs[0][block + 1] - pairs[0][block]
        # Neighbours in the list add to the same row, and would wait for each other.
        half = length // _TWO
        for k in range(first, first + half):
            _add_pair(pairs, k, near, out)
            _add_pair(pairs, k + half, near, out)
        if length % _TWO:
            _add_pair(pairs, first + length - _ONE, near, out)
        for k in range(singles[0][block], singles[0][block + 1]):
            out[singles[1][k]] += singles[3][k] * x[singles[2][k]]
        if len(w):
            sums[block] = partial_dot(start, stop, zero, w, y)
