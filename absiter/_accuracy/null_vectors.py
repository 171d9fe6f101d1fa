"""Null vectors of A, from a method that solves with it: v − d is one if A d = A v."""

import math

import numpy as np
import scipy.sparse

from .._auto.scalings import row_scales
from .._backend.caching import cached_property
from .._driver import Driver
from .._operators.probes import fill_random
from .._structure.backward_error import BackwardError, shares
from .._types import Array, Vector
from .corrector import Corrector

_PASSES = 4
_GAIN = 0.8  # the factor by which a bound has to fall, for a further pass
_STEPS, _IMPROVEMENT = 12, 30  # of steepest descent on a bound, and the most that they may gain
_NULL = 50  # in units of eps, the backward error to which each equation of A n = 0 has to hold
# A random vector has a part of about 0.3 along any direction, and less than this once in 1,000.
_MISSED = 4e-4


class Unresolved(Exception):
    """The method has left a vector that is neither negligible nor a null vector."""


class NullVectors:
    """Takes and gives vectors in the user's units, and measures them in those of even columns."""

    def __init__(self, corrector: Corrector, outer: Driver) -> None:
        self._corrector, self._outer, self._strategy = corrector, outer, corrector.strategy
        self._system, self._backend = corrector.strategy.system, outer.system.backend
        sizes = corrector.magnitudes.column_sizes
        self._scales = 1.0 if corrector.scales is None else corrector.scales.columns
        # No method moves the unknown of an empty column, so it is left out.
        self.units: Array = self._scales * shares(np.ones(len(sizes)), sizes)
        self._sizes = sizes / self._scales
        self.noise = self._backend.eps**0.4  # the share of a null vector that may be rounding

    @cached_property
    def metric(self) -> Array:
        """The weights w for which the method is likely to give the d of least Σ|dᵢ|²/wᵢ."""
        magnitudes, method = self._corrector.magnitudes, self._strategy.method
        own = None
        if not self._strategy.dense and method and method.M and magnitudes.matrix is not None:
            own = row_scales(scipy.sparse.csr_array(magnitudes.matrix).T)
        return (self._scales * (1.0 if own is None else own) * (self.units > 0)) ** 2

    def length(self, v: Vector) -> float:
        """Return ‖v‖ in even units."""
        return float(np.linalg.norm(self._sizes * v))

    def null_share(self, x: Vector, goal: float) -> float:
        """Return a bound on the share of x that is null, or infinity without sparse factors.

        It is ‖x − Aᴴy‖ / ‖x‖, which holds for any y, however wrong the factors that gave it.
        """
        strategy, system, backend = self._strategy, self._system, self._backend
        if strategy.dense or not strategy.factored:
            return math.inf
        assert strategy.method is not None and strategy.method.M is not None
        left, length = (self._scales * x).astype(x.dtype), backend.norm(x) or math.inf

        def share() -> float:
            return float(np.linalg.norm(left / self._scales)) / length

        before = math.inf
        for k in range(_STEPS):  # the shift of the factors leaves a part of the weakest modes
            if k >= 2 and not goal < share() < _GAIN * before:
                break
            before, y = share(), strategy.method.M.adjoint(left, system.image())
            left = left - system.A.adjoint(y, system.vector())
        # The factors weight the unknowns, so a y for the user's own norm may do much better.
        for _ in range(_STEPS if goal < share() < _IMPROVEMENT * goal else 0):
            gradient = system.A.apply((left / self._scales**2).astype(x.dtype), system.image())
            d = system.A.adjoint(gradient, system.vector())
            left -= backend.norm(gradient) ** 2 / (np.linalg.norm(d / self._scales) ** 2 or 1) * d
        return share()

    def sample(self, seed: int) -> Vector | None:
        """Return the null part of a random vector, or None if A has full column rank."""
        z = fill_random(self._system.vector(), 100 + seed)
        return self.part_of(self.units * z, _MISSED)

    def part_of(self, v: Vector, negligible: float) -> Vector | None:
        """Return the null vector that the method leaves of v, unless its length is negligible."""
        backend, system = self._backend, self._system
        for _ in range(_PASSES):
            own = (v / self._scales).astype(backend.dtype)
            v = self._scales * (own - self._solve(own, negligible))
            if (length := self.length(v)) <= negligible:
                return None
            # The unit of a short column would magnify the rounding in its entry.
            cleaned = np.where(abs(self._sizes * v) > backend.eps ** (2 / 3) * length, v, 0)
            for n in cleaned, v:
                own = (n / self._scales).astype(backend.dtype)
                image = system.A.apply(own, system.image())
                errors = BackwardError(self._corrector.magnitudes, 0 * image, own, image)
                if np.isfinite(length) and errors.lenient.max() <= _NULL * backend.eps:
                    return n
            v = cleaned
        raise Unresolved

    def _solve(self, v: Vector, negligible: float) -> Vector:
        """Solve A d = A v, in the method's units, until only rounding or little of v is left."""
        system, backend, outer = self._system, self._backend, self._outer
        b, due = system.A.apply(v, system.image()), negligible / self.length(self._scales * v)
        floor = backend.eps * float(np.linalg.norm(self._corrector.magnitudes.rows(abs(v), 1)))

        def look(inner: Driver) -> None:
            nonlocal due
            if (share := inner.history[-1] / inner.history[0]) <= due:
                if (left := self.length(self._scales * (v - inner.balanced_x()))) <= negligible:
                    raise StopIteration
                due = share * max(0.1, negligible / left)

        with outer.allow(4 * outer.iterations + 200) as steps:
            if not (steps.left and (self._strategy.dense or self._strategy.method)):
                raise Unresolved
            goal = max(backend.eps**0.6 * backend.norm(b), floor / 4)
            inner = outer.auxiliary(b, goal, steps, system)
            inner.after_step = [look]
            self._strategy.attempt(inner)
            steps.spent += inner.iterations
        return inner.balanced_x()
