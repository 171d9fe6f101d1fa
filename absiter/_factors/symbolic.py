"""What a library's adapter has to provide."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._types import Array, Sparse

Solve = Callable[[Array], Array]
Inertia = tuple[int, int, int]
Slogdet = tuple[Any, float]


class LibraryError(RuntimeError):
    """A library failed, so the next one should be tried."""


class FactorSize(NamedTuple):
    """The stored entries of factors, the real operations that make them, and the peak bytes."""

    entries: float
    operations: float
    bytes: float


class Numeric(NamedTuple):
    """Factors as a library made them. The solves take a vector or a block, in any memory order."""

    solve: Solve
    solve_transposed: Solve
    bytes: float
    lifted: int = 0  # pivots
    slogdet: Callable[[], Slogdet] | None = None
    inertia: Inertia | None = None
    old_pivots: bool = False  # whether the exchanges of rows were chosen for other values


class Symbolic(Protocol):
    """The analysis of one pattern. Matrices are canonical CSR arrays in double precision."""

    library: str
    kind: str  # "ldl", "lu" or "klu"
    lifts: bool  # whether `floor` has any effect

    @property
    def size(self) -> FactorSize:
        """What the factors will take."""

    def factor(self, A: Sparse, floor: float, again: bool = False) -> Numeric:
        """Factor A, lifting to `floor` the smaller pivots of its equilibrated form.

        `again` allows the pivots of earlier factors to be kept.
        """


class Lease:
    """A library's handle, which is given back to be overwritten once no factors refer to it."""

    def __init__(self, handle: Any, give_back: Callable[[Any], None]) -> None:
        self.handle, self._give_back = handle, give_back

    def __del__(self) -> None:
        self._give_back(self.handle)


def slogdet_of(pivots: Array, swaps: int) -> Slogdet:
    """Return the sign and the logarithm of (−1)^swaps times the product of nonzero pivots."""
    sizes = abs(pivots)
    sign = np.prod(pivots / sizes) * (-1) ** (swaps % 2)
    return sign / abs(sign), np.log(sizes).sum()
