"""Carrying the policy out on all ranks, which set a plan up together or pass over it together."""

import contextlib
from collections.abc import Iterator
from typing import Any

from .._auto.plan import Plan, Recipe
from .._auto.policy import Policy
from .._auto.runner import Runner
from .._operators import System
from ._channel import NOTHING, Channel
from ._distributed import DistributedMatrix, DistributedOperator, LocalOperator
from ._policy import DistributedPolicy
from ._properties import DistributedProperties
from ._world import World


class DistributedRunner(Runner):
    """Its preconditioners are distributed operators."""

    _system: Any

    def _policy_for(self, system: Any, m: int | None, free: bool, reused: bool) -> Policy:
        if isinstance(A := system.A.owner, DistributedMatrix):
            return DistributedPolicy(DistributedProperties(system, A), m, free, reused)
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
            with _call_of_its_own(self._system.backend.world):
                super()._adopt(plan)
        except BaseException:  # some ranks may have got further than others
            self.plan = self.method = self._source = None
            raise


@contextlib.contextmanager
def _call_of_its_own(world: World) -> Iterator[None]:
    """Suspend the present collective call for another, whose errors all ranks can then handle.

    Whatever a rank raises in the block, between any two messages, all raise at its end.
    """
    world.sum(NOTHING)
    comm, world._calling = world.channel.comm, False
    world.channel.close()
    try:
        with world.collective():
            yield
    finally:
        world._calls += 1
        world.channel, world._calling = Channel(comm, world._calls), True
