"""Least squares within bounds.

Accelerated steps of projected gradient, in units of the columns' norms, find most of the active
bounds cheaply. The default call then solves for the free unknowns, and any that it takes out of
bounds are fixed, until x is the least point of a face of the box. If a bound's multiplier has the
wrong sign there, all begins again. Each round ends lower than the last, so no face comes twice.
"""

import math
import time
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.linalg

from .._driver.warning import warn
from .._inputs.matrices import adjoint_source
from .._methods.row_column.options import bounds_for
from .._operators.function import Functions
from .._result import Attempt, Result, Status
from .._solving.prepared import PreparedSystem
from .._solving.request import Request
from .._solving.setup import Setup
from .._types import Array
from .matrices import columns_of, row_norms, times
from .options import Fit
from .reports import amended, joined, within

_NAME = "active set"
_SAMPLES = 8  # products that measure the columns
_SETTLED = 10  # the fewest steps without a change in the active bounds that end the projections
_PROJECTIONS = 2000  # the most in one round
_SEARCHES = 12  # points that are tried on a projected path


def _norm(x: Array) -> float:
    return float(scipy.linalg.norm(x, check_finite=False))


class _Ended(Exception):
    """It holds a status and a message."""


class Bounded:
    """Solves within bounds. A `Solver` starts from its last solution."""

    def __init__(
        self, setup: Setup, fit: Fit, dtype: np.dtype[Any], earlier: "Bounded | None"
    ) -> None:
        self.setup, self.fit, self.dtype = replace(setup, reused=False, history=0), fit, dtype
        self.lower, self.upper = bounds_for(fit.bounds, setup.A.shape[1], dtype)
        A = setup.A
        self.adjoint = adjoint_source("A", A) if isinstance(A, Functions) else A.T
        self._remembers = setup.reused and setup.history != 0
        self._last: Array | None = None if earlier is None else earlier._last

    def solve(self, B: Array, X0: Array | None, request: Request) -> Result:
        """Solve for b of shape (n,) or (n, k)."""
        if B.ndim == 2:
            starts = [None] * B.shape[1] if X0 is None else X0.T
            columns = [self.solve(b, x0, request) for b, x0 in zip(B.T, starts, strict=True)]
            return joined(columns, len(self.lower), self.dtype)
        start = self._last if X0 is None and B.any() else X0
        result = _Descent(self, B, start, request).run()
        if self._remembers and result.converged:
            self._last = result.x.copy()
        return result


