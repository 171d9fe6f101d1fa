"""The compiled sparse product, which moves to a cheaper format after a few uses."""

from typing import Any

import numpy as np

from .._types import Array, Scalar, Sparse, Vector
from . import storage
from .csr import csr_arrays
from .jit_policy import mode
from .kernels.formats import compressed, diagonal, paired, sliced
from .numpy_backend import Backend, Product
from .thread_pool import BLOCK, PASSES, pool

# Looking for stencils costs about two products, and a copy in another form about ten.
_PRODUCTS_BEFORE_STENCILS, _PRODUCTS_BEFORE_COPY = 3, 16
_WORK_BEFORE_LOADING = 20_000_000  # entries; reading them takes as long as loading a form's kernels
_ENTRIES_PER_BLOCK = 32 * BLOCK


class CompiledProduct(Product):
    """Multiplication by a CSR matrix.

    Where rows repeat one stencil, as on a grid with constant coefficients, only the first row of
    each run is read. Any other matrix that stays in use is copied to a form of `storage`.
    """

    def __init__(self, backend: Backend, A: Sparse) -> None:
        self.backend = backend
        self._A, self._csr = A, csr_arrays(A)
        self._rows, self._work = A.shape[0], A.shape[0] + A.nnz
        self._block = max(4, min(BLOCK, _ENTRIES_PER_BLOCK * self._rows // max(A.nnz, 1)) // 4 * 4)
        self._blocks = -(-self._rows // self._block)
        self._zero, self._nothing = backend.dtype.type(0), np.empty(0, backend.dtype)
        self._kernel = compressed.product
        self._storage: tuple[Any, ...] = (self._csr,)
        self._uses, self._copy_at = 0, _PRODUCTS_BEFORE_COPY
        if mode() == "auto" and not _has_loaded_a_form():
            self._copy_at += _WORK_BEFORE_LOADING // (self._work + 1)

    def apply(self, x: Vector, out: Vector) -> None:
        self.apply_dot(x, out, self._nothing)

    def apply_dot(self, x: Vector, out: Vector, w: Vector) -> Scalar:
        if self._uses == _PRODUCTS_BEFORE_STENCILS:
            self._find_stencils()
        elif self._uses == self._copy_at and not self.stencil:
            self._copy()
        self._uses += 1
        sums = np.zeros(self._blocks, self.backend.wide)
        self._run(self._kernel, sums, self._zero, *self._storage, x, out, w)
        return np.add.reduce(sums).item()

    def apply_many(self, X: Array) -> Array:
        Y = np.empty((X.shape[1], self._rows), self.backend.dtype)
        self._run(compressed.product_many, self._zero, self._csr, np.ascontiguousarray(X.T), Y)
        return Y.T

    def residual(self, b: Vector, gain: float, x: Vector, out: Vector) -> float:
        sums = np.empty(self._blocks)
        self._run(compressed.residual, sums, self._csr, b, gain, x, out)
        return np.add.reduce(sums).item()

    def settle(self) -> None:
        """Move to the final format now."""
        self._find_stencils()
        if not self.stencil:
            self._copy()
        self._uses = self._copy_at + 1

    def _run(self, kernel: Any, *args: Any) -> None:
        pool.run(kernel, self._rows, self._work, *args, block=self._block)

    def _find_stencils(self) -> None:
        if found := storage.stencils(self._A, self._block):
            self._kernel, self._storage, self.stencil = compressed.stencil_product, found, True
            self._work = max(PASSES * self._rows, self._A.nnz // 3)

    def _copy(self) -> None:
        for form, kernels in (
            (storage.diagonals, diagonal),
            (storage.pairs, paired),
            (storage.slices, sliced),
        ):
            if found := form(self._A, self._block):
                self._kernel, self._storage = kernels.product, found
                return


def _has_loaded_a_form() -> bool:
    return any(getattr(form.product, "overloads", None) for form in (diagonal, paired, sliced))
