"""Moving a finished x to the solution of least norm, and saying so where that may have failed."""

import math

from .._driver.correction import RefiningDriver
from .._result import Status
from . import messages
from .acceptance import Acceptance
from .conclusion import Verdict
from .corrector import Corrector
from .null_space import NullSpace
from .null_vectors import NullVectors

_ROUNDS = 3
_SHRUNK = 10  # an x that loses this factor of its length was judged by too lenient a measure
_REDUCTION = 1e-3  # of the residual, or of the tolerance for the gradient, by a correction


class Shortening:
    """Takes the null part out of x − x0, by the corrector that found x."""

    def __init__(
        self, driver: RefiningDriver, test: Acceptance, corrector: Corrector, space: NullSpace
    ) -> None:
        self._driver, self._test, self._corrector, self._space = driver, test, corrector, space
        self._backend, self._origin = (
            driver.system.backend,
            driver.equation.origin(driver.iterate.x),
        )
        self._solved = driver.iterate.norm <= driver.target

    def run(self, earlier: Verdict) -> Verdict | None:
        """Return the verdict on the new x; None if the earlier one stands, since x does."""
        driver, xtol = self._driver, self._test.xtol
        assured, found = self._shorten(), self._space.found
        if assured and not found:
            return None
        status, message, warning = earlier
        if status.success:
            message = f"{messages.outcome(driver, not self._solved)} {warning}".rstrip()
        note = "" if assured else messages.not_least_norm(found)
        if found and not assured:
            driver.error_estimate, warning = None, f"{warning} {note}".lstrip()
        if xtol is not None and status.success and (driver.error_estimate or math.inf) > xtol:
            return Verdict(Status.STAGNATED, messages.missed_xtol(driver, note or "Raise xtol."))
        return Verdict(status, f"{message} {note}".rstrip(), warning)

    def _shorten(self) -> bool:
        """Tell whether x has the least norm now. If it would fit worse, it stays as it was."""
        driver, iterate, backend = self._driver, self._driver.iterate, self._backend
        tolerance = min(self._test.backward_tolerance, self._test.error_tolerance) / 10
        first, norm, estimate = iterate.x, iterate.norm, driver.error_estimate
        source = NullVectors(self._corrector, driver)
        for left in reversed(range(_ROUNDS)):
            x = iterate.x
            with self._corrector.counting():
                assured = self._space.search(x - self._origin, source, tolerance)
            if not self._space.found:
                return assured
            allowed = (1 + math.sqrt(backend.eps)) * norm + iterate.rounding()
            allowed = driver.target if self._solved else allowed
            driver.move_to(
                (self._origin + self._space.orthogonal(x - self._origin)).astype(x.dtype)
            )
            shrunk = backend.norm(x) > _SHRUNK * backend.norm(iterate.x)
            if not (left and (shrunk or iterate.norm > allowed)) or driver.steps_left() == 0:
                break
            self._correct()
        if iterate.norm <= allowed:
            return assured
        driver.move_to(first)
        driver.error_estimate = estimate
        return False

    def _correct(self) -> None:
        """Remove the error that was negligible only beside the longer x."""
        driver, backend, corrector = self._driver, self._backend, self._corrector
        if corrector.weights_rows and not self._solved:
            return
        rtol = _REDUCTION if self._solved else _REDUCTION * driver.stopping.rtol
        # Further steps with regularised factors would only magnify rounding in the null space.
        steps = 2 if corrector.strategy.factored else 2 * driver.iterations + 20
        correction = corrector.solve(
            driver, driver.iterate.r, max(rtol, 10 * backend.eps), 1, steps
        )
        d = self._space.orthogonal(correction.d).astype(correction.d.dtype)
        driver.add(d)
        size = backend.norm(d) / (backend.norm(driver.iterate.x) or math.inf)
        driver.error_estimate = max(
            size * min(correction.inaccuracy, 1) if self._solved else size, backend.eps
        )
