"""What each kind of work would cost.

Costs are seconds on a nominal machine, computed from sizes alone. Only their ratios matter, and no
clock is read, so the same system takes the same plans wherever the same kernels are at hand.
"""

import math

from .._backend.jit_policy import Group, waiting_time
from .._methods.base import Method
from .._methods.krylov.bicgstab import BiCGSTAB
from .._methods.krylov.cg import CG
from .._methods.krylov.cocg import COCG
from .._methods.krylov.gcrot import GCROT
from .._methods.krylov.lsqr import LSMR
from .._methods.krylov.minres import MINRES
from .factors import Size
from .plan import Plan
from .properties import Properties

# The products with A, and the passes over a vector, in one step of a short recurrence.
_WORK: dict[type[Method], tuple[int, int]] = {
    CG: (1, 7),
    COCG: (1, 12),
    MINRES: (1, 14),
    BiCGSTAB: (2, 16),
    LSMR: (2, 16),
}


def _has_fast_factors() -> bool:
    from .._factors.analysis import available

    return available()


class CostModel:
    """The costs for one system."""

    def __init__(self, A: Properties) -> None:
        self._A, self._system = A, A.system
        self._width = 3 if A.system.backend.dtype.kind == "c" else 1

    def step(self, vectors: float = 6, products: float = 1, others: float = 0) -> float:
        """Return the cost of an iteration with so many passes over a vector and over A.

        `others` counts a preconditioner's work, in passes over a matrix as large as A.
        """
        share = 0.2 if self._system.A.stencil else 1
        traffic = (share * products + others) * self._A.entries + vectors * self._A.size / 2
        return 1.5e-5 * (products + others) + 1e-6 * vectors**0.5 + 6e-10 * self._width * traffic

    def iteration(self, plan: Plan, window: int | None) -> float:
        """Return the cost of one iteration of a plan, whose method has this window."""
        recipe = plan.preconditioner
        if recipe is not None and recipe.factors:
            return plan.solve / 2
        long = 1, (window or 0) * (4 if plan.method is GCROT else 1)
        products, vectors = _WORK.get(plan.method, long)
        passes = recipe.passes if recipe else 0 if self._system.M is None else 2
        return self.step(vectors, products, products * passes)

    def crossing(self, plan: Plan) -> float:
        """Return the iterations that it takes for each unknown to reach all others."""
        reach = plan.preconditioner.reach if plan.preconditioner else 1
        return self._A.depth / reach / _WORK.get(plan.method, (1, 0))[0]

    def per_entry(self, seconds: float) -> float:
        """Return the cost of a set-up that is linear in the entries."""
        return 1e-3 + seconds * self._width * self._A.nonzeros

    def kernels(self, group: Group, passes: float = 0) -> float:
        """Return the cost of loading or compiling what a preconditioner needs.

        `passes` over A are the work of kernels that are interpreted if they are not compiled.
        """
        if self._system.backend.distributed:  # the ranks' caches may differ, and their plans not
            return 0.0
        entries = self._A.nonzeros
        return waiting_time(group, self._system.shape, entries, passes * entries)

    def ordering(self, dissect: bool) -> float:
        """Return the cost of a symbolic analysis, by nested dissection or by minimum degree."""
        matrix = self._A.factors.matrix
        return 5e-4 + (3 if dissect else 1) * (6e-8 * matrix.nnz + 1e-6 * matrix.shape[0])

    def factoring(self, size: Size) -> float:
        """Return the cost of the numerical factorisation."""
        if not _has_fast_factors():
            return 1e-3 + 8e-8 * self._width * size.entries + 1e-10 * size.operations
        return 2e-3 + 3e-8 * self._width**0.5 * size.entries + 1e-11 * size.operations

    def substitution(self, size: Size) -> float:
        """Return the cost of one solve with the factors."""
        return 2 * self.step() + 4e-9 * self._width**0.5 * size.entries

    @property
    def dense(self) -> float:
        """The cost of the dense fallback."""
        A, rank = self._A, min(self._system.shape)
        reading = rank * self.step() * (self._system.A.matrix is None)
        flops = A.rows * A.columns * rank * (2 if A.square else 6)
        return 2e-3 + reading + 4e-5 * rank + self._width * flops / 6e10

    @property
    def least_direct(self) -> float:
        """A cost that no direct method is below, found without looking at the graph."""
        if self._A.can_probe:
            return min(self.dense, 60 * self.step())
        return min(self.dense, math.inf if self._A.sparse is None else self.per_entry(2e-7))
