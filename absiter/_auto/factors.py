"""How large complete sparse factors would be: first guessed from the graph, and then counted."""

import math
from typing import Any, NamedTuple

from .._backend.caching import cached_property
from .._operators.memory import available_memory
from .._operators.phases import phase
from .._structure.graph import Levels, levels
from .._types import Sparse


class Size(NamedTuple):
    """The entries of the factors, the real operations that find them, and the bytes they need."""

    entries: float
    operations: float
    bytes: float


class Factors:
    """The symbolic side of factoring one square matrix."""

    def __init__(self, matrix: Sparse, symmetric: bool) -> None:
        self.matrix, self._symmetric = matrix, symmetric
        self.analysis: Any = None
        self.dissected = False

    @cached_property
    def levels(self) -> Levels:
        """The breadth-first levels of the graph that the factors would fill in."""
        from .._factors.matching import matched

        return levels(matched(self.matrix, self._symmetric))

    @property
    def is_mesh(self) -> bool:
        """Whether the levels are thin, and so are separators. Those of a network are not."""
        return self.levels.width <= 0.2 * self.matrix.shape[0]

    @cached_property
    def guess(self) -> Size:
        """The size on a mesh whose separators are its levels. The formula is an empirical one."""
        n, dtype, sides = self.matrix.shape[0], self.matrix.dtype, 1 if self._symmetric else 2
        _, depth, _, dimension = self.levels
        volume = 3 ** min(max(dimension - 2, 0), 1)
        column = min(volume * math.sqrt(self.matrix.nnz / depth), n / depth, n / 2) + 1
        entries = sides * n * column
        operations = sides * (4 if dtype.kind == "c" else 1) * 4 * n * column**2
        return Size(entries, operations, 1.5 * entries * dtype.itemsize)

    @property
    def size(self) -> Size:
        """The best that is known."""
        found = self.analysis
        return self.guess if found is None else Size(found.entries, found.operations, found.bytes)

    @property
    def superlu_cost(self) -> float:
        """What factors of that size would cost SuperLU, which always makes both triangles."""
        from .._factors.allowance import superlu_cost

        halved = self._symmetric if self.analysis is None else self.analysis.is_triangle
        return (2 if halved else 1) * superlu_cost(self.size.entries, self.size.operations)

    @property
    def fits(self) -> bool:
        """Whether they would take at most half of the memory, as far as is known."""
        return self.analysis is None or self.analysis.bytes <= available_memory() / 2

    def analyse(self, dissect: bool) -> None:
        """Order by minimum degree or by nested dissection, and keep the better of those tried."""
        from .._factors.analysis import analyse

        with phase("ordering the unknowns"):
            found = analyse(self.matrix, dissect=dissect)
        if self.analysis is None or found.operations < self.analysis.operations:
            self.analysis = found
        self.dissected |= dissect

    def inherit(self, earlier: "Factors") -> None:
        """Take over the analysis of another matrix, if it has the same pattern."""
        if earlier.analysis is not None and earlier.analysis.matches(self.matrix):
            self.analysis, self.dissected = earlier.analysis, earlier.dissected
