"""The nodes of a system of PDEs, and the component that each unknown is, from the matrix alone."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._backend.csr import csr_arrays, unsigned
from .._backend.kernels.factorization import nodes as kernels
from .._types import Array, Sparse
from .graph import front_order

_SAMPLE = 24  # rows
_LARGEST = 6  # unknowns at a node, as in a shell
_LONGEST = 1000  # entries in a row that is worth comparing with its neighbours
_ALIKE = 0.6  # the share of their joint pattern that two rows of a node have in common
_GAP = 0.2  # and by how much that exceeds the share of any other row


class Nodes(NamedTuple):
    """For each unknown its node, its place in that node, and its component."""

    size: int
    node: Array
    slot: Array
    component: Array

    @classmethod
    def interleaved(cls, n: int, size: int) -> "Nodes":
        """Return nodes of consecutive unknowns."""
        node, slot = np.divmod(np.arange(n, dtype=np.int32), size)
        return cls(size, node, slot, slot)

    def blocks(self, A: Sparse) -> Sparse:
        """Return A in blocks by nodes. A node that lacks unknowns is padded with zeros."""
        size, count = self.size, int(self.node.max()) + 1
        members = np.full((count, size), -1, np.int32)
        members[self.node, self.slot] = np.arange(len(self.node))
        indptr = np.zeros(count + 1, np.int32)
        for fill in (False, True):
            indices = np.empty(indptr[-1], np.int32)
            data = np.zeros((indptr[-1], size, size), A.dtype)
            arrays = members, unsigned(self.node), unsigned(self.slot), (indptr, indices, data)
            kernels.gather_blocks(2 * A.nnz, csr_arrays(A), *arrays, fill)
        return scipy.sparse.bsr_array((data, indices, indptr), (count * size, count * size))


def has_nodes(A: Sparse) -> bool:
    """Tell from a few rows whether the unknowns come in nodes of coupled components."""
    rows = _sample(A)
    return bool(rows) and bool(any(_regular_orders(A, rows)) or _usual_groups(A, rows))


def find_nodes(A: Sparse) -> Nodes:
    """Return the nodes of A, whatever the order of its unknowns. A scalar problem has size 1."""
    n, rows = A.shape[0], _sample(A)
    groups = _usual_groups(A, rows)
    for size, stride in _regular_orders(A, rows) if rows else ():
        if groups and len(groups[0][0]) % size:
            continue
        if stride == 1:
            nodes = Nodes.interleaved(n, size)
        else:
            slot, node = np.divmod(np.arange(n, dtype=np.int32), stride)
            nodes = Nodes(size, node, slot, slot)
        # Dropping a few unknowns shifts the others out of step, and the sums hardly show that.
        if not any(len(group) == size and np.ptp(nodes.node[group]) for group, _ in groups):
            return nodes
    if not groups:
        return Nodes.interleaved(n, 1)
    size, usual_share = len(groups[0][0]), min(share for _, share in groups)
    tags, keys = np.random.default_rng(0).integers(1 << 31, size=n), np.empty(n, np.int64)
    arrays, node = csr_arrays(A), np.full(n, -1, np.int32)
    kernels.hash_rows(A.nnz, arrays, tags, keys)
    count = kernels.group_equal_rows(A.nnz, arrays, keys, size, node)
    for least, fewest in (0.9 * usual_share, size), (0.5, 1):
        if work := int(np.sum(np.diff(A.indptr)[node < 0].astype(np.int64) ** 2 + 1)):
            count = kernels.group_like_rows(
                work, arrays, size, least, fewest, _LONGEST, node, count
            )
    order = np.argsort(node, kind="stable")
    counts, slot = np.bincount(node), np.empty(n, np.int32)
    slot[order] = np.arange(n) - np.repeat(counts.cumsum() - counts, counts)
    nodes = Nodes(size, node, slot, slot)
    component = _components(A.real if A.dtype.kind == "c" else A, nodes)
    # Neighbours get near numbers, or every product of the set-up would miss the cache.
    first = A[order[counts.cumsum() - counts]]
    graph = scipy.sparse.csr_array((first.data, node[first.indices], first.indptr), (count, count))
    rank = np.argsort(front_order(graph)[::-1]).astype(np.int32)
    return Nodes(size, rank[node], slot, component)


def _sample(A: Sparse) -> list[int]:
    """Return some rows that have neighbours, but not too many to compare."""
    if A.shape[0] != A.shape[1] or A.shape[0] < 2 * _LARGEST:
        return []
    rows = np.random.default_rng(0).integers(A.shape[0], size=4 * _SAMPLE)
    lengths = A.indptr[rows + 1] - A.indptr[rows]
    return list(rows[(lengths > 3) & (lengths <= _LONGEST)][:_SAMPLE])


def _regular_orders(A: Sparse, rows: list[int]) -> Iterator[tuple[int, int]]:
    """Yield the size of a node and the stride between its unknowns, if interleaved or blocked.

    The test is that rows couple the components and annihilate a constant in each. Unlike the
    pattern, that survives the dropping of entries that cancel on a regular mesh.
    """
    n, part = A.shape[0], A[rows]
    row = np.repeat(np.arange(len(rows)), np.diff(part.indptr))
    for size in (size for size in range(_LARGEST, 1, -1) if n % size == 0):
        for stride in (1, n // size):
            bins = row * size + part.indices // stride % size
            sums, sizes = (
                np.bincount(bins, values, len(rows) * size).reshape(-1, size)
                for values in (part.data.real, abs(part.data))
            )
            annihilated = abs(sums).max(1) < 1e-5 * sizes.max(1)
            coupled = sizes.min(1) > 1e-3 * sizes.max(1)
            if np.mean(annihilated & coupled) > 0.4:
                yield size, stride


def _usual_groups(A: Sparse, rows: list[int]) -> list[tuple[Array, float]]:
    """Return those nodes of the `rows` that have the usual size, each with its least share.

    There are none unless about half of the rows agree on a size.
    """
    groups, misses = [], 0
    for i in rows:
        group, share = _group(A, i)
        # The rows of a band are alike too, but each has other companions.
        if len(group) > 1 and (share == 1 or set(_group(A, group[-1])[0]) == set(group)):
            groups.append((group, share))
        elif (misses := misses + 1) > max(len(rows) * 0.55 if groups else 0, 9):
            return []
    votes = np.bincount([len(group) for group, _ in groups], minlength=1)
    usual = [each for each in groups if len(each[0]) == votes.argmax()]
    return usual if len(usual) >= 0.45 * len(rows) else []


def _group(A: Sparse, i: int) -> tuple[Array, float]:
    """Return the rows whose patterns are by far the most like row i's, and their least share."""
    indptr, indices = A.indptr, A.indices
    near = indices[indptr[i] : indptr[i + 1]]
    starts, lengths = indptr[near], indptr[near + 1] - indptr[near]
    lengths[lengths > _LONGEST] = 0
    offsets = lengths.cumsum() - lengths
    reached = indices[np.repeat(starts - offsets, lengths) + np.arange(lengths.sum())]
    others, common = np.unique(reached, return_counts=True)
    joint = len(near) + indptr[others + 1] - indptr[others] - common
    shares = common / np.maximum(joint, len(near))
    best = np.argsort(-shares, kind="stable")[: _LARGEST + 1]
    shares = shares[best]
    size = np.sum(shares == 1)
    if size < 2 or (size < len(shares) and shares[size] > 0.9):  # entries that cancel were dropped
        gaps = (shares[:-1] - shares[1:]) * (shares[:-1] >= _ALIKE)
        size = gaps[1:].argmax() + 2 if gaps[1:].max(initial=0) > _GAP else 1
    if not 1 < size <= _LARGEST or i not in others[best[:size]]:
        return np.array([i]), 1.0
    group = others[best[:size]]
    return np.r_[i, group[group != i]], float(shares[size - 1])


