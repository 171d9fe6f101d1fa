"""Processing C once, and solving for each G."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._backend.caching import cached_property
from .._inputs.arguments import choice, non_negative
from .._inputs.arrays import as_vector
from .._inputs.docstrings import documented
from .._inputs.matrices import as_source
from .._operators.matrix import canonical_csr
from .._operators.memory import require_memory
from .._structure.symmetry import is_hermitian
from .._types import Array, MatrixLike
from ..direct._componentwise import magnitudes
from ..direct._inputs import as_dense
from ..direct._stored import VERSION, restorer
from ._constraints import DenseConstraints, SparseConstraints, norm
from ._docstrings import TEXTS
from ._hessian import Hessian
from ._primal import Projected, Reduced, Stacked
from ._solution import Solution
from ._units import candidate_units
from ._whole import inertia_of

_SMALL = 100  # rows and columns, up to which a sparse C is made dense
_DENSE_ENTRIES = 25_000_000  # up to which it is for a dense G
_DIRECT_UNKNOWNS = 3000  # beyond which a G that is not dense is left to projected CG


@documented(TEXTS)
class Solver:
    """Factor the constraints Cp = c once, to solve Gp + Cᴴz = g with them for many G, g and c.

    An interior point method solves such a sequence. A pickle or a deep copy holds C and the
    options, and factors C again. With sparse factors, what is kept is the list of redundant
    constraints, and the analysis for as long as G keeps its pattern.

    Parameters
    ----------
    %(C)s
    %(choices)s

    Raises
    ------
    ValueError
        If an entry of C is not finite, an option is unknown, or C has to be made dense and would
        not fit in memory.

    See Also
    --------
    solve : A single solve.

    References
    ----------
    %(paper)s
    section 4, from which the names A1, A2, B1 and B2 come.

    Examples
    --------
    >>> from absiter import kkt
    >>> solver = kkt.Solver([[1.0, 1.0]])
    >>> for diagonal in [1.0, 3.0], [1.0, 1.0]:
    ...     print(solver.solve(diagonal, [0.0, 0.0], [4.0]).p.round(6))
    [3. 1.]
    [2. 2.]
    """

    def __init__(
        self, C: MatrixLike, *, method: str = "auto", primal: str = "A2", dual: str = "B2"
    ) -> None:
        methods = ["auto", "modified_huang", "implicit_lu", "projected_cg"]
        self._method = choice("method", method, methods)
        self._primal = choice("primal", primal, ["A1", "A2"])
        self._dual = choice("dual", dual, ["B1", "B2"])
        self._constraints: DenseConstraints | SparseConstraints
        large = scipy.sparse.issparse(C) and max(C.shape) > _SMALL and C.shape[-1] > 0
        with np.errstate(all="ignore"):
            if large and method in ("auto", "projected_cg"):
                self._constraints = SparseConstraints(canonical_csr(as_source("C", C)).copy())
            else:
                base = "implicit_lu" if method == "implicit_lu" else "modified_huang"
                self._constraints = DenseConstraints(np.array(as_dense("C", C), order="C"), base)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (VERSION, {"C": self._constraints.C, **self._options})

    @property
    def _options(self) -> dict[str, str]:
        return {"method": self._method, "primal": self._primal, "dual": self._dual}

    @cached_property
    def _dense(self) -> Solver:
        return Solver(as_dense("C", self._constraints.C), **self._options)

    @documented(TEXTS)
    def solve(
        self,
        G: MatrixLike,
        g: ArrayLike,
        c: ArrayLike,
        *,
        atol: float = 0.0,
        rtol: float | None = None,
        maxiter: int | None = None,
        m: int | None = None,
        M: MatrixLike | None = None,
    ) -> Solution:
        """Solve Gp + Cᴴz = g and Cp = c, for the C of this solver.

        Parameters
        ----------
        %(G)s
        %(sides)s
        %(options)s

        %(outcome)s

        Examples
        --------
        >>> from absiter import kkt
        >>> kkt.Solver([[1.0, 0.0]]).solve([[0.0, 1.0], [1.0, 2.0]], [1.0, 3.0], [1.0]).p
        array([1., 1.])
        """
        constraints = self._constraints
        rows, n = shape = constraints.C.shape
        hessian = Hessian(G, n)
        g, c = as_vector("g", g, n, shape), as_vector("c", c, rows, shape)
        dtype = np.result_type(hessian.dtype, constraints.C.dtype, g, c)
        eps = float(max(np.finfo(dtype).eps, np.finfo(constraints.C.dtype).eps))
        rtol = (1e-10 if eps < 1e-10 else 1e-4) if rtol is None else non_negative("rtol", rtol)
        sides = g.astype(dtype)[:, None], c.astype(dtype)[:, None]
        options = {"rtol": rtol, "maxiter": maxiter, "m": m, "M": M}
        atol = non_negative("atol", atol)
        sparse = isinstance(constraints, SparseConstraints)
        if sparse and hessian.dense and self._method == "auto" and rows * n <= _DENSE_ENTRIES:
            return self._dense.solve(G, g, c, atol=atol, rtol=rtol, maxiter=maxiter, m=m, M=M)
        with np.errstate(all="ignore"):
            best = self._in_these_units(hessian, *sides, atol, eps, options)
            error = self._error(hessian, *sides, best)
            # The residual's norm may hide a small equation, and a rank may be low through units.
            projected = best.method == "projected_cg"
            enough = max(100 * rtol if projected else 0, 10 * constraints.threshold)
            if (best.converged and error <= enough) or not best.consistent:
                return best
            for units in candidate_units(hessian, constraints.C):
                other = self._in_other_units(units, hessian, *sides, atol, eps, options)
                other_error = self._error(hessian, *sides, other)
                comparable = other.consistent and other.rank == best.rank
                if comparable and (other_error < error / 2 or other_error <= enough):
                    best, error = other, other_error
                elif comparable and not other.converged and error > eps**0.5:
                    best = replace(best, converged=False, message=other.message)
                if best.converged and error <= enough:
                    break
            return best

    def _error(self, G: Hessian, g: Array, c: Array, solution: Solution) -> float:
        """Return the largest residual, as a share of the terms of its own equation."""
        C, p, z = self._constraints.C, solution.p[:, None], solution.z[:, None]
        terms = np.vstack(
            [G.magnitudes(p) + magnitudes(C.T, z) + abs(g), magnitudes(C, p) + abs(c)]
        )
        shares = abs(self._residuals(G, g, c, p, z)) / np.where(terms > 0, terms, 1)
        return float(np.nan_to_num(shares, nan=np.inf).max(initial=0))

    def _residuals(self, G: Hessian, g: Array, c: Array, p: Array, z: Array) -> Array:
        constraints = self._constraints
        return np.vstack([g - G @ p - constraints.adjoint_times(z), c - constraints.times(p)])

    def _in_other_units(
        self,
        units: Array,
        G: Hessian,
        g: Array,
        c: Array,
        atol: float,
        eps: float,
        options: dict[str, Any],
    ) -> Solution:
        """Solve for p / units, which leaves z and the weights of the constraints as they are."""
        C, n = self._constraints.C, len(units)
        solver = Solver(
            C * units.T if isinstance(C, np.ndarray) else C.multiply(units.T), **self._options
        )
        if options["M"] is not None:
            options = {**options, "M": Hessian(options["M"], n).scaled(1 / units)}
        scaled = solver._in_these_units(
            Hessian(G.scaled(units), n), units * g, c, atol, eps, options
        )
        p = units * scaled.p[:, None]
        residual_norm = norm(self._residuals(G, g, c, p, scaled.z[:, None]))
        return replace(scaled, p=p[:, 0], residual_norm=residual_norm)

    def _in_these_units(
        self, G: Hessian, g: Array, c: Array, atol: float, eps: float, options: dict[str, Any]
    ) -> Solution:
        constraints, n = self._constraints, len(g)
        stored = self._method == "auto" and not (G.dense or G.matrix_free)
        if stored and isinstance(constraints, SparseConstraints):
            return self._by_sparse_factors(constraints, G, g, c, atol, eps)
        size = G.size()
        if isinstance(constraints, SparseConstraints) or self._is_projected(G, n):
            projected = Projected(G, constraints, size, options)
            return self._solve(G, projected, g, c, size, (options["rtol"], atol, eps))
        require_memory(48 * n * n, "a direct KT solve", "use method='projected_cg'")
        primal = (Stacked if self._primal == "A1" else Reduced)(G, constraints, size)
        return self._solve(G, primal, g, c, size, (0.0, atol, eps))

    def _is_projected(self, G: Hessian, n: int) -> bool:
        if self._method != "auto":
            return self._method == "projected_cg"
        return G.matrix_free or (not G.dense and n > _DIRECT_UNKNOWNS)

    def _by_sparse_factors(
        self,
        constraints: SparseConstraints,
        G: Hessian,
        g: Array,
        c: Array,
        atol: float,
        eps: float,
    ) -> Solution:
        entries = canonical_csr(G.entries())
        whole, n = constraints.factor(entries), len(g)
        conflicts = constraints.conflicts_by(whole, c, atol)
        reachable, rows = constraints.in_range(c) if conflicts.any() else c, constraints.independent
        p, z = constraints.solve(whole, g, reachable)

        rounding = max(eps, float(np.finfo(entries.dtype).eps))
        hermitian, dominance = is_hermitian(entries), G.dominance()
        definite = hermitian and dominance > 100 * rounding
        if not (
            stationary := whole.holds(np.r_[g, reachable[rows]], np.r_[p, z[rows]], eps, definite)
        ):
            p = constraints.particular(reachable, least_squares=False)
            z = constraints.multipliers(g - G @ p, "B2")
        z = constraints.in_range(z) if self._dual == "B1" else z

        counts, counted = (n, len(rows), 0) if definite else None, (whole.K, n, rounding)
        if hermitian and not definite:
            counts = whole.own.inertia() if whole.own and rounding < 1e-10 else None
            # The message needs no count of K, which is dear, if G is semidefinite.
            doubtful = counts is None and dominance < -10 * rounding
            if doubtful and inertia_of(whole.K[:n, :n], n, rounding)[1]:
                counts = inertia_of(*counted)
        curves_down = counts is not None and counts[1] > len(rows)
        failure = None if stationary else Reduced.failure
        residuals = self._residuals(G, g, c, p, z)
        found = self._outcome(p, z, residuals, conflicts, failure, curves_down, whole.factors.name)
        return replace(found, _counts=counts, _whole=counted if hermitian and not counts else None)

    def _solve(
        self,
        G: Hessian,
        primal: Any,
        g: Array,
        c: Array,
        size: float,
        tolerances: tuple[float, ...],
    ) -> Solution:
        constraints, (rtol, atol, eps) = self._constraints, tolerances
        start = constraints.particular(c, least_squares=False)
        dependent, norm_of_C = constraints.dependent, norm(constraints.row_norms)
        conflicts = constraints.conflicts(c, start, atol) if len(dependent) else np.zeros(0, bool)
        if conflicts.any():
            start = constraints.particular(c, least_squares=True)

        given = norm(g) + size * norm(start)
        p, z, dual, feasibility, error = 0 * g, 0 * c, g, c, np.inf
        for _ in range(1 if rtol else 4):  # a direct solution is refined
            step = primal(dual, start)
            new_p, new_z = p + step, z + constraints.multipliers(dual - G @ step, self._dual)
            misses = (
                g - G @ new_p - constraints.adjoint_times(new_z),
                c - constraints.times(new_p),
            )
            terms = size * norm(new_p) + norm_of_C * norm(new_z) + norm(g)
            new_error = norm(misses[0]) / (terms or 1)
            if error < np.inf and not new_error < error:
                break
            slow, error = new_error > error / 2, new_error
            p, z, (dual, feasibility) = new_p, new_z, misses
            if slow or max(error, norm(feasibility) / (norm_of_C * norm(p) or 1)) <= eps / 4:
                break
            start = constraints.particular(feasibility, least_squares=True)

        stationary = error <= max(3 * rtol, 10 * constraints.threshold)
        if primal.reduced is None:  # a p that runs off along a singular direction excuses nothing
            stationary &= norm(dual) <= max(10 * rtol, eps**0.5) * (
                given + norm_of_C * norm(z) * eps**0.5
            )
        direct, failure = primal.reduced is not None, None if stationary else primal.failure
        method = getattr(constraints, "method", "") if direct else "projected_cg"
        residuals = np.vstack([dual, feasibility])
        found = self._outcome(p, z, residuals, conflicts, failure, primal.curves_down, method)
        reduced = (primal.reduced, primal.noise) if direct else None
        return replace(found, iterations=primal.iterations, _reduced=reduced)

    def _outcome(
        self,
        p: Array,
        z: Array,
        residuals: Array,
        conflicts: Array,
        failure: str | None,
        curves_down: bool,
        method: str,
    ) -> Solution:
        rank, dependent = self._constraints.rank, self._constraints.dependent
        redundant, contradictory = dependent[~conflicts], dependent[conflicts]
        if len(contradictory):
            message = f"Constraints {contradictory[:10].tolist()} contradict the others"
        elif failure is not None:
            message = f"No stationary point was found: {failure}"
        else:
            message = "Solved"
            if curves_down:
                message += (
                    ", but p is not a minimum: G has negative curvature within the constraints"
                )
            if len(redundant):
                message += f"; constraints {redundant[:10].tolist()} are redundant"
        converged = failure is None and not len(contradictory)
        facts = norm(residuals), rank, redundant, contradictory, method
        return Solution(p[:, 0], z[:, 0], converged, message + ".", *facts)


_restore = restorer("absiter.kkt", Solver)


@documented(TEXTS)
def solve(
    G: MatrixLike,
    C: MatrixLike,
    g: ArrayLike,
    c: ArrayLike,
    *,
    method: str = "auto",
    primal: str = "A2",
    dual: str = "B2",
    **options: Any,
) -> Solution:
    """Solve the Kuhn-Tucker (KT, or KKT) system Gp + Cᴴz = g and Cp = c.

    For a Hermitian G, p is a stationary point of ½pᴴGp − Re(gᴴp) subject to Cp = c, and z holds
    the Lagrange multipliers. Use `Solver` for several systems with the same C.

    Parameters
    ----------
    %(G)s
    %(C)s
    %(sides)s
    %(choices)s
    **options
        Any of the keywords under Other Parameters.

    Other Parameters
    ----------------
    %(options)s

    %(outcome)s

    References
    ----------
    %(paper)s
    section 4, from which the names A1, A2, B1 and B2 come.

    Examples
    --------
    Minimise p₁² + p₂² subject to p₁ + p₂ = 2:

    >>> from absiter import kkt
    >>> solution = kkt.solve([[2.0, 0.0], [0.0, 2.0]], [[1.0, 1.0]], [0.0, 0.0], [2.0])
    >>> solution.p.round(6), solution.z.round(6)
    (array([1., 1.]), array([-2.]))
    """
    return Solver(C, method=method, primal=primal, dual=dual).solve(G, g, c, **options)
