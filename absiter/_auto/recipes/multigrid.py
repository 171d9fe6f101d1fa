"""Algebraic multigrid."""

from collections.abc import Iterator
from typing import Any

from ..._backend import jit_policy
from ..._methods.krylov.cg import CG
from ..._methods.krylov.gmres import GMRES
from .. import calibration as fit
from ..fill import is_mesh
from ..knowledge import Knowledge
from ..pilot import piloted
from ..plan import Plan, Recipe


class Multigrid(Recipe):
    """Theory vouches for it on a Hermitian diffusion. Anything else has to pass a pilot."""

    label, profile, refreshes = "amg", fit.MULTIGRID, True

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        A, costs = known.A, known.costs
        if A.sparse is None or not (A.full_diagonal and A.maybe_definite) or A.indefinite:
            return
        classical = A.backend.dtype.kind == "f" and (A.dominant or not A.has_nodes)
        profile = fit.MULTIGRID if classical else fit.AGGREGATION
        kernels = jit_policy.CLASSICAL_MULTIGRID if classical else jit_policy.AGGREGATION
        setup = costs.per_entry(profile.setup) * (1 if is_mesh(A) else fit.IRREGULAR)
        sure = A.hermitian and A.dominant
        plan = self.plan(
            known,
            CG if A.hermitian else GMRES,
            steps=profile.steps,
            setup=profile.start + setup + costs.kernels(kernels),
            chance=fit.SURE if sure else fit.GAMBLE,
        )
        yield plan if sure else piloted(plan, known)

    def build(self, known: Knowledge) -> Any:
        from ...precond import amg

        return amg(known.A.sparse)
