"""Elimination on a graph, with each clique of fill replaced by a sampled tree.

The method is that of Gao, Kyng and Spielman. A Hermitian diagonally dominant matrix is held as the
weights −A[i, j], of any sign or phase, and as the excess of each diagonal entry over their sizes.
Pivots are then sums of positive terms, and that of a singular component is exactly zero.
"""

from typing import Any

import numpy as np

from ...._types import Array
from ...csr import CSR
from ...deferred import ZERO, DeferredKernel

# The columns of `vertices`. A vertex's edges lie in START:END, and may grow up to LIMIT.
START, END, LIMIT, DEGREE = range(4)
_GOLDEN = 0.6180339887498949  # its multiples, modulo 1, are the most evenly spread


@DeferredKernel
def row_sums(A: CSR, scale: Array, limits: Array, sums: Array) -> bool:
    """Sum |A[i, j]| scale[j] over each row, without the diagonal, while within `limits`."""
    indptr, indices, data = A
    for i in range(len(sums)):
        total = ZERO
        for k in range(indptr[i], indptr[i + 1]):
            if indices[k] != i:
                total += abs(data[k]) * scale[indices[k]]
        if not total <= limits[i]:
            return False
        sums[i] = total
    return True


@DeferredKernel
def load(A: CSR, scale: Array, sign: float, vertices: Array, edges: tuple[Array, Array]) -> int:
    """Store the graph of sign·diag(scale) A diag(scale), and return the room that it takes."""
    indptr, indices, data = A
    targets, weights = edges
    top = 0
    for i in range(len(scale)):
        vertices[i, START] = top
        for k in range(indptr[i], indptr[i + 1]):
            j = indices[k]
            if j != i and data[k] != 0:
                targets[top], weights[top] = j, -sign * scale[i] * data[k] * scale[j]
                top += 1
        vertices[i, END], vertices[i, DEGREE] = top, top - vertices[i, START]
        top += 2 + vertices[i, DEGREE] // 2
        vertices[i, LIMIT] = top
    return top


@DeferredKernel
def compact(left: Array, vertices: Array, gone: Array, edges: tuple[Array, Array]) -> int:
    """Move the live edges of `left`, given by rising START, to the front. Return their room."""
    targets, weights = edges
    top = 0
    for i in left:
        start, end = vertices[i, START], top
        for k in range(start, vertices[i, END]):
            targets[end], weights[end] = targets[k], weights[k]
            end += 0 if gone[targets[end]] else 1
        vertices[i, START], vertices[i, END] = top, end
        top += min(vertices[i, LIMIT] - start, 2 * (end - top) + 4)
        vertices[i, LIMIT] = top
    return top


