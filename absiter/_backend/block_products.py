"""Products of BSR matrices: in threads where that pays, and else by SciPy."""

import numpy as np
import scipy.sparse

from .._types import Array, Sparse
from .csr import CSR, unsigned
from .jit_policy import AGGREGATION, is_eager, use_kernels

_COMPILED_ENTRIES = 200_000  # below this SciPy takes milliseconds, and each block shape a second
_ROWS = 64  # that a thread takes at a time
_USUAL_SIZES = {1, 2, 3, 6, 8}  # in elasticity; blocks of any other are accounted for by themselves
_LOSS = 5e-10  # seconds that SciPy loses on a multiplication


def _compiled(A: Sparse, columns: int, passes: int) -> bool:
    """Tell whether to use the kernel for A's blocks and so many `columns`."""
    if A.dtype.kind != "f" or not (A.nnz >= _COMPILED_ENTRIES or is_eager()):
        return False
    variant = "x".join(map(str, sorted({*A.blocksize, columns} - _USUAL_SIZES)))
    return use_kernels(AGGREGATION, _LOSS * A.nnz * columns * passes, variant)


def _flat(A: Sparse) -> CSR:
    return unsigned(A.indptr), unsigned(A.indices), A.data.ravel()


def multiply(A: Sparse, B: Sparse) -> Sparse:
    """Return AB, with its blocks in no particular order."""
    if not _compiled(A, B.blocksize[1], -(-len(B.indices) // len(B.indptr))):
        return A @ B
    from .kernels import block_products as kernels
    from .thread_pool import pool

    sizes, left, right = (*A.blocksize, B.blocksize[1]), _flat(A), _flat(B)
    rows, width = len(A.indptr) - 1, B.shape[1] // sizes[2]
    lengths = np.zeros(rows + 1, np.int64)
    pool.run(kernels.count, rows, A.nnz, left[:2], right[:2], width, lengths[1:], block=_ROWS)
    indptr = lengths.cumsum(dtype=np.int32 if lengths.sum() < 2**31 else np.int64)
    indices = np.empty(indptr[-1], indptr.dtype)
    data = np.zeros((len(indices), sizes[0], sizes[2]), np.result_type(A.dtype, B.dtype))
    shape, out = (
        tuple((0,) * size for size in sizes),
        (unsigned(indptr), unsigned(indices), data.ravel()),
    )
    pool.run(kernels.multiply, rows, 4 * A.nnz, shape, left, right, width, out, block=_ROWS)
    return scipy.sparse.bsr_array((data, indices, indptr), (A.shape[0], B.shape[1]))


def apply(
    A: Sparse,
    X: Array,
    gains: Array | float = 1.0,
    base: Array | None = None,
    out: Array | None = None,
) -> Array:
    """Return base + gains · AX, with a gain for each row. `out` may be `base`, but not X."""
    gains = np.broadcast_to(gains, A.shape[0]).astype(X.dtype)
    out = np.empty((A.shape[0], X.shape[1]), X.dtype) if out is None else out
    if not _compiled(A, X.shape[1], 1):
        return np.add(0 if base is None else base, gains[:, None] * (A @ X), out=out)
    from .kernels import block_products as kernels
    from .thread_pool import pool

    shape = tuple((0,) * size for size in (*A.blocksize, X.shape[1]))
    arrays = X.ravel(), gains, (X[:0] if base is None else base).ravel(), out.ravel()
    pool.run(kernels.apply, len(A.indptr) - 1, 4 * A.nnz, shape, _flat(A), *arrays, block=_ROWS)
    return out
