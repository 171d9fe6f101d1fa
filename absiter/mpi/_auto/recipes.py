"""The preconditioners that the default call has across ranks: multigrid and Schwarz.

Costs are those of all ranks together, from global sizes and reduced facts alone. No plan has
complete factors to bound the others, and none has a pilot.
"""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._auto import calibration as fit
from ..._auto.knowledge import Knowledge
from ..._auto.plan import Plan, Recipe
from ..._factors.analysis import analyse
from ..._methods.krylov.cg import CG
from ..._methods.krylov.gmres import GMRES
from ..._operators.memory import available_memory
from ..._structure.graph import levels
from ..._structure.structure import Structure
from ..._types import Sparse
from .._multigrid.amg import amg
from .._redistribution import on_subdomains
from .._schwarz import schwarz


def _may_smooth(A: Structure) -> bool:
    return A.full_diagonal and A.maybe_definite and not A.indefinite


def is_elliptic(A: Structure) -> bool:
    """Tell whether A is large, and has the smooth slow modes that multigrid is made for."""
    return A.size >= fit.RANKS_LARGE and _may_smooth(A) and A.smooth_constants


class DistributedMultigrid(Recipe):
    """An elliptic problem takes it whatever else there is."""

    label, profile = "amg", fit.RANKS_MULTIGRID

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        if _may_smooth(A := known.A):
            chance = fit.SURE if is_elliptic(A) else fit.GAMBLE
            yield self.plan(known, CG if A.hermitian else GMRES, chance=chance)

    def build(self, known: Knowledge) -> Any:
        A: Any = known.A
        return amg(A.sparse)


class Schwarz(Recipe):
    """Overlapping subdomains, with a `local` preconditioner on each."""

    def __init__(self, local: str, profile: fit.Profile) -> None:
        self._local, self.label, self.profile = local, f"schwarz {local}", profile

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        A, waits = known.A, is_elliptic(known.A)
        if self._local == "lu":  # there is nothing stronger for it to give way to
            details = {"chance": fit.SURE, "grace": 2 * fit.LONG_GRACE, "last_resort": waits}
            yield self.plan(known, GMRES, 100, **details)
        elif self._local == "ilut":  # these factors cannot outgrow the memory
            yield self.plan(known, GMRES, 50, last_resort=True)
        elif _may_smooth(A) and not A.hermitian:
            steps = max(self.profile.steps, 2 * A.depth / self.profile.reach)
            yield self.plan(known, GMRES, 50, steps=steps, last_resort=waits)

    def build(self, known: Knowledge) -> Any:
        A: Any = known.A
        if self._local != "lu":
            return on_subdomains(A.sparse, partial(schwarz, local=self._local, overlap=1))
        factors = partial(_local_factors, ranks=A.world.size)
        return on_subdomains(A.sparse, partial(schwarz, local=factors, overlap=2))


def _local_factors(block: Sparse, ranks: int) -> Any:
    """Factor a block within its share of the memory, which `ranks` may have in common."""
    from ... import precond

    n, sharing = block.shape[0], min(ranks, os.cpu_count() or 1)
    try:
        analysis = analyse(block, n >= fit.RANKS_DISSECTED and levels(block).width <= fit.MESH * n)
        if analysis.bytes > fit.MEMORY_SHARE * available_memory() / sharing:
            raise MemoryError("the factors of a block would not fit in memory")
        return analysis.factor(block)
    except np.linalg.LinAlgError:  # a block of a regular matrix may be singular
        return precond.lu(block)


RECIPES: list[Recipe] = [
    DistributedMultigrid(),
    Schwarz("ilu0", fit.SCHWARZ_ILU0),
    Schwarz("lu", fit.SCHWARZ_LU),
    Schwarz("ilut", fit.SCHWARZ_ILUT),
]
