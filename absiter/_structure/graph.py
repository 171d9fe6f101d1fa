"""The graph of a sparse matrix: its dense lines, its components, and searches of it."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._types import Array, Sparse

_MOST_LEVELS = 4000  # that are counted one by one


def graph_of(A: Sparse) -> Sparse:
    """Return the pattern of a CSR matrix, or the transposed pattern of a CSC one. It may share.

    Entries in double precision are kept as the weights, and others become 1. The indices are
    narrowed, since some routines of SciPy 1.15 refuse 64 bits. A has to be free of duplicates, on
    which the search for strong components does not end before SciPy 1.18.
    """
    data = A.data if A.dtype == np.float64 else np.ones(len(A.data))
    index = np.int32 if max(A.nnz, *A.shape) < 2**31 else np.int64
    pattern = A.indices.astype(index, copy=False), A.indptr.astype(index, copy=False)
    return scipy.sparse.csr_array((data, *pattern), A.shape)


def most_in_line(A: Sparse) -> float:
    """Return the most entries that a row or a column may have without counting as dense."""
    return 10 * max(A.shape[0] ** 0.5, A.nnz / max(A.shape[0], 1))


def dense_lines(A: Sparse, symmetric: bool = False) -> Array:
    """Mark each k for which row k or column k of a square CSR or CSC matrix is dense."""
    entries = np.diff(A.indptr)
    if not symmetric:
        entries = np.maximum(entries, np.bincount(A.indices[: A.nnz], minlength=A.shape[0]))
    return entries > most_in_line(A)


def components(A: Sparse, strong: bool = False) -> Array:
    """Return the number of each vertex's connected component."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph_of(A), directed=strong, connection="strong")[1]


def front_order(A: Sparse) -> Array:
    """Return the vertices of a symmetric pattern as an advancing front meets them."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    return reverse_cuthill_mckee(graph_of(A), symmetric_mode=True)[::-1].astype(np.intp)


def strongest_tree(A: Sparse) -> Sparse:
    """Return the spanning forest with the largest entries, in COO form."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    return minimum_spanning_tree(graph_of(-abs(A).astype(float))).tocoo()


def lengthwise(graph: Sparse) -> Array:
    """Order each component of a graph from one of two distant vertices to the other."""
    from scipy.sparse.csgraph import dijkstra

    if not graph.shape[0]:
        return np.zeros(0, int)
    labels = components(graph)
    last = np.bincount(labels).cumsum() - 1
    distances = [np.zeros(len(labels))]
    for _ in range(3):
        farthest = np.lexsort((distances[-1], labels))[last]
        distances.append(dijkstra(graph, indices=farthest, unweighted=True, min_only=True))
    return np.lexsort((distances[-2], distances[-2] - distances[-1], labels))


class Levels(NamedTuple):
    """A breadth-first search of the largest component. Each level is a separator."""

    order: Array  # of the vertices that it reached
    depth: int  # the number of levels
    width: int  # the size of the largest
    ends: Array  # of the first levels, in `order`

    def ball(self, size: int) -> Array:
        """Return about so many vertices near the start, in whole levels if those are thin."""
        end = self.ends[min(int(self.ends.searchsorted(size)), len(self.ends) - 1)]
        return np.sort(self.order[: end if size <= end <= 1.5 * size else size])


def levels(A: Sparse, symmetric: bool = False) -> Levels:
    """Search from a vertex that is likely to be a corner.

    Dense lines are left out: they would join all vertices, but factors leave them to the end.
    """
    from scipy.sparse.csgraph import breadth_first_order

    graph, kept = graph_of(A), None
    if (dense := dense_lines(graph, symmetric)).any() and not dense.all():
        kept = np.flatnonzero(~dense)
        graph = graph_of(graph[kept][:, kept])
    n, degrees = graph.shape[0], np.diff(graph.indptr)
    order, parents = breadth_first_order(graph, np.where(degrees > 1, degrees, n + 1).argmin())
    if 2 * len(order) < n:
        labels = components(graph)
        start = (labels == np.bincount(labels).argmax()).argmax()
        order, parents = breadth_first_order(graph, start, directed=False)
    position = np.empty(n, np.int64)
    position[order] = np.arange(len(order))
    parent_positions, ends = position[parents[order[1:]]], [0, 1]
    while ends[-1] < len(order) and len(ends) < _MOST_LEVELS:
        ends.append(1 + int(parent_positions.searchsorted(ends[-1])))
    depth, width = len(ends) * len(order) // ends[-1], int(np.diff(ends).max())
    return Levels(order if kept is None else kept[order], depth, width, np.array(ends))
