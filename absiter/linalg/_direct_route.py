"""Whether SuperLU will solve a system sooner than we can.

Deciding has to take a small share of SuperLU's time, so the cheapest tests come first and nothing
is imported before it is needed.
"""

import numpy as np
import scipy.sparse

from .._auto import calibration as fit
from .._types import Sparse

_SAMPLES = 64


def least_superlu_cost(A: Sparse) -> float:
    """Return the cost of SuperLU's factors if they have no fill."""
    return fit.SUPERLU_CALL + fit.SUPERLU_INPUT * A.nnz


def cost_of_fill(A: Sparse) -> float:
    """Return what the fill of a canonical CSR or CSC matrix adds to that, or 0 if it is slight."""
    n = A.shape[0]
    if A.nnz <= 3 * n or (band := _typical_band(A)) < fit.NARROW:  # a tree, or a band
        return 0.0
    if fit.SUPERLU_DENSE_ROW * _mesh_cost(A, n, band / 2) < fit.WORTH_ANALYSING:
        return 0.0
    from .._backend import Backend
    from .._structure.graph import components, dense_lines
    from .._structure.structure import Structure

    values = A.data.astype(np.result_type(A.dtype, float), copy=False)
    if not np.isfinite(values).all():
        return 0.0
    lines = scipy.sparse.csr_array((values, A.indices, A.indptr), A.shape)
    with np.errstate(all="ignore"):
        found = Structure.of(lines, Backend(values.dtype)).levels
    if (width := len(found.order) / found.depth) < fit.NARROW:
        return 0.0
    if found.width > fit.MESH * n:  # the levels of a network say nothing of its separators
        width = fit.NARROW
    if _is_one_sided(lines) and np.bincount(components(lines, strong=True)).max() < fit.NARROW**2:
        return 0.0  # only strong components fill in
    return _mesh_cost(A, len(found.order), width) * (
        fit.SUPERLU_DENSE_ROW if dense_lines(lines).any() else 1
    )


def _sampled_reach(A: Sparse) -> tuple[np.ndarray, np.ndarray]:
    """Return how far some lines reach before and after the diagonal."""
    rows = np.arange(1, _SAMPLES + 1) * 2_654_435_761 % A.shape[0]  # in step with no grid
    rows = rows[A.indptr[rows] < A.indptr[rows + 1]]
    return rows - A.indices[A.indptr[rows]], A.indices[A.indptr[rows + 1] - 1] - rows


def _typical_band(A: Sparse) -> int:
    """Return how far rows reach from the diagonal, but for the few that may close a ring."""
    reach = np.sort(np.maximum(*_sampled_reach(A)))
    return int(reach[-1 - len(reach) // 8]) if len(reach) else A.shape[0]


def _is_one_sided(A: Sparse) -> bool:
    return any((side <= 0).all() for side in _sampled_reach(A))


def _mesh_cost(A: Sparse, connected: int, width: float) -> float:
    each = fit.SUPERLU_WIDTH * (fit.COMPLEX if A.dtype.kind == "c" else 1)
    return each * A.shape[0] * width * max(1, 4 * width**2 / connected)
