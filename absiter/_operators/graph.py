"""A sparse matrix as the graph that `scipy.sparse.csgraph` takes."""

import numpy as np
import scipy.sparse

from .._types import Sparse


def graph_of(A: Sparse) -> Sparse:
    """Return the pattern of a CSR matrix, or the transposed pattern of a CSC one. It may share.

    Entries in double precision are kept as the weights, and others become 1. The indices are
    narrowed, since some routines of SciPy 1.15 refuse 64 bits. A has to be free of duplicates, on
    which the search for strong components does not end before SciPy 1.18.
    """
    data = A.data if A.dtype == np.float64 else np.ones(len(A.data))
    index = np.int32 if max(A.nnz, *A.shape) < 2**31 else np.int64
    pattern = A.indices.astype(index, copy=False), A.indptr.astype(index, copy=False)
    return scipy.sparse.csr_array((data, *pattern), A.shape)
