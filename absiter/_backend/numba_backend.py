"""The Numba backend: fused kernels, shared among threads where the work is large enough."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from .._types import Array, Scalar, Sparse, Vector
from .compiled_product import CompiledProduct
from .kernels import double_step, vectors
from .numpy_backend import Backend, Product
from .thread_pool import BLOCK, PASSES, pool


class CompiledBackend(Backend):
    """The operations of `Backend`, each in one pass over memory."""

    threaded = True

    def __init__(self, dtype: np.dtype[Any]) -> None:
        super().__init__(dtype)
        self._cast = dtype.type
        self._zero = dtype.type(0)
        self._real_zero = self._zero.real
        pool.expect_solve()

    def _sum(self, kernel: Any, zero: Scalar, size: int, passes: int, *args: Any) -> Scalar:
        """Run a kernel that reads so many vectors, and add up its blocks in double precision."""
        sums = np.empty(-(-size // BLOCK), self.wide if zero is self._zero else np.float64)
        pool.run(kernel, size, size * passes, sums, zero, *args)
        return np.add.reduce(sums).item()

    def _sums(self, kernel: Any, shape: tuple[int, ...], V: Array, *args: Any) -> Array:
        """Run a kernel that reads a window, and leaves an array of sums for each block."""
        count, size = V.shape
        sums = np.empty((-(-size // BLOCK), *shape), self.wide)
        pool.run(kernel, size, max(count, PASSES) * size, sums, self._zero, *args)
        return np.add.reduce(sums)

    def limit_threads(self, count: int) -> None:
        super().limit_threads(count)
        pool.follow_limits()

    def spare_threads(self) -> AbstractContextManager[int]:
        return pool.reserve()

    def dot(self, x: Vector, y: Vector) -> Scalar:
        return self._sum(vectors.dot, self._zero, x.size, PASSES, x, y)

    def scale(self, a: Scalar, x: Vector, out: Vector) -> None:
        pool.run(vectors.scale, x.size, PASSES * x.size, self._cast(a), x, out)

    def scale_narrow(self, a: Scalar, x: Vector, narrow: Vector, out: Vector) -> None:
        pool.run(vectors.scale_narrow, x.size, PASSES * x.size, a, x, narrow, out)

    def axpy(self, a: Scalar, x: Vector, y: Vector) -> None:
        CompiledBackend.axpby_square(self, a, x, 1, y)

    def axpby(self, a: Scalar, x: Vector, b: Scalar, y: Vector) -> None:
        CompiledBackend.axpby_square(self, a, x, b, y)

    def axpby_square(self, a: Scalar, x: Vector, b: Scalar, y: Vector) -> float:
        a, b = self._cast(a), self._cast(b)
        return self._sum(vectors.axpby, self._real_zero, x.size, PASSES, a, x, b, y)

    def advance(self, alpha: Scalar, p: Vector, q: Vector, x: Vector, r: Vector) -> float:
        if x.size != r.size:
            CompiledBackend.axpby_square(self, alpha, p, 1, x)
            return CompiledBackend.axpby_square(self, -alpha, q, 1, r)
        alpha = self._cast(alpha)
        return self._sum(vectors.advance, self._real_zero, x.size, PASSES, alpha, p, q, x, r)

    def dots(self, V: Array, w: Vector) -> Array:
        return CompiledBackend.dots_pair(self, V, w, w)[0]  # reading V is the whole cost

    def dots_pair(self, V: Array, w: Vector, u: Vector) -> tuple[Array, Array]:
        with_w, with_u = self._sums(vectors.dots_pair, (2, len(V)), V, V, w, u)
        return with_w, with_u

    def dots_two(self, V: Array, w: Vector, u: Vector) -> Array:
        return self._sums(double_step.dots, (4, len(V)), V, V, w, u)

    def combine_two(self, C: Array, V: Array, w: Vector, u: Vector) -> Array:
        return self._sums(double_step.combine, (3,), V, np.ascontiguousarray(C), V, w, u)

    def store_two(self, T: Array, w: Vector, u: Vector, narrow: Array) -> None:
        pool.run(double_step.store, w.size, PASSES * w.size, T, w, u, narrow)

    def combine(self, c: Array, V: Array, y: Vector) -> None:
        CompiledBackend.combine_square(self, c, V, y)

    def combine_square(self, c: Array, V: Array, y: Vector) -> float:
        c = np.ascontiguousarray(c, self.dtype)
        return self._sum(vectors.combine, self._real_zero, y.size, max(len(V), PASSES), c, V, y)

    def sparse_product(self, A: Sparse) -> Product:
        return CompiledProduct(self, A.tocsr())

    def relax(
        self, keep: float, gain: float, weights: Vector, b: Vector, Ax: Vector, d: Vector, x: Vector
    ) -> None:
        pool.run(vectors.relax, x.size, PASSES * x.size, keep, gain, weights, b, Ax, d, x)

    def diagonal_product(self, d: Vector) -> Product:
        return _DiagonalProduct(self, d.astype(self.dtype, copy=False))


class _DiagonalProduct(Product):
    backend: CompiledBackend

    def __init__(self, backend: CompiledBackend, d: Vector) -> None:
        self.backend, self._d = backend, d

    def apply(self, x: Vector, out: Vector) -> None:
        self.apply_dot(x, out, x)

    def apply_dot(self, x: Vector, out: Vector, w: Vector) -> Scalar:
        backend = self.backend
        return backend._sum(vectors.weigh, backend._zero, x.size, PASSES, self._d, x, out, w)
