"""The window of earlier directions: which to keep, and how to orthogonalise against them."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._inputs.arguments import choice, count
from .._operators import System
from .._types import Array, Vector

# Sees a full window, oldest first, and returns the positions that stay.
KeepRule = Callable[[Sequence[Any]], Iterable[int]]
Keep = str | KeepRule

KEEP_RULES: dict[str, KeepRule] = {
    "last": lambda window: range(1, len(window)),
    "restart": lambda window: (),
}


def window_size(m: Any, most: int) -> int:
    """Check m. No more than `most` directions are independent, so a larger m means just that."""
    return min(count("m", m, 1), max(most, 1))


def thin(window: list[Any], m: int, keep: KeepRule) -> list[Any]:
    """Return what stays of a window, which the rule is asked to shorten once it holds m entries."""
    if len(window) < m:
        return window
    positions = range(len(window))
    try:
        kept = sorted({positions[j] for j in list(keep(tuple(window)))})
    except (IndexError, TypeError) as error:
        raise ValueError(f"keep must return positions in its window of {m}: {error}") from error
    if len(kept) >= m:
        raise ValueError(f"keep may keep at most m − 1 = {m - 1} directions, but kept {len(kept)}")
    return [window[j] for j in kept]


class Ring:
    """The two named rules, for m − 1 earlier directions in the first `size` rows of an array."""

    def __init__(self, m: int, keep: str) -> None:
        self.capacity = m - 1
        self._restarts = choice("keep", keep, KEEP_RULES) == "restart"
        self.clear()

    def clear(self) -> None:
        """Forget every direction."""
        self.size = self._admitted = 0

    def admit(self) -> int | None:
        """Return the row for the direction just used, or None if it is not to be kept."""
        if self.size == self.capacity and (self._restarts or self.capacity == 0):
            self.clear()
            return None
        slot = self._admitted % self.capacity
        self._admitted += 1
        self.size = max(self.size, slot + 1)
        return slot


class Basis:
    """Unit vectors against which others are orthogonalised, reading them only twice.

    The paper's loop subtracts one direction at a time, which is modified Gram-Schmidt. Its
    coefficients solve L h = Vᴴw, where L is the lower triangle of VᴴV in order of age. Keeping L⁻¹
    gives the same h, and the same stability, from one multiple dot product and one multiple update.
    L's newest row is measured during the next dot product, when V is being read anyway.
    """

    def __init__(self, system: System, capacity: int, length: int | None = None) -> None:
        self._backend = system.backend
        self.rows = self._full = system.window(capacity, length)
        self._wide_newest: Vector | None = None
        self.inverse = np.zeros((capacity, capacity), self._backend.wide)
        self._unmeasured: int | None = None
        self._two_unmeasured = False  # the last two rows

    def narrow(self, single: bool) -> None:
        """Hold the rows in single precision from now on, in the same memory, or in double again."""
        count, length = self._full.shape
        self.rows, self._wide_newest = self._full, None
        if single:
            half = np.complex64 if self._full.dtype.kind == "c" else np.float32
            self.rows = self._full.reshape(-1).view(half)[: count * length].reshape(count, length)
            self._wide_newest = self._full[-1]

    @property
    def is_narrow(self) -> bool:
        """Whether the rows are in single precision and the work in double."""
        return self._wide_newest is not None

    def store(self, slot: int, w: Vector, norm: float) -> None:
        """Put w / norm in a row, as the newest vector."""
        if self._wide_newest is None:
            self._backend.scale(1 / norm, w, self.rows[slot])
        else:
            self._backend.scale_narrow(1 / norm, w, self.rows[slot], self._wide_newest)
        self.mark_newest(slot)

    def mark_newest(self, slot: int) -> None:
        """Note that a row has been filled."""
        self.inverse[slot] = self.inverse[:, slot] = 0
        self.inverse[slot, slot] = 1
        self._unmeasured, self._two_unmeasured = slot, False

    def store_two(self, slot: int, T: Array, w: Vector, u: Vector) -> None:
        """Put T·[w; u] in two rows, for a lower triangular T and a u that is `newest(slot + 1)`."""
        if self.is_narrow:
            self._backend.store_two(T, w, u, self.rows[slot : slot + 2])
        else:
            self._backend.scale(T[0, 0], w, self.rows[slot])
            self._backend.axpby(T[1, 0], w, T[1, 1], u)
        self.mark_newest(slot)
        self.mark_newest(slot + 1)
        self._two_unmeasured = True

    def newest(self, slot: int) -> Vector:
        """Return the row that was stored last, in the working precision."""
        return self.rows[slot] if self._wide_newest is None else self._wide_newest

    def orthogonalize(self, w: Vector, size: int) -> tuple[Array, float]:
        """Take from w its part in the first `size` rows. Return the coefficients and ‖w‖."""
        if size == 0:
            return np.empty(0, self._backend.wide), self._backend.norm(w)
        h = self.coefficients(w, size)
        return h, math.sqrt(self._backend.combine_square(-h, self.rows[:size], w))

    def coefficients(self, w: Vector, size: int) -> Array:
        """Return those of w's part in the first `size` rows."""
        backend, V, newest = self._backend, self.rows[:size], self._unmeasured
        inverse = self.inverse[:size, :size]
        if self._two_unmeasured:
            products = self._measure_two(w, w, size)[0]
        elif newest is None or size == 1:
            products = backend.dots(V, w)
        else:
            products, overlaps = backend.dots_pair(V, w, self.newest(newest))
            inverse[newest] = -overlaps.conj().dot(inverse)
            inverse[newest, newest] = 1
        self._unmeasured = None
        return inverse.dot(products)

    def orthogonalize_two(self, w: Vector, u: Vector, size: int) -> tuple[Array, Array]:
        """Do so for two vectors. Return the coefficients, and wᴴw, wᴴu and uᴴu."""
        C = self._measure_two(w, u, size).dot(self.inverse[:size, :size].T)
        return C, self._backend.combine_two(-C, self.rows[:size], w, u)

    def _measure_two(self, w: Vector, u: Vector, size: int) -> Array:
        """Return Vᴴw and Vᴴu, and measure the last two rows of L."""
        products, inverse = self._backend.dots_two(self.rows[:size], w, u), self.inverse
        for row, overlaps in zip((size - 2, size - 1), products[2:], strict=True):
            inverse[row, :row] = -overlaps[:row].conj().dot(inverse[:row, :row])
        self._unmeasured, self._two_unmeasured = None, False
        return products[:2]
