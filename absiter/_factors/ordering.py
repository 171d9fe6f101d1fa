"""Orders of elimination that keep the fill low, in a time that dense lines do not spoil.

Minimum degree visits such a line at nearly every step, which takes quadratic time.
"""

import contextlib
from collections.abc import Iterator

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import spilu

from .._structure.graph import dense_lines, most_in_line
from .._structure.scaling import row_maxima
from .._types import Array, Sparse


@contextlib.contextmanager
def memory_errors() -> Iterator[None]:
    """Raise MemoryError if SuperLU cannot allocate, which SciPy reports as it does a zero pivot."""
    try:
        yield
    except RuntimeError as error:
        if any(word in str(error).lower() for word in ("alloc", "memory")):
            raise MemoryError(f"SuperLU ran out of memory: {error}".strip()) from None
        raise


def dense_row_weights(A: Sparse) -> Array:
    """Return row scales under which a dense row of a square CSR matrix is the pivot of last resort.

    As an early pivot it would fill all later rows. Its entries can add up as others are
    eliminated, so a typical one is brought well below its column's largest over their number.
    """
    entries, weights = np.diff(A.indptr), np.ones(A.shape[0], A.data.real.dtype)
    if (dense := entries > most_in_line(A)).any():
        largest = row_maxima(A[np.flatnonzero(~dense)].T.tocsr())
        for i in np.flatnonzero(dense):
            row = slice(*A.indptr[i : i + 2])
            sizes, rivals = abs(A.data[row]), largest[A.indices[row]]
            if (both := (sizes > 0) & (rivals > 0)).any():
                weight = np.median(rivals[both] / sizes[both]) / (100 * entries[i])
                weights[i] = np.clip(weight, np.finfo(weights.dtype).eps, 1)
    return weights


def symmetric_places(A: Sparse) -> Array:
    """Return each line's place in the minimum degree order of A + Aᵀ, with dense lines last."""
    dense = dense_lines(A)
    if not dense.any():
        return superlu_places(A, "MMD_AT_PLUS_A")
    places, rest = np.empty(len(dense), np.intc), np.flatnonzero(~dense)
    places[rest] = superlu_places(A[rest][:, rest], "MMD_AT_PLUS_A")
    places[dense] = np.arange(len(rest), len(dense))
    return places


def superlu_places(A: Sparse, ordering: str) -> Array:
    """Return each column's place in SuperLU's order, from factors that drop every entry."""
    pattern = type(A)((np.ones(A.nnz), A.indices, A.indptr), A.shape)
    dominant = pattern + 1e12 * scipy.sparse.eye_array(A.shape[0])
    options = {"SymmetricMode": True}
    with memory_errors():
        factors = spilu(
            dominant.tocsc(), 0.5, 1, permc_spec=ordering, diag_pivot_thresh=0, options=options
        )
    return factors.perm_c.copy()  # the original keeps the factors alive
