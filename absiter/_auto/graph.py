"""The breadth-first levels of a matrix's graph, which show its diameter and its separators."""

import math
from typing import NamedTuple

import numpy as np

from .._operators.graph import graph_of
from .._types import Sparse

_MOST_LEVELS = 4000


class Levels(NamedTuple):
    """The number of levels, the size of the largest, and the dimension that their growth shows."""

    depth: int
    width: int
    dimension: float


def levels(A: Sparse) -> Levels:
    """Search a square matrix's graph from a vertex that is likely to be a corner."""
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    graph, n, degrees = graph_of(A), A.shape[0], np.diff(A.indptr)
    if (dense := degrees > max(10 * n**0.5, 100)).any() and not dense.all():
        # A constraint on all unknowns would join them all, though factors can leave it to the end.
        kept = np.flatnonzero(~dense)
        graph = graph_of(graph[kept][:, kept])
        n, degrees = len(kept), np.diff(graph.indptr)
    start = np.where(degrees > 1, degrees, n + 1).argmin()
    order, parents = breadth_first_order(graph, start)
    if 2 * len(order) < n:
        labels = connected_components(graph, directed=False)[1]
        start = (labels == np.bincount(labels).argmax()).argmax()
        order, parents = breadth_first_order(graph, start, directed=False)
    position = np.empty(n, np.int64)
    position[order] = np.arange(len(order))
    parent_positions, ends = position[parents[order[1:]]], [0, 1]
    while ends[-1] < len(order) and len(ends) < _MOST_LEVELS:
        ends.append(1 + int(parent_positions.searchsorted(ends[-1])))
    widths = np.diff(ends)
    radius = 2 * max(1, int((widths >= widths.max() / 2).argmax() + 1) // 2)
    growth = ends[min(radius + 1, len(widths))] / ends[min(radius // 2 + 1, len(widths))]
    dimension = math.log(growth, (radius + 1) / (radius // 2 + 1))
    return Levels(len(ends) * len(order) // ends[-1], int(widths.max()), dimension)
