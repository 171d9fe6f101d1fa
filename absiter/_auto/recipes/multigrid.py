"""Algebraic multigrid."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ..._backend import jit_policy
from ..._methods.krylov.cg import CG
from ..._methods.krylov.gmres import GMRES
from ..._methods.krylov.orthomin import Orthomin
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


class NormalMultigrid(Recipe):
    """The same for the normal equations of a rectangular A, once its factors have formed them."""

    label, profile, factors = "normal equations, amg", fit.MULTIGRID, True
    _square = Multigrid()

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        if known.A.square or known.A.sparse is None or known.fill is None:
            return
        normal = replace(Knowledge.of(known.square_form.structure), pilots=known.pilots)
        m = fit.NORMAL_WINDOW if known.A.rows > known.A.columns else fit.USUAL_WINDOW
        for plan in self._square.plans(normal):
            cycle = plan.iteration(normal)
            step = cycle + known.costs.step(4 * m, fit.NORMAL_PRODUCTS)
            yield self.plan(
                known,
                Orthomin,
                m,
                setup=plan.setup,
                solve=plan.solve / cycle * step,
                step=step,
                chance=plan.chance,
                least_squares=True,
                inquiry=plan.inquiry and functools.partial(_pilot, plan.inquiry, normal),
            )

    def build(self, known: Knowledge) -> Any:
        form = known.square_form
        return form.inverse(self._square.build(Knowledge.of(form.structure)))


def _pilot(
    inquiry: Callable[[Knowledge], Knowledge], normal: Knowledge, known: Knowledge
) -> Knowledge:
    return replace(known, pilots={**known.pilots, **inquiry(normal).pilots})
