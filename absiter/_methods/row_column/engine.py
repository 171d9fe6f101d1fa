"""The sweep engine: the lines of a system, an order, and the passes that make one sweep."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._backend.kernels.relaxation.single import Bounds
from ..._operators import FunctionOperator, System
from ..._operators.lines import columns_of, rows_of, weighted_rows
from ..._types import Array, Vector
from . import orders
from .actions import Action, Piece
from .colouring import Colouring
from .relaxers import BlockRelaxer, Pass, Relaxer, SingleRelaxer, TruncatedRelaxer


@dataclass(frozen=True)
class SweepOptions:
    """The checked options that decide what a sweep visits."""

    m: int
    restarted: bool
    order: Any
    rng: np.random.Generator | None
    threaded: bool
    memory_limit: int


class SweepEngine:
    """By rows it works on x and b. By columns it works on r and, with M, on the y of A M y = r."""

    def __init__(self, system: System, action: Action, layout: SweepOptions) -> None:
        A, M, limit, m = system.A, system.M, layout.memory_limit, layout.m
        has_rows = A.matrix is not None or (isinstance(A, FunctionOperator) and A.rows is not None)
        plain = m == 1 and M is None and has_rows
        self.by_rows = action is Action.ROW or (action is Action.DIAGONAL and plain)
        self._action, self._block = action, m if layout.restarted else 1
        kind: type[Relaxer] = (
            SingleRelaxer if m == 1 else BlockRelaxer if layout.restarted else TruncatedRelaxer
        )
        self.relaxer = kind(system, action, self.by_rows, m)
        name, self._members = orders.checked_order(layout.order, A.shape[not self.by_rows])

        self._lines = rows_of(A, limit) if self.by_rows else columns_of(A, M, limit)
        self._directions = self._lines
        if action is Action.ROW and M is not None:
            self._directions = weighted_rows(self._lines, M, limit)
        self._whole: Piece | None = None
        if self._lines.stored is not None and self._directions.stored is not None:
            self._whole = Piece(action, self._lines.stored, self._directions.stored, self._members)
            self._visit = self.relaxer.prepare(self._whole)
        self._order = self._choose_order(name, layout)

    @property
    def stored(self) -> bool:
        """Whether the lines are in memory."""
        return self._whole is not None

    def _choose_order(self, name: str, layout: SweepOptions) -> orders.Order:
        count, whole = -(-len(self._members) // self._block), self._whole
        units = self._members if self._block == 1 else np.arange(count, dtype=np.uint32)
        if name in orders.FIXED and not layout.threaded:
            return orders.fixed(name, units)
        if name in ("shuffled", "random"):
            assert layout.rng is not None
            if name == "shuffled":
                return orders.shuffled(units, layout.rng)
            return orders.weighted(self._squared_norms(), layout.rng)
        if whole is None:
            option = "threaded=True" if layout.threaded else "order='greedy'"
            raise ValueError(f"{option} needs the entries of A in memory; raise memory_limit")
        if layout.threaded:
            return orders.fixed(name, Colouring.of(whole.lines))
        return orders.greedy(whole, self.by_rows)

    def _squared_norms(self) -> Array:
        """Return the squared norm of each line, or block of lines."""
        members, batch = self._members, self._lines.batch
        pieces = (self._lines.take(members[i : i + batch]) for i in range(0, len(members), batch))
        squares = [abs(piece).astype(float).power(2).sum(axis=1) for piece in pieces]
        return np.bincount(np.arange(len(members)) // self._block, np.concatenate([[], *squares]))

    def sweep(
        self, omega: float, bounds: Bounds, x: Vector, side: Vector, residual: Callable[[], Vector]
    ) -> float:
        """Sweep once. Return the sum of the squared residuals that were met, or 0 if unknown."""
        met = 0.0
        for order in self._order(omega, residual):
            passes = [(self._visit, order)] if self._whole else self._fetched(order)
            for visit, units in passes:
                met += visit(units, omega, bounds, x, side) or 0.0
        return met

    def _fetched(self, order: Array) -> Iterator[tuple[Pass, Array]]:
        """Yield a pass for each batch of the order, with the batch in that pass's own numbers."""
        block = self._block
        batch = max(min(self._lines.batch, self._directions.batch) // block, 1)
        for start in range(0, len(order), batch):
            wanted = order[start : start + batch]
            lines, local = np.unique(wanted, return_inverse=True)
            if block > 1:
                places = (lines[:, None].astype(np.int64) * block + np.arange(block)).ravel()
                lines = self._members[places[places < len(self._members)]]
            if self._action is Action.ROW:
                yield self._rows_alone(lines), local.astype(np.uint32)
            else:  # a line's number also names its unknown
                full = self._lines.in_place(lines)
                visit = self.relaxer.prepare(Piece(self._action, full, full, lines))
                yield visit, wanted if block == 1 else local

    def _rows_alone(self, numbers: Array) -> Pass:
        rows = self._lines.take(numbers)
        directions = rows if self._directions is self._lines else self._directions.take(numbers)
        members = np.arange(len(numbers), dtype=np.uint32)
        visit = self.relaxer.prepare(Piece(self._action, rows, directions, members))
        return lambda order, omega, bounds, x, b: visit(order, omega, bounds, x, b[numbers])
