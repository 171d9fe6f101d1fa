"""Gauss-Seidel within fixed blocks of rows and Jacobi between them, for A = I + L + U + E.

L and U are the triangles of the diagonal blocks, with columns counted from the block's start. E
holds the rest as (each block's first entry, rows, columns, values), since most rows have none.
`steps` holds the share of its residual by which each unknown moves.
"""

import numpy as np

from ...._types import Array, Vector
from ...compiling import exact_kernel, ordered_kernel
from ...csr import CSR
from ...thread_pool import FORWARD, Task, blocks

Outer = tuple[Array, Array, Array, Array]

_ONE = np.uint64(1)


@exact_kernel
def count_parts(task: Task, A: CSR, lower: Array, upper: Array, outer: Array) -> None:
    """Count the entries of L and U in each row, and those of E in each block."""
    indptr, indices, _ = A
    for block, start, stop in blocks(task, FORWARD):
        outside = 0
        for i in range(start, stop):
            before = after = 0
            for k in range(indptr[i], indptr[i + _ONE]):
                j = indices[k]
                before += (start <= j) & (j < i)
                after += (i < j) & (j < stop)
                outside += (j < start) | (stop <= j)
            lower[i], upper[i] = before, after
        outer[block] = outside


@exact_kernel
def fill_parts(task: Task, A: CSR, left: Array, right: Array, L: CSR, U: CSR, E: Outer) -> None:
    """Share out the entries of diag(left) A diag(right)."""
    indptr, indices, data = A
    for block, start, stop in blocks(task, FORWARD):
        low, up, out = np.uint64(L[0][start]), np.uint64(U[0][start]), np.uint64(E[0][block])
        for i in range(start, stop):
            for k in range(indptr[i], indptr[i + _ONE]):
                j = indices[k]
                value = left[i] * data[k] * right[j]
                if j < start or stop <= j:
                    E[1][out], E[2][out], E[3][out] = i, j, value
                    out += _ONE
                elif j < i:
                    L[1][low], L[2][low] = j - start, value
                    low += _ONE
                elif j > i:
                    U[1][up], U[2][up] = j - start, value
                    up += _ONE


@exact_kernel
def scale_entries(task: Task, A: CSR, left: Array, right: Array, out: Array) -> None:
    """Write the values of diag(left) A diag(right)."""
    indptr, indices, data = A
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            for k in range(indptr[i], indptr[i + _ONE]):
                out[k] = left[i] * data[k] * right[indices[k]]


@ordered_kernel
def first_sweep(task: Task, L: CSR, steps: Array, b: Vector, x: Vector) -> None:
    """Sweep forward from x = 0, which reads only L."""
    indptr, indices, data = L
    for _, start, stop in blocks(task, FORWARD):
        own = x[start:stop]
        for i in range(start, stop):
            total = b[i]
            for k in range(indptr[i], indptr[i + _ONE]):
                total -= data[k] * own[indices[k]]
            x[i] = steps[i] * total


@ordered_kernel
def first_residual(task: Task, U: CSR, E: Outer, steps: Array, x: Vector, r: Vector) -> None:
    """Set r = b − Ax after `first_sweep`, which left b − Lx = x / steps."""
    indptr, indices, data = U
    starts, rows, columns, values = E
    for block, start, stop in blocks(task, FORWARD):
        own = x[start:stop]
        for i in range(start, stop):
            total = x[i] / steps[i] - x[i]
            for k in range(indptr[i], indptr[i + _ONE]):
                total -= data[k] * own[indices[k]]
            r[i] = total
        for k in range(starts[block], starts[block + 1]):
            r[rows[k]] -= values[k] * x[columns[k]]


@ordered_kernel
def sweep(
    task: Task,
    ahead: CSR,
    behind: CSR,
    E: Outer,
    steps: Array,
    backward: bool,
    b: Vector,
    x: Vector,
    y: Vector,
) -> None:
    """Sweep from x to y. `behind` is the triangle whose unknowns have moved: U if `backward`."""
    starts, rows, columns, values = E
    for block, start, stop in blocks(task, FORWARD):
        old, new = x[start:stop], y[start:stop]
        for i in range(start, stop):
            total = b[i] - x[i]
            for k in range(ahead[0][i], ahead[0][i + _ONE]):
                total -= ahead[2][k] * old[ahead[1][k]]
            y[i] = total
        for k in range(starts[block], starts[block + 1]):
            y[rows[k]] -= values[k] * x[columns[k]]
        for turn in range(start, stop):
            i = start + stop - _ONE - turn if backward else turn
            total = y[i]
            for k in range(behind[0][i], behind[0][i + _ONE]):
                total -= behind[2][k] * new[behind[1][k]]
            y[i] = x[i] + steps[i] * total


@ordered_kernel
def transfer(task: Task, P: CSR, x: Vector, add: bool, y: Vector) -> None:
    """Set y = Px, or add Px to it."""
    indptr, indices, data = P
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            total = y[i] if add else 0.0
            for k in range(indptr[i], indptr[i + _ONE]):
                total += data[k] * x[indices[k]]
            y[i] = total
