"""Dividing the graph of a distributed matrix into compact subdomains, one for each rank.

Cells grow from random seeds, all at once and breadth first. The graph of the cells is small, so one
rank cuts it by recursive bisection. No rank sees any rows but its own.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._structure.graph import lengthwise
from .._types import Array, Sparse
from ._distributed import DistributedMatrix
from ._multigrid.split_matrix import joined, to_owners

_SMALLEST = 1000  # unknowns
_SCATTERED = 0.1  # the share of the entries between ranks from which a partition is sought
_IMBALANCE = 1.3  # the largest subdomain over the mean, at most
_CELLS, _CELLS_PER_RANK, _CELL_SIZE = 4096, 64, 16  # the fewest of each


class Partition(NamedTuple):
    """For each local row its new rank, and a key that neighbouring rows have in common."""

    ranks: Array
    keys: Array


def is_scattered(A: DistributedMatrix) -> bool:
    """Tell whether so many entries couple different ranks that the rows may be worth moving."""
    cut, entries = A._world.sum(np.array([A.coupling.nnz, A.entries]))
    return bool(A.shape[0] >= _SMALLEST and cut > _SCATTERED * entries)


def better_partition(A: DistributedMatrix) -> Partition | None:
    """Return an even partition that at least halves the entries between ranks, if one is found."""
    if not is_scattered(A):
        return None
    world, n = A._world, A.shape[0]
    cut = float(world.sum(np.array(A.coupling.nnz)))
    wanted = min(n // _CELL_SIZE, max(_CELLS, _CELLS_PER_RANK * world.size))
    offsets, graph = A._offsets * wanted // n, A.with_ghosts()  # each rank seeds its share
    cells = _cells(A, graph, offsets)
    sizes = world.sum(np.bincount(cells, minlength=wanted))
    between = _cell_graph(A, graph, cells, offsets)
    answer = _cut(between, sizes, world.size, cut / 2) if world.rank == 0 else None
    answers = dict.fromkeys(range(world.size), answer) if world.rank == 0 else {}
    found = world.deliver(answers)[0]
    return None if found is None else Partition(found.ranks[cells], found.keys[cells])


def _cells(A: DistributedMatrix, graph: Sparse, offsets: Array) -> Array:
    """Label each local row by the nearest seed. Rank k sows those from `offsets[k]` on."""
    world, size = A._world, len(A.rows)
    random, labels = np.random.default_rng(world.rank), np.arange(*offsets[world.rank :][:2])
    cells = np.full(size + len(A.halo.ghosts), -1, np.int32)  # a ghost is claimed only once
    front = random.choice(size, len(labels), replace=False)
    cells[front] = labels
    while world.sum(np.array(len(front))):
        rows = graph[front]
        reached = _claim(cells, rows.indices, np.repeat(cells[front], np.diff(rows.indptr)))
        front, theirs = np.split(reached, [reached.searchsorted(size)])
        numbers = A.halo.ghosts[theirs - size]
        places, labels, _ = to_owners(
            world, A._offsets, numbers, cells[theirs], np.zeros(len(theirs))
        )
        front = np.append(front, _claim(cells, places, labels))
    cells = cells[:size]
    cells[cells < 0] = random.integers(offsets[-1], size=np.count_nonzero(cells < 0))
    return cells


def _claim(cells: Array, points: Array, labels: Array) -> Array:
    """Label those of the `points` that have no cell yet, and return them in order."""
    free = cells[points] < 0
    cells[points := points[free]] = labels[free]
    points.sort()
    return points[np.diff(points, prepend=-1) > 0]


def _cell_graph(A: DistributedMatrix, graph: Sparse, cells: Array, offsets: Array) -> Sparse:
    """Return the number of entries between each two cells on the first rank, and none elsewhere."""
    world, shape = A._world, (int(offsets[-1]),) * 2
    i = np.repeat(cells, np.diff(graph.indptr))
    j = np.append(cells, A.halo.fetch(cells)[0])[graph.indices]
    apart = np.flatnonzero(i != j)

    def summed(i: Array, j: Array, counts: Array) -> tuple[Array, Array, Array]:
        merged = scipy.sparse.csr_array((counts, (i, j)), shape).tocoo()
        return merged.row, merged.col, merged.data

    # Every rank may meet every edge, so each cell's owner adds them up on the way.
    i, j, counts = to_owners(world, offsets, *summed(i[apart], j[apart], np.ones(len(apart))))
    i, j, counts = joined(
        [*world.deliver({0: summed(i + offsets[world.rank], j, counts)}).values()]
    )
    return scipy.sparse.csr_array((counts, (i.astype(np.int32), j.astype(np.int32))), shape)


def _cut(between: Sparse, sizes: Array, parts: int, most: float) -> Partition | None:
    """Partition the cells, unless the parts are uneven or have over `most` entries between them."""
    pieces = _bisected((between + between.T).tocsr(), sizes, np.arange(len(sizes)), parts)
    keys = np.argsort(np.concatenate(pieces)).astype(np.int32)
    ranks = np.repeat(np.arange(parts, dtype=np.int32), [len(piece) for piece in pieces])[keys]
    edges = between.tocoo()
    cut = edges.data[ranks[edges.row] != ranks[edges.col]].sum()
    even = np.bincount(ranks, sizes).max() <= _IMBALANCE * sizes.sum() / parts
    return Partition(ranks, keys) if even and cut <= most else None


def _bisected(graph: Sparse, sizes: Array, cells: Array, parts: int) -> list[Array]:
    """Divide `cells`, whose graph is given, into `parts` lists of like size."""
    order = lengthwise(graph)
    if parts == 1:
        return [cells[order]]
    first, totals = parts // 2, np.append(0, sizes[cells[order]].cumsum())
    halves = np.split(order, [abs(totals - totals[-1] * first / parts).argmin()])
    return [
        piece
        for half, count in zip(halves, (first, parts - first), strict=True)
        for piece in _bisected(graph[half][:, half], sizes, cells[half], count)
    ]
