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

from .._inputs.matrices import Source, adjoint_source
from .._operators.function import Functions
from .._operators.operator import MissingAdjointError
from .._result import Result, Status
from .._solving.orientations import Orientations
from .._solving.request import Request
from .._solving.setup import Setup
from .._structure.symmetry import is_hermitian
from .._types import Array
from .matrices import row_norms, times, with_entries
from .options import Fit
from .reports import amended, joined, showing, within

_FIRM = 0.03  # of the best pins' least singular value, at which others are kept
_ROUNDS = 4
_norm = functools.partial(scipy.linalg.norm, check_finite=False)


def orthogonal_to(basis: Array, x: Array) -> Array:
    """Return what is left of x outside the span of orthonormal columns."""
    return x - np.dot(basis, np.dot(basis.conj().T, x))


def _defect(A: Source, basis: Array, dtype: np.dtype[Any]) -> str:
    """Say where A·basis is more than rounding beside the terms of its own row, if anywhere."""
    kinds = dtype, basis.dtype, dtype if A.dtype is None else A.dtype
    tolerance = math.sqrt(max(np.finfo(each).eps for each in kinds))
    for j, z in enumerate(basis.T):
        terms = row_norms(A, abs(z) + 100 * tolerance * abs(z).max(), 4)  # z has rounding too
        image = abs(times(A, z))
        if (wrong := ~(image <= tolerance * terms)).any():
            i = wrong.argmax()
            return f"for column {j}, row {i} leaves {image[i] / terms[i]:.1e} of its terms"
    return ""


def annihilated(A: Source, basis: Array, dtype: np.dtype[Any]) -> Array:
    """Check that A annihilates the columns, and return them orthonormal."""
    if defect := _defect(A, basis, dtype):
        raise ValueError(f"A does not annihilate nullspace: {defect}")
    return np.linalg.qr(basis.astype(np.result_type(basis, float)))[0].astype(dtype)


def pivots(basis: Array, preferred: Array | None = None) -> Array:
    """Return rows in which a basis is far from singular."""
    basis = np.linalg.qr(basis)[0]
    best = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    if preferred is None:
        return best
    firmness = [scipy.linalg.svdvals(basis[rows])[-1] for rows in (preferred, best)]
    return preferred if firmness[0] >= _FIRM * firmness[1] else best


def pin_values(A: Source, rows: Array | None, columns: Array, dtype: np.dtype[Any]) -> Array:
    """Return the entries of A at the pins, so that a definite A stays so, or else their like."""
    units = np.zeros((A.shape[1], k := len(columns)), np.finfo(dtype).dtype)
    units[columns, range(k)] = 1
    images = times(A, units)
    sizes = abs(images).max(axis=0, initial=0)
    like = -np.where(sizes, sizes, 1)  # the zero block of a saddle point is the negative one
    if rows is None:
        return like
    entries = images[rows, range(k)]
    return np.where(abs(entries) > math.sqrt(np.finfo(dtype).eps) * sizes, entries, like)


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
            return not _defect(adjoint_source("A", self._setup.A), basis, self._dtype)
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
        if X0 is not None:
            X0 = X0 - np.dot(Z, np.linalg.lstsq(Z[pins], X0[pins])[0])
        rtol, atol = (stopping := request.stopping(self._dtype)).rtol, stopping.atol
        part = within(request, rtol, atol, request.xtol, stopping.maxiter)
        change = functools.partial(orthogonal_to, Z)
        first = self._inner.solve(kept, X0, showing(part, request, change), trans)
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

    def _finish(
        self, result: Result, b: Array, Y: Array, Z: Array, request: Request, trans: str
    ) -> Result:
        """Test x on A itself, where the pins gather the sum of the residual, and go on if need be."""
        stopping, xtol = request.stopping(self._dtype), request.xtol
        target = goal = max(stopping.rtol * _norm(b), stopping.atol)
        A = self._setup.A if trans == "N" else adjoint_source("A", self._setup.A)
        change = functools.partial(orthogonal_to, Z)
        for turn in range(1, _ROUNDS + 1):
            x = change(result.x)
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
            part = showing(
                within(request, 0.0, goal, tighter, left), request, change, result.iterations
            )
            more = self._inner.solve((image + r).astype(x.dtype), result.x, part, trans)
            result = amended(
                more,
                more.x,
                iterations=result.iterations + more.iterations,
                matvecs=result.matvecs + more.matvecs,
                residuals=np.r_[result.residuals, more.residuals[1:]],
                attempts=result.attempts + more.attempts,
            )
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
