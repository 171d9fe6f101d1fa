"""Kernels that work out an order of the lines, which a sweep then takes as data."""

import numpy as np

from ...._types import Array, Vector
from ...csr import CSR
from ...deferred import DeferredKernel


@DeferredKernel
def greedy(G: CSR, weights: Array, omega: float, s: Vector, tree: Array, order: Array) -> None:
    """Always choose the line with the largest |weightᵢ|·|sᵢ|², and follow its effect on s.

    That step takes omega·weightᵢ·sᵢ times line i of G from s. `tree` is a tournament of 2n scores
    whose leaves are the lines.
    """
    indptr, indices, data = G
    n = len(s)
    for i in range(n):
        tree[n + i] = abs(weights[i]) * abs(s[i]) ** 2
    for node in range(n - 1, 0, -1):
        tree[node] = max(tree[2 * node], tree[2 * node + 1])
    for step in range(len(order)):
        node = 1
        while node < n:
            node = 2 * node + int(tree[2 * node + 1] > tree[2 * node])
        order[step] = i = node - n
        alpha = omega * weights[i] * s[i]
        for k in range(indptr[i], indptr[i + 1]):
            j = int(indices[k])
            s[j] -= alpha * data[k]
            node = n + j
            tree[node] = abs(weights[j]) * abs(s[j]) ** 2
            while node > 1:
                node //= 2
                tree[node] = max(tree[2 * node], tree[2 * node + 1])


@DeferredKernel
def colour(lines: CSR, length: int, taken: Array, colours: Array) -> None:
    """Colour runs of `length` lines so that two of one colour have no index in common.

    `colours` starts at −1. `taken` holds, for each index, a bit for each colour of this round.
    """
    indptr, indices, _ = lines
    count, first, left = len(indptr) - 1, 0, len(colours)
    while left:
        for j in range(len(taken)):
            taken[j] = 0
        for run in range(len(colours)):
            if colours[run] >= 0:
                continue
            start, stop = indptr[run * length], indptr[min((run + 1) * length, count)]
            used, bit = np.int64(0), 0
            for k in range(start, stop):
                used |= taken[indices[k]]
            while bit < 62 and used >> bit & 1:
                bit += 1
            if bit < 62:
                for k in range(start, stop):
                    taken[indices[k]] |= 1 << bit
                colours[run], left = first + bit, left - 1
        first += 62
