"""What each kind of work would cost, from sizes alone. `calibration` has the units."""

import math

from .._backend.jit_policy import Group, waiting_time
from .._methods.base import Method
from .._structure.structure import Structure
from . import calibration as fit
from .fill import Fill


class CostModel:
    """The costs for one system."""

    def __init__(self, A: Structure) -> None:
        self._A, self._system = A, A.system
        self._width = fit.COMPLEX if A.backend.dtype.kind == "c" else 1

    def step(self, vectors: float = 6, products: float = 1, others: float = 0) -> float:
        """Return the cost of so many passes over a vector and over A.

        `others` counts a preconditioner's work, in passes over a matrix as large as A.
        """
        A, share = self._A, fit.STENCIL if self._system.A.stencil else 1
        entries = fit.OPERATOR_ROW * A.size if A.entries is None else A.entries
        if A.entries and not (A.stored or A.backend.distributed):
            entries *= fit.FUNCTION
        traffic = (share * products + others) * entries + vectors * A.size / 2
        calls = fit.CALL * (products + others) + fit.VECTOR_CALL * vectors**0.5
        return calls + fit.ENTRY * self._width * traffic

    def iteration(self, method: type[Method], window: int | None, passes: float | None) -> float:
        """Return the cost of one iteration. `passes` are the preconditioner's, if it is ours."""
        long = 1, (window or fit.USUAL_WINDOW) * fit.WINDOW_PASSES.get(method.name, 1)
        products, vectors = fit.RECURRENCES.get(method.name, long)
        if passes is None:
            passes = 0 if self._system.M is None else fit.USER_PASSES
        return self.step(vectors, products, products * passes)

    @property
    def checks(self) -> float:
        """The cost of an iterative solve beside its iterations."""
        return fit.SOLVE_CALL + self.step(*fit.SOLVE_PASSES)

    def per_entry(self, seconds: float) -> float:
        """Return the cost of work that is linear in the entries."""
        return seconds * self._width * self._A.nonzeros

    def kernels(self, group: Group, passes: float = 0) -> float:
        """Return the cost of loading or compiling what a preconditioner needs, or of going without.

        `passes` over A are the work of kernels that are interpreted if they are not compiled.
        """
        if self._A.backend.distributed:  # the ranks' caches may differ, and their plans not
            return 0.0
        entries = self._A.nonzeros
        return waiting_time(group, self._system.shape, entries, passes * entries)

    def ordering(self, dissect: bool, fill: Fill | None = None) -> float:
        """Return the cost of a symbolic analysis, by nested dissection or by minimum fill."""
        unknowns, entries = self._factored(fill)
        work = fit.ORDERING_ENTRY * entries + fit.ORDERING_UNKNOWN * unknowns
        return fit.FACTOR_CALL + (fit.DISSECTION if dissect else 1) * work

    def factoring(self, fill: Fill | None) -> float:
        """Return the cost of the numerical factorisation."""
        from .._factors.allowance import superlu_cost
        from .._factors.candidates import available

        (unknowns, entries), width = self._factored(fill), self._width**0.5
        filled, operations = (entries, 0.0) if fill is None else fill.size[:2]
        reading = fit.FACTOR_INPUT * entries + fit.FACTOR_UNKNOWN * unknowns
        work = fit.FACTOR_ENTRY * width * filled + fit.FACTOR_OPERATION * operations
        work = work if available() else superlu_cost(filled, operations)
        share = 1 if fill is None or fill.has_supernodes else fit.WITHOUT_SUPERNODES
        return share * (fit.FACTOR_CALL + width * reading) + work

    def substitution(self, fill: Fill | None) -> float:
        """Return the cost of one solve with the factors, and of its residual."""
        unknowns, entries = self._factored(fill)
        filled = entries if fill is None else fill.size.entries
        work = fit.SUBSTITUTION_ENTRY * filled + fit.SUBSTITUTION_UNKNOWN * unknowns
        return self.step(6, 1 if self._A.square else 4) + self._width**0.5 * work

    def _factored(self, fill: Fill | None) -> tuple[int, int]:
        """Return the unknowns and the entries of the matrix to factor, or else the least hoped."""
        if fill is not None:
            return fill.unknowns, fill.nonzeros
        return (self._A.size, self._A.nonzeros) if self._A.square else (0, 0)

    @property
    def dense(self) -> float:
        """The cost of the dense fallback."""
        A, rank = self._A, min(self._system.shape)
        reading = 0.0 if A.stored else rank * self.step()
        operations = self._width * A.rows * A.columns * rank * (2 if A.square else 6)
        return fit.DENSE_CALL + reading + fit.DENSE_STEP * rank + fit.DENSE_OPERATION * operations

    def least_direct(self, fill: Fill | None) -> float:
        """Return a cost that no direct method is below, found without another look at the graph."""
        if fill is not None:
            return min(self.dense, self.factoring(fill))
        if self._A.sparse is not None:
            return min(self.dense, self.ordering(False) + self.per_entry(fit.FACTOR_INPUT))
        return min(self.dense, math.inf if self._A.stored else fit.LEAST_PROBING * self.step())

    @property
    def longest_setup(self) -> float:
        """The most that a set-up which cannot be stopped may cost."""
        return max(fit.LONGEST_SETUP, self.per_entry(fit.FULL_ILUT.setup))
