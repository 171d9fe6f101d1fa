"""The serial runner on all ranks, which set a plan up together or pass over it together."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

from ..._auto import calibration as fit
from ..._auto.catalogue import Catalogue
from ..._auto.knowledge import Knowledge
from ..._auto.plan import Plan, Recipe, Terms
from ..._auto.runner import Runner
from ..._auto.setups import Builder, Built
from ..._operators import System
from ..._structure.structure import Structure
from .._distributed import DistributedMatrix, DistributedOperator, LocalOperator
from . import accuracy  # noqa: F401 (it registers the distributed sizes and scaled copies)
from .recipes import RECIPES, is_elliptic
from .structure import DistributedStructure


class _DistributedCatalogue(Catalogue):
    """An elliptic problem leaves its first plan soon, since each step costs global reductions."""

    def __init__(self, terms: Terms, stored: bool) -> None:
        super().__init__(terms)
        self._stored = stored

    @property
    def recipes(self) -> Sequence[Recipe]:
        return RECIPES if self._stored else ()

    def first(self, known: Knowledge) -> Plan | None:
        plan = super().first(known)
        if plan and self.terms.free and self._stored and is_elliptic(known.A):
            return replace(plan, most=fit.RANKS_LOOK, grace=0)
        return plan


class _DistributedBuilder(Builder):
    """Its preconditioners are distributed operators."""

    def together(self, system: Any) -> AbstractContextManager[object]:
        return system.backend.world.recoverable()

    def tie(self, built: Built, system: Any) -> System:
        if (M := built.M) is None:
            return system
        if not isinstance(M, DistributedOperator):  # a diagonal scaling
            M = LocalOperator(system.backend.world, M, adjoint=True)
        return type(system)(system.A, M._bind(built.label, system.backend), system.backend)


def distributed_runner(system: Any, terms: Terms) -> Runner:
    """Return the runner for a distributed matrix or function."""
    stored = isinstance(A := system.A.owner, DistributedMatrix)
    structure = DistributedStructure(system, A) if stored else Structure(system)
    return Runner(structure, _DistributedCatalogue(terms, stored), _DistributedBuilder())
