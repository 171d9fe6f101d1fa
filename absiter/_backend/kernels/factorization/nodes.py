"""Grouping the unknowns of a system of PDEs into nodes, and telling their components apart."""

import heapq
from typing import Any

import numpy as np

from ...._types import Array
from ...csr import CSR
from ...deferred import DeferredKernel


@DeferredKernel
def group_equal_rows(A: CSR, keys: Array, size: int, node: Array) -> int:
    """Give a `node` to each `size` neighbours with equal `keys`, and return the number of nodes.

    `node` starts at -1, and a key is a hash of the row's pattern.
    """
    indptr, indices, _ = A
    members, count = np.empty(size, np.int64), 0
    for i in range(len(node)):
        if node[i] >= 0:
            continue
        found = 0
        for k in range(indptr[i], indptr[i + 1]):
            j = indices[k]
            if found < size and keys[j] == keys[i] and node[j] < 0:
                members[found] = j
                found += 1
        if found == size:
            for j in members:
                node[j] = count
            count += 1
    return count


@DeferredKernel
def group_like_rows(
    A: CSR, size: int, least: float, fewest: int, longest: int, node: Array, count: int
) -> int:
    """Join each row without a `node` to those that share most of its pattern; return the count.

    A node has from `fewest` to `size` rows, which have the share `least` of their joint pattern in
    common. The pattern is taken to be symmetric, and rows longer than `longest` are not read.
    """
    indptr, indices, _ = A
    members, shares = np.empty(size, np.int64), np.empty(size)
    common, met = np.zeros(len(node), np.int32), np.empty(len(node), np.int64)
    for i in range(len(node)):
        if node[i] >= 0:
            continue
        length, reached = np.int64(indptr[i + 1] - indptr[i]), 0
        for k in range(indptr[i], indptr[i + 1]):
            first, last = indptr[indices[k]], indptr[indices[k] + 1]
            if length <= longest and last - first <= longest:
                for entry in range(first, last):
                    if common[indices[entry]] == 0:
                        met[reached] = indices[entry]
                        reached += 1
                    common[indices[entry]] += 1
        for place in range(size):
            members[place], shares[place] = -1, least
        members[0], shares[0], found = i, 2.0, 1
        for j in met[:reached]:
            share = common[j] / max(
                length + np.int64(indptr[j + 1] - indptr[j]) - common[j], length
            )
            common[j] = 0
            if share > least and j != i and node[j] < 0:
                worst = shares.argmin()
                if share > shares[worst]:
                    members[worst], shares[worst], found = j, share, found + 1
        if found >= fewest:
            for j in members:
                if j >= 0:
                    node[j] = count
            count += 1
    return count


@DeferredKernel
def match_components(A: CSR, orders: Array, sizes: Array, trust: Array, chosen: Array) -> None:
    """Choose for each node of a block matrix the row of `orders` that agrees with its neighbours.

    Between two nodes whose components are in the same order, a block is nearly symmetric and has
    its large and its negative entries on the diagonal. The node whose order is least in doubt, as
    weighted by its `trust`, is settled next. `chosen` starts at -1, and `sizes` are the norms of
    the diagonal blocks.
    """
    indptr, indices, blocks = A
    count, size = orders.shape
    scores, margins = np.zeros((len(chosen), count)), np.zeros(len(chosen))
    block = np.empty((size, size))
    for seed in range(len(chosen)):
        heap = [(0.0, seed)]
        while heap:
            i = heapq.heappop(heap)[1]
            if chosen[i] >= 0:
                continue
            chosen[i] = scores[i].argmax()
            for k in range(indptr[i], indptr[i + 1]):
                j: Any = np.int64(indices[k])
                if chosen[j] >= 0:
                    continue
                scale, square = 1 / max(sizes[i], sizes[j]), 0.0
                for a in range(size):
                    for b in range(size):
                        block[a, b] = scale * blocks[k, orders[chosen[i], a], b]
                        square += block[a, b] * block[a, b]
                weight, best, second = 0.25 * np.sqrt(square), -np.inf, -np.inf
                for order in range(count):
                    score = scores[j, order]
                    for a in range(size):
                        diagonal = block[a, orders[order, a]]
                        score += (0.5 * diagonal - weight) * diagonal
                        for b in range(size):
                            score += block[a, orders[order, b]] * block[b, orders[order, a]]
                    scores[j, order] = score
                    best, second = max(best, score), max(second, min(best, score))
                if best - second > 1.5 * margins[j]:
                    margins[j] = best - second
                    heapq.heappush(heap, ((second - best) * trust[j], j))


@DeferredKernel
def relabel(A: CSR, size: int, component: Array) -> int:
    """Move each unknown to the component that pulls on it most; return how many moved.

    Where a row annihilates the translations, its other entries sum to minus the diagonal in its own
    component, and to zero in the rest.
    """
    indptr, indices, data = A
    sums, moved = np.empty(size), 0
    for i in range(len(component)):
        sums[:], diagonal = 0.0, 0.0
        for k in range(indptr[i], indptr[i + 1]):
            if indices[k] == i:
                diagonal = data[k]
            else:
                sums[component[indices[k]]] += data[k]
        best = component[i]
        for other in range(size):
            if (sums[other] - sums[best]) * diagonal < -0.1 * diagonal * diagonal:
                best = other
        if best != component[i]:
            component[i], moved = best, moved + 1
    return moved


@DeferredKernel
def gather_blocks(A: CSR, members: Array, node: Array, slot: Array, out: CSR, fill: bool) -> None:
    """Count the blocks of A by nodes into `out`, or `fill` them in. `members` is padded with -1."""
    indptr, indices, data = A
    starts, columns, blocks = out
    place, count = np.full(len(members), -1), 0
    for i in range(len(members)):
        first = count
        for a in range(members.shape[1]):
            row = members[i, a]
            if row < 0:
                continue
            for k in range(indptr[row], indptr[row + 1]):
                j = node[indices[k]]
                if place[j] < first:
                    place[j] = count
                    count += 1
                if fill:
                    columns[place[j]] = j
                    blocks[place[j], a, slot[indices[k]]] = data[k]
        starts[i + 1] = count


@DeferredKernel
def hash_rows(A: CSR, tags: Array, keys: Array) -> None:
    """Sum the `tags` of the columns in each row."""
    indptr, indices, _ = A
    for i in range(len(keys)):
        key = 0
        for k in range(indptr[i], indptr[i + 1]):
            key += tags[indices[k]]
        keys[i] = key
