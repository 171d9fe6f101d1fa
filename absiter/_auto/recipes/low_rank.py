"""Randomised preconditioners, which need no sparse entries."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._methods.krylov.cg import CG
from ..._methods.krylov.lsqr import LSMR
from ..._operators.phases import phase
from .. import calibration as fit
from ..fill import room_for_factors
from ..knowledge import Knowledge
from ..plan import Plan, Recipe


class Nystrom(Recipe):
    """For a dense, definite A of low rank but for a shift. Only building it shows that it pays."""

    label, profile = "nystrom", fit.NYSTROM

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        A, step = known.A, known.costs.step()
        if A.sparse is not None or known.can_probe or A.size < fit.LEAST_FOR_NYSTROM:
            return
        setup = (fit.LEAST_PROBING if A.stored else fit.PROBING) * step
        if self not in known.findings:
            if A.hermitian and A.maybe_definite:
                yield self.plan(known, CG, steps=0, setup=setup, chance=1.0, inquiry=self._try)
        elif known.findings[self] is not None:
            yield self.plan(known, CG, setup=step, chance=fit.SURE)

    def _try(self, known: Knowledge) -> Knowledge:
        from ...precond._low_rank.nystrom import nystrom_inverse

        M = None
        with phase("building nystrom"), contextlib.suppress(np.linalg.LinAlgError, MemoryError):
            M = nystrom_inverse(known.A.system.A, int(fit.NYSTROM_SHARE * known.A.size))
        return replace(known, findings={**known.findings, self: M})

    def build(self, known: Knowledge) -> Any:
        return known.findings[self]


class Sketch(Recipe):
    """For a tall A whose columns are few enough for a dense triangle."""

    label, profile = "sketch", fit.SKETCH

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        A, n, costs = known.A, known.A.columns, known.costs
        if A.rows >= fit.TALL * n and 10 * n * n <= room_for_factors(A) and A.adjoint:
            passes = fit.SKETCH_PASSES if A.stored else fit.TALL * n
            setup = passes * costs.step() + fit.SKETCH_OPERATION * n**3
            step = costs.iteration(LSMR, None, self.profile.passes) + 2 * fit.ENTRY * n * n
            details: Any = {"setup": setup, "solve": self.profile.steps * step, "step": step}
            yield self.plan(
                known, LSMR, chance=fit.SURE, least_squares=True, grace=fit.LONG_GRACE, **details
            )

    def build(self, known: Knowledge) -> Any:
        from ...precond._low_rank.sketch import sketch_inverse

        return sketch_inverse(known.A.system.A)
