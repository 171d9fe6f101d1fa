"""The nodes of a system of PDEs, and the component that each unknown is, from the matrix alone."""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._backend.csr import csr_arrays, unsigned
from .._backend.kernels.factorization import nodes as kernels
from .._types import Array, Sparse

_SAMPLE = 24  # rows
_LARGEST = 6  # unknowns at a node, as in a shell
_LONGEST = 1000  # entries in a row that is worth comparing with its neighbours
_ALIKE = 0.7  # the share of their joint pattern that two rows of a node have in common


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
    return bool(rows) and (_regular_order(A, rows) is not None or _size_by_pattern(A, rows) > 1)


def find_nodes(A: Sparse) -> Nodes:
    """Return the nodes of A, whatever the order of its unknowns. A scalar problem has size 1."""
    n, rows = A.shape[0], _sample(A)
    if rows and (regular := _regular_order(A, rows)):
        size, stride = regular
        if stride == 1:
            return Nodes.interleaved(n, size)
        slot, node = np.divmod(np.arange(n, dtype=np.int32), stride)
        return Nodes(size, node, slot, slot)
    if not rows or (size := _size_by_pattern(A, rows)) == 1:
        return Nodes.interleaved(n, 1)
    tags, keys = np.random.default_rng(0).integers(1 << 31, size=n), np.empty(n, np.int64)
    kernels.hash_rows(A.nnz, csr_arrays(A), tags, keys)
    node = np.full(n, -1, np.int32)
    kernels.group_rows(3 * A.nnz, csr_arrays(A), keys, size, 0.5, node)
    order = np.argsort(node, kind="stable")
    counts, slot = np.bincount(node), np.empty(n, np.int32)
    slot[order] = np.arange(n) - np.repeat(counts.cumsum() - counts, counts)
    nodes = Nodes(size, node, slot, slot)
    return nodes._replace(component=_components(A.real if A.dtype.kind == "c" else A, nodes))


def _sample(A: Sparse) -> list[int]:
    """Return some rows that have neighbours, but not too many to compare."""
    if A.shape[0] != A.shape[1] or A.shape[0] < 2 * _LARGEST:
        return []
    rows = np.random.default_rng(0).integers(A.shape[0], size=4 * _SAMPLE)
    lengths = A.indptr[rows + 1] - A.indptr[rows]
    return list(rows[(lengths > 3) & (lengths <= _LONGEST)][:_SAMPLE])


def _regular_order(A: Sparse, rows: list[int]) -> tuple[int, int] | None:
    """Return the size of a node and the stride between its unknowns, if interleaved or blocked.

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
            coupled = np.sort(sizes)[:, -2] > 1e-2 * sizes.max(1)
            if np.mean(annihilated & coupled) > 0.4:
                return size, stride
    return None


def _size_by_pattern(A: Sparse, rows: list[int]) -> int:
    """Return the usual number of rows that have nearly one pattern, or 1."""
    indptr, indices = A.indptr, A.indices
    marked, equal, alike = np.zeros(A.shape[0], bool), [], []
    for i in rows:
        near = indices[indptr[i] : indptr[i + 1]]
        starts, lengths = indptr[near], indptr[near + 1] - indptr[near]
        similar = (lengths >= _ALIKE * len(near)) & (_ALIKE * lengths <= len(near))
        starts, lengths = starts[similar], lengths[similar]
        offsets = lengths.cumsum() - lengths
        marked[near] = True
        hits = marked[indices[np.repeat(starts - offsets, lengths) + np.arange(lengths.sum())]]
        marked[near] = False
        common = np.add.reduceat(hits, offsets, dtype=int)
        shares = common / (len(near) + lengths - common)
        equal.append(np.sum(shares == 1))
        alike.append(np.sum(shares >= _ALIKE))
    # The rows of a band are alike too, but never equal.
    for counts in (equal, alike) if max(equal) > 1 else ():
        votes = np.bincount(counts, minlength=_LARGEST + 1)[2 : _LARGEST + 1]
        if votes.max() >= 0.45 * len(rows):
            return int(votes.argmax()) + 2
    return 1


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
        chosen = np.full(len(sizes), -1)
        kernels.match_components(10 * A.nnz, csr_arrays(blocks), orders, sizes, chosen)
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
