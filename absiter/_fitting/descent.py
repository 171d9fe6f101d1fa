"""The descent to the least squares within bounds.

Accelerated steps of projected gradient find most of the active bounds cheaply. The default call
then solves for the free unknowns, and any that it takes out of bounds are fixed, until x is the
least point of a face of the box. Bounds whose multipliers have the wrong sign there are released.
Each round ends lower than the last, so no face comes twice. The first rounds are solved roughly.
"""

import math
import time
from types import SimpleNamespace

import numpy as np
import scipy.linalg

from .._accuracy.acceptance import error_tolerance
from .._operators.deadline import OutOfTime
from .._result import Attempt, Result, Status
from .._solving.request import Request
from .._types import Array
from .box import Box
from .faces import Faces
from .reports import amended, within

_NAME = "active set"
_SETTLED = 10  # the fewest steps without a change in the active bounds that end the projections
_PROJECTIONS = 2000  # the most that are made
_SEARCHES = 8  # points that are tried on a projected path
_ROUGH = 1e4, 1e2, 1  # the multiples of rtol to which faces are solved before x is checked
_ROUNDING = 10  # of a slope, in units of eps times the terms of the residual
_OVERFLOW = Status.NON_FINITE, "A returned NaN or infinity, or x overflowed."
_LATE = Status.TIME_LIMIT, "The time ran out. Raise time_limit."


def _norm(x: Array) -> float:
    return float(scipy.linalg.norm(x, check_finite=False))


class _Ended(Exception):
    """It holds a status and a message."""


