"""The products that probing takes, within its limits."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from .._backend.caching import cached_property
from .._operators import FunctionOperator, Operator
from .._operators.deadline import time_left
from .._operators.operator import MissingAdjointError
from .._types import Array

MOST_ENTRIES = 2**26
MOST_PRODUCTS = 5000  # unless the caller says otherwise
_BLOCK_VALUES = 2**21  # in the argument of one matmat
_BLOCK_WIDTH = 64

Probe = tuple[Array | slice, Array | float]  # where a vector is not zero, and its values there


class NotRecoveredError(Exception):
    """The operator is not sparse, or a limit was reached."""


def require_entries(count: float) -> None:
    """Give up before more than `MOST_ENTRIES` are stored."""
    if count > MOST_ENTRIES:
        raise NotRecoveredError


class Products:
    """Multiplies by A, with its gain, until `A.products` is `last` or the deadline has passed."""

    def __init__(self, A: Operator, last: int) -> None:
        self._A, self._last = A, last
        self.shape, self.dtype = A.shape, A.backend.dtype
        self.wide = np.promote_types(self.dtype, np.float64)  # the dtype of our own arithmetic

    @property
    def left(self) -> int:
        """The number of products that may still be taken."""
        return self._last - self._A.products

    def require(self, count: int) -> None:
        """Give up unless there is time, and `count` more products are allowed."""
        if count > self.left or time_left() <= 0:
            raise NotRecoveredError

    def times(self, x: Array) -> Array:
        """Return A x as a new array."""
        return next(self.images([(slice(None), x)], 1))

    def images(self, probes: Iterable[Probe], count: int, adjoint: bool = False) -> Iterator[Array]:
        """Yield the images of `count` vectors. Each is valid until the next is asked for."""
        self.require(count)
        A, waiting = self._A, iter(probes)
        width = min(count, _BLOCK_WIDTH, _BLOCK_VALUES // max(A.shape))
        # The first matmat is checked against a matvec, which takes one more product.
        spare = width > 3 and count < self.left
        if spare and isinstance(A, FunctionOperator) and A.takes_blocks(adjoint):
            while batch := list(islice(waiting, width)):
                self.require(len(batch))
                X = np.zeros((A.shape[not adjoint], len(batch)), self.dtype)
                for column, (where, values) in zip(X.T, batch, strict=True):
                    column[where] = values
                yield from A.apply_block(X, adjoint).T
            return
        x, y = (np.empty(A.shape[side], self.dtype) for side in (not adjoint, adjoint))
        for where, values in waiting:
            self.require(1)
            x.fill(0)
            x[where] = values
            yield (A.adjoint if adjoint else A.apply)(x, y)

    @cached_property
    def has_adjoint(self) -> bool:
        """Whether rows can be read as well as columns."""
        try:
            next(self.images([(slice(1), 1.0)], 1, adjoint=True))
        except MissingAdjointError:
            return False
        return True

    def of_rows(self, rows: Array, scales: Array) -> "Products":
        """Return the products with ``(diag(scales) A[rows])ᴴ``."""
        return _RowProducts(self, rows, scales)

    def scaled(self, scales: Array) -> "Products":
        """Return the products with ``A diag(scales)``."""
        return _ScaledProducts(self, scales)


class _ScaledProducts(Products):
    def __init__(self, whole: Products, scales: Array) -> None:
        super().__init__(whole._A, whole._last)
        self._scales = scales

    def images(self, probes: Iterable[Probe], count: int, adjoint: bool = False) -> Iterator[Array]:
        if adjoint:
            return (y * self._scales for y in super().images(probes, count, adjoint))
        return super().images(((at, self._scales[at] * values) for at, values in probes), count)


class _RowProducts(Products):
    def __init__(self, whole: Products, rows: Array, scales: Array) -> None:
        super().__init__(whole._A, whole._last)
        self.shape, self._rows, self._scales = (whole.shape[1], len(rows)), rows, scales
        self._whole, self.has_adjoint = whole, False

    def images(self, probes: Iterable[Probe], count: int, adjoint: bool = False) -> Iterator[Array]:
        placed = ((self._rows[where], self._scales[where] * values) for where, values in probes)
        return self._whole.images(placed, count, adjoint=True)
