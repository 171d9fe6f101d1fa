"""Sweeps with a restarted window, which equal the block methods and stay sparse.

Block t is made of the lines ``members[t*m : (t+1)*m]``. Its m steps together solve a system with
the block's own m × m matrix G = VᴴAZ, so they amount to one product with the inverse ``W[t]``.
"""

import numpy as np

from ...._types import Array, Vector
from ...csr import CSR
from ...deferred import ZERO, DeferredKernel
from .single import Bounds

_ONE = np.uint64(1)


@DeferredKernel
def gram(members: Array, left: CSR, right: CSR, dense: Vector, G: Array) -> None:
    """Set G[t, i, j] to line i of `left` times the conjugate of line j of `right`.

    `dense` is a vector of zeros as long as a line, and is left so.
    """
    indptr, indices, data = left
    starts, columns, values = right
    m = G.shape[1]
    for t in range(len(G)):
        block = members[t * m : (t + 1) * m]
        for j in range(len(block)):
            for k in range(starts[block[j]], starts[block[j] + _ONE]):
                dense[columns[k]] = values[k].conjugate()
            for i in range(len(block)):
                total = ZERO
                for k in range(indptr[block[i]], indptr[block[i] + _ONE]):
                    total += (ZERO + data[k]) * dense[indices[k]]
                G[t, i, j] = total
            for k in range(starts[block[j]], starts[block[j] + _ONE]):
                dense[columns[k]] = 0


@DeferredKernel
def invert(G: Array, pivoting: bool, negligible: float, work: Array, pivots: Array) -> None:
    """Replace each G[t] by the matrix that solves its equations, less those that depend on others.

    The equations are eliminated in order, as ABS takes them; `work` is m × 2m.
    """
    m = G.shape[1]
    for t in range(len(G)):
        for i in range(m):
            for j in range(m):
                work[i, j], work[i, m + j] = G[t, i, j], i == j
        for i in range(m):
            k, size = i, abs(G[t, i, i])
            for j in range(m if pivoting else 0):
                size = size if size > abs(G[t, i, j]) else abs(G[t, i, j])
                k = k if abs(work[i, k]) >= abs(work[i, j]) else j
            pivot = work[i, k]
            pivots[i] = k if abs(pivot) > negligible * size else -1
            if pivots[i] < 0:
                continue
            inverse = pivot.conjugate() * (1 / (pivot.conjugate() * pivot).real)
            for j in range(m + i + 1):
                work[i, j] *= inverse
            for other in range(m):
                factor = work[other, k]
                if other != i and factor != 0:
                    for j in range(m + i + 1):
                        work[other, j] -= factor * work[i, j]
                    work[other, k] = 0
        for i in range(m):
            for j in range(m):
                G[t, i, j] = 0
        for i in range(m):
            for j in range(m if pivots[i] >= 0 else 0):
                G[t, pivots[i], j] = work[i, m + j]


@DeferredKernel
def row_action(
    visits: Array,
    members: Array,
    rows: CSR,
    conjugate_directions: CSR,
    W: Array,
    work: Array,
    omega: float,
    bounds: Bounds,
    b: Vector,
    x: Vector,
) -> float:
    """Solve each block of equations along its directions, and sum the squared residuals met."""
    indptr, indices, data = rows
    starts, columns, values = conjugate_directions
    m, met = W.shape[1], ZERO
    for t in visits:
        block = members[t * m : (t + 1) * m]
        for j in range(len(block)):
            residual = ZERO + b[block[j]]
            for k in range(indptr[block[j]], indptr[block[j] + _ONE]):
                residual -= data[k] * x[indices[k]]
            met += (residual.conjugate() * residual).real
            work[j] = omega * residual
        for i in range(len(block)):
            alpha = ZERO
            for j in range(len(block)):
                alpha += W[t, i, j] * work[j]
            for k in range(starts[block[i]], starts[block[i] + _ONE]):
                x[columns[k]] += alpha * values[k].conjugate()
        if bounds is not None:
            for line in block:
                for k in range(starts[line], starts[line + _ONE]):
                    c = columns[k]
                    x[c] = min(max(x[c], bounds[0][c]), bounds[1][c])
    return met


@DeferredKernel
def column_action(
    visits: Array,
    members: Array,
    columns: CSR,
    orthogonal: bool,
    W: Array,
    work: Array,
    omega: float,
    x: Vector,
    r: Vector,
) -> None:
    """Change each block of unknowns so that r becomes orthogonal to its columns, or zero there."""
    indptr, indices, data = columns
    m = W.shape[1]
    for t in visits:
        block = members[t * m : (t + 1) * m]
        for j in range(len(block)):
            total = ZERO if orthogonal else ZERO + r[block[j]]
            if orthogonal:
                for k in range(indptr[block[j]], indptr[block[j] + _ONE]):
                    total += data[k].conjugate() * r[indices[k]]
            work[j] = omega * total
        for i in range(len(block)):
            alpha = ZERO
            for j in range(len(block)):
                alpha += W[t, i, j] * work[j]
            x[block[i]] += alpha
            for k in range(indptr[block[i]], indptr[block[i] + _ONE]):
                r[indices[k]] -= alpha * data[k]
