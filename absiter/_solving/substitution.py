"""Solving by fresh factors: a substitution and a residual, for a whole block of b at once.

What concerns A alone, its regularity and the size of the error that a residual can hide, was
measured when the factors were made.
"""

from typing import TYPE_CHECKING

import numpy as np

from .._accuracy.acceptance import error_tolerance
from .._accuracy.direct import excess
from .._driver import Stopping
from .._result import Attempt, Result, Status
from .._structure.structure import Structure
from .._types import Array

if TYPE_CHECKING:
    from .._factors.sparse_factors import SparseFactors

_NAME = "substitution"
_RANGE = 1e-140, 1e140  # of the norms that can be found from squares
_STABLE = 1e-3  # the share of rtol that the equilibrated backward error may be
_ROUNDING = 1e-14  # and what it may be in any case


class Substitution:
    """Solves for b of shape (n,) or (n, k). `passed` marks the columns that need nothing more."""

    def __init__(
        self, A: Structure, factors: "SparseFactors", B: Array, stopping: Stopping, direct: bool
    ) -> None:
        self._A, self._factors, self._stopping, self._direct = A, factors, stopping, direct
        self._B, self.steps = B, 1
        self.X = factors.solve(B)
        if not (passed := self._judge(R := self._residual(self.X), first=True)).all():
            self.X += factors.solve(R)
            passed, self.steps = self._judge(self._residual(self.X), first=False), 2
        self.passed = passed

    def _residual(self, X: Array) -> Array:
        R = self._A.sparse @ X
        return np.subtract(self._B, R, out=R)

    def _judge(self, R: Array, first: bool) -> Array:
        if self._direct:
            return excess(self._A.magnitudes, self._B, self.X, R, True, not first) <= 1
        from .._factors.probes import norms

        stopping, backend = self._stopping, self._A.backend
        backward, estimates = self._factors.errors(self.X, R)
        if self.X.dtype != backend.dtype:
            R = self._residual(self.X.astype(backend.dtype).astype(self.X.dtype))
        self._sizes, self._norms = sizes, left = norms(self._B), norms(R)
        self._estimates = np.maximum(estimates, backend.eps)
        target = np.maximum(stopping.rtol * sizes, stopping.atol)
        return (
            (left <= target)
            & (backward <= max(_STABLE * stopping.rtol, _ROUNDING))
            & (self._estimates <= error_tolerance(max(stopping.rtol, backend.eps), stopping.xtol))
            & (sizes > _RANGE[0])
            & (sizes < _RANGE[1])
        )

    def result(self, x: Array, j: int | tuple[()] = ()) -> Result:
        """Return the result for a column that has passed, of which x is the caller's copy."""
        steps, size, norm, estimate = self.steps, 1.0, 0.0, None
        if not self._direct:
            size, norm, estimate = (
                float(v[j]) for v in (self._sizes, self._norms, self._estimates)
            )
        count = "1 iteration" if steps == 1 else f"{steps} iterations"
        message = f"Converged in {count}: the true relative residual is {norm / size:.2e}."
        status, name = Status.CONVERGED, self._factors.name
        return Result(
            x,
            0,
            status=status,
            message=message,
            iterations=steps,
            matvecs=steps,
            residual_norm=norm,
            residuals=np.array([size] + [norm] * steps),
            error_estimate=estimate,
            method=_NAME,
            attempts=(Attempt(_NAME, None, name, status, message, steps, steps, norm),),
        )