class Descent:
    """One right-hand side. To the callback it passes for a driver."""

    method = SimpleNamespace(name=_NAME)
    equation = SimpleNamespace(user_norm=float)

    def __init__(self, box: Box, faces: Faces, b: Array, request: Request, counted: int) -> None:
        """So many of the box's products have been `counted` for earlier solves."""
        self._box, self._faces, self._b, self._request = box, faces, b.astype(box.dtype), request
        self._stopping, self._products = request.stopping(box.dtype), -counted
        self._target = max(self._stopping.rtol * _norm(b), self._stopping.atol)
        self._x, self._r = np.zeros_like(box.lower), self._b
        self._face: Result | None = None  # the last solve for the free unknowns
        self._estimate: float | None = None
        self._eps, self.iterations = float(np.finfo(box.dtype).eps), 0
        self.history: list[float] = []
        self.doubts: list[str] = []

    @property
    def matvecs(self) -> int:
        """The products so far, with those of the faces."""
        return self._products + self._box.count

    def current_x(self) -> Array:
        """Return a copy of the iterate."""
        return self._x.copy()

    def _residual(self, x: Array) -> Array:
        return self._b - self._box.times(x)

    def _check_limits(self) -> None:
        most = self._stopping.maxiter
        if self.iterations >= (10 * max(len(self._x), _PROJECTIONS) if most is None else most):
            raise _Ended(Status.ITERATION_LIMIT, "The iterations ran out. Raise maxiter.")
        if time.monotonic() >= self._request.deadline:
            raise _Ended(*_LATE)

    def _move(self, x: Array, r: Array) -> None:
        if not math.isfinite(norm := _norm(r)):
            raise _Ended(*_OVERFLOW)
        self._x, self._r, self.iterations = x, r, self.iterations + 1
        self.history.append(norm)
        try:
            for observer in self._request.observers:
                observer(self)  # type: ignore[arg-type]
        except StopIteration:
            raise _Ended(Status.STOPPED_BY_CALLBACK, "The callback stopped the solve.") from None

    def _project(self) -> None:
        """Take steps of FISTA, with restarts, until the active bounds settle."""
        box, curvature, changed = self._box, 1.0, 0
        y, s, t, free = self._x, self._r, 1.0, box.inside(self._x)  # s is the residual of y
        for k in range(min(_PROJECTIONS, _SETTLED + len(y))):
            self._check_limits()
            downhill = box.downhill(s) / box.norms
            while True:
                x = box.clip(y + downhill / curvature)
                image, step = box.times(x - y), (x - y) * box.norms
                length = _norm(step) or 1.0
                if not (needed := np.square(_norm(image) / length)) > curvature:
                    break
                curvature = 1.2 * float(needed)
            r, advance = s - image, x - self._x
            t = 1.0 if np.dot(step / length, advance * box.norms) < 0 else t
            later = (1 + math.sqrt(1 + 4 * t * t)) / 2
            y, s, t = x + (t - 1) / later * advance, r + (t - 1) / later * (r - self._r), later
            self._move(x, r)
            if (free != (free := box.inside(x))).any():
                changed = k
            if k - changed >= max(_SETTLED, k // 8):
                return

    def _least_point(self, free: Array, slack: float | None) -> Array:
        """Solve with the other unknowns held: unchecked to a multiple of rtol, or else in full."""
        x, self._face, self.doubts = np.where(free, 0, self._x), None, []
        if free.any():
            rtol, xtol = self._stopping.rtol * (slack or 1), None if slack else self._request.xtol
            b = self._residual(x)
            if not np.isfinite(b).all():
                raise _Ended(*_OVERFLOW)
            part = within(self._request, rtol, self._target, xtol)
            self._face, self.doubts = self._faces.solve(free, b, self._x[free], part, not slack)
            x[free], self._products = self._face.x, self._products + self._face.matvecs
            if self._face.status is Status.TIME_LIMIT:
                raise _Ended(*_LATE)
        return x

    def _descend(self, free: Array, slack: float | None) -> None:
        """Go to the least point of a face, fixing the unknowns that reach a bound on the way."""
        box = self._box
        while True:
            self._check_limits()
            goal, start = self._least_point(free, slack), self._x
            x, d = box.clip(goal), goal - start
            if not (outside := x != goal).any():
                self._move(x, self._residual(x))
                return
            reach = np.where(outside, (x - start) / d, np.inf)
            first, unit = float(reach.min()), self.history[-1] or 1.0
            trials = np.geomspace(1, max(first, 1e-3), _SEARCHES)
            best, fixed, least = start, outside, math.inf
            for t in [first, *trials[trials > first].tolist()]:
                point = np.where(reach <= t, x, box.clip(start + t * d))
                image = box.times(point - start) / unit
                # This is the change in ‖r‖², which the difference of two norms would lose.
                if (rise := np.dot(image, image - 2 * self._r / unit)) < least:
                    best, fixed, least = point, reach <= t, rise
            self._move(best, self._residual(best))
            free = free & ~fixed

    def _rounding(self) -> float:
        terms = _norm(self._b) + _norm(self._box.norms * self._x)
        return _ROUNDING * self._eps * terms

    def _settle(self, slack: float | None) -> Array:
        """Go from face to face until no bound is to be released, and return the slopes there."""
        box, seen, free = self._box, set(), self._box.inside(self._x)
        while True:
            self._descend(free, slack)
            slopes, free = box.slopes(self._x, self._r), box.inside(self._x)
            # Even a slope within the tolerance may hide a long way down, if A is ill-conditioned.
            wrong = ~free & (slopes > slopes[free].max(initial=self._rounding()))
            face = hash((free.tobytes(), (self._x == box.upper).tobytes()))
            if not wrong.any() or face in seen or (slack and self.history[-1] <= self._target):
                return slopes
            seen.add(face)
            free = free | wrong

    def _confirm(self, slopes: Array) -> Array:
        """Free the bounds whose multipliers are lost in the error, and see how far x would go."""
        box, xtol = self._box, self._request.xtol
        tolerance = error_tolerance(max(self._stopping.rtol, self._eps), xtol)
        while self._is_solved(face := self._face):
            free, doubts, before = box.inside(self._x), self.doubts, self.history[-1]
            self._estimate = self._error_of(face)
            weak = ~free & (slopes >= -slopes[free].max(initial=self._rounding()))
            if not weak.any() or not (size := _norm(self._x)):
                break
            gap = _norm(self._least_point(free | weak, None) - self._x) / size
            wider = self._error_of(self._face)
            self._face, self.doubts = face, doubts
            # Without an estimate that face may be singular, and the gap no error.
            self._estimate = None if wider is None else max(gap, wider, self._estimate or 0.0)
            if wider is not None and max(gap, wider) > tolerance:
                self.doubts = [
                    f"x may be off by {self._estimate:.0e}, as some bounds are in doubt."
                ]
            if gap <= tolerance or before <= self._target:
                break
            doubts = self.doubts
            self._descend(free | weak, None)
            slopes = self._settle(None)
            if before - self.history[-1] <= self._rounding():
                self.doubts = self.doubts or doubts
                break
        if self._estimate is not None and self._estimate <= tolerance:
            self.doubts = []  # they were about a part of x that is too small to matter
        return slopes

    def _error_of(self, face: Result | None) -> float | None:
        """Return a face's estimate as a share of the whole x, and not of its free part."""
        if face is None or (face.converged and not face.x.any()):
            return 0.0
        if face.error_estimate is None or not face.converged:
            return None
        return face.error_estimate * min(_norm(face.x) / (_norm(self._x) or 1.0), 1.0)

    @staticmethod
    def _is_solved(face: Result | None) -> bool:
        return face is None or face.converged or face.status is Status.INCONSISTENT

    def _verdict(self, slopes: Array) -> tuple[Status, str]:
        last, norm, free = self._face, self.history[-1], self._box.inside(self._x)
        if last is not None and not self._is_solved(last):
            return last.status, f"For the unknowns that are free: {last.message}"
        xtol, estimate = self._request.xtol, self._estimate
        if xtol is not None and (estimate is None or estimate > xtol):
            return Status.STAGNATED, "The active bounds are too uncertain for xtol. Try damp."
        if norm <= self._target:
            share = norm / (_norm(self._b) or 1)
            return Status.CONVERGED, f"Converged: the true relative residual is {share:.2e}."
        steepest = abs(slopes.max(initial=0)) / norm
        gradient = f"The projected gradient is {steepest:.2e} of its terms."
        allowed = max(self._stopping.rtol * norm, self._rounding())
        if slopes[~free].max(initial=0) <= slopes[free].max(initial=allowed):
            return Status.LEAST_SQUARES, f"Found the least squares within the bounds. {gradient}"
        return Status.STAGNATED, f"The active bounds do not settle. {gradient} Raise rtol, or damp."

    def _optimise(self) -> tuple[Status, str]:
        try:
            self._project()
            for slack in _ROUGH:
                if slack * self._stopping.rtol < 0.1:
                    self._settle(slack)
            return self._verdict(self._confirm(self._settle(None)))
        except OutOfTime:
            raise _Ended(*_LATE) from None

    def run(self, x0: Array | None) -> Result:
        """Solve, from the point within the bounds that is nearest to x0."""
        box = self._box
        self._x = start = box.clip(self._x if x0 is None else x0.astype(box.dtype))
        self._r = self._residual(start)
        self.history.append(_norm(self._r))
        try:
            status, message = self._optimise()
        except _Ended as ended:
            (status, message), self._estimate = ended.args, None
            if status is not Status.NON_FINITE:
                self.history[-1] = _norm(self._residual(self._x))
        if not status.success and self.history[-1] > self.history[0]:
            self._x, self.history[-1] = start, self.history[0]
        x, counts = self._x, (self.iterations, self.matvecs, self.history[-1])
        attempt = Attempt(_NAME, None, None, status, message, *counts)
        facts = {k: v for k, v in vars(attempt).items() if k not in ("m", "preconditioner")}
        return amended(
            Result(x, 0, **facts),
            x,
            residuals=np.array(self.history),
            attempts=(attempt,),
            error_estimate=self._estimate,
            active_bounds=np.where(x == box.lower, -1, x == box.upper).astype(np.int8),
        )
