"""The form in which kernels take a CSR matrix."""

import numpy as np

from .._types import Array, Sparse

CSR = tuple[Array, Array, Array]


def unsigned(indices: Array) -> Array:
    """View indices as unsigned, which spares a kernel the test for negative ones."""
    return np.ascontiguousarray(indices).view(f"u{indices.itemsize}")


def csr_arrays(A: Sparse) -> CSR:
    """Return (indptr, indices, data), without copying."""
    return unsigned(A.indptr), unsigned(A.indices), np.ascontiguousarray(A.data)
