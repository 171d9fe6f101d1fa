"""Carrying the policy out on all ranks, which set a plan up together or pass over it together."""

from typing import Any

from ..._auto.plan import Plan, Recipe
from ..._auto.policy import Policy
from ..._auto.runner import Runner
from ..._operators import System
from .._distributed import DistributedMatrix, DistributedOperator, LocalOperator
from .policy import DistributedCatalogue, DistributedPolicy
from .properties import DistributedProperties


class DistributedRunner(Runner):
    """Its preconditioners are distributed operators."""

    _system: Any

    def _policy_for(self, system: Any, m: int | None, free: bool, reused: bool) -> Policy:
        if isinstance(A := system.A.owner, DistributedMatrix):
            properties = DistributedProperties(system, A)
            return DistributedPolicy(DistributedCatalogue(properties, m, free, reused))
        return super()._policy_for(system, m, free, reused)

    def _source_of(self, recipe: Recipe, M: Any) -> DistributedOperator:
        if isinstance(M, DistributedOperator):
            return M
        return LocalOperator(self._system.backend.world, M, adjoint=True)  # a diagonal scaling

    def _preconditioned(self) -> System:
        A, backend = self._system.A, self._system.backend
        return type(self._system)(A, self._source._bind(self._label, backend), backend)

    def _adopt(self, plan: Plan) -> None:
        try:
            with self._system.backend.world.recoverable():
                super()._adopt(plan)
        except BaseException:  # some ranks may have got further than others
            self.plan = self.method = self._source = None
            raise
