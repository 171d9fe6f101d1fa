"""Products and transposes of CSR matrices: in threads where that pays, and else by SciPy."""

from typing import Any

import numpy as np
import scipy.sparse

from .._types import Array, Sparse
from .csr import csr_arrays
from .jit_policy import CLASSICAL_MULTIGRID, suits_kernels, use_kernels, variant_of

_ROWS = 512  # in a block
_MOST_PARTS = 4  # of a transpose; each has a count for every column
_LOSS = 1e-8  # seconds that SciPy loses on an entry


def _compiled(shape: tuple[int, int], entries: int, *factors: Sparse) -> bool:
    variant = variant_of(np.result_type(*(each.dtype for each in factors)))
    return suits_kernels(shape, entries) and use_kernels(
        CLASSICAL_MULTIGRID, _LOSS * entries, variant
    )


def multiply(A: Sparse, B: Sparse) -> Sparse:
    """Return AB. Its rows are not sorted, and an entry that cancels may be stored."""
    return multiply_within(A, B, np.inf)


def multiply_within(A: Sparse, B: Sparse, limit: float) -> Sparse | None:
    """Return AB, or None if it has more entries than `limit`."""
    if A.shape[1] != B.shape[0]:
        raise ValueError(f"cannot multiply matrices of shapes {A.shape} and {B.shape}")
    shape = rows, width = A.shape[0], B.shape[1]
    if not (min(shape) and _compiled(A.shape, max(A.nnz, B.nnz), A, B)):
        C = scipy.sparse.csr_array(A @ B)
        return C if C.nnz <= limit else None
    from .kernels import sparse_products as kernels
    from .thread_pool import pool

    factors = csr_arrays(A), csr_arrays(B), width
    work, counts = A.nnz * (2 + B.nnz // B.shape[0]), np.empty(rows, np.int64)
    pool.run(kernels.count_product, rows, work, *factors, counts, block=_ROWS)
    if counts.sum() > limit:
        return None
    C = allocate(counts, width, np.result_type(A.dtype, B.dtype))
    pool.run(kernels.fill_product, rows, work, *factors, csr_arrays(C), block=_ROWS)
    return C


def transpose(A: Sparse) -> Sparse:
    """Return Aᵀ, not conjugated, in CSR form with sorted rows."""
    if not _compiled(A.shape, A.nnz, A):
        return scipy.sparse.csr_array(A.T)
    from .kernels import sparse_products as kernels
    from .thread_pool import pool

    (rows, width), csr = A.shape, csr_arrays(A)
    parts, work = min(pool.limit, _MOST_PARTS), 3 * A.nnz
    block, counts = -(-rows // parts), np.zeros((parts, width), A.indptr.dtype)
    pool.run(kernels.count_columns, rows, work, *csr[:2], counts, block=block)
    indptr = np.zeros(width + 1, A.indptr.dtype)
    kernels.place_columns(counts, indptr)
    T = _unfilled(indptr, rows, A.dtype)
    pool.run(kernels.fill_transpose, rows, work, csr, counts, *csr_arrays(T)[1:], block=block)
    return T


def allocate(counts: Array, width: int, dtype: Any) -> Sparse:
    """Return a CSR matrix with so many entries in each row, for a kernel to fill in."""
    wide = max(counts.sum(), len(counts), width) >= 2**31 - 1
    indptr = np.zeros(len(counts) + 1, np.int64 if wide else np.int32)
    np.cumsum(counts, out=indptr[1:], dtype=indptr.dtype)
    return _unfilled(indptr, width, dtype)


def _unfilled(indptr: Array, width: int, dtype: Any) -> Sparse:
    arrays = np.empty(indptr[-1], dtype), np.empty(indptr[-1], indptr.dtype), indptr
    return scipy.sparse.csr_array(arrays, (len(indptr) - 1, width))
