"""Cheaper forms of a CSR matrix. Each function returns None where its form does not suit."""

from typing import Any

import numpy as np

from .._types import Sparse
from .csr import csr_arrays
from .kernels.formats import compressed, diagonal, paired, sliced
from .thread_pool import pool

_SHORTEST_MEAN_RUN = 4  # rows; shorter runs are no faster than CSR
_MOST_DIAGONALS = 48
_MOST_PADDING = 1.5  # stored values for each entry
_LONGEST_SLICED_ROW = 40  # in the mean; longer rows keep CSR's loop busy enough
_LEAST_PAIRED = 0.5  # share of the entries
_PAIRED_FROM = 1_000_000  # entries; a matrix that stays in the cache is faster in slices
# Steps of the golden ratio keep in step with no grid, whose edges lack some diagonals.
_SAMPLE = [k * (5**0.5 - 1) / 2 % 1 for k in range(1, 25)]


def _run(kernel: Any, A: Sparse, block: int, *args: Any) -> None:
    pool.run(kernel, A.shape[0], A.nnz, *args, block=block)


def stencils(A: Sparse, block: int) -> tuple[Any, ...] | None:
    """Return the first row of each run of rows that repeat one stencil, and the runs."""
    rows = A.shape[0]
    repeats = np.empty(rows, np.bool_)
    _run(compressed.mark_repeats, A, block, csr_arrays(A), repeats)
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
    found: set[int] = set()
    for share in _SAMPLE:
        i = int(share * n)
        found.update([j - i for j in A.indices[A.indptr[i] : A.indptr[i + 1]].tolist()])
        if len(found) > min(_MOST_DIAGONALS, _MOST_PADDING * A.nnz / n):
            return None
    if not found:
        return None
    offsets = np.array(sorted(found), np.int64)
    D, strays = np.empty((len(offsets), n), A.dtype), np.zeros(-(-n // block), np.int64)
    _run(diagonal.spread, A, block, strays, csr_arrays(A), offsets, D)
    if strays.any():
        return None
    places = {offset: k for k, offset in enumerate(sorted(found))}
    origins = n * np.arange(len(offsets))
    for offset, k in places.items():
        mirror = places.get(-offset) if offset < 0 else None
        if mirror is not None and (D[k, -offset:] == D[mirror, :offset]).all():
            origins[k] = n * mirror + offset
    return ((offsets, origins, D.ravel()),)


def pairs(A: Sparse, block: int) -> tuple[Any, ...] | None:
    """Return the diagonal, pairs and singles of a large Hermitian matrix, if most are pairs."""
    n, count = A.shape[0], -(-A.shape[0] // block)
    if n != A.shape[1] or n >= 2**32 or A.nnz < _PAIRED_FROM or not _looks_hermitian(A):
        return None
    starts = np.zeros((2, count + 1), np.uint64)
    _run(paired.count, A, block, csr_arrays(A), starts)
    if 2 * starts[0].sum() <= _LEAST_PAIRED * A.nnz:
        return None
    near, far = (
        (first, *(np.empty(first[-1], kind) for kind in (np.uint16, column, A.dtype)))
        for first, column in zip(starts.cumsum(axis=1), (np.uint16, np.uint32), strict=True)
    )
    flaws, main, csr = np.zeros(count, np.int64), np.empty(n, A.dtype), csr_arrays(A)
    _run(paired.pack, A, block, flaws, csr, np.empty_like(csr[0]), main, near, far)
    return None if flaws.any() else (main, near, far)


def _looks_hermitian(A: Sparse) -> bool:
    """Compare the first entries of a few rows with their mirror images."""
    for i in (int(share * A.shape[0]) for share in _SAMPLE):
        if (k := A.indptr[i]) < A.indptr[i + 1]:
            row = slice(A.indptr[A.indices[k]], A.indptr[A.indices[k] + 1])
            if A.data[row][A.indices[row] == i].sum() != A.data[k].conjugate():
                return False
    return True


def slices(A: Sparse, block: int) -> tuple[Any, ...] | None:
    """Return slices of four rows, sorted by length within each block."""
    n, csr = A.shape[0], csr_arrays(A)
    if block % 4 or not 0 < A.nnz <= _LONGEST_SLICED_ROW * n or max(A.shape) >= 2**32:
        return None
    rows, starts = np.empty(n + -n % 4, np.uint32), np.zeros(-(-n // 4) + 1, np.uint64)
    places = np.zeros((-(-n // block), 128), np.uint64)
    _run(sliced.arrange, A, block, csr[0], places, rows, starts)
    if starts.cumsum(out=starts)[-1] > _MOST_PADDING * A.nnz:
        return None
    packed = starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1], A.dtype)
    _run(sliced.pack, A, block, csr, packed, rows)
    return packed, rows
