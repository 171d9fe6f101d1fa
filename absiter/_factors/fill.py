"""The size of complete LU factors, found from the pattern at a small share of their cost."""

import math

import numpy as np
import scipy.sparse

from .._backend.kernels.factorization import elimination
from .._structure.scaling import equilibrate, has_strong_diagonal, large_diagonal, scaled
from .._types import Array, Sparse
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
    if (found := _eliminate(i, j, n, most / 2, A.nnz)) is None:
        return math.inf, math.inf
    return 2 * float(found[1].sum()), 2 * float(np.square(found[1]).sum())


def elimination_tree(i: Array, j: Array, n: int) -> Array:
    """Return the parent of each vertex of the graph with these edges, or −1 for a root."""
    found = _eliminate(i, j, n, math.inf, len(i))
    assert found is not None
    return found[0]


def _eliminate(i: Array, j: Array, n: int, most: float, nnz: int) -> tuple[Array, Array] | None:
    """Return the parents and the entries in each of Cholesky's columns, or None beyond `most`."""
    edges = np.ones(len(i), bool), (np.maximum(i, j), np.minimum(i, j))
    lower, work, counts = scipy.sparse.csr_array(edges, (n, n)), np.full((2, n), -1), np.ones(n)
    arguments = lower.indptr, lower.indices, float(most), work, counts
    return (work[0], counts) if elimination.count_columns(10 * nnz, *arguments) else None
