"""One pass over a piece, for each kind of window."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..._backend.csr import csr_arrays
from ..._backend.sweeps import blocks, single, truncated
from ..._operators import System
from ..._types import Array, Vector
from ..method import Breakdown
from .actions import Action, Piece

# Takes (x, b) when the lines are rows, and (x, r) when they are columns.
Pass = Callable[[Vector, Vector], None]


class Relaxer(ABC):
    """Turns a piece into a pass."""

    def __init__(self, system: System, action: Action, by_rows: bool, m: int) -> None:
        self._system, self._by_rows, self._m = system, by_rows, m
        self._orthogonal = action is Action.COLUMN
        self._negligible = system.backend.negligible

    @abstractmethod
    def prepare(self, piece: Piece) -> Pass:
        """Return the function that visits the piece's lines."""

    def clear(self) -> None:  # noqa: B027
        """Forget the earlier directions."""


class Single(Relaxer):
    """m = 1: the classical methods."""

    def prepare(self, piece: Piece) -> Pass:
        lines, directions = csr_arrays(piece.lines), csr_arrays(piece.conjugate_directions)
        weights, work, order = piece.weights(), piece.work, piece.members
        if not self._by_rows:
            return lambda x, r: single.column_action(
                work, order, lines, self._orthogonal, weights, x, r
            )
        if piece.action is Action.DIAGONAL:
            return lambda x, b: single.gauss_seidel(work, order, lines, weights, b, x)
        return lambda x, b: single.row_action(work, order, lines, directions, weights, b, x)


class Blocks(Relaxer):
    """keep="restart": the block methods."""

    def prepare(self, piece: Piece) -> Pass:
        self._system.require_vectors(2 * self._m, len(piece.members))
        lines, directions = csr_arrays(piece.lines), csr_arrays(piece.conjugate_directions)
        W = piece.block_inverses(self._m, self._negligible)
        head = piece.work + W.size, np.arange(len(W)), piece.members, lines
        room = np.empty(self._m, W.dtype)
        if self._by_rows:
            return lambda x, b: blocks.row_action(*head, directions, W, room, b, x)
        return lambda x, r: blocks.column_action(*head, self._orthogonal, W, room, x, r)


class Truncated(Relaxer):
    """keep="last": the paper's ABS(m), at O(mn) a step."""

    def __init__(self, system: System, action: Action, by_rows: bool, m: int) -> None:
        super().__init__(system, action, by_rows, m)
        rows, columns = system.A.shape
        system.require_vectors(m, 3 * columns if by_rows else rows + columns)
        self._used, counts = np.zeros(1, np.int64), np.zeros(m, np.int64)
        common = self._used, np.zeros(m, system.backend.wide), system.window(m)
        self._window: tuple[Array, ...]
        if by_rows:
            self._window = *common, counts, np.empty((m, columns), np.uint32), system.window(m)
        else:
            self._window = *common, system.window(m, rows), counts

    def clear(self) -> None:
        self._used[0] = 0

    def prepare(self, piece: Piece) -> Pass:
        lines, directions = csr_arrays(piece.lines), csr_arrays(piece.conjugate_directions)
        work = len(piece.members) * (self._m + 1) * sum(self._system.A.shape)
        head, tail = (work, piece.members, lines), (self._window, self._negligible)
        if self._by_rows:
            return lambda x, b: truncated.row_action(*head, directions, *tail, b, x)

        def visit(x: Vector, r: Vector) -> None:
            if (line := truncated.column_action(*head, self._orthogonal, *tail, x, r)) >= 0:
                raise Breakdown(f"the pivot of row {line} is zero")

        return visit
