"""The smoothers that need no kernel of their own, and the cycle that is made with one of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ..._backend import starting_backend
from ..._types import Array, Sparse, Vector
from .cycle import Smoother, Transfer, VCycle
from .hierarchy import Level, dense_inverse, jacobi_radius, times

_DEGREE = 2
_DAMPED_SHARE = 1 / 8  # Chebyshev works on eigenvalues of D⁻¹A from this share of the largest


def _product(A: Sparse) -> Any:
    return starting_backend(A.dtype, A.shape, A.nnz, False).sparse_product(A)


class Chebyshev:
    """A polynomial in D⁻¹A, for a Hermitian A."""

    def __init__(self, level: Level) -> None:
        self._product, self._weights = _product(level.A), level.weights
        self._top = 1.1 * (level.radius or jacobi_radius(self._times, level.weights))

    def start(self, b: Vector, x: Vector, r: Vector) -> None:
        x.fill(0)
        r.fill(0)
        self._smooth(b, x, r)
        self._product.apply(x, r)
        self._product.backend.axpby(1.0, b, -1.0, r)

    def finish(self, b: Vector, x: Vector, spare: Vector) -> Vector:
        self._product.apply(x, spare)
        self._smooth(b, x, spare)
        return x

    def _times(self, x: Vector) -> Vector:
        self._product.apply(x, Ax := np.empty_like(x))
        return Ax

    def _smooth(self, b: Vector, x: Vector, Ax: Vector) -> None:
        centre, half = self._top * (1 + _DAMPED_SHARE) / 2, self._top * (1 - _DAMPED_SHARE) / 2
        d, keep, gain, rho = np.zeros_like(x), 0.0, 1 / centre, half / centre
        for step in range(_DEGREE):
            if step:
                self._product.apply(x, Ax)
            self._product.backend.relax(keep, gain, self._weights, b, Ax, d, x)
            following = 1 / (2 * centre / half - rho)
            keep, gain, rho = following * rho, 2 * following / half, following


class GaussSeidelSweeps:
    """PyAMG's sweeps: forward on the way down and backward on the way up, or `symmetric` each way.

    They divide by the diagonal plus `excess`, which damps them.
    """

    def __init__(self, level: Level, symmetric: bool = False, excess: Array | None = None) -> None:
        from pyamg.relaxation.relaxation import gauss_seidel

        A, self._excess = level.A, excess
        self._gauss_seidel, self._product = gauss_seidel, _product(A)
        self._sweeps = ("symmetric", "symmetric") if symmetric else ("forward", "backward")
        if excess is not None:
            A = A + scipy.sparse.diags_array(excess, format="csr")
        pattern = (np.ascontiguousarray(each, np.int32) for each in (A.indices, A.indptr))
        self._A = scipy.sparse.csr_array((np.ascontiguousarray(A.data), *pattern), A.shape)

    def start(self, b: Vector, x: Vector, r: Vector) -> None:
        x.fill(0)
        self._gauss_seidel(self._A, x, b, sweep=self._sweeps[0])
        self._product.apply(x, r)
        np.subtract(b, r, out=r)

    def finish(self, b: Vector, x: Vector, spare: Vector) -> Vector:
        side = b if self._excess is None else b + self._excess * x
        self._gauss_seidel(self._A, x, side, sweep=self._sweeps[1])
        return x


def plain_cycle(
    smoother: Callable[[Level], Smoother], eps: float, levels: list[Level], *scales: Array | float
) -> VCycle:
    """Return the cycle on the levels as they are stored. A was given in the precision `eps`."""
    inverse = dense_inverse(levels[-1], eps)
    smoothers = [smoother(level) for level in (levels if inverse is None else levels[:-1])]
    last = None if inverse is None else times(inverse)
    return VCycle(smoothers, [*map(_transfer, levels[:-1])], last, levels[0].A.dtype, *scales)


def _transfer(level: Level) -> Transfer:
    P = _product(level.P)

    def prolong(coarse: Vector, x: Vector) -> None:
        P.apply(coarse, change := np.empty_like(x))
        x += change

    return Transfer(level.R.shape[0], _product(level.R).apply, prolong)
