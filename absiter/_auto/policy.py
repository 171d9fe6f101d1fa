"""The policy: which plans to try, in which order."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from .properties import Properties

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


def first_plan(properties: Properties, m: int | None, free: bool, reused: bool) -> Plan:
    """Return the cheapest plan that is likely to win. `free` allows a preconditioner of our own."""
    window = {} if m is None else {"m": m}
    if not properties.square:
        scale = free and properties.rows > properties.columns and properties.sparse is not None
        return Plan("lsmr", "column norms" if scale else None, least_squares=True)
    jacobi = free and properties.full_diagonal and not properties.even_diagonal
    if properties.hermitian and properties.maybe_definite:
        return Plan("cg", "jacobi" if jacobi else None, window)
    if properties.hermitian:
        return Plan("minres", "absolute jacobi" if jacobi else None)
    preconditioner = "jacobi" if jacobi else None
    if free and m is None and properties.full_diagonal and properties.size >= _SMALL:
        return Plan("bicgstab", preconditioner)
    if reused:
        return Plan("gcrotmk", preconditioner, {"truncate": "harmonic", **window})
    return Plan("gmres" if properties.system.M is None else "fgmres", preconditioner, window)


def later_plans(properties: Properties, m: int | None, free: bool) -> list[Plan]:
    """Return the plans to go on to: stronger preconditioners, and then longer memories."""
    stronger = (
        _stronger_preconditioners(properties) if free and properties.sparse is not None else ()
    )
    return [*stronger, *_longer_memories(properties, m)]


def _stronger_preconditioners(properties: Properties) -> Iterator[Plan]:
    step, linear = properties.step, properties.per_entry
    fits = properties.fill <= properties.room_for_factors
    direct: dict[str, Any] = {"solve": 2 * step() + 4e-9 * properties.fill, "steps": 60}
    if properties.square:
        if properties.full_diagonal and properties.maybe_definite:
            if not properties.hermitian:
                sweeps = max(30, properties.depth / 5) * step(20, 2, 5)
                yield Plan("bicgstab", "ilu0", {}, linear(6e-8), sweeps, steps=1000)
            method, effort = ("cg", 1) if properties.hermitian else ("gmres", 2)
            cycles = 15 * effort * step(40, 1, 5)
            yield Plan(method, "amg", {}, 0.03 + linear(2e-7 * effort), cycles, steps=1000)
        yield Plan("gmres", "ilut", {"m": 50}, linear(3e-6), 20 * step(50, 1, 12), steps=500)
        if fits:
            yield Plan("gmres", "lu", {"m": 10}, properties.lu, complete=True, **direct)
        else:  # these factors cannot outgrow the memory
            yield Plan(
                "gmres", "full ilut", {"m": 50}, linear(3e-5), 20 * step(50, 1, 50), steps=500
            )
    if properties.fill * (4 if properties.square else 1) <= properties.room_for_factors:
        direct |= {"setup": properties.lu * (8 if properties.square else 1), "steps": 300}
        direct |= {"least_squares": True, "complete": not properties.square}
        if properties.rows <= properties.columns and properties.uneven_rows:
            yield Plan("orthomin", "scaled regularized lu", {"m": 30}, **direct)
        yield Plan("orthomin", "regularized lu", {"m": 30}, **direct)


def _longer_memories(properties: Properties, m: int | None) -> Iterator[Plan]:
    n, step = properties.size, properties.step
    long_run = max(10 * n, 1000) * step()
    if properties.square:
        if properties.hermitian:
            yield Plan("minres", solve=long_run)
        else:
            yield Plan("gcrotmk", None, {"m": m or 30}, solve=min(n, 500) * step(120))
        flexible = properties.system.M is not None
        window = _WINDOW_BYTES // (n * properties.system.backend.dtype.itemsize * (1 + flexible))
        if (window := min(window, n, 1000)) > 60 or window == n:
            cost = min(long_run, min(n, 3 * window) * step(window))
            yield Plan("fgmres" if flexible else "gmres", None, {"m": window}, solve=cost)
    if properties.adjoint and (properties.system.M is None or not properties.square):
        yield Plan("lsmr", solve=long_run, least_squares=True)


def next_plan(plans: list[Plan], solves: int, fallback: float | None) -> Plan | None:
    """Return the first plan that is worth trying before a sure one, or None for the fallback."""
    for k, plan in enumerate(plans):
        sure = [later.cost(solves) for later in plans[k + 1 :] if later.complete]
        beaten = not plan.complete and plan.cost(solves) > min(sure, default=float("inf")) / 2
        if not beaten and (fallback is None or plan.cost(solves) < fallback):
            return plan
    return None
