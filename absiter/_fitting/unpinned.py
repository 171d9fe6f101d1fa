"""The default call on a singular A itself, for as long as it needs no preconditioner.

A pin leaves one tiny eigenvalue, which multigrid and factors do not mind, but which holds a bare
Krylov method up for so long that it would be given up where it is the best plan.
"""

import dataclasses
from typing import Any

import numpy as np

from .._auto.catalogue import Catalogue
from .._auto.knowledge import Knowledge
from .._auto.plan import Plan, Terms
from .._auto.runner import Runner
from .._auto.setups import Builder, Built
from .._auto.strategy import Strategy
from .._operators import System
from .._operators.deadline import OutOfTime
from .._result import Result, Status
from .._solving.prepared import PreparedSystem
from .._solving.request import Request
from .._solving.right_hand_sides import solve_all
from .._solving.setup import Setup
from .._structure.structure import Structure
from .._types import Array

_LARGE = 5000  # unknowns below which any set-up is cheap


class _DiagonalsOnly(Builder):
    def build(self, plan: Plan, known: Knowledge) -> Built:
        if plan.setup or plan.last_resort:
            raise OutOfTime  # which ends the solve with its best x, and its counts
        return super().build(plan, known)


class _Unpinned(Setup):
    def automatic(self, system: System, reused: bool = False) -> Strategy:
        catalogue = Catalogue(Terms(*self.terms(reused)))
        return Strategy(system, Runner(Structure(system), catalogue, _DiagonalsOnly()), None)


def is_worth_trying(setup: Setup, B: Array, request: Request) -> bool:
    """Tell whether this is one large solve, whose error need not be estimated."""
    alone = B.ndim == 1 and not setup.reused
    return alone and len(B) >= _LARGE and setup.free and request.xtol is None


def solve_unpinned(
    setup: Setup, dtype: np.dtype[Any], b: Array, x0: Array | None, request: Request
) -> Result:
    """Solve for a b in the range of A. A failure of any kind leaves the rest to the pins."""
    fields = {each.name: getattr(setup, each.name) for each in dataclasses.fields(setup)}
    result = solve_all(PreparedSystem(_Unpinned(**fields), dtype), b, x0, request)
    if result.status is Status.TIME_LIMIT and not result.attempts[-1].iterations:
        result.attempts = result.attempts[:-1]  # the set-up that was declined
    return result