@DeferredKernel
def eliminate(
    candidates: Array,
    graph: tuple[Array, Array, Array, Array],
    edges: tuple[Array, Array],
    factor: tuple[Array, Array, Array, Array, Array],
    scratch: tuple[Any, ...],
    counters: Array,
) -> int:
    """Eliminate those candidates that no earlier one adjoins.

    `counters` holds the vertices eliminated and the room taken in `edges`. If `edges` or `factor`
    is too short for the next vertex, stop and return the further room that it needs. Otherwise 0.
    """
    vertices, excess, gone, touched = graph
    targets, weights = edges
    order, pivots, indptr, indices, data = factor
    slots, others, merged, sizes, tails, ranks, partners = scratch
    step, top = counters[0], counters[1]
    stamp = step + 1
    for v in candidates:
        if touched[v] == stamp:
            continue
        count = 0
        for k in range(vertices[v, START], vertices[v, END]):
            j = targets[k]
            if gone[j]:
                continue
            if slots[j] < 0:
                slots[j], others[count], merged[count], sizes[count] = count, j, 0, 0
                partners[count] = 0
                count += 1
            slot = slots[j]
            merged[slot] += weights[k]
            sizes[slot] += abs(weights[k])
            partners[slot] += 1
        room = 32 * count  # a list that moves several times takes a geometric sum
        for a in range(count):
            j = others[a]
            slots[j] = -1
            if vertices[j, END] + count > vertices[j, LIMIT]:
                room += 4 * vertices[j, DEGREE]
        filled = np.int64(indptr[step])
        if top + room > len(targets) or filled + count > len(indices):
            return room

        # Parallel edges of unlike sign cancel, and what is lost passes to the diagonal.
        kept = 0
        for a in range(count):
            j, size = others[a], abs(merged[a])
            vertices[j, DEGREE] -= partners[a]
            touched[j] = stamp
            if sizes[a] - size > 1e-14 * size:
                excess[j] += sizes[a] - size
                excess[v] += sizes[a] - size
            if size > 0:
                others[kept], merged[kept], sizes[kept], ranks[kept] = j, merged[a], size, kept
                kept += 1
        count = gap = kept
        while gap > 1:  # Shell's sort, by rising size
            gap = 1 if gap < 20 else gap // 3 | 1
            for a in range(gap, count):
                rank, size, b = ranks[a], sizes[a], a
                while b >= gap and sizes[b - gap] > size:
                    ranks[b], sizes[b] = ranks[b - gap], sizes[b - gap]
                    b -= gap
                ranks[b], sizes[b] = rank, size
        tails[count] = 0
        for a in range(count - 1, -1, -1):
            tails[a] = tails[a + 1] + sizes[a]
        pivot = tails[0] + excess[v]
        for a in range(count):
            indices[filled + a], data[filled + a] = others[a], merged[a] / pivot
            if excess[v]:
                excess[others[ranks[a]]] += sizes[a] / pivot * excess[v]
        gone[v], order[step], pivots[step], indptr[step + 1] = True, v, pivot, filled + count
        step += 1

        # Each neighbour is joined to one heavier neighbour, drawn in proportion to its weight.
        # A triangle has no more edges than its star, so it is kept exactly.
        for edge in range(3 if count == 3 else count - 1):
            if count == 3:
                a, b = edge // 2, min(edge + 1, 2)
                share = sizes[b] / pivot
            else:
                a, b, last = edge, edge + 1, count - 1
                draw = (filled + edge) * _GOLDEN
                level = (draw - np.floor(draw)) * tails[b]
                while b < last:
                    middle = (b + last + 1) >> 1
                    if tails[middle] > level:
                        b = middle
                    else:
                        last = middle - 1
                share = tails[a + 1] / pivot
            i, j = others[ranks[a]], others[ranks[b]]
            weight = merged[ranks[a]].conjugate() * (merged[ranks[b]] / sizes[b]) * share
            for _ in range(2):
                end = vertices[i, END]
                if end == vertices[i, LIMIT]:  # drop its dead edges, and move it if few are dead
                    start, live = vertices[i, START], vertices[i, DEGREE]
                    if 3 * live + 2 > 2 * (end - start):
                        vertices[i, START] = top
                        top += 2 * live + 4
                        vertices[i, LIMIT] = top
                    stop, end = end, vertices[i, START]
                    for k in range(start, stop):
                        targets[end], weights[end] = targets[k], weights[k]
                        end += 0 if gone[targets[end]] else 1
                targets[end], weights[end] = j, weight
                vertices[i, END] = end + 1
                vertices[i, DEGREE] += 1
                i, j, weight = j, i, weight.conjugate()
        counters[0], counters[1] = step, top
    return 0


@DeferredKernel
def substitute(upper: CSR, inverse_pivots: Array, x: Array) -> None:
    """Overwrite x with (I − U)⁻¹ diag(inverse_pivots) (I − U)⁻ᴴ x."""
    indptr, indices, data = upper
    for i in range(len(x)):
        value = x[i]
        for k in range(indptr[i], indptr[i + 1]):
            x[indices[k]] += data[k].conjugate() * value
    for i in range(len(x) - 1, -1, -1):
        value = x[i] * inverse_pivots[i]
        for k in range(indptr[i], indptr[i + 1]):
            value += data[k] * x[indices[k]]
        x[i] = value


@DeferredKernel
def find_roots(upper: CSR, roots: Array) -> None:
    """Name each vertex's component by the vertex of it that was eliminated last."""
    indptr, indices, _ = upper
    for i in range(len(roots) - 1, -1, -1):
        roots[i] = i if indptr[i] == indptr[i + 1] else roots[indices[indptr[i]]]
