"""One way to solve A d = r for a correction: a strategy, on A itself or on a scaled A."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._auto.strategy import Strategy
from .._backend.caching import cached_property
from .._driver import Driver, Stopping
from .._driver.correction import RefiningDriver
from .._operators import System
from .._operators.probes import fill_random, norm_from_below
from .._result import Status
from .._structure.magnitudes import Magnitudes, magnitudes_of
from .._structure.scaling import Scales
from .._types import Vector
from .candidate import Candidate
from .estimate import Extrapolation, preconditioned_step
from .signs import Constants
from .trial import Sensitivity, run_trial


@dataclass(frozen=True)
class Correction:
    """The step d, how its solve ended, and the share of d that is likely to be wrong."""

    d: Vector
    status: Status
    inaccuracy: float


class Corrector:
    """Takes r and gives d in the balanced units of the user's system."""

    def __init__(self, system: System, strategy: Strategy, scales: Scales | None = None) -> None:
        self._system, self.strategy, self.scales = system, strategy, scales
        self._trial: tuple[object, Sensitivity] | None = None  # with the method that it tried

    @property
    def magnitudes(self) -> Magnitudes:
        """The sizes of the entries of the strategy's matrix, as well as they are known."""
        runner = self.strategy.runner
        return runner.known.A.magnitudes if runner else self._own_magnitudes

    @cached_property
    def _own_magnitudes(self) -> Magnitudes:
        return magnitudes_of(self.strategy.system.A)

    @cached_property
    def constants(self) -> Constants:
        """What that matrix does to a constant."""
        return Constants(self.magnitudes)

    @property
    def sensitivity(self) -> Sensitivity | None:
        """What a trial has shown of the present method. It holds for any right-hand side."""
        return self._trial[1] if self._trial and self._trial[0] is self.strategy.method else None

    def run_trial(self, outer: Driver, steps: int) -> None:
        """Find the `sensitivity`."""
        strategy = self.strategy
        with self.counting():
            found = run_trial(outer, strategy.system, self.magnitudes, strategy.attempt, steps)
        self._trial = strategy.method, found

    def hidden_error(self, x: Candidate) -> float:
        """Return the relative error that the residual of x may hide, going by the trial."""
        assert self.sensitivity is not None
        errors, backend = x.errors, self._system.backend
        amplification, length = self.sensitivity.amplification, self._length(x.errors.x)
        if not x.least_squares:
            noise = backend.eps * backend.norm(self.weighted(errors.b))
            return amplification * (backend.norm(self.weighted(errors.r)) + noise) / length
        r, noise = errors.r, 0.0
        if x.remainder is not None:
            r, noise = x.remainder, backend.norm(self.weighted(errors.noise()))
        gradient = self.strategy.system.A.adjoint(self.weighted(r), np.empty_like(errors.x))
        return amplification * (amplification * backend.norm(gradient) + noise) / length

    def probed_error(self, x: Candidate) -> float:
        """Return that error going by the probe of fresh sparse factors, or else infinity."""
        strategy, runner = self.strategy, self.strategy.runner
        if not (runner and runner.built and strategy.exact) or strategy.dense or self.scales:
            return math.inf
        factors, errors = runner.built.M, x.errors
        if self._system.A.gain != 1 or self._system.A.matrix is None or not factors.is_reliable:
            return math.inf
        return max(float(factors.errors(errors.x, errors.r)[1]), errors.backend.eps)

    def rounding_of_factors(self, x: Candidate) -> float:
        """Return the relative error that dense factors of a rectangular A may leave (Wedin)."""
        backend, (size, inverse) = self._system.backend, self._dense_norms
        residual = backend.norm(self.weighted(x.errors.r)) if x.least_squares else 0.0
        return backend.eps * size * inverse * (1 + inverse * residual / self._length(x.errors.x))

    @cached_property
    def _dense_norms(self) -> tuple[float, float]:
        """Estimates of ‖A‖ and ‖A⁺‖, in the strategy's units."""
        dense, backend = self.strategy.dense, self._system.backend
        assert dense is not None
        inner = Driver(dense.system, fill_random(dense.system.image(), 7), None, Stopping(0.5, 0.0))
        inner.explains = inner.diagnoses = False
        inner.attempt(dense)
        return norm_from_below(dense.A), 4 * backend.norm(inner.balanced_x())

    def _length(self, x: Vector) -> float:
        """Return ‖x‖ in the strategy's units."""
        scaled = x if self.scales is None else (x / self.scales.columns).astype(x.dtype)
        return self._system.backend.norm(scaled) or math.inf

    @contextlib.contextmanager
    def counting(self) -> Iterator[None]:
        """Put the products with a scaled copy down to A."""
        A, copy = self._system.A, self.strategy.system.A
        own, copied = A.products, copy.products
        yield
        if A.products == own:
            A.products += copy.products - copied

    @property
    def weights_rows(self) -> bool:
        """Whether it would lead to another least-squares solution than the user's."""
        if self.scales is None:
            return False
        backend, rows = self._system.backend, self.scales.rows
        return backend.largest(rows) > backend.least(float(rows.min(initial=np.inf)))

    @property
    def finds_least_norm(self) -> bool:
        """Whether it is a direct method that keeps to the user's units."""
        even = self.scales is None or (np.ptp(self.scales.columns) == 0 and not self.weights_rows)
        return bool(even and self.strategy.dense_first)

    def weighted(self, r: Vector) -> Vector:
        """Return r as the strategy sees it."""
        return r if self.scales is None else (self.scales.rows * r).astype(r.dtype)

    def _unscaled(self, d: Vector) -> Vector:
        if self.scales is None:
            return d / self._system.A.gain
        return (self.scales.columns * d).astype(d.dtype)

    def _inner(self, r: Vector, stopping: Stopping) -> Driver:
        system = self.strategy.system
        return Driver(system, self.weighted(r), None, stopping, system.A.products)

    def solve(
        self, outer: RefiningDriver, r: Vector, rtol: float, coming: int, steps: int | None = None
    ) -> Correction:
        """Solve to a tolerance. Given a number of `steps`, only the present method is tried."""
        limits = [each for each in (outer.steps_left(), steps) if each is not None]
        stopping = replace(outer.stopping, rtol=rtol, atol=0.0, maxiter=min(limits, default=None))
        inner = self._inner(r, stopping)
        inner.after_step = [extrapolation := Extrapolation(inner)]
        label = "" if self.scales is None else "equilibration"
        followed = outer.following(inner, lambda: self._unscaled(inner.current_x()), label)
        with self.counting(), followed:
            if steps is None or not (self.strategy.dense or self.strategy.method):
                self.strategy.run(inner, coming, outer.stopping.maxiter != 0)
            else:
                self.strategy.attempt(inner)
        result = inner.result()
        left = inner.iterate.norm / (inner.equation.norm or 1.0)
        status = result.status
        if inner.at_floor:  # it has done what can be done
            exact = inner.iterate.norm <= inner.iterate.rounding()
            status, left = Status.CONVERGED if exact else Status.LEAST_SQUARES, rtol
        left = rtol if status is Status.LEAST_SQUARES else left
        inaccuracy = max(inner.error_estimate or extrapolation.estimate(inner) or 0.0, left)
        return Correction(self._unscaled(result.x), status, inaccuracy)

    def approximate(self, r: Vector) -> Vector | None:
        """Return d from one use of the factors or of a good preconditioner, if there is either."""
        if (dense := self.strategy.dense) is not None:
            inner = self._inner(r, Stopping(0.5, 0.0))
            inner.attempt(dense)
            return self._unscaled(inner.result().x)
        if (method := self.strategy.method) is None:
            return None
        d = preconditioned_step(method.system, np.ascontiguousarray(self.weighted(r)))
        return None if d is None else self._unscaled(d * method.A.gain)
