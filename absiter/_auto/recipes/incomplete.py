"""Incomplete LU factors."""

from collections.abc import Iterator
from typing import Any

from ..._backend import jit_policy
from ..._methods.krylov.bicgstab import BiCGSTAB
from ..._methods.krylov.gmres import GMRES
from .. import calibration as fit
from ..fill import room_for_factors
from ..knowledge import Knowledge
from ..pilot import piloted
from ..plan import Plan, Recipe


class Ilu0(Recipe):
    """Factors with A's own pattern, which carry a flow across the graph in a few steps."""

    label, profile = "ilu0", fit.ILU0

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        A = known.A
        if A.sparse is None or not (A.full_diagonal and A.maybe_definite):
            return
        if not (A.hermitian or A.indefinite):
            once = known.costs.kernels(jit_policy.TRIANGULAR_SOLVES, fit.ILU0_WORK)
            steps = max(self.profile.steps, A.depth / self.profile.reach)
            yield piloted(self.plan(known, BiCGSTAB, steps=steps, once=once), known)

    def build(self, known: Knowledge) -> Any:
        from ...precond import ilu0

        return ilu0(known.A.sparse)


class Ilut(Recipe):
    """SuperLU's, for where complete factors do not fit. `full` ones take all the room there is."""

    def __init__(self, full: bool) -> None:
        self._full = full
        self.label, self.profile = ("full ilut", fit.FULL_ILUT) if full else ("ilut", fit.ILUT)

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        fill = known.fill
        if not known.A.square or known.A.sparse is None or fill is None or fill.fits:
            return
        from ..._factors.allowance import superlu_cost

        # It cannot be stopped, so it is priced at its worst. It always makes both triangles.
        assert fill.analysis is not None
        worst = (1 + fill.analysis.is_triangle) * superlu_cost(*fill.size[:2])
        if worst <= known.costs.longest_setup:
            setup = max(worst, known.costs.per_entry(self.profile.setup))
            yield self.plan(known, GMRES, 50, setup=setup)

    def build(self, known: Knowledge) -> Any:
        from ..._factors.allowance import allowance
        from ...precond import ilut

        room = min(max(room_for_factors(known.A) / known.A.nonzeros, 1), self.profile.passes)
        options: Any = {"drop_tol": 1e-8, "fill_factor": room} if self._full else {}
        with allowance(known.costs.longest_setup):
            return ilut(known.A.sparse, **options)
