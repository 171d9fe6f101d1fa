"""The size of complete LU factors, found from the pattern at a small share of their cost."""

import math

import numpy as np
import scipy.sparse

from .._backend.kernels.factorization import elimination
from .._structure.scaling import equilibrate, has_strong_diagonal, large_diagonal, scaled
from .._types import Sparse
from .ordering import superlu_places, symmetric_places


def count_fill(A: Sparse, most: float, on_diagonal: bool | None = None) -> tuple[float, float]:
    """Return the entries and the operations of `exact_lu`, or infinities beyond `most` entries.

    Where the pivots stay on the diagonal, the factors lie within Cholesky's for A + Aᵀ. Otherwise
    they lie within those for AᵀA, whichever rows are exchanged. `on_diagonal` says which it
    is, if that has been decided.
    """
    B, n = scaled(A, *equilibrate(A)), A.shape[0]
    if has_strong_diagonal(B) if on_diagonal is None else on_diagonal:
        place = symmetric_places(B)
        i, j = (place[index] for index in B.tocoo().coords)
    elif (order := large_diagonal(B)) is not None:
        B = B[order]
        i = superlu_places(B, "COLAMD")[B.indices]
        # A row's columns form a clique in AᵀA, which eliminating the first of them would create.
        j = np.repeat(np.minimum.reduceat(i, B.indptr[:-1]), np.diff(B.indptr))
    else:
        return math.inf, math.inf
    edges = np.ones(len(i), bool), (np.maximum(i, j), np.minimum(i, j))
    lower, counts = scipy.sparse.csr_array(edges, (n, n)), np.ones(n)
    arguments = lower.indptr, lower.indices, float(most) / 2, np.full((2, n), -1), counts
    if not elimination.count_columns(10 * A.nnz, *arguments):
        return math.inf, math.inf
    return 2 * float(counts.sum()), 2 * float(np.square(counts).sum())
