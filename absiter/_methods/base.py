"""What the driver asks of a method."""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

from .._backend.caching import cached_property
from .._operators import Operator, System
from .._operators.equation import Equation
from .._structure.symmetry import is_hermitian
from .._types import Scalar, Vector
from .small import small_matrix


class Breakdown(Exception):
    """The recurrence cannot go on. The argument names the quantity that vanished."""


class NonFinite(Exception):
    """A NaN or an infinity reached a coefficient, and has not been let into x."""


def quotient(numerator: Scalar, denominator: Scalar, name: str) -> Scalar:
    """Divide by the quantity called `name`, or end the run."""
    if not denominator:
        raise Breakdown(f"{name} = 0")
    value = numerator / denominator
    if not cmath.isfinite(value * denominator):  # NaN if either of them is not finite
        raise NonFinite
    return value


class Context(NamedTuple):
    """What a method is told about one run. The defaults suit a caller that looks at every step."""

    equation: Equation
    # The norms at which the run will be ended, for methods that can stop within a step or a batch.
    floor: float = 0.0
    ceiling: float = math.inf
    batch: int = 1  # the steps that may be taken before any is yielded
    compiled_loops: bool = True  # whether a batch may be taken in one compiled loop


class Traits(NamedTuple):
    """What the layers above may assume of a method. They are fixed once it is constructed."""

    square: bool = True  # needs as many equations as unknowns
    least_squares: bool = False  # tends to a least-squares solution where there is no other
    modified: bool = False  # solves a damped or bounded least-squares problem, for any shape
    bounded: bool = False  # keeps x within bounds
    iterates: bool = True  # its work counts towards maxiter
    sweeps: bool = False  # an iteration is a sweep
    shares_products: bool = True  # several right-hand sides can share their products with A
    randomized: bool = False  # another run from the same x takes other steps
    # What never grows from step to step: the "error", the "energy" of the error, or the "residual".
    minimises: str | None = None
    guesses_norm: bool = False  # yields ‖r‖ only in proportion to some other norm
    atol: float = 0.0  # a tolerance of its own, in the user's units
    # A run ends when `stall_steps` iterations have not taken the share `least_gain` off ‖r‖.
    stall_steps: int = 0  # never
    least_gain: float = 0.0

    def as_least_squares(self) -> "Traits":
        """Return the traits under an M that leads the method to a least-squares solution.

        It has no estimate of Aᴴr, so the driver should look as soon as r levels off.
        """
        return self if self.least_squares else self._replace(least_squares=True, stall_steps=1)


class Method(ABC):
    """A recurrence with its workspace. Its options are the keyword-only parameters of ``__init__``.

    A *run* is one pass through `steps`. When it ends, by itself or because the driver has seen
    enough, the driver calls `finish`, recomputes r, and either stops or starts another run.

    Only a method assigns its attributes. It is told what it needs by its constructor and by the
    `Context` of each run.
    """

    name: str
    m: int | None = None
    remedy: ClassVar[str] = "Try a preconditioner M, or method='auto'."
    estimates_error: ClassVar[bool] = False  # it has an `error_norm`
    hermitian: ClassVar[bool] = False  # it needs a Hermitian A
    recycles: ClassVar[bool] = False  # it has something to hand on, to `inherit`
    _traits = Traits()  # of the class, or as its constructor replaces them
    _loop_matrix: Any = None
    _counted = 0  # the products with A when `_small` was last asked for

    # What a method may report of the step that it has just yielded:
    optimality: float = math.inf  # its own value of ‖Aᴴr‖ / (‖A‖‖r‖)
    near_null: bool = False  # r is all but a null vector of A, so x may yet be lost in rounding

    def __init__(self, system: System) -> None:
        self.system, self.backend = system, system.backend
        self.A, self.M = system.A, system.M
        rows, columns = system.shape
        if rows != columns and self._traits.square:
            raise ValueError(
                f"{self.name} needs a square A, but its shape is {system.shape}; "
                "lsqr, lsmr, craig, kaczmarz, de_la_garza and method='auto' take any shape"
            )

    @property
    def traits(self) -> Traits:
        """What the layers above may assume of this method."""
        return self._traits

    @property
    def _small(self) -> Any:
        """A as the compiled loops take it, or None. They may be worth loading by a later run."""
        if self._loop_matrix is None:
            steps, self._counted = self.A.products - self._counted, self.A.products
            self._loop_matrix = small_matrix(self.system, steps)
        return self._loop_matrix

    @cached_property
    def stored_copy(self) -> Operator | None:
        """A with an adjoint, from a method that reads the entries of an operator that has none."""
        return None

    @abstractmethod
    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        """Improve x in place, given r = b − Ax, and yield ‖r‖ after each iteration.

        r may be overwritten with anything.
        """

    def complete(self, x: Vector) -> None:  # noqa: B027
        """Add to x, or to a copy of it, whatever part of the correction is still held back."""

    def inherit(self, earlier: "Method") -> None:  # noqa: B027
        """Take over what a method has learnt of other values of A."""

    def finish(self, x: Vector) -> None:
        """End the run."""
        self.complete(x)

    def feasible(self, x0: Vector | None) -> Vector | None:
        """Return the point nearest to the user's x0 that the method may start from."""
        return x0

    def restrict_gradient(self, gradient: Vector, x: Vector) -> float:
        """Turn Aᴴr into the gradient of a modified problem, and return the norm of any penalty."""
        return 0.0

    def error_norm(self, norms: Sequence[float], equation: Equation) -> float:
        """Estimate ‖x − x*‖ from the steps that left these residuals; infinity if unknown."""
        return math.inf

    def condition_estimate(self) -> float:
        """Estimate the condition number of AM from the steps of this run; infinity if unknown."""
        return math.inf

    def default_iterations(self) -> int:
        """Return the limit that applies when the user sets none."""
        return max(10 * max(self.system.shape), 1000)

    def has_descended(self, growth: float, iterations: int) -> bool:
        """Tell whether the error can have fallen while the residual grew by this factor."""
        minimises = self._traits.minimises
        if minimises == "energy":  # the factor is at most the root of A's condition number
            return growth < self.backend.eps**-0.5 and is_hermitian(self.A)
        return minimises == "error"

    def diagnose(self) -> str | None:
        """After a failure, name a property of A or M that the method needs and they lack."""
        return None
