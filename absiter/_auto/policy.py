"""The policy: which plans to try, in which order."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from .survey import Survey

_WINDOW_BYTES = 2**30  # the most that a window grows to without being asked
_SMALL = 2000  # unknowns below which GMRES's safety costs next to nothing


@dataclass(frozen=True)
class Plan:
    """A method and a preconditioner, with the likely cost of setting them up and of one solve."""

    method: str
    preconditioner: str | None = None  # None is the user's M, or none at all
    options: dict[str, Any] = field(default_factory=dict)
    setup: float = 0.0
    solve: float = 0.0
    steps: float = float("inf")  # it has failed if it needs more than this
    complete: bool = False  # all but certain to succeed
    least_squares: bool = False  # starts again from x0, since a singular A may have blown x up

    def cost(self, solves: int) -> float:
        """Return the cost of one solve among so many that share the set-up."""
        return self.setup / solves + self.solve


def first_plan(survey: Survey, m: int | None, free: bool, reused: bool) -> Plan:
    """Return the cheapest plan that is likely to win. `free` allows a preconditioner of our own."""
    window = {} if m is None else {"m": m}
    if not survey.square:
        scale = free and survey.rows > survey.columns and survey.sparse is not None
        return Plan("lsmr", "column norms" if scale else None, least_squares=True)
    jacobi = free and survey.full_diagonal and not survey.even_diagonal
    if survey.hermitian and survey.maybe_definite:
        return Plan("cg", "jacobi" if jacobi else None, window)
    if survey.hermitian:
        return Plan("minres", "absolute jacobi" if jacobi else None)
    preconditioner = "jacobi" if jacobi else None
    if free and m is None and survey.full_diagonal and survey.size >= _SMALL:
        return Plan("bicgstab", preconditioner)
    if reused:
        return Plan("gcrotmk", preconditioner, {"truncate": "harmonic", **window})
    return Plan("gmres" if survey.system.M is None else "fgmres", preconditioner, window)


def later_plans(survey: Survey, m: int | None, free: bool) -> list[Plan]:
    """Return the plans to go on to: stronger preconditioners, and then longer memories."""
    stronger = _stronger_preconditioners(survey) if free and survey.sparse is not None else ()
    return [*stronger, *_longer_memories(survey, m)]


def _stronger_preconditioners(survey: Survey) -> Iterator[Plan]:
    step, linear = survey.step, survey.per_entry
    fits = survey.fill <= survey.room_for_factors
    direct: dict[str, Any] = {"solve": 2 * step() + 4e-9 * survey.fill, "steps": 60}
    if survey.square:
        if survey.full_diagonal and survey.maybe_definite:
            if not survey.hermitian:
                sweeps = max(30, survey.depth / 5) * step(20, 2, 5)
                yield Plan("bicgstab", "ilu0", {}, linear(6e-8), sweeps, steps=1000)
            method, effort = ("cg", 1) if survey.hermitian else ("gmres", 2)
            cycles = 15 * effort * step(40, 1, 5)
            yield Plan(method, "amg", {}, 0.03 + linear(2e-7 * effort), cycles, steps=1000)
        yield Plan("gmres", "ilut", {"m": 50}, linear(3e-6), 20 * step(50, 1, 12), steps=500)
        if fits:
            yield Plan("gmres", "lu", {"m": 10}, survey.lu, complete=True, **direct)
        else:  # these factors cannot outgrow the memory
            yield Plan(
                "gmres", "full ilut", {"m": 50}, linear(3e-5), 20 * step(50, 1, 50), steps=500
            )
    if survey.fill * (4 if survey.square else 1) <= survey.room_for_factors:
        direct |= {"setup": survey.lu * (8 if survey.square else 1), "steps": 300}
        direct |= {"least_squares": True, "complete": not survey.square}
        if survey.rows <= survey.columns and survey.uneven_rows:
            yield Plan("orthomin", "scaled regularized lu", {"m": 30}, **direct)
        yield Plan("orthomin", "regularized lu", {"m": 30}, **direct)


def _longer_memories(survey: Survey, m: int | None) -> Iterator[Plan]:
    n, step = survey.size, survey.step
    long_run = max(10 * n, 1000) * step()
    if survey.square:
        if survey.hermitian:
            yield Plan("minres", solve=long_run)
        else:
            yield Plan("gcrotmk", None, {"m": m or 30}, solve=min(n, 500) * step(120))
        flexible = survey.system.M is not None
        window = _WINDOW_BYTES // (n * survey.system.backend.dtype.itemsize * (1 + flexible))
        if (window := min(window, n, 1000)) > 60 or window == n:
            cost = min(long_run, min(n, 3 * window) * step(window))
            yield Plan("fgmres" if flexible else "gmres", None, {"m": window}, solve=cost)
    if survey.adjoint and (survey.system.M is None or not survey.square):
        yield Plan("lsmr", solve=long_run, least_squares=True)


def next_plan(plans: list[Plan], solves: int, fallback: float | None) -> Plan | None:
    """Return the first plan that is worth trying before a sure one, or None for the fallback."""
    for k, plan in enumerate(plans):
        sure = [later.cost(solves) for later in plans[k + 1 :] if later.complete]
        beaten = not plan.complete and plan.cost(solves) > min(sure, default=float("inf")) / 2
        if not beaten and (fallback is None or plan.cost(solves) < fallback):
            return plan
    return None
