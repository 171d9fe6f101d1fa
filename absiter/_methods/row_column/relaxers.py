"""One pass over a piece, for each kind of window."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._backend.csr import csr_arrays
from ..._backend.kernels.relaxation import blocks, single, truncated
from ..._backend.kernels.relaxation.single import Bounds
from ..._operators import System
from ..._types import Array, Vector
from ..base import Breakdown
from .actions import Action, Piece
from .colouring import Colouring

# Takes the lines or blocks to visit, omega, the bounds, x, and then b if the lines are rows or r if
# they are columns. Some return the sum of the squared residuals that they met.
Pass = Callable[[Any, float, Bounds, Vector, Vector], float | None]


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


class SingleRelaxer(Relaxer):
    """m = 1: the classical methods. The order may be a `Colouring`, which runs in threads."""

    def prepare(self, piece: Piece) -> Pass:
        lines, weights, work = csr_arrays(piece.lines), piece.weights, piece.work
        head: tuple[Any, ...]
        if not self._by_rows:
            name, head = "column_action", (lines, self._orthogonal, weights)
        elif piece.action is Action.DIAGONAL:
            name, head = "gauss_seidel", (lines, weights)
        else:
            name, head = "row_action", (lines, csr_arrays(piece.conjugate_directions), weights)
        kernel = getattr(single, name)

        def visit(
            order: Any, omega: float, bounds: Bounds, x: Vector, side: Vector
        ) -> float | None:
            rest = *head, omega, bounds, *((side, x) if self._by_rows else (x, side))
            return (
                order.run(name, rest)
                if isinstance(order, Colouring)
                else kernel(work, order, *rest)
            )

        return visit


class BlockRelaxer(Relaxer):
    """keep="restart": the block methods."""

    def prepare(self, piece: Piece) -> Pass:
        self._system.require_vectors(2 * self._m, len(piece.members))
        lines, directions = csr_arrays(piece.lines), csr_arrays(piece.conjugate_directions)
        W = piece.block_inverses(self._m, self._negligible)
        work, room = piece.work + W.size, np.empty(self._m, W.dtype)

        def visit(
            order: Array, omega: float, bounds: Bounds, x: Vector, side: Vector
        ) -> float | None:
            head = work, order.astype(np.int64), piece.members, lines
            if self._by_rows:
                return blocks.row_action(*head, directions, W, room, omega, bounds, side, x)
            return blocks.column_action(*head, self._orthogonal, W, room, omega, x, side)

        return visit


class TruncatedRelaxer(Relaxer):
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

        def visit(order: Array, omega: float, bounds: Bounds, x: Vector, side: Vector) -> None:
            head = len(order) * (self._m + 1) * sum(self._system.A.shape), order, lines
            tail = self._window, self._negligible, omega
            if self._by_rows:
                truncated.row_action(*head, directions, *tail, side, x)
            elif (line := truncated.column_action(*head, self._orthogonal, *tail, x, side)) >= 0:
                raise Breakdown(f"the pivot of row {line} is zero")

        return visit
