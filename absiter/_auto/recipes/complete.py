"""Complete sparse factors: of a square A, or of the normal equations of another.

Their price is found in up to three steps, each taken only if the last has left them the best plan:
an estimate from a part of A, an analysis, and a second analysis by nested dissection.
"""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..._backend.jit_policy import count_factoring, suits_kernels
from ..._methods.krylov.gmres import FGMRES
from ..._methods.krylov.orthomin import Orthomin
from .. import calibration as fit
from ..costs import CostModel
from ..fill import Fill, estimated_fill, room_for_factors
from ..knowledge import Knowledge
from ..plan import Plan, Recipe


class CompleteFactors(Recipe):
    """They are in double precision: single saves little, and fails too often."""

    label, profile, factors = "lu", fit.FACTORS, True

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        A, costs, fill = known.A, known.costs, known.fill
        if A.sparse is None:
            return
        forming = 0.0
        if not A.square:
            from ...precond._normal_equations import normal_entries

            if (entries := normal_entries(A.sparse)) > room_for_factors(A):
                return
            forming = fit.NORMAL_ENTRY * entries
        inquiry, once = None, 0.0
        if fill is None:
            inquiry, once = _estimate, costs.ordering(False)
        elif (dissect := _next_ordering(fill, costs)) is not None:
            inquiry, once = functools.partial(_analyse, dissect), costs.ordering(dissect, fill)
            if fill.analysis is not None:
                operations = fit.DISSECTED * fill.size.operations
                fill = fill._replace(size=fill.size._replace(operations=operations))
            elif not fill.on_mesh:
                once *= fit.IRREGULAR_ORDERINGS
        elif not fill.fits:
            return
        step = costs.substitution(fill)
        yield self.plan(
            known,
            FGMRES if A.square else Orthomin,
            20 if A.square else 30,
            once=once,
            setup=forming + costs.factoring(fill) + step,
            paid=forming * known.square_form.is_formed,
            solve=step * (1 if A.square else fit.NORMAL_SOLVES),
            step=step,
            chance=1.0,
            complete=True,
            least_squares=not A.square,
            inquiry=inquiry,
        )

    def build(self, known: Knowledge) -> Any:
        from ..._factors.allowance import allowance

        assert known.fill is not None
        square, fill = known.square_form.structure, known.fill
        if not (known.A.square or (fill.analysis and fill.analysis.matches(square.sparse))):
            fill = fill._replace(analysis=None).analysed(square, fill.dissected)
        assert fill.analysis is not None
        cost = known.costs.factoring(fill)
        if suits_kernels(known.A.system.shape, known.A.nonzeros):
            count_factoring(cost)
        with allowance(max(known.costs.longest_setup, fit.OVERRUN * cost)):
            factors = fill.analysis.factor(square.sparse)
        return known.square_form.inverse(factors)


def _next_ordering(fill: Fill, costs: CostModel) -> bool | None:
    """Tell whether the next analysis should dissect; None if no further one would pay."""
    if fill.dissected:
        return None
    saving = (1 - fit.DISSECTED) * fit.FACTOR_OPERATION * fill.size.operations * fill.on_mesh
    if fill.analysis is None:
        return saving > costs.ordering(True, fill) - costs.ordering(False, fill)
    return saving > costs.ordering(True, fill) or None


def _estimate(known: Knowledge) -> Knowledge:
    return replace(known, fill=estimated_fill(known.square_form.structure))


def _analyse(dissect: bool, known: Knowledge) -> Knowledge:
    assert known.fill is not None
    return replace(known, fill=known.fill.analysed(known.square_form.structure, dissect))
