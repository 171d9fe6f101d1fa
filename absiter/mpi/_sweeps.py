"""Sweeps across ranks: each sweeps over its own rows from the same residual."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from .._inputs.arguments import choice
from .._methods.base import Context, Method, Traits
from .._methods.row_column import GaussSeidel, Kaczmarz
from .._methods.row_column.actions import Action
from .._methods.row_column.engine import SweepEngine, SweepOptions
from .._methods.row_column.options import schedule
from .._methods.window import KEEP_RULES, window_size
from .._operators import MatrixOperator, System
from .._operators.equation import Equation
from .._types import Vector
from ._distributed import DistributedMatrix
from ._operators import SharedOperator


class _LocalSweep(Method):
    action: ClassVar[Action]
    _traits = Traits(stall_steps=5)

    def __init__(
        self,
        system: System,
        *,
        m: int = 1,
        keep: str = "last",
        order: Any = "forward",
        rng: Any = None,
        omega: Any = 1.0,
    ) -> None:
        super().__init__(system)
        assert isinstance(self.A, SharedOperator)
        self._matrix = matrix = self.A.owner
        if not isinstance(matrix, DistributedMatrix) or self.M is not None:
            raise ValueError(f"a distributed {self.name} needs a stored A, and takes no M")
        local = matrix.with_ghosts()
        self.A.calibrate(1.0, self.backend.largest(local.data))
        self._met = np.bincount(local.indices, minlength=local.shape[1]) > 0
        local = local if self.action is Action.ROW else matrix.block
        self._world, self._width, self._omega = matrix._world, local.shape[1], schedule(omega)
        self._equation: Equation | None = None
        self.m = window_size(m, system.shape[0])
        with self._world.together():
            operator = MatrixOperator("A", local * self.A.gain, self.A.backend.local)
            operator.calibrate(1.0, 1.0)
            restarted, random = (
                choice("keep", keep, KEEP_RULES) == "restart",
                np.random.default_rng(rng),
            )
            layout = SweepOptions(
                window_size(m, local.shape[0]), restarted, order, random, False, 0
            )
            self._engine = SweepEngine(
                System(operator, None, operator.backend), self.action, layout
            )

    def _apply(self, correction: Vector, x: Vector) -> None:
        self.backend.axpy(1.0, correction, x)

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        if (equation := context.equation) is not self._equation:
            self._equation, self._sweeps = equation, 0

        def sweep() -> None:
            side = r.copy()
            self._engine.relaxer.clear()
            self._engine.sweep(self._omega(self._sweeps), None, correction, side, side.copy)

        while True:
            correction = np.zeros(self._width, x.dtype)
            self._world.guard(sweep)
            self._sweeps += 1
            self._apply(correction, x)
            yield self.A.residual(equation.b, x, r)

    def default_iterations(self) -> int:
        return max(super().default_iterations(), 10_000)


class HybridGaussSeidel(_LocalSweep):
    """Gauss-Seidel within a rank, and Jacobi between ranks."""

    name, remedy, action = GaussSeidel.name, GaussSeidel.remedy, Action.DIAGONAL


class AveragedKaczmarz(_LocalSweep):
    """Component averaging: an unknown moves by the mean of what the ranks that meet it propose."""

    name, remedy, action = Kaczmarz.name, Kaczmarz.remedy, Action.ROW
    _shares: Vector | None = None

    def _gathered(self, values: Vector) -> Vector:
        n = len(self._matrix.rows)
        self._matrix.halo.give_back(values[n:], total := values[:n].copy())
        return total

    def _apply(self, correction: Vector, x: Vector) -> None:
        if self._shares is None:
            self._shares = 1 / np.maximum(self._gathered(self._met.astype(x.real.dtype)), 1)
        x += self._shares * self._gathered(correction)
