"""A backend that begins on NumPy, and moves to the kernels when the policy says so."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array, Scalar, Sparse, Vector
from .jit_policy import MATRIX_ENTRY, VECTOR_ENTRY, VECTORS, use_kernels, variant_of
from .numpy_backend import Backend, Product

# NumPy and SciPy each bring an OpenBLAS, whose idle threads spin and hold up the other's. Up to
# 10,000 entries, a level-1 call starts none.
_PIECE = 10_000


class DeferredBackend(Backend):
    """Counts its work, and may become compiled between any two operations of a solve.

    Vectors and windows are plain arrays on both backends, so a method's state carries over.
    """

    def __init__(self, dtype: np.dtype[Any]) -> None:
        super().__init__(dtype)
        self.compiled: Backend | None = None
        self._short_dot, self._short_axpy = self._dot, self._axpy
        self._dot, self._axpy = self._long_dot, self._long_axpy

    def count(self, seconds: float) -> None:
        """Note work on NumPy. Once there has been enough, take on the compiled operations."""
        loss = seconds * self.dtype.itemsize / 8
        if self.compiled is None and use_kernels(VECTORS, loss, variant_of(self.dtype)):
            from .numba_backend import CompiledBackend

            compiled = CompiledBackend(self.dtype)
            names = [name for name in vars(CompiledBackend) if not name.startswith("_")]
            vars(self).update({name: getattr(compiled, name) for name in names}, compiled=compiled)

    def _long_dot(self, x: Vector, y: Vector) -> Scalar:
        self.count(VECTOR_ENTRY * x.size)
        dot, starts = self._short_dot, range(0, x.size, _PIECE)
        return sum([dot(x[i : i + _PIECE], y[i : i + _PIECE]) for i in starts], 0.0)

    def _long_axpy(self, x: Vector, y: Vector, size: int, a: Scalar) -> Vector:
        self.count(VECTOR_ENTRY * size)
        for i in range(0, size, _PIECE):
            self._short_axpy(x[i : i + _PIECE], y[i : i + _PIECE], min(_PIECE, size - i), a)
        return y

    def dots(self, V: Array, w: Vector) -> Array:
        self.count(VECTOR_ENTRY * V.size)
        return super().dots(V, w)

    def combine(self, c: Array, V: Array, y: Vector) -> None:
        self.count(VECTOR_ENTRY * V.size)
        super().combine(c, V, y)

    def diagonal_product(self, d: Vector) -> Product:
        first = super().diagonal_product(d)
        return _DeferredProduct(self, first, d.size, lambda backend: backend.diagonal_product(d))

    def sparse_product(self, A: Sparse) -> Product:
        first = super().sparse_product(A)
        return _DeferredProduct(self, first, A.nnz, lambda backend: backend.sparse_product(A))


class _DeferredProduct(Product):
    """A product that is prepared again when its backend has become compiled."""

    backend: DeferredBackend

    def __init__(
        self,
        backend: DeferredBackend,
        first: Product,
        entries: int,
        prepare: Callable[[Backend], Product],
    ) -> None:
        self.backend, self._product, self._entries = backend, first, entries
        self._prepare: Callable[[Backend], Product] | None = prepare

    def _current(self, columns: int = 1) -> Product:
        if (prepare := self._prepare) is not None:
            self.backend.count(MATRIX_ENTRY * self._entries * columns)
            if self.backend.compiled is not None:
                product = prepare(self.backend.compiled)
                # Threads share a product that has been used often, so its storage must be final.
                if settle := getattr(product, "settle", None):
                    settle()
                self._product, self._prepare, self.stencil = product, None, product.stencil
        return self._product

    def apply(self, x: Vector, out: Vector) -> None:
        self._current().apply(x, out)

    def apply_dot(self, x: Vector, out: Vector, w: Vector) -> Scalar:
        return self._current().apply_dot(x, out, w)

    def apply_many(self, X: Array) -> Array:
        return self._current(X.shape[1]).apply_many(X)

    def residual(self, b: Vector, gain: float, x: Vector, out: Vector) -> float:
        return self._current().residual(b, gain, x, out)
