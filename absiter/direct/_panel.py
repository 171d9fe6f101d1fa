"""The implicit LU algorithm inside one block of equations, by halving it."""

import math

import numpy as np
from scipy.linalg import blas

from .._types import Array
from ._blas import routine
from ._threshold import Threshold

PROBES = 3
_AMAX = {"f": blas.isamax, "d": blas.idamax, "F": blas.icamax, "D": blas.izamax}


class Panel:
    """Reduces equations S = [b, probes | a] to the form [·, · | I, K], in place.

    The probes are right-hand sides of random numbers, each the size of its own equation. Once
    reduced, they show how much the earlier equations were magnified to reduce this one, and so
    how much rounding to expect in it.
    """

    def __init__(self, threshold: Threshold, sides: int, rule: str) -> None:
        """`rule` picks the pivots: "largest" for LX, "natural" for LU, "diagonal" for Cholesky."""
        self.threshold, self._rule = threshold, rule
        self.sides, self.extra = sides, sides + PROBES
        self._rng = np.random.default_rng(0)
        self.largest_diagonal = 0.0  # of A, for the rule "diagonal"
        self.residuals: list[Array] = []  # of the dependent equations
        self.noises: list[Array] = []  # and the sizes of their probes

    def probes(self, rows: Array, first: int) -> Array:
        """Return the probes for consecutive equations, from number `first` on."""
        if self._rule == "diagonal":
            sizes = np.sqrt(abs(rows.diagonal(first)))
        else:
            parts = rows.view(rows.real.dtype)
            sizes = np.maximum(parts.max(axis=1, initial=0), -parts.min(axis=1, initial=0))
        draws = self._rng.uniform(-0.5, 0.5, (len(rows), PROBES))
        return sizes[:, None] * (draws + np.copysign(0.5, draws))

    def drop_dependent(self, S: Array) -> Array:
        """Tell which equations are worth reducing, and note the residuals of the others."""
        if self._rule == "diagonal":
            return np.ones(len(S), bool)
        noise = abs(S[:, self.sides : self.extra]).max(axis=1)
        worthwhile = abs(S[:, self.extra :]).max(axis=1, initial=0) > self._bar(noise)
        self.residuals.append(S[~worthwhile, : self.sides])
        self.noises.append(noise[~worthwhile])
        return worthwhile

    def _bar(self, noise: Array | float) -> Array | float:
        relative, reference = self.threshold.relative, self.threshold.reference
        return relative * (noise if reference is None else reference)

    def reduce(self, S: Array, natural: Array, U: Array | None = None) -> Array:
        """Return each equation's pivot column in S; a dependent one gets 0, and becomes zero.

        `natural` holds the column of each equation's own unknown, or 0 if that is taken. U, if it
        is given, receives each equation as it was when its pivot was chosen.
        """
        self._S, self._natural, self._U = S, natural.tolist(), U
        self._pivots = np.zeros(len(S), np.intp)
        self._largest = _AMAX[S.dtype.char]
        if len(S):
            self._reduce(0, len(S))
        pivots = self._pivots
        del self._S, self._U
        return pivots

    def _reduce(self, start: int, stop: int) -> None:
        if stop - start == 1:
            self._pivot(start)
            return
        middle, pivots = (start + stop) // 2, self._pivots
        upper, lower = self._S[start:middle], self._S[middle:stop]
        gemm = routine("gemm", upper.dtype)
        self._reduce(start, middle)
        gemm(-1.0, upper.T, lower.take(pivots[start:middle], 1).T, 1.0, lower.T, 0, 0, True)
        self._reduce(middle, stop)
        gemm(-1.0, lower.T, upper.take(pivots[middle:stop], 1).T, 1.0, upper.T, 0, 0, True)

    def _pivot(self, i: int) -> None:
        row, extra = self._S[i], self.extra
        noise = max(map(abs, row[self.sides : extra].tolist()))
        column = extra + self._largest(row[extra:]) if len(row) > extra else 0
        size, own = abs(row.item(column)) if column else 0.0, self._natural[i]
        if self._rule == "diagonal":
            column = self._diagonal_pivot(row.item(own).real, size, noise) and own
        elif size <= self._bar(noise):
            column = 0
        elif self._rule == "natural" and own and 2 * abs(row.item(own)) >= size:
            column = own
        if column:
            row /= row.item(column)
            row[column], self._pivots[i] = 1, column
        else:
            self.residuals.append(row[None, : self.sides].copy())
            self.noises.append(np.array([noise]))
            row.fill(0)
        if self._U is not None:
            self._U[i] = row

    def _diagonal_pivot(self, curvature: float, size: float, noise: float) -> bool:
        """Tell whether pᴴAp is a pivot. If it is not, the whole row must vanish with it."""
        bar = float(self._bar(noise * noise))
        if curvature > bar:
            return True
        if curvature < -bar or size > 10 * math.sqrt(bar) * math.sqrt(self.largest_diagonal):
            raise np.linalg.LinAlgError(
                "A is not positive semidefinite, and implicit_cholesky needs that; use implicit_lx"
            )
        return False
