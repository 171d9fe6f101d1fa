"""An operator whose entries are stored."""

import numpy as np
import scipy.sparse

from .._backend import Backend, Product
from .._backend.caching import cached_property
from .._types import Array, Sparse
from .operator import Operator


class MatrixOperator(Operator):
    """A CSR matrix or a dense array. It may be the caller's own, so nothing writes to it."""

    matrix: Array | Sparse

    def __init__(self, name: str, matrix: Array | Sparse, backend: Backend) -> None:
        self.matrix = matrix
        # A itself takes the general product, which forms residuals in double precision.
        self._is_diagonal = name != "A" and _is_diagonal(matrix)
        super().__init__(name, matrix.shape, backend)

    @cached_property
    def _conjugate_transpose(self) -> Array | Sparse:
        return self.matrix.T.conj() if self.matrix.dtype.kind == "c" else self.matrix.T

    @cached_property
    def entries(self) -> Sparse:
        """The matrix times the gain, as a CSR array in the working dtype, sorted and summed."""
        A = canonical_csr(self.matrix).astype(self.backend.dtype, copy=False)
        if not self.calibrated:
            self.calibrate(1.0, self.backend.largest(A.data))
        return A if self.gain == 1 else A * self.gain

    def _prepare(self, A: Array | Sparse) -> Product:
        if isinstance(A, np.ndarray):
            return self.backend.dense_product(A)
        if self._is_diagonal:
            return self.backend.diagonal_product(A.diagonal())
        return self.backend.sparse_product(A)

    def _prepare_forward(self) -> Product:
        return self._prepare(self.matrix)

    def _prepare_backward(self) -> Product:
        return self._forward.adjoint() or self._prepare(self._conjugate_transpose)

    def _multiply_block(self, X: Array, adjoint: bool) -> Array:
        if self._is_diagonal:
            return (self._conjugate_transpose if adjoint else self.matrix) @ X
        return (self._backward if adjoint else self._forward).apply_many(X)


def canonical_csr(matrix: Array | Sparse) -> Sparse:
    """Return a CSR array with sorted, distinct indices, copying if the matrix lacks them."""
    return canonical(scipy.sparse.csr_array(matrix))


def canonical(A: Sparse) -> Sparse:
    """Return a CSR or CSC matrix if its indices are sorted and distinct, or else such a copy.

    SciPy's own flag is not asked, since it outlives an assignment to the indices.
    """
    indices = A.indices[: A.indptr.item(-1)]
    rises = np.empty(len(indices) + 1, bool)
    np.greater(indices[1:], indices[:-1], out=rises[1:-1])
    rises[A.indptr] = True  # a line may start anywhere
    if not rises[rises.argmin()]:  # quicker than all()
        A = type(A)((A.data, A.indices, A.indptr), A.shape, copy=True)
        A.sum_duplicates()
    return A


def _is_diagonal(A: Array | Sparse) -> bool:
    if isinstance(A, np.ndarray) or not A.shape[0] == A.shape[1] == A.nnz:
        return False
    steps = np.arange(A.nnz)
    return np.array_equal(A.indptr[:-1], steps) and np.array_equal(A.indices, steps)
