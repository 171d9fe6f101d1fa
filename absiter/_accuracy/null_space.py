"""The orthogonal projection that takes any least-squares solution to the one of least norm.

Scaled columns and preconditioners minimise another norm than the user's, and regularised factors
magnify rounding in the null space. Whatever the cause, x is wrong only by a null vector. Random
null vectors show whether there are any, and soon span a small null space. A large one is searched
as conjugate gradients would search it, until a random vector finds nothing left of x, or x is shown
to lie in the range of Aᴴ.
"""

import numpy as np

from .._types import Array, Vector
from .null_vectors import NullVectors, Unresolved

_FEW = 4  # dimensions that are found by random vectors alone
_MOST, _MOST_BYTES = 40, 2**28  # of the basis
_MARGIN = 100  # for a random vector that happens to see little of x


class NullSpace:
    """The null vectors of one A that have been found so far, which serve every right-hand side."""

    def __init__(self) -> None:
        self._basis: list[Vector] = []  # orthonormal in the user's units
        self._complete = False
        self._seed = 0
        self.bound = 0.0  # on the share of the last x that is null still, if that ended the search

    @property
    def found(self) -> bool:
        """Whether A is known to lack full column rank."""
        return bool(self._basis)

    @property
    def is_empty(self) -> bool:
        """Whether A is known to have full column rank."""
        return self._complete and not self._basis

    def orthogonal(self, x: Vector) -> Vector:
        """Return x less its part along the vectors that have been found."""
        left = x
        for q in 2 * self._basis:
            left = left - np.vdot(q, left) * q
        return left.astype(x.dtype, copy=False)

    def search(self, x: Vector, source: NullVectors, tolerance: float, proved: float) -> bool:
        """Find vectors until they hold all but a share of x's null part; tell whether they do.

        That share has to seem within `tolerance` to a random vector, or be bounded by `proved`.
        """
        most = max(min(_MOST, _MOST_BYTES // x.nbytes), 2 * _FEW)
        if len(self._basis) >= most and not self._complete:  # they were chosen for another x
            del self._basis[_FEW:]
        weights, self.bound = None, 0.0
        try:
            while not self._complete:
                rest, sampling = self.orthogonal(x), 0 < len(self._basis) <= _FEW
                if not sampling and (bound := source.null_share(rest, proved)) <= proved:
                    self.bound = bound
                    break
                if len(self._basis) >= most:
                    return False
                self._seed += 1
                if (n := source.sample(self._seed)) is None or not self._add(n, source):
                    self._complete = True
                elif len(self._basis) > _FEW:
                    # In nᴴx, each entry of the null part of x is weighted by its unit.
                    unit = source.units.min(initial=np.inf, where=n != 0)
                    if _MARGIN * abs(np.vdot(n, rest)) <= tolerance * unit * np.linalg.norm(rest):
                        break
                    weights = _inverse_curvatures(n, source) if weights is None else weights
                    self._descend(self.orthogonal(rest), weights, source)
        except Unresolved:
            return False
        return True

    def _descend(self, x: Vector, weights: Array, source: NullVectors) -> None:
        """Add the direction in which ‖x‖ falls fastest, before and after preconditioning."""
        v = source.metric * x
        for _ in range(2):
            if (n := _null_part(v, source)) is None:
                break
            self._add(n, source)
            v = weights * n

    def _add(self, n: Vector, source: NullVectors) -> bool:
        """Extend the basis by a null vector, unless it lies in the span."""
        new, length = self.orthogonal(n), source.length(n)
        if source.length(new) <= source.noise * length:
            return False
        if source.length(new) < 0.1 * length:  # the subtraction has magnified its rounding
            if (again := _null_part(new, source)) is None:
                return False
            new = self.orthogonal(again)
        new = new / abs(new).max()
        self._basis.append(new / np.linalg.norm(new))
        return True


def _null_part(v: Vector, source: NullVectors) -> Vector | None:
    length = source.length(v)
    return source.part_of(v / length, source.noise**2) if length else None


def _inverse_curvatures(n: Vector, source: NullVectors) -> Array:
    """Return a diagonal preconditioner, which is exact for null vectors that share no unknown.

    Each of those is an eigenvector of v ↦ the null part of metric·v, so one product shows all
    their eigenvalues.
    """
    v = source.metric * n
    image = _null_part(v, source)
    squares = source.metric[n != 0]
    if image is None:
        return np.ones(len(n))
    curvatures = source.length(v) * abs(image) / np.where(n != 0, abs(n), np.inf)
    return np.where(n != 0, 1 / curvatures.clip(squares.min(), squares.max()), 0)
