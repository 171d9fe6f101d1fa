"""A pilot run: a preconditioner is tried on a small part of A before it is built for the whole.

The part is an easier problem than the whole, so a plan that is slow there can be ruled out.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from .._driver import Driver, Stopping
from .._inputs.preconditioners import as_preconditioner
from .._inputs.system import with_preconditioner
from .._methods.registry import build_method
from .._operators.phases import phase
from .._operators.probes import fill_random
from .._structure.structure import Structure
from . import calibration as fit
from .knowledge import Knowledge
from .plan import Plan
from .progress import projected


def piloted(plan: Plan, known: Knowledge) -> Plan:
    """Return the plan at the price that its pilot has shown, or with the pilot as its inquiry."""
    if (steps := known.pilots.get(plan.identity)) is not None:
        chance = fit.LIKELY if steps < plan.most else fit.GAMBLE
        return replace(plan, solve=min(steps, plan.most) * plan.iteration(known), chance=chance)
    size = max(fit.LEAST_PILOT, round(fit.PART * known.A.size))
    if size > fit.PILOT_SHARE * known.A.size:
        return plan
    return replace(plan, chance=fit.LIKELY, inquiry=functools.partial(_run, plan, size))


def _run(plan: Plan, size: int, known: Knowledge) -> Knowledge:
    part = Structure.of(known.A.part(size), known.A.backend)
    try:
        steps = _steps(plan, part)
    except np.linalg.LinAlgError:
        steps = math.inf
    growth = max(known.A.depth / part.depth, 1)
    if plan.reach == math.inf and plan.recipe:  # the worse it does, the more like a local one
        growth = min(growth, fit.PILOT_GROWTH * max(steps / plan.recipe.profile.steps, 1))
    return replace(known, pilots={**known.pilots, plan.identity: growth * steps})


def _steps(plan: Plan, A: Structure) -> float:
    """Return the iterations that a solve would take, going by its first few."""
    assert plan.recipe is not None
    with phase(f"trying {plan.recipe.label} on a part"):
        M = as_preconditioner(plan.recipe.build(Knowledge.of(A)), A.size)
        system = with_preconditioner(A.system, M)
        # The constant gives weight to the smooth errors, which are the slow ones.
        b = system.A.apply(fill_random(system.vector(), 5) + 1, system.image())
        driver = Driver(system, b, None, Stopping(10.0**-fit.DIGITS, 0.0, fit.PILOT_STEPS))
        driver.explains = driver.diagnoses = False
        driver.attempt(build_method(plan.method.name, system, plan.options), compiled_loops=False)
    goal = max(driver.target, 100 * A.backend.eps * driver.history[0])
    return driver.iterations + projected(driver.history, goal)
