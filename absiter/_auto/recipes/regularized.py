"""Regularised factors, for what has defeated the plain ones: a singular or ill-conditioned A."""

from collections.abc import Iterator
from typing import Any

from ..._factors.symbolic import FactorSize
from ..._methods.krylov.orthomin import Orthomin
from .. import calibration as fit
from ..fill import Fill, room_for_factors
from ..knowledge import Knowledge
from ..plan import Plan, Recipe
from ..scalings import row_scales


class RegularizedFactors(Recipe):
    """Scaled rows lead away from a least-squares solution, so they are a plan of their own."""

    profile, factors = fit.REGULARIZED_FACTORS, True

    def __init__(self, scale_rows: bool) -> None:
        self._scale_rows = scale_rows
        self.label = "scaled " * scale_rows + "regularized lu"

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        A, costs = known.A, known.costs
        if A.sparse is None or (self._scale_rows and not _has_uneven_rows(known)):
            return
        least = FactorSize(fit.REGULARIZED_FILL * A.nonzeros, 0, 0)
        fill = known.fill or Fill(A.size, A.nonzeros, False, least)
        if fit.REGULARIZED_FILL * fill.size.entries <= room_for_factors(A):
            step = fit.REGULARIZED_FILL * costs.substitution(fill)
            yield self.plan(
                known,
                Orthomin,
                30,
                setup=costs.per_entry(self.profile.setup) + fit.REGULARIZED * costs.factoring(fill),
                solve=self.profile.steps * step,
                step=step,
                grace=fit.LONG_GRACE,
                complete=not A.square,
                last_resort=True,
                least_squares=True,
            )

    def build(self, known: Knowledge) -> Any:
        from ..._factors.allowance import allowance
        from ..._factors.superlu_adapter import regularized_lu
        from ..._structure.scaling import scaled

        A, costs = known.A, known.costs
        rows = row_scales(A.sparse) if self._scale_rows else None
        columns = row_scales(scaled(A.sparse, rows).T) if A.rows >= A.columns else None
        counted = known.fill is not None and known.fill.analysis is not None
        expected = costs.factoring(known.fill) if counted else 0.0
        with allowance(max(costs.longest_setup, fit.OVERRUN * expected)):
            return regularized_lu(A.sparse, rows=rows, columns=columns)


def _has_uneven_rows(known: Knowledge) -> bool:
    A = known.A
    return A.rows <= A.columns and A.magnitudes.spread(A.magnitudes.row_sizes) > fit.UNEVEN_LINES
