"""One system in one dtype, with all that has been set up for it."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg

from .._accuracy.corrector import Corrector
from .._accuracy.correctors import Correctors
from .._accuracy.estimate import Extrapolation
from .._accuracy.refinement import Refinement, first_pass
from .._auto.runner import Runner
from .._auto.strategy import Strategy
from .._driver import Stopping
from .._driver.callbacks import progress_bar
from .._driver.correction import RefiningDriver
from .._driver.loop import Observer
from .._driver.stopping import UNLIMITED
from .._driver.warning import warn
from .._inputs.arguments import check_keywords, choice, count
from .._inputs.arrays import working_vector
from .._inputs.matrices import Source
from .._inputs.preconditioners import as_preconditioner
from .._inputs.system import build_system
from .._methods.base import Method
from .._methods.krylov.gcrot import GCROT
from .._methods.registry import METHODS, build_method, options_of
from .._operators import System
from .._operators.preconditioner import Preconditioner
from .._result import Result, Status
from .._types import Array
from .column_threads import gains_from_threads, on_threads
from .joined_result import join_columns
from .request import Request
from .shared_products import shares_passes, with_shared_products

_COMMON = ["x0", "M", "rtol", "atol", "xtol", "maxiter", "callback", "progress", "time_limit"]
_COMMON += ["fallback", "fallback_limit"]
_ABREAST = 16  # columns in step; each has a workspace of its own

_Scheduler = Callable[[System, Sequence[Callable[..., RefiningDriver]]], list[RefiningDriver]]


@dataclass(frozen=True)
class Setup:
    """The checked arguments that do not change from one right-hand side to the next."""

    A: Source
    M: Source | None
    M_name: str
    free: bool  # no M was given, not even "none"
    method: str
    options: dict[str, Any]
    fallback_limit: int | None  # None turns the fallback off
    reused: bool


def checked_setup(
    A: Source,
    method: str,
    m: int | None,
    M: Any,
    fallback: bool | None,
    fallback_limit: int,
    options: dict[str, Any],
    reused: bool = False,
) -> Setup:
    """Check the choice of method and its options, and build a preconditioner that is named."""
    options = dict(options) if m is None else {"m": count("m", m, 1), **options}
    choice("method", method, ["auto", *METHODS])
    known = ["m"] if method == "auto" else options_of(method)
    check_keywords(f"method {method!r}", options, [*known, *_COMMON])
    limit = count("fallback_limit", fallback_limit)
    falls_back = method == "auto" if fallback is None else fallback
    name = M if isinstance(M, str) else M.name if isinstance(M, Preconditioner) else "M"
    pseudo_inverse = method in ("auto", "lsqr", "lsmr", "orthomin")
    source = as_preconditioner(M, A.shape[1], A=A, pseudo_inverse=pseudo_inverse)
    return Setup(A, source, name, M is None, method, options, limit if falls_back else None, reused)


class PreparedSystem:
    """Solves for one right-hand side after another. NumPy's warnings have to be off."""

    def __init__(
        self, setup: Setup, dtype: np.dtype[Any], earlier: "PreparedSystem | None" = None
    ) -> None:
        """Set the method up. `earlier` served other values of A, and may hand things on."""
        self._setup, self._dtype = setup, dtype
        self.system = system = self._build_system(setup, dtype)
        limit, automatic = setup.fallback_limit, setup.method == "auto"
        if automatic:
            self._strategy = self._automatic(system, setup.reused)
        else:
            self._strategy = Strategy(system, self._build_method(setup), limit)
        self._runner, self._named = self._strategy.runner, self._strategy.named
        self._modified = bool(
            self._named and (self._named.traits.bounded or self._named.traits.modified)
        )
        if limit is not None and self._modified:
            raise ValueError("fallback=True cannot keep to bounds or damp")
        self._correctors = Correctors(self._strategy, self._automatic, setup.free)
        self._preferred: Corrector | None = None
        self._doubts: list[str] = []
        self._solves = self._reported = 0
        if earlier is not None:
            self._inherit(earlier)

    def _automatic(self, system: System, reused: bool = False) -> Strategy:
        setup = self._setup
        runner = Runner(system, setup.options.get("m"), setup.free, reused)
        return Strategy(system, runner, setup.fallback_limit)

    def _build_system(self, setup: Setup, dtype: np.dtype[Any]) -> System:
        return build_system(setup.A, setup.M, dtype, name=setup.M_name)

    def _build_method(self, setup: Setup) -> Method:
        return build_method(setup.method, self.system, setup.options)

    @property
    def _method(self) -> Method | None:
        return self._strategy.method

    def _inherit(self, earlier: "PreparedSystem") -> None:
        if self._runner is not None and earlier._runner is not None:
            self._runner.inherit(earlier._runner)
            self._runner.prepare()
            if earlier._preferred is not None:
                self._preferred = self._correctors.inherit(earlier._correctors, earlier._preferred)
        old, new, self._solves = earlier._method, self._method, earlier._solves
        if isinstance(old, GCROT) and isinstance(new, GCROT):
            new.adopt([(direction, None) for direction, _ in old.kept])

    def solve(self, B: Array, X0: Array | None, request: Request) -> Result:
        """Solve for b of shape (n,) or (n, k)."""
        stopping, self._doubts = request.stopping(self._dtype), []
        if stopping.xtol is not None and self._modified:
            raise ValueError("xtol cannot be combined with bounds or damp")
        result = self._solve_all(B, X0, request, stopping)
        if self._doubts:
            share = f"For {len(self._doubts)} of the columns of b: " * (B.ndim > 1)
            warn(share + self._doubts[0], scipy.linalg.LinAlgWarning)
        return result

    def _solve_all(
        self, B: Array, X0: Array | None, request: Request, stopping: Stopping
    ) -> Result:
        if B.ndim == 1:
            return self._solve_one(B, X0, request, stopping, 1)
        k = B.shape[1]
        starts = [None] * k if X0 is None else list(X0.T)
        results: list[Result] = []
        while (j := len(results)) < k:
            # A column that has been solved alone has shown which plan works.
            if j and results[-1].converged and k - j > 1 and (run := self._abreast(request)):
                group = list(zip(B.T[j : j + _ABREAST], starts[j:], strict=False))
                results += self._solve_abreast(run, group, request, stopping, results[-1])
            else:
                results.append(self._solve_one(B[:, j], starts[j], request, stopping, k - j))
        x = np.empty((self.system.A.shape[1], k), self._dtype)
        return join_columns(results, x, self._setup.method)

    def _driver(
        self, system: System, b: Array, x0: Array | None, stopping: Stopping, reported: int
    ) -> RefiningDriver:
        start = None if x0 is None else working_vector(x0, self._dtype)
        firm = False
        if (method := self._named) is not None:
            start, firm = method.feasible(start), method.traits.bounded or method.traits.modified
            if method.traits.atol:
                stopping = replace(stopping, atol=max(stopping.atol, method.traits.atol))
        return RefiningDriver(
            system, working_vector(b, self._dtype), start, stopping, reported, firm
        )

    def _solve_one(
        self, b: Array, x0: Array | None, request: Request, stopping: Stopping, coming: int
    ) -> Result:
        driver = self._driver(self.system, b, x0, stopping, self._reported)
        driver.after_step = request.observers
        with progress_bar(driver) if request.progress else contextlib.nullcontext():
            self._drive(driver, coming)
        result, method = driver.result(), self._method
        if self._setup.reused and isinstance(method, GCROT) and result.iterations:
            method.adopt([*method.kept, (driver.iterate.x.copy(), None)])  # b may change little
            result.matvecs = driver.matvecs
        self._solves, self._reported = self._solves + 1, self.system.A.products
        return result

    def _drive(self, driver: RefiningDriver, coming: int) -> None:
        solves = coming + self._solves  # as many solves again are expected as there have been
        if self._runner is None and driver.stopping.xtol is None:
            first_pass(driver, self._correctors.plain, solves)
            return
        refinement = Refinement(self._correctors, driver, solves)
        refinement.run(self._preferred)
        driver.count_checks()
        self._preferred = refinement.served
        self._doubts += [driver.doubt] if driver.doubt else []

    def _abreast(self, request: Request) -> _Scheduler | None:
        """Return the way to solve several columns at once, if one would pay."""
        method = self._method
        if (
            method is None
            or request.observers
            or request.progress
            or not method.traits.shares_products
        ):
            return None
        if not self.system.A.calibrated or self._strategy.dense or self._preferred:
            return None
        if shares_passes(method.A):
            return with_shared_products
        recycles = isinstance(method, GCROT)
        return on_threads if gains_from_threads(method.system) and not recycles else None

    def _solve_abreast(
        self,
        run: _Scheduler,
        group: list[tuple[Array, Array | None]],
        request: Request,
        stopping: Stopping,
        last: Result,
    ) -> list[Result]:
        """Solve columns together by the present method; one that fails goes on alone."""
        setup, runner, method = self._setup, self._runner, self._method
        assert method is not None
        limits = stopping
        if runner:  # a column that is much harder than the last may deserve another plan
            limits = replace(
                stopping, maxiter=min(3 * last.iterations + 50, stopping.maxiter or UNLIMITED)
            )

        def task(b: Array, x0: Array | None, view: System, *observers: Observer) -> RefiningDriver:
            driver = self._driver(view, b, x0, limits, 0)
            extrapolation = Extrapolation(driver)
            driver.after_step = [*observers, extrapolation] if runner else list(observers)
            own = (
                runner.fresh_method(view)
                if runner
                else build_method(setup.method, view, setup.options)
            )
            (runner.attempt if runner else RefiningDriver.attempt)(driver, own)
            driver.error_estimate = driver.error_estimate or extrapolation.estimate(driver)
            return driver

        drivers = run(method.system, [functools.partial(task, *pair) for pair in group])
        self._solves, self._reported = self._solves + len(group), self.system.A.products
        return [
            self._finish_column(driver, b, x0, request, stopping)
            for driver, (b, x0) in zip(drivers, group, strict=True)
        ]

    def _finish_column(
        self,
        driver: RefiningDriver,
        b: Array,
        x0: Array | None,
        request: Request,
        stopping: Stopping,
    ) -> Result:
        """Let a column go on alone if it has failed, or if its x is in doubt."""
        result = driver.result()
        if result.converged and (self._runner or stopping.xtol is not None):
            over, x0 = Refinement(self._correctors, driver, 1).accepts(result.status), result.x
            result.matvecs += self.system.A.products - self._reported
            self._reported = self.system.A.products
        else:
            retries = self._runner or self._strategy.fallback
            over = result.converged or result.status is Status.TIME_LIMIT or not retries
        if over:
            return result
        again = self._solve_one(b, x0, request, stopping, 1)
        again.matvecs += result.matvecs
        return again