def _components(A: Sparse, nodes: Nodes) -> Array:
    """Return labels under which A comes nearest to annihilating a constant in each component."""
    size, component = nodes.size, nodes.slot.copy()
    if _defect(A, component, size) < 1e-5:
        return component
    if size <= 4:  # beyond that there are too many orders to try
        blocks = nodes.blocks(A)
        orders = np.array(list(itertools.permutations(range(size))))
        sizes = np.bincount(nodes.node, abs(A.diagonal()))
        sizes[sizes == 0] = 1
        trust = np.where(np.bincount(nodes.node) == size, 1, 1e-9)  # whole nodes go first
        chosen = np.full(len(sizes), -1)
        kernels.match_components(10 * A.nnz, csr_arrays(blocks), orders, sizes, trust, chosen)
        component = np.argsort(orders).astype(np.int32)[chosen[nodes.node], nodes.slot]
    for _ in range(20):
        if not kernels.relabel(A.nnz, csr_arrays(A), size, component):
            break
    # Outside elasticity the labels may mean nothing, and the caller's order is the better guess.
    better = _defect(A, component, size) < 0.5 * _defect(A, nodes.slot, size)
    return component if better else nodes.slot


def _defect(A: Sparse, component: Array, size: int) -> float:
    """Return how far most rows of a sample are from annihilating the translations."""
    part = A[np.random.default_rng(0).integers(A.shape[0], size=500)]
    bins = np.repeat(np.arange(500), np.diff(part.indptr)) * size + component[part.indices]
    sums = abs(np.bincount(bins, part.data, 500 * size)).reshape(-1, size).max(1)
    sizes = abs(part).sum(1)
    return float(np.quantile(sums / np.where(sizes, sizes, 1), 0.75))
