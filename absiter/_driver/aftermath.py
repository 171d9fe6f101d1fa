"""After a run that has not converged: which x to leave, and whether to ask why."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._methods.base import Method
from .._operators import Operator
from .._result import Status
from .._structure.symmetry import is_hermitian
from .._types import Vector
from .convergence import UNSTABLE, ConvergenceTest
from .diagnosis import is_tall
from .drift import deflate
from .iterate import Iterate
from .stopping import Stopping

_CUT_OFF = (Status.ITERATION_LIMIT, Status.STOPPED_BY_CALLBACK, Status.TIME_LIMIT)


class Aftermath(NamedTuple):
    """An attempt that has just ended. It may be the `first` of its solve."""

    method: Method
    iterate: Iterate
    stopping: Stopping
    iterations: int
    first: bool

    def of_failure(
        self, status: Status, test: ConvergenceTest, target: float, examine: bool
    ) -> Status:
        """Leave a finite x that is no worse than x0, in residual or in error."""
        iterate = self.iterate
        if status is Status.INCONSISTENT and iterate.norm <= iterate.initial_norm:
            return status
        if status in _CUT_OFF:
            keeps_last = self._is_progress()
        else:
            keeps_last = iterate.norm <= iterate.best_norm
            if not keeps_last and status is Status.STAGNATED and is_tall(self.method):
                # Near a least-squares solution, a gain in x is lost in the rounding of ‖r‖.
                rounding = iterate.rounding() + 10 * self.method.backend.eps * iterate.norm
                keeps_last = iterate.norm <= iterate.best_norm + min(rounding, 1e-8 * iterate.norm)
        if not keeps_last:
            iterate.retreat()
        if iterate.norm <= target:
            return Status.CONVERGED
        if not (examine and self._needs_diagnosis(status)):
            return status
        if test.diagnosis.inconsistent(self.iterations, target, test.precision_exhausted):
            return Status.CONVERGED if iterate.norm <= target else Status.INCONSISTENT
        return status

    def is_beaten(self, record: float) -> bool:
        """Tell whether an earlier attempt has left a residual that is smaller beyond rounding."""
        margin = self.iterate.norm * (1 - math.sqrt(self.method.backend.eps)) - record
        return margin > 0 and margin > self.iterate.rounding()

    def _is_progress(self) -> bool:
        """Tell whether the iterate at which a solve was cut off is worth keeping."""
        iterate, method = self.iterate, self.method
        start = iterate.initial_norm if self.first else iterate.best_norm
        if method.traits.minimises == "residual" and iterate.norm > 2 * iterate.best_norm:
            return method.M is not None and iterate.norm <= start
        if iterate.norm <= start:
            return True
        growth = iterate.norm / start
        if not growth < 1 / method.backend.eps or not method.has_descended(growth, self.iterations):
            return False
        return method.traits.minimises != "energy" or iterate.has_less_energy()

    def _needs_diagnosis(self, status: Status) -> bool:
        """Tell a failure, which is worth explaining, from a solve that the caller cut short."""
        if status is not Status.ITERATION_LIMIT:
            return status in (Status.STAGNATED, *UNSTABLE)
        if self.stopping.maxiter is None:
            return True
        return not self.method.traits.sweeps and self.iterations >= 5 * max(
            self.method.system.shape
        )


def recover(
    A: Operator,
    iterate: Iterate,
    least: float,
    target: float,
    solve: Callable[[Vector, float], Iterate],
) -> Status:
    """Go to the `least` residual of a run that drifted, and on to a least-squares solution."""
    iterate.x += solve(iterate.r, 1.1 * least).x
    iterate.check()
    if iterate.norm < iterate.best_norm:
        iterate.keep_as_best()
    assert iterate.drift is not None
    found = is_hermitian(A) and deflate(A, iterate.x, iterate.r, iterate.drift, target / 3, solve)
    iterate.check()
    if not found and not iterate.norm <= iterate.best_norm:
        iterate.restore_best()
    if iterate.norm <= target:
        return Status.CONVERGED
    return Status.INCONSISTENT if found else Status.DIVERGED
