"""Processing C once, and solving for each G."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._intake.arguments import choice, non_negative
from .._intake.arrays import as_vector
from .._intake.matrices import as_source
from .._operators.matrix import canonical_csr
from .._operators.memory import require_memory
from .._types import Array, MatrixLike
from ..direct._intake import as_dense
from ._constraints import DenseConstraints, SparseConstraints, norm
from ._hessian import Hessian
from ._primal import Projected, Reduced, Stacked
from ._solution import Solution

_DENSE_ENTRIES = 25_000_000  # of a sparse C
_DIRECT_UNKNOWNS = 3000  # beyond which a G that is not dense is left to projected CG


class Solver:
    """Process the constraints once, for a sequence of G, as an interior point method needs.

    Parameters
    ----------
    C : array_like or sparse array
        Of shape (m, n) and any rank. It is copied.
    method : {"auto", "modified_huang", "implicit_lu", "projected_cg"}
        ``"auto"`` is projected CG for a LinearOperator G, and for a sparse or diagonal G of over
        3,000 unknowns. Otherwise it is modified Huang.
    primal : {"A2", "A1"}
        The way to p: from G reduced to the null space of C, or from one system of n equations.
    dual : {"B2", "B1"}
        The way to z: from the triangle of C's factorisation, with zero for redundant constraints,
        or from a factorisation of Cᴴ.

    Examples
    --------
    >>> from absiter import kkt
    >>> solver = kkt.Solver([[1.0, 1.0]])
    >>> solver.solve([1.0, 3.0], [0.0, 0.0], [4.0]).p.round(6)
    array([3., 1.])
    """

    def __init__(
        self, C: MatrixLike, *, method: str = "auto", primal: str = "A2", dual: str = "B2"
    ) -> None:
        methods = ["auto", "modified_huang", "implicit_lu", "projected_cg"]
        self._method = choice("method", method, methods)
        self._primal = Stacked if choice("primal", primal, ["A1", "A2"]) == "A1" else Reduced
        self._dual = choice("dual", dual, ["B1", "B2"])
        self._constraints: DenseConstraints | SparseConstraints
        large = scipy.sparse.issparse(C) and np.prod(C.shape, dtype=float) > _DENSE_ENTRIES
        with np.errstate(all="ignore"):
            if large and method in ("auto", "projected_cg"):
                self._constraints = SparseConstraints(canonical_csr(as_source("C", C)).copy())
            else:
                base = "implicit_lu" if method == "implicit_lu" else "modified_huang"
                self._constraints = DenseConstraints(np.array(as_dense("C", C), order="C"), base)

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
        """Solve Gp + Cᴴz = g and Cp = c.

        Parameters
        ----------
        G : array_like, sparse array or LinearOperator
            Of shape (n, n), or (n,) for a diagonal. It may be singular or indefinite. Projected CG
            needs it Hermitian.
        g, c : array_like
        atol : float
            By how much a dependent constraint may miss, beyond rounding, and still count as
            redundant. Set it if c is itself a residual.
        rtol, maxiter, m, M : optional
            For projected CG: the relative tolerance on the first equation (1e-10, or 1e-4 in single
            precision), the most steps, the window, and a positive definite approximation to G⁻¹.

        Returns
        -------
        Solution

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
        with np.errstate(all="ignore"):
            size = hessian.size()
            primal: Reduced | Projected
            if isinstance(constraints, SparseConstraints) or self._is_projected(hessian, n):
                options = {"rtol": rtol, "maxiter": maxiter, "m": m, "M": M}
                primal = Projected(hessian, constraints, options)
            else:
                require_memory(48 * n * n, "a direct KT solve", "use method='projected_cg'")
                primal, rtol = self._primal(hessian, constraints, size), 0.0
            sides = g.astype(dtype)[:, None], c.astype(dtype)[:, None]
            return self._solve(
                hessian, primal, *sides, size, (rtol, non_negative("atol", atol), eps)
            )

    def _is_projected(self, G: Hessian, n: int) -> bool:
        if self._method != "auto":
            return self._method == "projected_cg"
        return G.matrix_free or (not G.dense and n > _DIRECT_UNKNOWNS)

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
        dependent, norm_of_C = constraints.dependent, norm(constraints.row_norms)
        start = constraints.particular(c, least_squares=False)
        conflicts = np.zeros(len(dependent), bool)
        if len(dependent):
            miss = abs(c - constraints.times(start))[dependent, 0]
            terms = constraints.row_norms[dependent] * norm(start) + abs(c[dependent, 0])
            conflicts = miss > atol + 10 * constraints.threshold * terms
        if conflicts.any():
            start = constraints.particular(c, least_squares=True)

        p, z, dual, feasibility, error = 0 * g, 0 * c, g, c, np.inf
        for _ in range(1 if rtol else 4):  # a direct solution is refined
            step = primal(dual, start)
            new_p, new_z = p + step, z + constraints.multipliers(dual - G @ step, self._dual)
            residuals = (
                g - G @ new_p - constraints.adjoint_times(new_z),
                c - constraints.times(new_p),
            )
            terms = size * norm(new_p) + norm_of_C * norm(new_z) + norm(g)
            new_error = norm(residuals[0]) / (terms or 1)
            if error < np.inf and not new_error < error:
                break
            slow, error = new_error > error / 2, new_error
            p, z, (dual, feasibility) = new_p, new_z, residuals
            if slow or max(error, norm(feasibility) / (norm_of_C * norm(p) or 1)) <= eps / 4:
                break
            start = constraints.particular(feasibility, least_squares=True)

        stationary = error <= max(3 * rtol, 10 * constraints.threshold)
        redundant = dependent[~conflicts] if constraints.rank is not None else dependent[:0]
        message = "Solved."
        if conflicts.any():
            message = f"Constraints {dependent[conflicts][:10].tolist()} contradict the others."
        elif not stationary:
            message = f"No stationary point was found: {primal.failure}."
        elif len(redundant):
            message = f"Solved; constraints {redundant[:10].tolist()} are redundant."
        direct = primal.reduced is not None
        return Solution(
            p[:, 0],
            z[:, 0],
            bool(stationary and not conflicts.any()),
            message,
            norm(np.vstack([dual, feasibility])),
            constraints.rank,
            redundant,
            dependent[conflicts],
            getattr(constraints, "method", "") if direct else "projected_cg",
            primal.iterations,
            (primal.reduced, primal.noise) if direct else None,
        )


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
    """Solve Gp + Cᴴz = g and Cp = c: the stationary point of ½pᴴGp − gᴴp subject to Cp = c.

    Parameters
    ----------
    G, g, c, **options
        As in `Solver.solve`.
    C, method, primal, dual
        As in `Solver`.

    Returns
    -------
    Solution

    Examples
    --------
    >>> from absiter import kkt
    >>> solution = kkt.solve([[2.0, 0.0], [0.0, 2.0]], [[1.0, 1.0]], [0.0, 0.0], [2.0])
    >>> solution.p.round(6), solution.z.round(6)
    (array([1., 1.]), array([-2.]))
    """
    return Solver(C, method=method, primal=primal, dual=dual).solve(G, g, c, **options)
