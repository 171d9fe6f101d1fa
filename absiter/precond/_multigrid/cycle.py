"""The multigrid V-cycle, over stages that supply the smoothing and the transfers."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._types import Array

Apply = Callable[[Array], Array]


class Smoother(Protocol):
    """Smoothing on one level. It may overwrite all that it is given."""

    def start(self, b: Array, x: Array, r: Array) -> None:
        """Smooth from x = 0, and set r = b − Ax."""

    def finish(self, b: Array, x: Array, spare: Array) -> Array:
        """Smooth from x by the adjoint of `start`, and return x or `spare` with the result."""


class Transfer(NamedTuple):
    """The way to a coarser level, which has `size` unknowns here, and back."""

    size: int
    restrict: Callable[[Array, Array], Any]  # sets its second argument to R times its first
    prolong: Callable[[Array, Array], Any]  # adds P times its first argument to its second


class VCycle:
    """diag(right) V diag(left), for one V-cycle V from zero, on a vector or on a block of them.

    There is a transfer below each smoother, and `last` solves the level below them all. If there is
    one transfer fewer, the lowest level is only smoothed. Threads may share a cycle.
    """

    def __init__(
        self,
        smoothers: Sequence[Smoother],
        transfers: Sequence[Transfer],
        last: Apply | None,
        dtype: np.dtype[Any],
        left: Array | float = 1.0,
        right: Array | float = 1.0,
    ) -> None:
        self._smoothers, self._transfers, self._last = smoothers, transfers, last
        self._dtype, self._left, self._right = dtype, left, right
        self._spare: dict[tuple[int, ...], list[list[Array]]] = {}

    def __call__(self, b: Array) -> Array:
        spare = self._spare.setdefault(b.shape, [])
        try:
            vectors = spare.pop()
        except IndexError:
            sizes = len(b), *(transfer.size for transfer in self._transfers)
            vectors = [np.empty((3, size, *b.shape[1:]), self._dtype) for size in sizes]
        np.multiply(b, self._left, out=vectors[0][0])
        x = self._descend(vectors, 0) * self._right
        spare.append(vectors)
        return x

    def _descend(self, vectors: list[Array], depth: int) -> Array:
        b, x, r = vectors[depth]
        if depth == len(self._smoothers):
            assert self._last is not None
            return self._last(b)
        self._smoothers[depth].start(b, x, r)
        if depth < len(self._transfers):
            self._transfers[depth].restrict(r, vectors[depth + 1][0])
            self._transfers[depth].prolong(self._descend(vectors, depth + 1), x)
        return self._smoothers[depth].finish(b, x, r)
