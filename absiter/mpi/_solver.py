"""`Solver` on a distributed operator: the serial path, with the ranks kept in agreement."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._api.dispatch import solver_class
from .._api.fits import OPTIONS, fit_options
from .._api.solver import Solver
from .._auto.plan import Terms
from .._auto.strategy import Strategy
from .._driver import Driver
from .._driver.loop import Observer
from .._driver.progress_bar import progress_bar
from .._inputs.arguments import check_keywords
from .._inputs.preconditioners import as_preconditioner
from .._inputs.system import working_dtype
from .._operators import System
from .._operators.function import Functions
from .._operators.phases import phase
from .._result import Result
from .._solving.request import Request, sides
from .._solving.setup import Setup, checked_setup
from ._auto.runner import distributed_runner
from ._distributed import DistributedOperator, LocalOperator
from ._multigrid.amg import amg
from ._petsc import as_preconditioner_of, is_pc
from ._schwarz import schwarz
from ._sweeps import AveragedKaczmarz, HybridGaussSeidel
from ._system import DistributedSystem, SystemOfFunctions
from ._world import World, require_same

_SWEEPS = {"gauss_seidel": HybridGaussSeidel, "kaczmarz": AveragedKaczmarz}
_SWEEP_OPTIONS = ("m", "keep", "order", "rng", "omega")


class _DistributedSetup(Setup):
    """Its A and M are distributed operators, which bring their own backend."""

    A: Any
    M: Any

    def system(self, dtype: np.dtype[Any]) -> System:
        backend = self.A._backend(dtype)
        M = None if self.M is None else self.M._bind(self.M_name, backend)
        functions = isinstance(self.A, LocalOperator) or isinstance(self.M, LocalOperator)
        kind = SystemOfFunctions if functions else DistributedSystem
        return kind(self.A._bind("A", backend), M, backend)

    def automatic(self, system: System, reused: bool = False) -> Strategy:
        return Strategy(system, distributed_runner(system, Terms(*self.terms(reused))), None)


class DistributedSolver(Solver):
    """What ``Solver(A)`` gives for a distributed A."""

    def _load(self, A: Any, order: object = None) -> None:
        with A._world.collective():
            shown = Request(**self._defaults).progress and A._world.rank == 0
            with progress_bar(shown), np.errstate(all="ignore"):
                self._adopt(A, self._agreed_setup(A))

    def _agreed_setup(self, A: Any) -> Setup:
        world, n, M = A._world, len(A.rows), self._choices["M"]
        _refuse_fits(self._choices["options"])
        named = isinstance(M, str) and M != "none"
        choices: Any = self._choices | {"M": None if M is None else "none"}
        setup = checked_setup(A, reused=self._reused, **choices)
        _refuse_serial_options(setup, self._choices["fallback"])
        shared = isinstance(M, str | DistributedOperator) or is_pc(M)
        local = None if shared else as_preconditioner(M, n)
        if isinstance(M, DistributedOperator) and M.rows != A.rows:
            raise ValueError(f"M has {M.rows} on this rank, but A has {A.rows}")
        kind = M if isinstance(M, str) else M is not None and (local is None or "local")
        kind = "a PETSc PC" if is_pc(M) else kind
        numbers = {key: value for key, value in setup.options.items() if np.isscalar(value)}
        numbers.pop("rng", None)
        world.same(method=setup.method, M=kind, options=numbers, history=setup.history)

        name = M if named else "M"
        if named:
            with phase(f"building {M}"):
                M = amg(A) if M == "amg" else schwarz(A, M)
        elif local is not None:
            M = LocalOperator(world, local, _has_adjoint(local))
        M = as_preconditioner_of(A, M)
        M = M if isinstance(M, DistributedOperator) else None
        agreed = _DistributedSetup(**vars(replace(setup, M=M, M_name=name, fallback_limit=None)))
        if setup.method in _SWEEPS:
            agreed.make_method = functools.partial(_SWEEPS[setup.method], **setup.options)
        return agreed

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("a distributed Solver cannot be pickled: it belongs to its ranks")

    def solve(
        self,
        b: ArrayLike,
        x0: ArrayLike | None = None,
        *,
        trans: str = "N",
        damp: ArrayLike | None = None,
        **overrides: Any,
    ) -> Result:
        if trans != "N":
            raise NotImplementedError("a distributed Solver has no adjoint")
        with self._lock.held, self._A._world.collective():
            _refuse_fits(fit_options(damp, None, None, None))
            return self._solve(b, x0, overrides)

    def _solve(self, b: ArrayLike, x0: ArrayLike | None, overrides: dict[str, Any]) -> Result:
        world, n = self._A._world, len(self._A.rows)
        check_keywords("Solver.solve", overrides, ["x0", *self._defaults])
        given = self._defaults | overrides
        request = Request(**given)
        B, X0 = sides(b, x0, (n, n))
        dtype = working_dtype(self._A, B if n else None, X0, self._setup.M)
        limits = {key: given[key] for key in ("rtol", "atol", "xtol", "maxiter", "time_limit")}
        limits["the number of columns of b"] = B.shape[1:]
        everyones = world.each((limits, dtype.char, x0 is not None, request.observers != []))
        all_limits, dtypes, starts, observed = zip(*everyones, strict=True)
        require_same(all_limits)
        if any(starts) and X0 is None:
            X0 = np.zeros(B.shape)
        if any(observed):
            request.observers = [_stopping_together(world, request.observers)]
        request.progress = request.progress and world.rank == 0
        return self._run(np.result_type(*dtypes), B, X0, request)

    def update(self, A: Any) -> None:
        with self._lock.held, self._A._world.collective():
            if not isinstance(A, DistributedOperator):
                raise TypeError("A must be a DistributedOperator, as it was")
            if not all(self._A._world.each(A.rows == self._A.rows)):
                raise ValueError("A must be divided among the ranks as it was")
            self._load(A)


class SingleUse(DistributedSolver):
    """What `solve` uses: it prepares for no later system."""

    _reused = False


@solver_class.register
def _solver_class(A: DistributedOperator, reused: bool) -> type[Solver]:
    return DistributedSolver if reused else SingleUse


def _has_adjoint(source: Any) -> bool:
    if not isinstance(source, Functions) or source.rmatvec is None:
        return not isinstance(source, Functions)
    try:
        source.rmatvec(np.zeros(source.shape[0], source.dtype))
    except Exception:
        return False
    return True


def _refuse_fits(options: dict[str, Any]) -> None:
    if asked := OPTIONS.intersection(options):
        raise ValueError(f"{min(asked)} cannot run on a distributed operator")


def _refuse_serial_options(setup: Setup, fallback: bool | None) -> None:
    method, options = setup.method, setup.options
    by_lines = options.get("direction") in ("unit", "row") or options.get("scaling") == "unit"
    serial = {
        "de_la_garza": method == "de_la_garza",
        "the dense fallback": bool(fallback),
        "absm by rows or columns": by_lines,
        "order='greedy'": isinstance(options.get("order"), str) and options["order"] == "greedy",
    }
    serial |= {
        f"a callable {key}": callable(options.get(key)) for key in ("keep", "scaling", "direction")
    }
    serial |= {key: method in _SWEEPS and key not in _SWEEP_OPTIONS for key in options}
    for what, asked in serial.items():
        if asked:
            raise ValueError(f"{what} cannot run on a distributed operator")


def _stopping_together(world: World, observers: Sequence[Observer]) -> Observer:
    """Return an observer whose wish to stop on one rank holds for all."""

    def observe(driver: Driver) -> None:
        stop = np.zeros(1)
        try:
            for observer in observers:
                observer(driver)
        except StopIteration:
            stop[0] = 1
        if not observers:  # forming x may take the neighbours' help
            driver.current_x()
        if world.sum(stop)[0]:
            raise StopIteration

    return observe
