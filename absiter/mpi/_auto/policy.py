"""The serial policy, with the plans that a distributed matrix has: multigrid and Schwarz."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._auto import recipes
from ..._auto.catalogue import Catalogue
from ..._auto.factors import Factors
from ..._auto.plan import Plan, Recipe
from ..._auto.policy import Outlook, Policy
from ..._auto.progress import Budget
from ..._backend.caching import cached_property
from ..._methods.krylov.cg import CG
from ..._methods.krylov.gmres import GMRES
from ..._operators.memory import available_memory
from ..._types import Sparse
from .._multigrid.amg import amg
from .._redistribution import on_subdomains
from .._schwarz import schwarz
from .properties import DistributedProperties

_LARGE = 1000  # unknowns from which an elliptic problem is worth its multigrid
_LOOK = 30  # the steps that it may take without, since each of them costs global reductions
_DISSECTED_FROM = 20_000  # unknowns in a block


def _local_factors(block: Sparse, ranks: int) -> Any:
    """Factor a block within its share of the memory, which `ranks` may have in common."""
    from ... import precond

    factors = Factors(block, symmetric=False)
    try:
        factors.analyse(dissect=block.shape[0] >= _DISSECTED_FROM and factors.is_mesh)
        if factors.size.bytes > available_memory() / 2 / min(ranks, os.cpu_count() or 1):
            raise MemoryError("the factors of a block would not fit in memory")
        return factors.analysis.factor(block)
    except np.linalg.LinAlgError:  # a block of a regular matrix may be singular
        return precond.lu(block)


def _amg(A: Any) -> Any:
    return amg(A.sparse)


def _incomplete(name: str, A: Any) -> Any:
    return on_subdomains(A.sparse, partial(schwarz, local=name, overlap=1))


def _schwarz_lu(A: Any) -> Any:
    factors = partial(_local_factors, ranks=A.world.size)
    return on_subdomains(A.sparse, partial(schwarz, local=factors, overlap=2))


AMG = replace(recipes.AMG, build=_amg)
SCHWARZ_ILU0 = Recipe("schwarz ilu0", partial(_incomplete, "ilu0"), passes=3, reach=4)
SCHWARZ_ILUT = Recipe("schwarz ilut", partial(_incomplete, "ilut"), passes=12, reach=20)
SCHWARZ_LU = Recipe("schwarz lu", _schwarz_lu, passes=30, reach=100)


class DistributedCatalogue(Catalogue):
    """Costs are those of all ranks together, from global sizes and reduced properties alone."""

    _A: DistributedProperties

    @cached_property
    def _multigrid_applies(self) -> bool:
        return self.free and self._A.full_diagonal and self._A.maybe_definite

    @cached_property
    def elliptic(self) -> bool:
        large = self._A.size >= _LARGE
        return large and self._multigrid_applies and self._multigrid_prospects()[1] > 0.5

    def first(self) -> Plan | None:
        plan = super().first()
        return replace(plan, steps=_LOOK) if plan and self.elliptic else plan

    def _multigrid(self) -> Iterator[Plan]:
        cycles, chance = self._multigrid_prospects()
        method, vectors = (CG, 7) if self._A.hermitian else (GMRES, 30)
        setup, step = 0.02 + self.costs.per_entry(3e-7), self.costs.step(vectors, 1, AMG.passes)
        yield Plan(method, AMG, {}, setup, cycles * step, 1000, chance)

    def _schwarz(self) -> Iterator[Plan]:
        A, step, linear = self._A, self.costs.step, self.costs.per_entry
        if self._multigrid_applies and not A.hermitian:
            solve, chance = max(60, A.depth / 2) * step(50, 1, 3), 0.1 if A.has_waves else 0.5
            yield Plan(GMRES, SCHWARZ_ILU0, {"m": 50}, linear(1e-7), solve, 1000, chance)
        # After multigrid it has no rival, so its cost is not worth a search of the graph.
        setup = linear(3e-6) if self.elliptic else min(self._factoring, linear(2e-5))
        yield Plan(GMRES, SCHWARZ_LU, {"m": 100}, setup, 40 * step(60, 1, 30), 2000, 0.9)

    @cached_property
    def _factoring(self) -> float:
        """The likely cost of the local factors, for the slowest of which all ranks wait."""
        block, world = self._A.sparse.block, self._A.world
        cost = self.costs.factoring(Factors(block, False).guess) if block.nnz else 0.0
        return self.costs.per_entry(3e-7) + world.size * float(world.numbers(cost).max())

    @cached_property
    def later(self) -> tuple[list[Plan], list[Plan]]:
        if not self.free:
            return [], [*self._longer_memories()]
        step, linear = self.costs.step, self.costs.per_entry
        rivals, local = [*self._multigrid()] if self._multigrid_applies else [], [*self._schwarz()]
        # These factors cannot outgrow the memory.
        bounded = Plan(GMRES, SCHWARZ_ILUT, {"m": 50}, linear(3e-6), 200 * step(50, 1, 12), 1000)
        if self.elliptic:
            return rivals, [*local, bounded, *self._longer_memories()]
        return rivals + local, [bounded, *self._longer_memories()]


class DistributedPolicy(Policy):
    """It leaves an elliptic problem's first plan sooner, and the last factors later."""

    catalogue: DistributedCatalogue

    def budget(self, plan: Plan, outlook: Outlook, step: float, most: int, firm: bool) -> Budget:
        # Factors of these very values have nothing stronger to give way to.
        if plan.preconditioner is SCHWARZ_LU and plan.identity in outlook.tried:
            return Budget(plan.steps, 200)
        found = super().budget(plan, outlook, step, most, firm)
        looking = not plan.setup and plan.steps < math.inf
        return found._replace(steps=plan.steps, grace=0) if looking else found

    def first_look(self, step: float, outlook: Outlook) -> float:
        return 0.0 if self.catalogue.elliptic else super().first_look(step, outlook)
