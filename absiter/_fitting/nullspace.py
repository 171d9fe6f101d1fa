"""A square A whose null space is known.

Let Z span the null space of A, and Y that of Aᴴ. Add to A one entry for each vector, in rows where
Y is regular and in columns where Z is. The sum is regular, and if Yᴴb = 0 its solution is zero in
those columns, and so solves Ax = b. Every plan and check then sees an ordinary system.
"""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

from .._inputs.matrices import adjoint_source
from .._operators.function import Functions
from .._operators.operator import MissingAdjointError
from .._result import Result, Status
from .._solving.orientations import Orientations
from .._solving.request import Request
from .._solving.setup import Setup
from .._structure.symmetry import is_hermitian
from .._types import Array
from .basis import annihilated, defect_of, orthogonal_to, pin_values, pivots, zero_at
from .matrices import times, with_entries
from .options import Fit
from .reports import amended, continued, joined, showing, within
from .unpinned import is_worth_trying, solve_unpinned

_ROUNDS = 4
_norm = functools.partial(scipy.linalg.norm, check_finite=False)


class Pinned:
    """Solves with the pseudo-inverse of A, Aᵀ or Aᴴ."""

    def __init__(
        self, setup: Setup, fit: Fit, dtype: np.dtype[Any], earlier: "Pinned | None"
    ) -> None:
        assert fit.nullspace is not None
        self._setup, self.fit, self._dtype, A = setup, fit, dtype, setup.A
        self._Z = annihilated(A, fit.nullspace, dtype)
        self._Y = self._Z if self._serves_adjoint(fit.nullspace) else None
        # An unknown that is weakly joined to the others would hold them weakly.
        diagonal = np.ones(1) if isinstance(A, Functions) else abs(A.diagonal())
        self._hold = np.sqrt(diagonal if diagonal.all() else np.ones(1))[:, None]
        self._margin: float = 1.0 if earlier is None else earlier._margin
        columns = pivots(self._hold * self._Z, earlier._columns if earlier else None)
        rows = earlier._rows if earlier and self._Y is None else columns
        self._pin(rows, columns, earlier._inner if earlier else None)

    def _serves_adjoint(self, basis: Array) -> bool:
        try:
            return not defect_of(adjoint_source("A", self._setup.A), basis, self._dtype)
        except MissingAdjointError:
            if is_hermitian(self._setup.system(self._dtype).A):
                return True
            raise TypeError("nullspace needs the rmatvec of an A that is not Hermitian") from None

    def _pin(self, rows: Array, columns: Array, former: Orientations | None = None) -> None:
        A = self._setup.A
        A = with_entries(A, rows, columns, pin_values(A, rows, columns, self._dtype))
        self._rows: Array = rows
        self._columns: Array = columns
        self._inner: Orientations = Orientations(
            self.fit.setup(self._setup, A), self._dtype, former
        )

    def is_outdated(self) -> bool:
        """Tell whether an operator has changed."""
        return self._inner.is_outdated()

    def _find_left(self, request: Request) -> list[Result]:
        """Find Y, which the adjoint of the pinned matrix takes to the columns of the pins."""
        (n, k), eps, solves = self._Z.shape, np.finfo(self._dtype).eps, []
        tight, maxiter = eps**0.75, request.stopping(self._dtype).maxiter
        for last in False, True:
            units = np.zeros((n, k), self._dtype)
            units[self._columns, range(k)] = 1
            solves.append(
                self._inner.solve(units, None, within(request, tight, 0, None, maxiter), "H")
            )
            Y, found = solves[-1].x, solves[-1].residual_norm.max() <= math.sqrt(eps)
            if not (found or last):  # Y may vanish at the pins. Any solution of Aᴴw = Aᴴg shows it.
                G = np.random.default_rng(0).standard_normal((n, k)).astype(self._dtype)
                setup = replace(self._setup.adjoint(), reused=False)
                part = within(request, math.sqrt(eps), 0, None, maxiter)
                Y = G - Orientations(setup, self._dtype).solve(times(setup.A, G), None, part).x
            if last or (rows := pivots(self._hold * Y, self._rows)) is self._rows:
                break
            self._pin(rows, pivots(self._hold * self._Z, rows))
        self._Y = np.linalg.qr(Y)[0] if found else None
        return solves

    def solve(self, B: Array, X0: Array | None, request: Request, trans: str = "N") -> Result:
        """Solve for b of shape (n,) or (n, k)."""
        search = self._find_left(request) if self._Y is None else []
        Y, Z, pins = self._Z if self._Y is None else self._Y, self._Z, self._columns
        if trans != "N":
            Y, Z, pins = (Z, Y, self._rows) if trans == "H" else (Z.conj(), Y.conj(), self._rows)
        kept = orthogonal_to(Y, orthogonal_to(Y, B))  # the first leaves rounding along Y
        kept *= abs(kept).max(axis=0) > 4 * np.finfo(self._dtype).eps * abs(B).max(axis=0)
        rtol, atol = (stopping := request.stopping(self._dtype)).rtol, stopping.atol
        part = within(request, rtol, atol, request.xtol, stopping.maxiter)
        part = showing(part, request, functools.partial(orthogonal_to, Z))
        X0 = None if X0 is None else zero_at(pins, Z, X0)
        if Y is Z and is_worth_trying(self._setup, B, request):
            first = solve_unpinned(self._setup, self._dtype, kept, X0, part)
            ended = (
                first.status is Status.STOPPED_BY_CALLBACK or first.iterations == stopping.maxiter
            )
            if not (first.converged or ended):
                first = self._go_on(first, kept, Z, request, trans, (rtol, atol, None))
        else:
            first = self._inner.solve(kept, X0, part, trans)
        columns = []
        for j, each in enumerate(first.columns if B.ndim == 2 else [first]):
            whole, b = (B[:, j], kept[:, j]) if B.ndim == 2 else (B, kept)
            result = self._finish(each, b, Y, Z, request, trans)
            result.removed_norm = float(_norm(whole - b))
            result.matvecs += 0 if j else sum(solve.matvecs for solve in search)
            if self._Y is None:
                status = Status.STAGNATED if search[-1].converged else search[-1].status
                message = f"The null space of Aᴴ was not found. {search[-1].message}"
                result = amended(result, result.x, status=status, message=message)
            columns.append(result)
        return joined(columns, len(Z), self._dtype) if B.ndim == 2 else columns[0]

    def _go_on(
        self,
        result: Result,
        b: Array,
        Z: Array,
        request: Request,
        trans: str,
        tolerances: tuple[float, float, float | None],
    ) -> Result:
        """Continue a solve on the pinned matrix, to an rtol, an atol and an xtol."""
        most, done = request.stopping(self._dtype).maxiter, result.iterations
        part = within(request, *tolerances, None if most is None else most - done)
        part = showing(part, request, functools.partial(orthogonal_to, Z), done)
        x0 = zero_at(self._columns if trans == "N" else self._rows, Z, result.x)
        return continued(result, self._inner.solve(b, x0, part, trans))

    def _finish(
        self, result: Result, b: Array, Y: Array, Z: Array, request: Request, trans: str
    ) -> Result:
        """Test x on A itself, since the pins gather the residual's sum, and go on if need be."""
        stopping, xtol = request.stopping(self._dtype), request.xtol
        target = goal = max(stopping.rtol * _norm(b), stopping.atol)
        A = self._setup.A if trans == "N" else adjoint_source("A", self._setup.A)
        for turn in range(1, _ROUNDS + 1):
            x = orthogonal_to(Z, result.x)
            wide = x.astype(np.result_type(x, float)) if not isinstance(A, Functions) else x
            image = times(A, wide.conj()).conj() if trans == "T" else times(A, wide)
            r = orthogonal_to(Y, b - image)
            norm, estimate = float(_norm(r)), result.error_estimate
            if estimate is not None and x.any():
                estimate *= float(_norm(result.x) / _norm(x))
            passes = norm <= target and (xtol is None or (estimate or 0.0) <= xtol)
            left = None if stopping.maxiter is None else stopping.maxiter - result.iterations
            if passes or not result.converged or turn == _ROUNDS or left == 0:
                break
            if norm > target:
                goal = 0.3 * result.residual_norm * target / norm
            tighter = xtol and xtol * float(_norm(x) / _norm(result.x))
            b_again = (image + r).astype(x.dtype)
            result = self._go_on(result, b_again, Z, request, trans, (0.0, goal, tighter))
        status, message = result.status, result.message
        if result.converged or (passes and turn > 1 and status is Status.STAGNATED):
            status = Status.STAGNATED if left != 0 else Status.ITERATION_LIMIT
            status = Status.CONVERGED if passes else status
            message = (
                f"{status.value.capitalize()} outside the null space: "
                f"the true relative residual is {norm / (_norm(b) or 1):.2e}."
            ) + " The tolerances may be below what the accuracy of nullspace allows." * (not passes)
        facts = {"residual_norm": norm, "residuals": np.r_[result.residuals[:-1], norm]}
        facts |= {"error_estimate": estimate, "matvecs": result.matvecs + turn}
        return amended(result, x, status=status, message=message, **facts)
