"""Compiled products with a CSR matrix, given as (indptr, indices, data) with unsigned indices."""

import numpy as np

from ...._types import Array, Scalar, Vector
from ...compiling import ordered_kernel, vector_kernel
from ...csr import CSR
from ...thread_pool import FORWARD, Task, blocks

_ONE = np.uint64(1)  # a signed 1 would turn an unsigned index into a float


@vector_kernel
def partial_dot(start: int, stop: int, zero: Scalar, w: Vector, y: Vector) -> Scalar:
    """Return wᴴy over one block."""
    total = zero
    for i in range(start, stop):
        total += w[i].conjugate() * y[i]
    return total


@ordered_kernel
def product(task: Task, sums: Array, zero: Scalar, A: CSR, x: Vector, y: Vector, w: Vector) -> None:
    """Set y = A x, and sum wᴴy unless w is empty."""
    indptr, indices, data = A
    for block, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            total = zero
            for k in range(indptr[i], indptr[i + _ONE]):
                total += data[k] * x[indices[k]]
            y[i] = total
        if len(w):
            sums[block] = partial_dot(start, stop, zero, w, y)


@ordered_kernel
def product_many(task: Task, zero: Scalar, A: CSR, X: Array, Y: Array) -> None:
    """Multiply every row of X by A, four at a time. A block of A is read from memory once."""
    indptr, indices, data = A
    last = len(X) - 1
    for _, start, stop in blocks(task, FORWARD):
        for c0 in range(0, last + 1, 4):
            c1 = c0 + 1 if c0 + 1 < last else last
            c2 = c0 + 2 if c0 + 2 < last else last
            c3 = c0 + 3 if c0 + 3 < last else last
            x0, x1, x2, x3 = X[c0], X[c1], X[c2], X[c3]
            for i in range(start, stop):
                y0 = y1 = y2 = y3 = zero
                for k in range(indptr[i], indptr[i + _ONE]):
                    a, j = data[k], indices[k]
                    y0, y1, y2, y3 = y0 + a * x0[j], y1 + a * x1[j], y2 + a * x2[j], y3 + a * x3[j]
                Y[c0, i], Y[c1, i], Y[c2, i], Y[c3, i] = y0, y1, y2, y3


@ordered_kernel
def residual(task: Task, sums: Array, A: CSR, b: Vector, gain: float, x: Vector, r: Vector) -> None:
    """Set r = b − gain·A x, computed in double precision, and sum ‖r‖²."""
    indptr, indices, data = A
    for block, start, stop in blocks(task, FORWARD):
        square = 0.0
        for i in range(start, stop):
            total = 1.0 * b[i]
            for k in range(indptr[i], indptr[i + _ONE]):
                total -= (gain * data[k]) * x[indices[k]]
            r[i] = total
            square += (total.conjugate() * total).real
        sums[block] = square


@ordered_kernel
def mark_repeats(task: Task, A: CSR, repeats: Array) -> None:
    """Mark each row that is the row above it, moved one column to the right."""
    indptr, indices, data = A
    for _, start, stop in blocks(task, FORWARD):
        repeats[start] = False  # no run crosses into another block
        for i in range(start + _ONE, stop):
            width = indptr[i + _ONE] - indptr[i]
            same = width == indptr[i] - indptr[i - _ONE]
            k = indptr[i] + np.uint64(0)
            while same and k < indptr[i + _ONE]:
                same = indices[k] == indices[k - width] + _ONE and data[k] == data[k - width]
                k += _ONE
            repeats[i] = same


@ordered_kernel
def stencil_product(
    task: Task,
    sums: Array,
    zero: Scalar,
    stencils: CSR,
    runs: tuple[Array, Array],
    x: Vector,
    y: Vector,
    w: Vector,
) -> None:
    """Do as `product` for a matrix held as runs of rows that repeat one stencil.

    Run s covers the rows from ``bounds[s]`` to ``bounds[s + 1]``, and its first row is row s of
    `stencils`. A block's runs start at ``first_run[block]``.
    """
    indptr, indices, data = stencils
    bounds, first_run = runs
    for block, start, stop in blocks(task, FORWARD):
        for s in range(first_run[block], first_run[block + 1]):
            row, length = bounds[s], bounds[s + _ONE] - bounds[s]
            k, end = np.int64(indptr[s]), np.int64(indptr[s + _ONE])
            if length == 1:
                total = zero
                for entry in range(indptr[s], indptr[s + _ONE]):
                    total += data[entry] * x[indices[entry]]
                y[row] = total
                continue
            for i in range(length):
                y[row + i] = zero
            while k + 4 <= end:
                a0, a1, a2, a3 = data[k], data[k + 1], data[k + 2], data[k + 3]
                j0, j1, j2, j3 = indices[k], indices[k + 1], indices[k + 2], indices[k + 3]
                for i in range(length):
                    total = y[row + i] + a0 * x[j0 + i] + a1 * x[j1 + i]
                    y[row + i] = total + a2 * x[j2 + i] + a3 * x[j3 + i]
                k += 4
            if k + 3 == end:
                a0, a1, a2 = data[k], data[k + 1], data[k + 2]
                j0, j1, j2 = indices[k], indices[k + 1], indices[k + 2]
                for i in range(length):
                    y[row + i] = y[row + i] + a0 * x[j0 + i] + a1 * x[j1 + i] + a2 * x[j2 + i]
                k += 3
            while k < end:
                a0, j0 = data[k], indices[k]
                for i in range(length):
                    y[row + i] += a0 * x[j0 + i]
                k += 1
        if len(w):
            sums[block] = partial_dot(start, stop, zero, w, y)
