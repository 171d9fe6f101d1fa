"""Cheaper forms of a CSR matrix. Each function returns None where its form does not suit."""

from typing import Any

import numpy as np

from .._types import Array, Sparse
from . import diagonal_kernels, sliced_kernels, sparse_kernels
from .csr import csr_arrays
from .team import team

_SHORTEST_MEAN_RUN = 4  # rows; shorter runs are no faster than CSR
_MOST_DIAGONALS = 48
_MOST_PADDING = 1.5  # stored values for each entry
_LONGEST_SLICED_ROW = 40  # in the mean; longer rows keep CSR's loop busy enough


def _run(kernel: Any, A: Sparse, block: int, *args: Any) -> None:
    team.run(kernel, A.shape[0], A.nnz, *args, block=block)


def stencils(A: Sparse, block: int) -> tuple[Any, ...] | None:
    """Return the first row of each run of rows that repeat one stencil, and the runs."""
    rows = A.shape[0]
    repeats = np.empty(rows, np.bool_)
    _run(sparse_kernels.mark_repeats, A, block, csr_arrays(A), repeats)
    if (rows - np.count_nonzero(repeats)) * _SHORTEST_MEAN_RUN > rows:
        return None
    heads = np.flatnonzero(np.logical_not(repeats, out=repeats))
    del repeats
    first_run = np.searchsorted(heads, block * np.arange(-(-rows // block) + 1))
    bounds = np.append(heads, rows).astype(np.uint64)
    return csr_arrays(A[heads]), (bounds, first_run.astype(np.uint64))


def diagonals(A: Sparse, block: int) -> tuple[Any, ...] | None:
    """Return the diagonals of a square matrix that has few, as a sample of its rows shows them."""
    n = A.shape[0]
    if n != A.shape[1]:
        return None
    # Steps of the golden ratio keep in step with no grid, whose edges lack some diagonals.
    sample = (np.arange(1, 48) * (5**0.5 - 1) / 2 % 1 * n).astype(np.int64)
    lengths = np.minimum(A.indptr[sample + 1] - A.indptr[sample], _MOST_DIAGONALS + 1)
    places = np.repeat(A.indptr[sample] - lengths.cumsum() + lengths, lengths) + np.arange(
        lengths.sum()
    )
    offsets = np.unique(A.indices[places] - np.repeat(sample, lengths))
    if not 0 < len(offsets) <= min(_MOST_DIAGONALS, _MOST_PADDING * A.nnz / n):
        return None
    D, strays = np.empty((len(offsets), n), A.dtype), np.zeros(-(-n // block), np.int64)
    _run(diagonal_kernels.spread, A, block, strays, csr_arrays(A), offsets, D)
    if strays.any():
        return None
    origins, places = n * np.arange(len(offsets)), {offset: k for k, offset in enumerate(offsets)}
    for k, offset in enumerate(offsets):
        mirror = places.get(-offset) if offset < 0 else None
        if mirror is not None and np.array_equal(D[k, -offset:], D[mirror, :offset]):
            origins[k] = origins[mirror] + offset
    return ((offsets, origins, D.ravel()),)


def slices(A: Sparse, block: int) -> tuple[Any, ...] | None:
    """Return slices of four rows, sorted by length within each block."""
    count, lengths = A.shape[0], np.diff(A.indptr)
    if block % 4 or A.nnz > _LONGEST_SLICED_ROW * count or not A.nnz or max(A.shape) >= 2**32:
        return None
    keys = np.full(-(-count // block) * block, 255, np.uint8)
    keys[:count] = np.minimum(lengths, 254)
    order = keys.reshape(-1, block).argsort(kind="stable") + np.arange(0, count, block)[:, None]
    # The last slice is filled up with repeats of its last row.
    rows: Array = np.pad(order.ravel()[:count], (0, -count % 4), "edge").astype(np.uint32)
    sizes = lengths[rows]
    widths = np.maximum(np.maximum(sizes[::4], sizes[1::4]), np.maximum(sizes[2::4], sizes[3::4]))
    starts = np.append(0, 4 * widths.cumsum()).astype(np.uint64)
    if starts[-1] > _MOST_PADDING * A.nnz:
        return None
    packed = starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1], A.dtype)
    _run(sliced_kernels.pack, A, block, csr_arrays(A), packed, rows)
    return packed, rows
