"""Gauss-Seidel, Kaczmarz and De la Garza."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ..._intake.arguments import choice, count
from ..._operators import System
from ..._operators.equation import Equation
from ..._operators.lines import DEFAULT_MEMORY_LIMIT, Lines, columns_of, rows_of, weighted_rows
from ..._types import Array, Vector
from ..method import Method
from ..window import KEEP_RULES, window_size
from .actions import Action, Piece
from .relaxers import Blocks, Pass, Relaxer, Single, Truncated


class Sweep(Method):
    """Visits the lines in order.

    By rows it works on x and b. By columns it works on r and, with M, on the y of A M y = r.
    """

    action: ClassVar[Action]
    span = 5
    abreast = False

    def __init__(
        self,
        system: System,
        *,
        m: int = 1,
        keep: str = "last",
        memory_limit: int = DEFAULT_MEMORY_LIMIT,
    ) -> None:
        super().__init__(system)
        A, M, limit = self.A, self.M, count("memory_limit", memory_limit)
        self.m: int = window_size(m, A.shape[self.action is not Action.ROW])
        restarted = choice("keep", keep, KEEP_RULES) == "restart"
        plain = self.m == 1 and M is None and A.matrix is not None
        self._by_rows = self.action is Action.ROW or (self.action is Action.DIAGONAL and plain)
        kind: type[Relaxer] = Single if self.m == 1 else Blocks if restarted else Truncated
        self._relaxer = kind(system, self.action, self._by_rows, self.m)

        self._lines = rows_of(A, limit) if self._by_rows else columns_of(A, M, limit)
        self._directions: Lines = self._lines
        if self.action is Action.ROW and M is not None:
            self._directions = weighted_rows(self._lines, M, limit)
        self._members = np.arange(self._lines.count, dtype=np.uint32)
        stored = self._lines.stored is not None and self._directions.stored is not None
        self._whole = self._prepare(self._members) if stored else None
        self._y = system.vector() if M is not None and not self._by_rows else None

    def _prepare(self, members: Array) -> Pass:
        lines = self._lines.in_place(members)
        same = self._directions is self._lines
        directions = lines if same else self._directions.in_place(members)
        return self._relaxer.prepare(Piece(self.action, lines, directions, members))

    def _passes(self) -> Iterator[Pass]:
        if self._whole is not None:
            yield self._whole
            return
        batch = max(min(self._lines.batch, self._directions.batch) // self.m, 1) * self.m
        for start in range(0, len(self._members), batch):
            yield self._prepare(self._members[start : start + batch])

    def steps(self, x: Vector, r: Vector, equation: Equation) -> Iterator[float]:
        b, y = equation.b, self._y
        self._relaxer.clear()
        if y is not None:
            y.fill(0)
        while True:
            for visit in self._passes():
                visit(x if y is None else y, b if self._by_rows else r)
            yield self.A.residual(b, x, r) if self._by_rows else self.backend.norm(r)

    def complete(self, x: Vector) -> None:
        if self._y is not None:
            self.backend.axpy(1.0, self.system.precondition(self._y, self.system.vector()), x)

    def default_iterations(self) -> int:
        return max(super().default_iterations(), 10_000)


class GaussSeidel(Sweep):
    """Truncated implicit LU: z = v = eᵢ."""

    name = "gauss_seidel"
    action = Action.DIAGONAL
    remedy = (
        "Gauss-Seidel is sure to converge only if A is positive definite or diagonally dominant; "
        "kaczmarz and de_la_garza always do, and method='auto' is usually faster."
    )


class Kaczmarz(Sweep):
    """Truncated Huang: z = row i, v = eᵢ."""

    name = "kaczmarz"
    action = Action.ROW
    square = False
    remedy = (
        "If the equations may be inconsistent, use de_la_garza; otherwise try a larger m with "
        "keep='restart', or method='auto'."
    )


class DeLaGarza(Sweep):
    """Truncated implicit QR: z = eᵢ, v = Ap."""

    name = "de_la_garza"
    action = Action.COLUMN
    square = False
    least_squares = True
    remedy = "Try a larger m with keep='restart', or method='auto'."
