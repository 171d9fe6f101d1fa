"""What a library's adapter has to provide."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from .._types import Array, Sparse

Solve = Callable[[Array], Array]


class LibraryError(RuntimeError):
    """A library failed, so the next one should be tried."""


class Size(NamedTuple):
    """The stored entries of factors, the real operations that make them, and the peak bytes."""

    entries: float
    operations: float
    bytes: float


class Numeric(NamedTuple):
    """The solves with A and Aᵀ, for a vector or a block, and the number of lifted pivots."""

    solve: Solve
    solve_transposed: Solve
    lifted: int


class Symbolic(Protocol):
    """The analysis of one pattern. Matrices are canonical CSR arrays in double precision."""

    library: str
    kind: str  # "ldl", "lu" or "klu"
    size: Size
    has_single: bool

    def factor(self, A: Sparse, floor: float, single: bool) -> Numeric:
        """Factor A, lifting to `floor` the smaller pivots of its equilibrated form."""
