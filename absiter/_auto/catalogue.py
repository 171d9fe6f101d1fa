"""The plans that apply to a system, each with its likely cost and chance of success."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from .._backend import jit_policy
from .._backend.caching import cached_property
from .._methods.krylov.bicgstab import BiCGSTAB
from .._methods.krylov.cg import CG
from .._methods.krylov.cocg import COCG
from .._methods.krylov.gcrot import GCROT
from .._methods.krylov.gmres import FGMRES, GMRES
from .._methods.krylov.lsqr import LSMR
from .._methods.krylov.minres import MINRES
from .._methods.krylov.orthomin import Orthomin
from . import recipes
from .cost_model import CostModel
from .factors import Size
from .plan import Plan
from .properties import Properties

_WINDOW_BYTES = 2**30  # the most that a window grows to without being asked
_DISSECTED = 0.4  # the share of the work of minimum degree that nested dissection leaves on a mesh
_SINGLE_FROM = 1000  # operations for each entry, from which a few more solves cost next to nothing
_PROBING = 400  # the iterations that recovering a matrix and preconditioning by it are worth
_SMALL = 2000  # unknowns below which GMRES's safety costs next to nothing


class Catalogue:
    """The plans for one system."""

    def __init__(self, A: Properties, m: int | None, free: bool, reused: bool) -> None:
        """`free` allows preconditioners of our own; `reused` expects more systems to come."""
        self._A, self._m, self.free, self._reused = A, m, free, reused
        self.properties, self.costs = A, CostModel(A)

    def first(self) -> Plan | None:
        """Return the cheapest plan that is likely to win. A rectangular A needs an adjoint."""
        A, free, window = self._A, self.free, {} if self._m is None else {"m": self._m}
        if not A.square:
            scale = free and A.rows > A.columns and A.sparse is not None
            plan = Plan(LSMR, recipes.COLUMN_NORMS if scale else None, least_squares=True)
            return plan if A.adjoint else None
        jacobi = recipes.JACOBI if free and A.full_diagonal and not A.even_diagonal else None
        if A.hermitian and A.maybe_definite:
            return Plan(CG, jacobi, window)
        if A.hermitian:
            return Plan(MINRES, jacobi and recipes.ABSOLUTE_JACOBI)
        if not window and A.size >= _SMALL and A.complex_symmetric:
            return Plan(COCG, jacobi)
        if free and not window and A.full_diagonal and A.size >= _SMALL:
            return Plan(BiCGSTAB, jacobi)
        if self._reused:
            return Plan(GCROT, jacobi, {"truncate": "harmonic", **window})
        return Plan(GMRES if A.system.M is None else FGMRES, jacobi, window)

    def _multigrid(self) -> Iterator[Plan]:
        """Yield the plans for a square A whose diagonal has one sign."""
        A, step, linear = self._A, self.costs.step, self.costs.per_entry
        kernels = self.costs.kernels
        if not A.hermitian:
            sweeps = max(30, A.depth / 5) * step(20, 2, 5)
            setup = linear(6e-8) + kernels(jit_policy.TRIANGULAR_SOLVES, 100)
            yield Plan(BiCGSTAB, recipes.ILU0, {}, setup, sweeps, 1000, 0.1 if A.has_waves else 0.5)
        elif not A.factors.is_mesh and A.laplacian_like:
            setup, solve = 0.01 + linear(4e-7), 25 * step(7, 1, 8)
            setup += kernels(jit_policy.APPROXIMATE_CHOLESKY, 150)
            yield Plan(CG, recipes.APPROXIMATE_CHOLESKY, {}, setup, solve, 1000, chance=0.95)
        cycles, chance = self._multigrid_prospects()
        method, vectors = (CG, 7) if A.hermitian else (GMRES, 30)
        setup = 0.02 + linear(2e-7 if A.factors.is_mesh else 8e-7)
        scalar = A.system.backend.dtype.kind == "f" and (A.is_diffusion or not A.has_nodes)
        setup += kernels(jit_policy.CLASSICAL_MULTIGRID if scalar else jit_policy.AGGREGATION)
        yield Plan(method, recipes.AMG, {}, setup, cycles * step(vectors, 1, 8), 1000, chance)

    def _multigrid_prospects(self) -> tuple[int, float]:
        """Return the cycles that multigrid is likely to need, and the chance that it works."""
        A, (row_sum, weight) = self._A, self._A.stencil_weights
        if A.is_diffusion:
            return 15, 0.95 if A.hermitian else 0.7
        if A.has_nodes:
            return 35, 0.7
        # Constants have to be smooth errors.
        return 30, 0.8 if not A.has_waves and row_sum < 0.1 and weight < 3.1 else 0.05

    def _block_preconditioners(self) -> Iterator[Plan]:
        """Yield the plans for a saddle-point matrix."""
        A, step, linear = self._A, self.costs.step, self.costs.per_entry
        setup, solve = 0.02 + linear(2e-7), 40 * step(30, 1, 7)
        setup += self.costs.kernels(jit_policy.CLASSICAL_MULTIGRID)
        if A.hermitian and A.blocks.leading_is_diagonal:
            yield Plan(MINRES, recipes.DEFINITE_BLOCKS, {}, setup, solve, 1000, 0.8)
        else:
            chance = 0.8 if A.hermitian else 0.15
            yield Plan(GMRES, recipes.TRIANGULAR_BLOCKS, {"m": 50}, setup, solve, 1000, chance)

    def _complete_factors(self) -> Iterator[Plan]:
        """Yield the plan with the factors of a square A, or of the normal equations of another."""
        A, costs = self._A, self.costs
        sure: dict[str, Any] = {"chance": 1.0, "complete": True}
        if not A.has_factors:  # all that is known is the cost of finding out
            setup = 2e-3 + 4e-8 * A.normal_entries
            if A.normal_entries <= A.room_for_factors:
                plan = Plan(Orthomin, recipes.NORMAL_EQUATIONS, {"m": 30}, 2 * setup, **sure)
                yield replace(plan, analysis=self._analyse_factors)
            return
        factors, dissect = A.factors, self._next_ordering()
        setup, solve = costs.factoring(factors.size), costs.substitution(factors.size)
        if factors.analysis is None:
            # The guess overrates irregular graphs, up to a thousandfold, so beyond a few times the
            # cost of an analysis it is better to count.
            assert dissect is not None
            limit = (100 if factors.is_mesh else 5) * costs.ordering(False)
            setup += costs.ordering(dissect)
            setup, solve = (limit, 0.0) if setup + solve > limit else (setup, solve)
        elif dissect:
            setup, solve = costs.ordering(True) + _DISSECTED * setup, solve / 2
        elif not factors.fits:
            return
        details = {
            "steps": 60,
            "analysis": None if dissect is None else self._analyse_factors,
            **sure,
        }
        if not A.square:
            details |= {"least_squares": True}
            yield Plan(Orthomin, recipes.NORMAL_EQUATIONS, {"m": 30}, setup, 2 * solve, **details)
        elif self._single_precision_pays():
            yield Plan(FGMRES, recipes.SINGLE_LU, {"m": 20}, setup, solve, **details)
        else:
            yield Plan(FGMRES, recipes.LU, {"m": 10}, setup, solve, **details)

    def _single_precision_pays(self) -> bool:
        """Tell whether halving the work is worth a few more solves, and is likely to succeed."""
        A, size = self._A, self._A.factors.size
        if size.operations < _SINGLE_FROM * size.entries:
            return False
        # The condition number of a second-order scalar problem stays within its reach.
        return A.full_diagonal and A.is_second_order

    def _next_ordering(self) -> bool | None:
        """Tell whether the next analysis should dissect; None if no further one would pay."""
        factors, costs = self._A.factors, self.costs
        if factors.dissected:
            return None
        work = costs.factoring(factors.size._replace(entries=0))
        if factors.analysis is None:  # minimum degree would have several times this work
            return factors.is_mesh and 1.5 * work > costs.ordering(True)
        return (factors.is_mesh and (1 - _DISSECTED) * work > costs.ordering(True)) or None

    def _regularized_factors(self) -> Iterator[Plan]:
        """Yield the plans for what has defeated the factors: a singular or ill-conditioned A."""
        A, costs = self._A, self.costs
        size = A.factors.size if A.has_factors else Size(4 * A.nonzeros, 0, 0)
        if 4 * size.entries <= A.room_for_factors:
            setup = costs.per_entry(4e-7) + 8 * costs.factoring(size)
            plan = Plan(
                Orthomin, recipes.REGULARIZED_LU, {"m": 30}, setup, 4 * costs.substitution(size)
            )
            plan = replace(plan, steps=300, least_squares=True, complete=not A.square)
            if A.rows <= A.columns and A.uneven_rows:
                yield replace(plan, preconditioner=recipes.SCALED_REGULARIZED_LU)
            yield plan

    def _stronger_preconditioners(self) -> Iterator[Plan]:
        A = self._A
        if A.square and A.full_diagonal and A.maybe_definite:
            yield from self._multigrid()
        if A.square and A.blocks is not None and A.blocks.sizes[0] >= A.blocks.sizes[1] / 4:
            yield from self._block_preconditioners()
        yield from self._complete_factors()
        yield from self._sketching()
        recovered = A.system.A.matrix is None and A.full_diagonal
        if recovered and (A.contrast > 10 or not A.hermitian) and (first := self.first()):
            yield first  # as the matrix itself would have begun
        if A.square:
            yield from self._threshold_factors()

    def _threshold_factors(self) -> Iterator[Plan]:
        """Yield the plans with `ilut`. It cannot be stopped, so it is priced at its worst."""
        A, step, linear = self._A, self.costs.step, self.costs.per_entry
        if (worst := A.factors.superlu_cost) > recipes.longest_setup(A):
            return
        setup = max(worst, linear(3e-6))
        yield Plan(GMRES, recipes.ILUT, {"m": 50}, setup, 20 * step(50, 1, 12), 500, 0.3)
        if not A.factors.fits:  # these factors cannot outgrow the memory
            setup = max(worst, linear(3e-5))
            yield Plan(GMRES, recipes.FULL_ILUT, {"m": 50}, setup, 20 * step(50, 1, 50), 500)

    def _without_entries(self) -> Iterator[Plan]:
        """Yield the plans for a dense array, or for an operator that is not known to be sparse."""
        A, step = self._A, self.costs.step()
        if A.can_probe:  # it stands for whichever plan the entries would lead to
            yield Plan(GMRES, recipes.LU, {}, _PROBING * step, chance=1.0, analysis=A.probe)
        elif A.nystrom is not None:
            yield Plan(CG, recipes.NYSTROM, {}, step, 30 * step, chance=0.9)
        elif A.may_have_low_rank and A.hermitian and A.maybe_definite and A.size >= 300:
            setup = (_PROBING if A.system.A.matrix is None else 60) * step
            yield Plan(
                CG, recipes.NYSTROM, {}, setup, chance=1.0, analysis=A.approximate_by_low_rank
            )

    def _sketching(self) -> Iterator[Plan]:
        """Yield the plan for a tall A whose columns are few enough for a dense triangle."""
        A, n, step = self._A, self._A.columns, self.costs.step
        if A.rows >= 4 * n and 10 * n * n <= A.room_for_factors and A.adjoint:
            passes = 4 * n if A.system.A.matrix is None else 10
            setup, solve = passes * step() + 2e-10 * n**3, 40 * (step(16, 2) + 1e-9 * n * n)
            yield Plan(LSMR, recipes.SKETCH, {}, setup, solve, 300, 0.95, least_squares=True)

    def _longer_memories(self) -> Iterator[Plan]:
        A, n, step = self._A, self._A.size, self.costs.step
        long_run, flexible = max(10 * n, 1000) * step(), A.system.M is not None
        if A.square:
            if A.hermitian:
                yield Plan(MINRES, solve=long_run)
            else:
                yield Plan(GCROT, None, {"m": self._m or 30}, solve=min(n, 500) * step(120))
            window = _WINDOW_BYTES // (n * A.system.backend.dtype.itemsize * (1 + flexible))
            if (window := min(window, n, 1000)) > 60 or window == n:
                cost = min(long_run, min(n, 3 * window) * step(window))
                yield Plan(FGMRES if flexible else GMRES, None, {"m": window}, solve=cost)
        if A.adjoint and not (flexible and A.square):
            yield Plan(LSMR, solve=long_run, least_squares=True)

    @cached_property
    def later(self) -> tuple[list[Plan], list[Plan]]:
        """The plans that compete by their costs, and the last resorts, which keep their order."""
        if not self.free:
            return [], [*self._longer_memories()]
        if self._A.sparse is None:
            return [*self._without_entries(), *self._sketching()], [*self._longer_memories()]
        last_resorts = [*self._regularized_factors(), *self._longer_memories()]
        return [*self._stronger_preconditioners()], last_resorts

    def forget(self) -> None:
        """List the plans afresh, since more is known of A."""
        vars(self).pop("later", None)

    def _analyse_factors(self) -> None:
        """Take the next step towards the real size of the factors."""
        if not self._A.has_factors:
            _ = self._A.factors
        elif (dissect := self._next_ordering()) is not None:
            self._A.factors.analyse(dissect)
