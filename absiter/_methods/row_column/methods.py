"""Gauss-Seidel, Kaczmarz and De la Garza."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..._backend.caching import cached_property
from ..._backend.kernels.relaxation.single import Bounds
from ..._inputs.arguments import choice, count, non_negative
from ..._operators import MatrixOperator, Operator, System
from ..._operators.equation import Equation
from ..._operators.lines import DEFAULT_MEMORY_LIMIT, columns_of
from ..._operators.scaling import times_power
from ..._types import Vector
from ..base import Context, Method, Traits
from ..window import KEEP_RULES, window_size
from .acceleration import accelerated
from .actions import Action
from .engine import SweepEngine, SweepOptions
from .options import checked_bounds, refuse_together, schedule
from .orders import FIXED

_ESTIMATED_FROM = 200_000  # entries of A from which not every sweep is followed by a product
_MEASURED_EVERY = 12


class Sweep(Method):
    """One iteration is one sweep, which for a symmetric order goes there and back."""

    action: ClassVar[Action]
    _traits = Traits(sweeps=True, shares_products=False, stall_steps=5)

    def __init__(
        self,
        system: System,
        *,
        m: int = 1,
        keep: str = "last",
        order: Any = None,
        rng: Any = None,
        omega: Any = 1.0,
        bounds: Any = None,
        noise: float = 0.0,
        tau: float = 1.0,
        extended: bool = False,
        accelerate: bool = False,
        threaded: bool = False,
        memory_limit: int = DEFAULT_MEMORY_LIMIT,
    ) -> None:
        super().__init__(system)
        order = ("symmetric" if accelerate else "forward") if order is None else order
        name = order if isinstance(order, str) else "a list"
        most = self.A.shape[self.action is not Action.ROW] if name is order else np.size(order)
        self.m: int = (
            window_size(m, most) if name is order or keep == "restart" else count("m", m, 1)
        )
        restarted = choice("keep", keep, KEEP_RULES) == "restart"
        if extended and self.action is not Action.ROW:
            raise ValueError(f"extended=True is an option of kaczmarz, not of {self.name}")
        self._refuse(name, restarted, omega, bounds, extended, accelerate, threaded)
        self._omega, self._accelerate = schedule(omega), accelerate
        self._bounds = None if bounds is None else checked_bounds(bounds, system)
        atol = non_negative("tau", tau) * non_negative("noise", noise)

        random = np.random.default_rng(rng) if name in ("shuffled", "random") else None
        self._memory_limit = count("memory_limit", memory_limit)
        layout = SweepOptions(self.m, restarted, order, random, threaded, self._memory_limit)
        self._engine = SweepEngine(system, self.action, layout)
        self._columns: SweepEngine | None = None
        if extended:
            layout = replace(
                layout, m=1, order="forward" if name in ("a list", "greedy") else order
            )
            self._columns = SweepEngine(replace(system, M=None), Action.COLUMN, layout)
        self._y = system.vector() if self.M is not None and not self._engine.by_rows else None
        self._equation: Equation | None = None
        least_squares = self._traits.least_squares or bool(extended)
        self._traits = self._traits._replace(
            least_squares=least_squares,
            modified=bounds is not None and self.action is Action.COLUMN,
            bounded=bounds is not None,
            atol=atol,
            # The residuals of CG may rise for a long time.
            stall_steps=0 if accelerate and not least_squares else self._traits.stall_steps,
        )

    def _refuse(
        self,
        order: str,
        restarted: bool,
        omega: Any,
        bounds: Any,
        extended: bool,
        accelerate: bool,
        threaded: bool,
    ) -> None:
        by_columns = self.action is not Action.ROW
        given = {
            "bounds": bounds is not None,
            "extended": extended,
            "accelerate": accelerate,
            "threaded": threaded,
            "order='greedy'": order == "greedy",
            "an order that is not symmetric": order != "symmetric",
            "this order": order not in FIXED,
            "a schedule for omega": callable(omega) or np.size(omega) > 1,
            "M": self.M is not None,
            "a preconditioner M": self.M is not None and by_columns,
            "m > 1": self.m > 1,
            "m > 1 without keep='restart'": self.m > 1 and not restarted,
            "blocks of unknowns (m > 1)": self.m > 1 and by_columns,
        }
        conflicts = {
            "bounds": [
                "m > 1 without keep='restart'",
                "blocks of unknowns (m > 1)",
                "a preconditioner M",
                "order='greedy'",
            ],
            "accelerate": [
                "bounds",
                "extended",
                "M",
                "m > 1 without keep='restart'",
                "a schedule for omega",
            ],
            "an order that is not symmetric": ["accelerate"],
            "threaded": ["m > 1", "M", "this order"],
            "order='greedy'": ["m > 1"],
        }
        pairs = ((first, second) for first, others in conflicts.items() for second in others)
        refuse_together(self.name, given, *pairs)

    def feasible(self, x0: Vector | None) -> Vector | None:
        if self._bounds is None:
            return x0
        return np.clip(np.zeros_like(self._bounds[0]) if x0 is None else x0, *self._bounds)

    def _begin(self, equation: Equation) -> None:
        """Set what lasts from run to run of one equation."""
        self._equation, self._sweeps = equation, 0
        self._box: Bounds = None
        if self._bounds is not None:
            lower, upper = (times_power(side, equation.x_exponent) for side in self._bounds)
            self._box = lower, upper
        if self._columns is not None:  # this tends to the part of b that no x can reach
            self._unreachable = equation.b.copy()

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        if context.equation is not self._equation:
            self._begin(context.equation)
        if self._accelerate:
            return accelerated(self.system, self.action, self._from_zero, x, r)
        self._engine.relaxer.clear()
        return self._by_rows(x, r, context) if self._engine.by_rows else self._by_columns(x, r)

    def _next_omega(self) -> float:
        self._sweeps += 1
        return self._omega(self._sweeps - 1)

    def _from_zero(self, r: Vector) -> Vector:
        x = np.zeros(self.A.shape[1], r.dtype)
        self._engine.sweep(self._omega(0), None, x, r.copy(), r.copy)
        return x

    def _by_columns(self, x: Vector, r: Vector) -> Iterator[float]:
        y = x if self._y is None else self._y
        if y is not x:
            y.fill(0)
        while True:
            self._engine.sweep(self._next_omega(), self._box, y, r, r.copy)
            yield self.backend.norm(r)

    def _by_rows(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        """The residuals that a sweep meets on its way fall in step with the true one.

        For a large A they stand in for it, scaled by the last measured ratio, until the end nears.
        """
        A, floor = self.A, context.floor
        side = b = context.equation.b
        small = A.matrix is not None and A.matrix.size < _ESTIMATED_FROM
        always = small or self._columns is not None or (A.matrix is None and self._engine.stored)
        ratio, due = 0.0, self._sweeps + 1

        def residual() -> Vector:
            A.residual(side, x, r)
            return r

        while True:
            if self._columns is not None:
                z = self._unreachable
                self._columns.sweep(1.0, None, np.zeros_like(x), z, z.copy)
                side = b - z
            met = math.sqrt(self._engine.sweep(self._next_omega(), self._box, x, side, residual))
            norm = ratio * met
            if always or self._sweeps >= due or not norm > 1.5 * floor:
                norm = A.residual(b, x, r)
                ratio, due = met and norm / met, self._sweeps + min(self._sweeps, _MEASURED_EVERY)
            yield norm

    def complete(self, x: Vector) -> None:
        if self._y is not None:
            self.backend.axpy(1.0, self.system.precondition(self._y, self.system.vector()), x)

    def restrict_gradient(self, gradient: Vector, x: Vector) -> float:
        if self._bounds is not None and self._equation is not None and self._box is not None:
            lower, upper = self._box
            gradient[((x <= lower) & (gradient < 0)) | ((x >= upper) & (gradient > 0))] = 0
        return 0.0

    def default_iterations(self) -> int:
        return max(super().default_iterations(), 10_000)

    def diagnose(self) -> str | None:
        if self._traits.atol and self.action is Action.ROW:
            return "On noisy data the residual levels off above the noise unless omega is small."
        if self._bounds is not None:
            return "The bounds may exclude every solution; x is within them."
        return None


class GaussSeidel(Sweep):
    """Truncated implicit LU: z = v = eᵢ."""

    name = "gauss_seidel"
    action = Action.DIAGONAL
    _traits = Sweep._traits._replace(minimises="energy")
    remedy = (
        "Gauss-Seidel may diverge unless A is positive definite or strictly diagonally dominant; "
        "kaczmarz and de_la_garza converge for any nonsingular A, and method='auto' is usually "
        "faster."
    )


class Kaczmarz(Sweep):
    """Truncated Huang: z = row i, v = eᵢ."""

    name = "kaczmarz"
    action = Action.ROW
    _traits = Sweep._traits._replace(square=False, minimises="error")
    remedy = (
        "If the equations may be inconsistent, pass extended=True; otherwise try a larger m with "
        "keep='restart', or method='auto'."
    )


class DeLaGarza(Sweep):
    """Truncated implicit QR: z = eᵢ, v = Ap."""

    name = "de_la_garza"
    action = Action.COLUMN
    _traits = Sweep._traits._replace(square=False, least_squares=True)
    remedy = "Try a larger m with keep='restart', or method='auto'."

    @cached_property
    def stored_copy(self) -> Operator | None:
        if (columns := columns_of(self.A, None, self._memory_limit).stored) is None:
            return None
        copy = MatrixOperator("A", columns.T.tocsr(), self.backend)
        copy.calibrate(1.0, 1.0)
        return copy
