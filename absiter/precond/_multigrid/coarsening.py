"""The steps of classical coarsening, as compiled functions of real CSR matrices.

Rows need not be sorted. Importing this imports Numba.
"""

import numpy as np

from ..._backend.csr import csr_arrays
from ..._backend.kernels.multigrid import coarsening as kernels
from ..._backend.sparse_products import allocate, transpose
from ..._backend.thread_pool import pool
from ..._types import Array, Sparse
from .scipy_coarsening import DOMINANCE


def diagonal_signs(A: Sparse) -> Array:
    """Return the sign of each diagonal entry, or zero where it outweighs the rest of its row."""
    signs = np.empty(A.shape[0], np.int8)
    pool.run(kernels.diagonal_signs, len(signs), A.nnz, csr_arrays(A), DOMINANCE, signs)
    return signs


def strength(A: Sparse, signs: Array, theta: float) -> Sparse:
    """Return the pattern whose row i lists the points on which i depends strongly."""
    n, csr = A.shape[0], csr_arrays(A)
    marks, counts = np.empty(A.nnz, np.uint8), np.empty(n, np.int32)
    pool.run(kernels.mark_strong, n, 3 * A.nnz, csr, signs, float(theta), marks, counts)
    S = allocate(counts, A.shape[1], bool)
    S.data[:] = True
    pool.run(kernels.gather_marked, n, A.nnz, csr, marks, *csr_arrays(S)[:2])
    return S


def splitting(S: Sparse) -> Array:
    """Return which points are coarse. Any other that depends on a point is within two of them."""
    n, T = S.shape[0], transpose(S)
    size = n + 2 * int(np.diff(T.indptr).max()) + 1
    links = np.empty((size, 3), np.int32 if size < 2**31 else np.int64)
    links[:, 2], state = 0, np.zeros(n, np.uint8)
    kernels.split(csr_arrays(S), csr_arrays(T), links, state)
    return state == kernels.COARSE


def interpolation(A: Sparse, signs: Array, S: Sparse, coarse: Array, most: int = 4) -> Sparse:
    """Return extended+i interpolation from the `coarse` points, with `most` entries in a row."""
    n = A.shape[0]
    rows = np.empty(n, np.int32), np.empty((n, most), A.indices.dtype), np.empty((n, most))
    graph = csr_arrays(A), csr_arrays(S), signs, coarse.view(np.uint8)
    pool.run(kernels.interpolate, n, 10 * A.nnz, *graph, rows, block=512)
    P = allocate(rows[0], int(np.count_nonzero(coarse)), float)
    numbers = np.cumsum(coarse, dtype=P.indices.dtype) - 1
    pool.run(kernels.compress, n, 3 * P.nnz, *rows[1:], numbers, csr_arrays(P))
    return P


def breadth_first(A: Sparse) -> tuple[Array, Array]:
    """Return an order in which neighbours are near to each other, and its inverse."""
    order, place = np.full((2, A.shape[0]), -1, A.indices.dtype)
    kernels.breadth_first(csr_arrays(A), order, place)
    return order.astype(np.intp), place.astype(np.intp)
