"""One Krylov space for every damping d of one A and b.

The Golub-Kahan vectors V, with AV = UB, do not depend on d, and x = Vy where (BᵀB + d²)y = VᴴAᴴb.
Nothing rests on their orthogonality: the gradient g is recomputed, and ‖x − x*‖ ≤ ‖g‖ / d².
"""

import math
import time

import numpy as np
import scipy.linalg

from .._accuracy.acceptance import error_tolerance
from .._auto import calibration
from .._operators.memory import available_memory
from .._result import Attempt, Result, Status
from .._solving.request import Request
from .._types import Array
from .products import Products

_BLOCK = 16  # vectors that are stored together, and added between two looks at the gradient
_LONGEST = 3  # times the largest possible rank; by then the space only repeats itself
_GROWTH = 3  # the most by which one solve may multiply the steps. A jump may deserve another plan
_COLUMNS = 100  # times rtol, the cosine that is allowed between any column and the residual


def _norm(x: Array) -> float:
    return float(scipy.linalg.norm(x, check_finite=False))


class SharedSpace:
    """It grows as the dampings fall, until it has the memory that a history may have."""

    def __init__(self, A: Products, b: Array, steps: int) -> None:
        """An earlier solve has needed so many `steps`."""
        self._A, self._b, self._steps, self._counted = A, b, steps, 0
        room = min(calibration.HISTORY_BYTES, calibration.MEMORY_SHARE * available_memory())
        self._most = min(room // (A.shape[1] * b.itemsize), _LONGEST * min(A.shape) + _BLOCK)
        self._blocks: list[Array] = []
        self._u = b / (size := _norm(b))
        self._v = A.adjoint(self._u)
        self._alpha, self._beta = [_norm(self._v)], [size]

    @property
    def size(self) -> int:
        """The number of vectors."""
        return len(self._alpha) - 1

    def new_products(self) -> int:
        """Return those since the last call."""
        before, self._counted = self._counted, self._A.count
        return self._counted - before

    def _grow(self) -> None:
        A, alpha, beta = self._A, self._alpha, self._beta
        block, u = np.empty((_BLOCK, A.shape[1]), A.dtype), self._u
        for v in block:
            np.multiply(self._v, 1 / (alpha[-1] or 1.0), out=v)
            u *= -alpha[-1]
            u += A.times(v)
            beta.append(_norm(u))
            u *= 1 / (beta[-1] or 1.0)
            self._v = A.adjoint(u)
            self._v -= beta[-1] * v
            alpha.append(_norm(self._v))
        self._blocks.append(block)

    def _projected(self, damp: float) -> tuple[Array, Array, float, float]:
        """Return y, the residual norm after each step, ‖g‖, and a lower bound on the norm of A."""
        alpha, beta = np.array(self._alpha), np.array(self._beta)
        squares, side = alpha[:-1] ** 2 + beta[1:] ** 2 + damp * damp, np.zeros((self.size, 1))
        side[0], coupling = alpha[0] * beta[0], alpha[1:] * beta[1:]
        L = scipy.linalg.cholesky_banded([squares, coupling], lower=True, check_finite=False)
        z = scipy.linalg.lapack.dtbtrs(L, side, "L")[0]
        y = scipy.linalg.lapack.dtbtrs(L, z, "L", "T")[0][:, 0]
        norms = beta[0] * np.sqrt(np.maximum(1 - np.cumsum((z / beta[0]) ** 2), 0))
        return y, norms, float(abs(coupling[-1] * y[-1])), math.sqrt(squares.max())

    def _combined(self, y: Array) -> Array:
        x, parts = np.zeros(self._A.shape[1], self._A.dtype), y.reshape(-1, _BLOCK)
        matters = abs(parts).max(axis=1) > np.finfo(float).eps / _BLOCK * abs(y).max()
        for i in np.flatnonzero(matters):
            x += parts[i] @ self._blocks[i]
        return x

    def solve(self, damp: float, request: Request) -> Result | Array | None:
        """Return the result if x can be vouched for, and otherwise the best start, if any."""
        stopping, eps = request.stopping(self._A.dtype), float(np.finfo(float).eps)
        rtol, before, margin = stopping.rtol, self.size, 0.5
        tolerance = error_tolerance(rtol, request.xtol)
        most = min(self._most, _GROWTH * (max(before, self._steps) + _BLOCK))
        while self.size or self.size + _BLOCK <= most:
            if self.size:
                try:
                    y, norms, gradient, largest = self._projected(damp)
                except np.linalg.LinAlgError:  # the damping is lost in the rounding of BᵀB
                    return None
                length = _norm(y)
                goal = margin * min(rtol * largest * norms[-1], tolerance * damp * damp * length)
                hopeless = not goal > eps * largest * largest * length
                late = time.monotonic() >= request.deadline
                if gradient <= goal or hopeless or late or self.size + _BLOCK > most:
                    if not np.isfinite(x := self._combined(y)).all():
                        return None
                    if found := self._vouched(x, damp, largest, norms[before:], request):
                        return found
                    if not gradient <= goal or margin < 0.01:
                        return x
                    margin /= 10
                    continue
            self._grow()
        return None

    def _vouched(
        self, x: Array, damp: float, largest: float, norms: Array, request: Request
    ) -> Result | None:
        """Put x to the tests of the default call, with the bound in the place of its estimate."""
        A, stopping, length = self._A, request.stopping(x.dtype), _norm(x)
        r = self._b - A.times(x)
        g, norm = A.adjoint(r) - damp * damp * x, math.hypot(_norm(r), damp * length)
        if not (length and largest * norm):
            return None
        optimality, bound = _norm(g) / (largest * norm), _norm(g) / damp / damp / length
        cosine = (abs(g) / np.hypot(A.norms, damp)).max() / norm
        if not (optimality <= stopping.rtol and cosine <= _COLUMNS * stopping.rtol):
            return None
        if not bound <= error_tolerance(stopping.rtol, request.xtol):
            return None
        status, steps, products = Status.LEAST_SQUARES, len(norms), self.new_products()
        message = (
            f"Found the least squares in the space of earlier dampings and {steps} more "
            f"iterations: the gradient is {optimality:.2e} of its terms."
        )
        return Result(
            x,
            0,
            status=status,
            message=message,
            iterations=steps,
            matvecs=products,
            residual_norm=norm,
            residuals=np.r_[self._beta[0], norms[:-1], norm] if steps else np.array([norm]),
            error_estimate=max(bound, float(np.finfo(float).eps)),
            method="lsqr",
            attempts=(Attempt("lsqr", None, None, status, message, steps, products, norm),),
        )