class _Descent:
    """One right-hand side. To the callback it passes for a driver."""

    method = SimpleNamespace(name=_NAME)
    equation = SimpleNamespace(user_norm=float)

    def __init__(self, box: Bounded, b: Array, x0: Array | None, request: Request) -> None:
        self._box, self._b, self._request = box, b.astype(box.dtype), request
        self._stopping, self._eps = request.stopping(box.dtype), float(np.finfo(box.dtype).eps)
        self._target = max(self._stopping.rtol * _norm(b), self._stopping.atol)
        norms = row_norms(box.adjoint, np.ones(len(b), box.dtype), _SAMPLES)
        self._norms = np.where(norms > 0, norms, 1).astype(box.dtype)
        self.matvecs, self.iterations, self._curvature = _SAMPLES, 0, 1.0
        self._x = self._clip(np.zeros_like(box.lower) if x0 is None else x0.astype(box.dtype))
        self._r = self._b - self._times(self._x)
        self.history = [_norm(self._r)]
        self._face: Result | None = None  # the last solve for the free unknowns
        self._doubts: list[str] = []
        self._cost = 0.0  # of the last solve that had to iterate

    def current_x(self) -> Array:
        return self._x.copy()

    def _clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self._box.lower), self._box.upper)

    def _times(self, x: Array) -> Array:
        self.matvecs += 1
        return times(self._box.setup.A, x).astype(x.dtype, copy=False)

    def _downhill(self, r: Array) -> Array:
        """Return Aᵀr in units of the columns' norms."""
        self.matvecs += 1
        return times(self._box.adjoint, r).astype(r.dtype, copy=False) / self._norms

    def _free(self) -> Array:
        return (self._box.lower < self._x) & (self._x < self._box.upper)

    def _check_limits(self) -> None:
        most = self._stopping.maxiter
        if self.iterations >= (max(10 * len(self._r), 10 * _PROJECTIONS) if most is None else most):
            raise _Ended(Status.ITERATION_LIMIT, "The iterations ran out. Raise maxiter.")
        if time.monotonic() >= self._request.deadline:
            raise _Ended(Status.TIME_LIMIT, "The time ran out. Raise time_limit.")

    def _move(self, x: Array, r: Array) -> None:
        if not math.isfinite(norm := _norm(r)):
            raise _Ended(Status.NON_FINITE, "A returned NaN or infinity, or x overflowed.")
        self._x, self._r, self.iterations = x, r, self.iterations + 1
        self.history.append(norm)
        try:
            for observer in self._request.observers:
                observer(self)  # type: ignore[arg-type]
        except StopIteration:
            raise _Ended(Status.STOPPED_BY_CALLBACK, "The callback stopped the solve.") from None

    def _project(self) -> None:
        """Take steps of FISTA, with restarts, until the active bounds settle."""
        y, s, t, free, changed = self._x, self._r, 1.0, self._free(), 0  # s is the residual of y
        for k in range(_PROJECTIONS):
            self._check_limits()
            downhill = self._downhill(s) / self._norms
            while True:
                x = self._clip(y + downhill / self._curvature)
                image, step = self._times(x - y), (x - y) * self._norms
                needed = (_norm(image) / (_norm(step) or 1.0)) ** 2
                if not needed > self._curvature:
                    break
                self._curvature = 1.2 * needed
            r, advance = s - image, x - self._x
            t = 1.0 if np.dot(step, advance * self._norms) < 0 else t
            later = (1 + math.sqrt(1 + 4 * t * t)) / 2
            y, s, t = x + (t - 1) / later * advance, r + (t - 1) / later * (r - self._r), later
            self._move(x, r)
            if (free != (free := self._free())).any():
                changed = k
            if k - changed >= max(_SETTLED, k // 4):
                return

    def _solve_face(self, free: Array) -> Array:
        """Return the least point with the other unknowns held."""
        box, x = self._box, np.where(free, 0, self._x)
        self._face, self._doubts = None, []
        if free.any():
            part = within(self._request, self._stopping.rtol, self._target, self._request.xtol)
            system = PreparedSystem(
                box.fit.setup(box.setup, columns_of(box.setup.A, free)), box.dtype
            )
            if self._cost and box.setup.free:
                system.strategy.start_with_factors(self._cost)
            self._face = system.solve(self._b - self._times(x), self._x[free], part)
            assert system.strategy.runner is not None
            self._cost = max(self._cost, system.strategy.runner.ledger.total)
            x[free], self._doubts = self._face.x, system.doubts
            self.matvecs += self._face.matvecs
        return x

    def _descend(self, free: Array) -> None:
        """Go to the least point of a face, fixing the unknowns that reach a bound on the way."""
        while True:
            self._check_limits()
            goal, start = self._solve_face(free), self._x
            x, d = self._clip(goal), goal - start
            if not (outside := x != goal).any():
                self._move(x, self._b - self._times(x))
                return
            reach = np.where(outside, (x - start) / d, np.inf)
            first = float(reach.min())
            trials = np.geomspace(1, max(first, 1e-4), _SEARCHES)
            best, fixed, least = start, outside, math.inf
            for t in [first, *trials[trials > first].tolist()]:
                point = np.where(reach <= t, x, self._clip(start + t * d))
                image, unit = self._times(point - start), self.history[-1] or 1.0
                # This is the change in ‖r‖², which the difference of two norms would lose.
                if (rise := np.dot(image / unit, (image - 2 * self._r) / unit)) < least:
                    best, fixed, least = point, reach <= t, rise
            self._move(best, self._b - self._times(best))
            free = free & ~fixed

    def _optimise(self) -> tuple[Status, str]:
        box, faces, rtol = self._box, set(), self._stopping.rtol
        self._project()
        free = self._free()
        while True:
            self._descend(free)
            downhill, free, norm = self._downhill(self._r), self._free(), self.history[-1]
            movable = np.where(downhill > 0, self._x < box.upper, self._x > box.lower)
            slopes = abs(downhill) * movable
            rounding = 10 * self._eps * (_norm(self._b) + _norm(self._norms * self._x))
            # Even a slope within the tolerance may hide a long way down, if A is ill-conditioned.
            wrong = ~free & (slopes > max(rounding, slopes[free].max(initial=0)))
            face = hash((free.tobytes(), (self._x == box.upper).tobytes()))
            if norm <= self._target or not wrong.any() or face in faces:
                break
            faces.add(face)
            if wrong.sum() > 1000000:
                self._project()
                free = self._free()
            else:
                free = free | wrong
        last, slope = self._face, slopes.max(initial=0)
        if last is not None and not (last.converged or last.status is Status.INCONSISTENT):
            return last.status, f"For the unknowns that are free: {last.message}"
        if norm <= self._target:
            return (
                Status.CONVERGED,
                f"The true relative residual is {norm / (_norm(self._b) or 1):.2e}.",
            )
        gradient = f"The projected gradient is {slope / norm:.2e} of its terms."
        if slopes[~free].max(initial=0) <= max(rtol * norm, rounding, slopes[free].max(initial=0)):
            return Status.LEAST_SQUARES, f"Found the least squares within the bounds. {gradient}"
        return Status.STAGNATED, f"The active bounds do not settle. {gradient} Raise rtol, or damp."

    def run(self) -> Result:
        try:
            status, message = self._optimise()
        except _Ended as ended:
            (status, message), self._face = ended.args, None
            if status is not Status.NON_FINITE:
                self.history[-1] = _norm(self._b - self._times(self._x))
        if status.success and self._doubts:
            warn(f"Among the free unknowns: {self._doubts[0]}", scipy.linalg.LinAlgWarning)
        x, box, norm = self._x, self._box, self.history[-1]
        attempt = Attempt(_NAME, None, None, status, message, self.iterations, self.matvecs, norm)
        facts = {
            key: value for key, value in vars(attempt).items() if key not in ("m", "preconditioner")
        }
        return amended(
            Result(x, 0, **facts),
            x,
            residuals=np.array(self.history),
            attempts=(attempt,),
            error_estimate=None if self._face is None else self._face.error_estimate,
            active_bounds=np.where(x == box.lower, -1, x == box.upper).astype(np.int8),
        )
