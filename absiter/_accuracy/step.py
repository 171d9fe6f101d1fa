"""One step of iterative refinement."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._auto.floor import UNDETERMINED
from .._driver.correction import RefiningDriver
from .._result import Status
from .._structure.magnitudes import Magnitudes
from .._types import Vector
from .acceptance import Acceptance, Doubt, Reason
from .candidate import Candidate, Evidence
from .corrector import Correction, Corrector

_LEAST_REDUCTION = 1e-2  # a rougher solve says little about the size of the correction
_FAR = 1e-3  # the share of the tolerance below which a rough estimate is enough
_CUT_OFF = (Status.STOPPED_BY_CALLBACK, Status.TIME_LIMIT, Status.ITERATION_LIMIT)
_UNSEEN = (Reason.UNCONFIRMED, Reason.ERROR, Reason.UNCERTIFIED)  # no equation is seen to fail


class Outcome(NamedTuple):
    """The x after a step, whether another may gain more, and how its solve failed, if it did."""

    x: Candidate
    again: bool = False
    failure: Status | None = None


class Step:
    """Corrects the driver's x by one corrector."""

    def __init__(
        self,
        driver: RefiningDriver,
        test: Acceptance,
        corrector: Corrector,
        magnitudes: Magnitudes,
        coming: int,
    ) -> None:
        self._driver, self._test, self._corrector, self._coming = driver, test, corrector, coming
        self._backend, self._strategy = driver.system.backend, corrector.strategy
        self._magnitudes = magnitudes

    def correct(self, x: Candidate, doubt: Doubt, first: bool) -> Outcome:
        """Solve for a correction and add it. The `first` corrector is the one that found x."""
        corrector, test, errors = self._corrector, self._test, x.errors
        if doubt.reason in _UNSEEN and not x.least_squares:
            if errors.within(errors.rounding):
                return self._measure_rounding(x)
            if not first and self._is_undetermined(x):
                return Outcome(x)
        r = errors.r if x.least_squares else errors.signal()
        if not self._backend.norm(r):
            return Outcome(x)
        only_checking = doubt.reason is Reason.UNCONFIRMED and test.xtol is None
        # A mere confirmation is not worth a new set-up, unless it fails.
        steps = 2 * self._driver.iterations + 20 if only_checking and first else None
        rtol = self._tolerance(x, doubt, r)
        correction = corrector.solve(self._driver, r, rtol, self._coming, steps)
        if correction.status is Status.LEAST_SQUARES and corrector.weights_rows:
            return Outcome(replace(x, least_squares=True))  # the weights lead to another minimum
        failure = None if correction.status.success else correction.status
        if failure is not None and not _is_progress(x, correction, doubt):
            if only_checking:  # where A is singular, rounding makes the equation for d inconsistent
                x = replace(x, confirmed=failure is not Status.ITERATION_LIMIT or steps is None)
            return Outcome(x, False, failure)
        new, size = self._added(x, correction)
        if self._strategy.factored and self._test.estimates and not new.least_squares:
            new = self.estimated(new, trusted=True)
        gained = new.errors.worst < errors.worst / 2 or size > 1e-14
        return Outcome(new, failure is None and gained, failure)

    def estimated(self, x: Candidate, trusted: bool) -> Candidate:
        """Estimate the error by one use of the factors, or of a good preconditioner."""
        factored, r = self._strategy.factored, x.errors.r
        if (
            trusted
            and (size := self._corrector.probed_error(x)) <= _FAR * self._test.error_tolerance
        ):
            return replace(x, estimate=size, confirmed=True)
        d = self._corrector.approximate(r + x.errors.noise() if factored else r)
        if d is None or not math.isfinite(size := x.relative_size(d)):
            return x
        return replace(x, estimate=size, confirmed=x.confirmed or (factored and trusted))

    def _added(self, x: Candidate, correction: Correction) -> tuple[Candidate, float]:
        """Return x + d, and the size of d in the user's units or in even ones, if greater."""
        driver, backend, test, d = self._driver, self._backend, self._test, correction.d
        magnitudes, least_squares = self._magnitudes, x.least_squares
        driver.add(d)
        new = Candidate.of(driver, magnitudes)
        solved, inconsistent = (
            test.meets_residual_test(new),
            correction.status is Status.LEAST_SQUARES,
        )
        if solved and not inconsistent:
            least_squares = False
        elif driver.system.shape[0] > driver.system.shape[1] and correction.status.success:
            least_squares = inconsistent and (least_squares or not solved)
        size = largest = new.relative_size(d)
        if test.automatic and not magnitudes.uniform:
            scales = new.errors.column_scales
            length = backend.largest(abs(new.errors.x) / scales)
            largest = max(size, backend.largest(abs(d) / scales) / (length or math.inf))
        # A least-squares solve cannot tell how much of its d is rounding.
        estimate = max(size * (1.0 if least_squares else correction.inaccuracy), backend.eps)
        small = largest <= test.error_tolerance * (3 if test.xtol is None else 1)
        moving = abs(d) > 0.1 * backend.largest(d)
        left = None
        if least_squares:
            driver.system.A.residual(x.errors.r, d, left := np.empty_like(x.errors.r))
        new = replace(new, estimate=estimate, least_squares=least_squares, confirmed=small)
        return replace(new, moving=moving, remainder=left), largest

    def _tolerance(self, x: Candidate, doubt: Doubt, r: Vector) -> float:
        """Return the relative tolerance for a correction."""
        backend, reduction = self._backend, min(doubt.reduction, _LEAST_REDUCTION)
        if x.least_squares:  # it is one for the gradient, which has met rtol already
            lower = _LEAST_REDUCTION if doubt.reason is Reason.GRADIENT else reduction
            return max(min(reduction, lower * self._driver.stopping.rtol), 10 * backend.eps)
        if doubt.where is not None:  # the others' residuals may hide those that are in doubt
            whole = backend.norm(self._corrector.weighted(r))
            part = backend.norm(self._corrector.weighted(np.where(doubt.where, r, 0)))
            reduction = min(reduction, _LEAST_REDUCTION * part / whole) if part else reduction
        return max(reduction, backend.eps**0.6)

    def _is_undetermined(self, x: Candidate) -> bool:
        """Tell whether factors would only add rounding, magnified, to an x that has no fault."""
        if not self._strategy.factored or self._strategy.dense is not None:
            return False
        d = self._corrector.approximate(x.errors.noise())
        return d is None or not x.relative_size(d) < UNDETERMINED

    def _measure_rounding(self, x: Candidate) -> Outcome:
        """Find how far rounding alone moves an x that no correction can improve."""
        driver, xtol = self._driver, self._test.xtol
        if not self._strategy.factored and xtol is None:
            return Outcome(replace(x, confirmed=True))
        noise = x.errors.r + x.errors.noise()
        correction = self._corrector.solve(driver, noise, _LEAST_REDUCTION, self._coming)
        driver.move_to(x.errors.x)
        if not correction.status.success:
            unknown = replace(x, estimate=None, confirmed=xtol is None, evidence=Evidence.SINGULAR)
            return Outcome(unknown, False, correction.status)
        estimate = x.relative_size(correction.d)
        return Outcome(replace(x, estimate=estimate, confirmed=True, evidence=Evidence.UNSOUGHT))


def _is_progress(x: Candidate, correction: Correction, doubt: Doubt) -> bool:
    """Tell whether a correction that missed its tolerance is worth taking all the same."""
    if doubt.reason is Reason.RESIDUAL and correction.status in _CUT_OFF:
        return True
    if x.least_squares:  # no failed solve leaves a larger residual than it found
        return correction.status is Status.STAGNATED
    return correction.inaccuracy < _LEAST_REDUCTION and doubt.reason is not Reason.UNCONFIRMED
