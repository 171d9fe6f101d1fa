"""The plans that apply to a system: the first, those of the recipes, and the last resorts."""

from collections.abc import Iterator, Sequence

from .._methods.krylov.bicgstab import BiCGSTAB
from .._methods.krylov.cg import CG
from .._methods.krylov.cocg import COCG
from .._methods.krylov.gcrot import GCROT
from .._methods.krylov.gmres import FGMRES, GMRES
from .._methods.krylov.lsqr import LSMR
from .._methods.krylov.minres import MINRES
from .._operators.memory import available_memory
from . import calibration as fit
from .knowledge import Knowledge
from .plan import Plan, Recipe, Terms
from .scalings import ABSOLUTE_JACOBI, COLUMN_NORMS, JACOBI


class Catalogue:
    """It knows the methods, and no preconditioner but the diagonal ones."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self._listed: tuple[Knowledge, list[Plan]] | None = None

    @property
    def recipes(self) -> Sequence[Recipe]:
        """The preconditioners to choose from. They are imported only if the first plan is slow."""
        from .recipes import RECIPES

        return RECIPES

    def first(self, known: Knowledge) -> Plan | None:
        """Return the cheapest plan that is likely to win. A rectangular A needs an adjoint."""
        A, (m, free, reused, _) = known.A, self.terms
        window = {} if m is None else {"m": m}
        if not A.square:
            scale = free and A.rows > A.columns and A.sparse is not None
            plan = Plan(LSMR, COLUMN_NORMS if scale else None, least_squares=True)
            return plan if A.adjoint else None
        uneven = free and A.full_diagonal and not (A.maybe_definite and A.contrast <= fit.EVEN)
        jacobi = JACOBI if uneven else None
        if A.hermitian and A.maybe_definite:
            return Plan(CG, jacobi, window)
        if A.hermitian:
            return Plan(MINRES, jacobi and ABSOLUTE_JACOBI)
        if not window and A.size >= fit.SMALL and A.symmetric:
            return Plan(COCG, jacobi)
        if free and not window and A.full_diagonal and A.size >= fit.SMALL:
            return Plan(BiCGSTAB, jacobi)
        if reused and not self.terms.regular:
            return Plan(GCROT, jacobi, {"truncate": "harmonic", **window})
        return Plan(GMRES if A.system.M is None else FGMRES, jacobi, window)

    def later(self, known: Knowledge) -> list[Plan]:
        """Return the other plans. The last resorts among them are in their order."""
        if self._listed is None or self._listed[0] is not known:
            plans = [*self._preconditioned(known), *self._longer_memories(known)]
            self._listed = known, [p for p in plans if not (p.last_resort and self.terms.regular)]
        return self._listed[1]

    def _preconditioned(self, known: Knowledge) -> Iterator[Plan]:
        if not self.terms.free:
            return
        for recipe in self.recipes:
            yield from recipe.plans(known)
        A = known.A
        recovered = not (A.stored or A.backend.distributed) and A.full_diagonal
        if recovered and (A.contrast > fit.UNEVEN_DIAGONAL or not A.hermitian):
            yield from filter(None, [self.first(known)])  # as the matrix itself would have begun

    def _longer_memories(self, known: Knowledge) -> Iterator[Plan]:
        A, n, step = known.A, known.A.size, known.costs.step
        long_run, flexible = max(10 * n, 1000) * step(), A.system.M is not None
        if A.square:
            if A.hermitian:
                yield Plan(MINRES, solve=long_run, last_resort=True)
            else:
                m = self.terms.m or fit.USUAL_WINDOW
                solve = min(n, fit.LONGEST_WINDOW / 2) * known.costs.iteration(GCROT, m, 0)
                yield Plan(GCROT, None, {"m": m}, solve=solve, last_resort=True)
            room = min(fit.WINDOW_BYTES, A.backend.least(fit.MEMORY_SHARE * available_memory()))
            m = int(room) // (n * A.backend.dtype.itemsize * (1 + flexible))
            if (m := min(m, n, fit.LONGEST_WINDOW)) > 2 * fit.USUAL_WINDOW or m == n:
                method, solve = FGMRES if flexible else GMRES, min(n, 3 * m) * step(m)
                yield Plan(method, None, {"m": m}, solve=min(long_run, solve), last_resort=True)
        if A.adjoint and not (flexible and A.square):
            yield Plan(LSMR, solve=long_run, least_squares=True, last_resort=True)
