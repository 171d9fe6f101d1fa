"""Whether SuperLU, our sparse factors or iteration will solve a system soonest.

Deciding has to take a small share of SuperLU's time, so the cheapest tests come first and nothing
is imported before it is needed. Costs are nominal seconds, as in `_auto.cost_model`.
"""

import enum
from typing import Any

import numpy as np
import scipy.sparse

from .._structure.graph import graph_of
from .._types import Sparse

_LEAST_UNKNOWNS = 5000
_LEAST_WIDTH = 40  # of the graph; SuperLU's factors of a narrower one are hardly larger than A
_FACTORS_FROM = 0.2  # SuperLU's cost from which loading another library pays
_ITERATION_FROM = 8.0  # and from which loading and compiling kernels does
_ITERATION_PER_ENTRY = 5e-6  # and its cost for each entry of A, from which our factors lose too
_DENSE_ROW = 10  # the factor in that cost of a dense row, which fills the factors as a pivot
_SAMPLES = 64


class Way(enum.Enum):
    """What is tried first."""

    FACTORS = enum.auto()
    ITERATION = enum.auto()


def is_large(A: Any) -> bool:
    """Tell whether A is a square array, sparse or dense, that is worth a closer look."""
    shape: Any = getattr(A, "shape", ())
    if len(shape) != 2 or shape[0] < _LEAST_UNKNOWNS or shape[0] != shape[1]:
        return False
    return isinstance(A, np.ndarray) or scipy.sparse.issparse(A)


def choose(A: Sparse, solves: int) -> Way | None:
    """Return the way for canonical CSR or CSC and so many right-hand sides, or None for SuperLU."""
    n = A.shape[0]
    if A.nnz <= 3 * n:  # the graph is little more than a tree
        return None
    band = _typical_band(A)
    if band < _LEAST_WIDTH or _DENSE_ROW * _mesh_cost(A, n, band / 2) < _FACTORS_FROM:
        return None
    if (cost := _superlu_cost(A)) < _FACTORS_FROM:
        return None
    iterate = cost >= max(_ITERATION_FROM, _ITERATION_PER_ENTRY * A.nnz * solves)
    return Way.ITERATION if iterate else Way.FACTORS


def _typical_band(A: Sparse) -> int:
    """Return how far rows reach from the diagonal, but for the few that may close a ring."""
    rows = np.arange(1, _SAMPLES + 1) * 2_654_435_761 % A.shape[0]  # in step with no grid
    rows = rows[A.indptr[rows] < A.indptr[rows + 1]]
    if not len(rows):
        return int(A.shape[0])
    reach = np.maximum(rows - A.indices[A.indptr[rows]], A.indices[A.indptr[rows + 1] - 1] - rows)
    return int(np.sort(reach)[-1 - len(rows) // 8])


def _mesh_cost(A: Sparse, connected: int, width: float) -> float:
    """Return SuperLU's cost, fitted on grids, from the mean width of their breadth-first levels."""
    each = 6e-8 if A.dtype.kind == "c" else 2e-8
    return each * A.shape[0] * width * max(1, 4 * width**2 / connected)


def _dense_line(n: int) -> float:
    return max(10 * n**0.5, 100)


def _as_factored(A: Sparse) -> Sparse:
    """Return A or its transpose, with its lines matched as factors would match them."""
    if A.diagonal().all() or not np.isfinite(A.data).all():
        return A
    from .._factors.matching import matched
    from .._structure.symmetry import is_symmetric

    data = A.data.astype(np.result_type(A.dtype, float), copy=False)
    lines = scipy.sparse.csr_array((data, A.indices, A.indptr), A.shape)
    with np.errstate(all="ignore"):
        return matched(lines, is_symmetric(lines))


def _superlu_cost(A: Sparse) -> float:
    n = A.shape[0]
    connected, width = _extent(graph_of(_as_factored(A)))
    if width < _LEAST_WIDTH:
        return 0.0
    cost = _mesh_cost(A, connected, width)
    if max(np.diff(A.indptr).max(), np.bincount(A.indices).max()) > _dense_line(n):
        cost *= _DENSE_ROW
    if cost < _FACTORS_FROM or width < 0.05 * connected:
        return cost
    # The levels of a network say nothing of its separators, so its factors have to be counted.
    from .._factors.allowance import superlu_cost
    from .._factors.analysis import analyse

    if not np.isfinite(A.data).all():
        return 0.0
    size = analyse(A.astype(np.result_type(A.dtype, float), copy=False))
    return (2 if size.is_triangle else 1) * superlu_cost(size.entries, size.operations)


def _extent(graph: Sparse) -> tuple[int, float]:
    """Return the vertices of the largest component, and the mean width of its levels."""
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    n, degrees = graph.shape[0], np.diff(graph.indptr)
    if (sparse := degrees <= _dense_line(n)).any() and not sparse.all():
        # A border is eliminated last.
        graph, degrees = graph_of(graph[sparse][:, sparse]), degrees[sparse]
    start = np.where(degrees > 1, degrees, n + 1).argmin()
    order, parents = breadth_first_order(graph, start)
    if 2 * len(order) < n:
        # Only strong components fill in, so a triangular matrix counts as narrow.
        labels = connected_components(graph, connection="strong")[1]
        largest = labels == np.bincount(labels).argmax()
        if largest.sum() < _LEAST_WIDTH**2:
            return 1, 0.0
        order, parents = breadth_first_order(graph, largest.argmax())
    depth, vertex = 1, parents[order[-1]]
    while vertex >= 0 and depth * _LEAST_WIDTH <= len(order):
        depth, vertex = depth + 1, parents[vertex]
    return len(order), len(order) / depth
