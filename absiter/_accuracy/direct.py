"""A direct solver's accuracy: every equation holds to rounding, and A is shown to be regular."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._result import Status
from .._structure.magnitudes import Magnitudes
from .._types import Array
from .acceptance import Acceptance, Doubt, Reason
from .candidate import Candidate, Evidence
from .corrector import Corrector
from .refinement import Refinement
from .signs import dominance_bound

FIRST_PASS = 1e-9  # the reduction of the residual that one iterative solve can be relied on for
_UNDERFLOW = float(np.finfo(float).tiny / np.finfo(float).eps)


def excess(A: Magnitudes, B: Array, X: Array, R: Array, factored: bool, excuse: bool) -> Array:
    """Return for each column the largest |r| / (|A||x| + |b|), in units of what rounding leaves.

    That is the test of Oettli and Prager. An equation whose terms all cancel to nothing fails it
    with any solver, so with `excuse` each unknown counts as large as the largest. Only factors may
    be excused, since an iteration leaves the same sign where x has decayed below its reach.
    """
    sizes = abs(X)
    terms = A.rows(sizes)
    if excuse:
        terms += np.multiply.outer(A.row_sizes, sizes.max(axis=0))
    terms += np.abs(B, out=sizes) if B.dtype == sizes.dtype else abs(B)
    terms += _UNDERFLOW
    shares = np.divide(abs(R), terms, out=terms).T
    shares *= A.inverse_rounding
    return shares.max(axis=-1) / (4 if factored else 1)


class _DirectAcceptance(Acceptance):
    """`strong` stands for factors here."""

    estimates = False

    def meets_residual_test(self, x: Candidate) -> bool:
        return super().meets_residual_test(x) or x.errors.at_floor

    def doubt(self, x: Candidate, strong: bool) -> Doubt | None:
        errors = x.errors
        sides = errors.magnitudes, errors.b, errors.x, errors.r
        if not (worst := float(excess(*sides, strong, strong and x.moving is not None))) <= 1:
            return Doubt(Reason.EQUATIONS, 0.02 / worst)
        if x.evidence in (Evidence.UNSOUGHT, Evidence.COMPLETE):
            return None
        return Doubt(Reason.UNCERTIFIED, 1.0)


class DirectRefinement(Refinement):
    """It corrects by the present plan, and then by factors."""

    _acceptance = _DirectAcceptance

    def run(self, preferred: Corrector | None) -> None:
        driver = self._driver
        self._first_pass()
        if driver.equation.norm and self._plain.strategy.method is not None:
            self._refine(self._present())
        passed = self._x.evidence is Evidence.COMPLETE and self._doubt is None
        if driver.equation.norm:
            driver.conclude(Status.CONVERGED if passed else Status.STAGNATED, "")

    def _in_turn(self, preferred: Corrector | None, last_resort: bool) -> Iterator[Corrector]:
        strategy = self._plain.strategy
        if self._doubt and self._doubt.reason is Reason.EQUATIONS:
            yield self._plain
        if not strategy.factored and strategy.start_with_factors(math.inf):
            self._review(replace(self._x, evidence=Evidence.UNSOUGHT, moving=None), self._plain)
            if self._doubt and self._doubt.reason is Reason.EQUATIONS:
                self._solve_afresh(self._doubt)
            if self._doubt and self._doubt.reason is Reason.EQUATIONS:
                yield self._plain

    def _solve_afresh(self, doubt: Doubt) -> None:
        """Correcting an iteration's x would leave its error, rounded, in entries far below that."""
        self._driver.move_to(np.zeros_like(self._x.errors.x))
        x = self._step(self._plain).correct(self._present(), doubt, first=True).x
        self._review(replace(x, moving=None), self._plain)  # it has not been refined yet

    def _review(self, x: Candidate, corrector: Corrector) -> None:
        factored = corrector.strategy.factored
        if (doubt := self._test.doubt(x, factored)) is None and x.evidence is Evidence.UNSOUGHT:
            doubt = self._test.doubt(x := replace(x, evidence=self._regularity(x)), factored)
        self._x, self._doubt = x, doubt

    def _regularity(self, x: Candidate) -> Evidence:
        """Look for a null vector, which no b in the range of A would show."""
        plain, strategy = self._plain, self._plain.strategy
        assert strategy.runner is not None and strategy.runner.built is not None
        A, M = strategy.runner.known.A, strategy.runner.built.M
        if strategy.factored:
            return Evidence.SINGULAR if M.seems_singular else Evidence.COMPLETE
        if plain.sensitivity is None:
            assert A.diagonal is not None
            if dominance_bound(x, A.diagonal, True, 1.0) < math.inf:
                return Evidence.COMPLETE
            plain.run_trial(self._driver, strategy.trial_steps(self._driver.iterations, True))
        assert plain.sensitivity is not None
        return plain.sensitivity.evidence
