"""Finding the entries of a sparse matrix in its products with groups of columns.

A table holds rows that can grow: row i has ``lengths[i]`` entries from ``starts[i]`` on.
"""

from typing import Any

import numpy as np

from ..._types import Array
from ..deferred import DeferredKernel

Table = tuple[Array, Array, Array, Array]  # starts, lengths, columns, values
Triplets = tuple[Array, Array, Array]  # rows, columns, values


@DeferredKernel
def colour_columns(indptr: Array, rows: Array, count: int, used: Array, colours: Array) -> None:
    """Give each column the first of `count` ≤ 62 colours, from its own on, that its rows lack.

    `used` has a bit for each colour in each row. A column that finds none gets -1.
    """
    for j in range(len(colours)):
        taken = 0
        for k in range(indptr[j], indptr[j + 1]):
            taken |= used[rows[k]]
        if taken == (1 << count) - 1:
            colours[j] = -1
            continue
        colour = int(colours[j])
        while (taken >> colour) & 1:
            colour = colour + 1 if colour + 1 < count else 0
        colours[j] = colour
        for k in range(indptr[j], indptr[j + 1]):
            used[rows[k]] |= 1 << colour


@DeferredKernel
def decode(
    table: Table,
    rows: Array,
    images: Array,
    code: tuple[Array, Array, Array, int, float],
    noise: Array,
    found: Triplets,
    crowded: Array,
    faint: Array,
) -> int:
    """Find the colours in which a row has one unknown entry; return how many were `found`.

    ``images[c, d, p]`` is row ``rows[p]`` times the ``weights[:, d]`` of the columns of colour c.
    With the known entries subtracted, a single entry leaves the digits of its column's tag as the
    ratios to d = 0. The other colours that hold something are counted as `crowded`, or as `faint`
    if the noise would hide the digits.
    """
    starts, lengths, columns, values = table
    colours, weights, column_of, base, widest = code
    count, depth = images.shape[:2]
    sums, total, half = np.empty((count, depth), values.dtype), 0, 0.5 * base
    for p in range(len(rows)):
        i = rows[p]
        for c in range(count):
            for d in range(depth):
                sums[c, d] = images[c, d, p]
        for k in range(starts[i], starts[i] + lengths[i]):
            j, value = columns[k], values[k]
            c = colours[j]
            for d in range(depth):
                sums[c, d] -= value * weights[j, d]
        for c in range(count):
            size = abs(sums[c, 0].real) + abs(sums[c, 0].imag)
            if size <= 4 * noise[i]:
                continue
            error, factor = 4 * base * noise[i] / size, half / sums[c, 0]
            tag = 0
            for d in range(1, depth):
                ratio = sums[c, d] * factor + (half - 0.5)
                digit = np.floor(ratio.real + 0.5)
                miss = abs(ratio.real - digit) + abs(ratio.imag)
                if not (miss <= min(error, widest) and 0 <= digit < base):
                    tag = len(column_of)
                    break
                tag = tag * base + int(digit)
            if tag < len(column_of) and colours[column_of[tag]] == c:
                j = column_of[tag]
                found[0][total], found[1][total] = i, j
                found[2][total] = sums[c, 0] / weights[j, 0]
                total += 1
            elif error > 16 * widest:
                faint[p] += 1
            else:
                crowded[p] += 1
    return total


@DeferredKernel
def add_entries(table: Table, new: Triplets, replace: bool, tests: Array, left: Array) -> None:
    """Add to the table, which has room, and keep ``left = (A − table) @ tests``.

    Without `replace`, a value that is known already stays as it is.
    """
    starts, lengths, columns, values = table
    for e in range(len(new[0])):
        i, j, value = new[0][e], new[1][e], new[2][e]
        k: Any = starts[i]
        end = k + lengths[i]
        while k < end and columns[k] != j:
            k += 1
        if k == end:
            columns[k], values[k] = j, 0
            lengths[i] += 1
        if replace or values[k] == 0:
            values[k] += value
            for t in range(tests.shape[1]):
                left[i, t] -= value * tests[j, t]


@DeferredKernel
def copy_rows(table: Table, rows: Array, places: Array, columns: Array, values: Array) -> None:
    """Copy each of the `rows` to its place in `columns` and `values`."""
    starts, lengths, old_columns, old_values = table
    for p in range(len(rows)):
        start, place = starts[rows[p]], places[p]
        for k in range(lengths[rows[p]]):
            columns[place + k], values[place + k] = old_columns[start + k], old_values[start + k]


@DeferredKernel
def keep_entries(
    table: Table, rows: Array, least: Array, most: Array, indptr: Array, out: tuple[Array, Array]
) -> None:
    """List in CSR form the entries of the `rows` with ``least[i] < size <= most[i]``."""
    starts, lengths, columns, values = table
    total = 0
    for p in range(len(rows)):
        i = rows[p]
        for k in range(starts[i], starts[i] + lengths[i]):
            if least[i] < abs(values[k].real) + abs(values[k].imag) <= most[i]:
                out[0][total], out[1][total] = columns[k], values[k]
                total += 1
        indptr[p + 1] = total
