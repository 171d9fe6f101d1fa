"""The MPI backend: a local backend, with every sum taken over the ranks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._backend import Backend, select_backend
from .._types import Array, Scalar, Vector
from ._world import World


class DistributedBackend(Backend):
    """Vectors are each rank's own slices."""

    distributed = True

    def __init__(self, dtype: np.dtype[Any], world: World, length: int, entries: int) -> None:
        super().__init__(dtype)
        self.world, self.local = world, select_backend(dtype, (length, length), entries)
        self.local.limit_threads(world.threads)
        self._deferred = False
        self.threaded = all(world.each(self.local.threaded))

    def total(self, value: Scalar) -> Scalar:
        """Add a local part of an inner product over the ranks."""
        return value if self._deferred else self.world.sum(np.array(value, self.wide)).item()

    def together(self, *parts: Callable[[], Scalar]) -> list[Scalar]:
        self._deferred = True
        try:
            values = [part() for part in parts]
        finally:
            self._deferred = False
        return self.world.sum(np.array(values, self.wide)).tolist()

    def least(self, value: float) -> float:
        return float(self.world.numbers(value).min())

    def dot(self, x: Vector, y: Vector) -> Scalar:
        return self.total(self.local.dot(x, y))

    def largest(self, x: Array) -> float:
        return float(self.world.numbers(self.local.largest(x)).max())

    def scale(self, a: Scalar, x: Vector, out: Vector) -> None:
        self.local.scale(a, x, out)

    def scale_narrow(self, a: Scalar, x: Vector, narrow: Vector, out: Vector) -> None:
        self.local.scale_narrow(a, x, narrow, out)

    def axpy(self, a: Scalar, x: Vector, y: Vector) -> None:
        self.local.axpy(a, x, y)

    def axpby(self, a: Scalar, x: Vector, b: Scalar, y: Vector) -> None:
        self.local.axpby(a, x, b, y)

    def axpby_square(self, a: Scalar, x: Vector, b: Scalar, y: Vector) -> float:
        return self.total(self.local.axpby_square(a, x, b, y)).real

    def advance(self, alpha: Scalar, p: Vector, q: Vector, x: Vector, r: Vector) -> float:
        return self.total(self.local.advance(alpha, p, q, x, r)).real

    def dots(self, V: Array, w: Vector) -> Array:
        return self.world.sum(self.local.dots(V, w))

    def dots_pair(self, V: Array, w: Vector, u: Vector) -> tuple[Array, Array]:
        with_w, with_u = self.world.sum(np.array(self.local.dots_pair(V, w, u)))
        return with_w, with_u

    def combine(self, c: Array, V: Array, y: Vector) -> None:
        self.local.combine(c, V, y)

    def combine_square(self, c: Array, V: Array, y: Vector) -> float:
        return self.total(self.local.combine_square(c, V, y)).real

    def dots_two(self, V: Array, w: Vector, u: Vector) -> Array:
        return self.world.sum(self.local.dots_two(V, w, u))

    def combine_two(self, C: Array, V: Array, w: Vector, u: Vector) -> Array:
        return self.world.sum(self.local.combine_two(C, V, w, u))

    def store_two(self, T: Array, w: Vector, u: Vector, narrow: Array) -> None:
        self.local.store_two(T, w, u, narrow)

    def gram(self, V: Array, W: Array) -> Array:
        return self.world.sum(self.local.gram(V, W))
