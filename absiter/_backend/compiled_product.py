"""The compiled sparse product, which learns a cheaper storage once it has been used a few times."""

from typing import Any

import numpy as np

from .._types import Array, Scalar, Sparse, Vector
from . import sparse_kernels
from .csr import csr_arrays
from .reference import Backend, Product
from .team import BLOCK, PASSES, team

_PRODUCTS_BEFORE_STUDY = 3  # the study costs about two products
_SHORTEST_MEAN_RUN = 4  # rows; shorter runs are no faster than CSR
_ENTRIES_PER_BLOCK = 32 * BLOCK


class CompiledProduct(Product):
    """Multiplication by a CSR matrix.

    Where rows repeat one stencil, as on a grid with constant coefficients, only the first row of
    each run is read, and the run is computed with vector instructions.
    """

    def __init__(self, backend: Backend, A: Sparse) -> None:
        self.backend = backend
        self._A, self._csr = A, csr_arrays(A)
        self._rows, self._work = A.shape[0], A.shape[0] + A.nnz
        self._block = max(1, min(BLOCK, _ENTRIES_PER_BLOCK * self._rows // max(A.nnz, 1)))
        self._blocks = -(-self._rows // self._block)
        self._zero, self._nothing = backend.dtype.type(0), np.empty(0, backend.dtype)
        self._kernel = sparse_kernels.product
        self._storage: tuple[Any, ...] = (self._csr,)
        self._uses = 0

    def apply(self, x: Vector, out: Vector) -> None:
        self.apply_dot(x, out, self._nothing)

    def apply_dot(self, x: Vector, out: Vector, w: Vector) -> Scalar:
        if self._uses == _PRODUCTS_BEFORE_STUDY:
            self._study()
        self._uses += 1
        sums = np.zeros(self._blocks, self.backend.wide)
        self._run(self._kernel, sums, self._zero, *self._storage, x, out, w)
        return np.add.reduce(sums).item()

    def apply_many(self, X: Array) -> Array:
        Y = np.empty((X.shape[1], self._rows), self.backend.dtype)
        self._run(sparse_kernels.product_many, self._zero, self._csr, np.ascontiguousarray(X.T), Y)
        return Y.T

    def residual(self, b: Vector, gain: float, x: Vector, out: Vector) -> float:
        sums = np.empty(self._blocks)
        self._run(sparse_kernels.residual, sums, self._csr, b, gain, x, out)
        return np.add.reduce(sums).item()

    def _run(self, kernel: Any, *args: Any) -> None:
        team.run(kernel, self._rows, self._work, *args, block=self._block)

    def _study(self) -> None:
        repeats = np.empty(self._rows, np.bool_)
        self._run(sparse_kernels.mark_repeats, self._csr, repeats)
        if (self._rows - np.count_nonzero(repeats)) * _SHORTEST_MEAN_RUN > self._rows:
            return
        heads = np.flatnonzero(~repeats)
        bounds = np.append(heads, self._rows).astype(np.uint64)
        first_run = np.searchsorted(heads, self._block * np.arange(self._blocks + 1))
        self._storage = csr_arrays(self._A[heads]), (bounds, first_run.astype(np.uint64))
        self._kernel, self.stencil = sparse_kernels.stencil_product, True
        self._work = max(PASSES * self._rows, self._A.nnz // 3)
