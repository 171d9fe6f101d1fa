"""Which equations an x satisfies, each judged by the size of its own terms."""

import numpy as np

from .._backend.caching import cached_property
from .._operators.probes import fill_random
from .._types import Array, Vector
from .magnitudes import Magnitudes

_ROUNDING = 20  # in units of eps, the backward error that evaluating b − Ax can show by itself


def shares(part: Array, whole: Array) -> Array:
    """Return part / whole, and zero where the whole is."""
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)


class BackwardError:
    """The componentwise backward errors |rᵢ| / (|A||x| + |b|)ᵢ of Oettli and Prager.

    They are the same in any units of the equations and of the unknowns.
    """

    def __init__(self, magnitudes: Magnitudes, b: Vector, x: Vector, r: Vector) -> None:
        self.magnitudes, self.backend = magnitudes, magnitudes.A.backend
        self.b, self.x, self.r = b, x, r
        self.rounding = _ROUNDING * self.backend.eps

    @cached_property
    def terms(self) -> Array:
        """The size of each equation's terms, |A||x| + |b|."""
        return self.magnitudes.rows(abs(self.x), samples=2) + abs(self.b)

    @cached_property
    def strict(self) -> Array:
        """The backward error of each equation."""
        return shares(abs(self.r), self.terms)

    @cached_property
    def worst(self) -> float:
        """The largest of them."""
        return self.backend.largest(self.strict)

    def within(self, tolerance: float) -> bool:
        """Tell whether every equation holds to a tolerance. Often |b| alone shows that."""
        if "worst" not in vars(self):
            failing = abs(self.r) > tolerance * abs(self.b)
            if self.backend.least(float(not failing.any())):
                return True
        return self.worst <= tolerance

    @cached_property
    def lenient(self) -> Array:
        """The backward errors with each unknown counted as at least as large as the others.

        An equation whose unknowns are all zero, or have decayed to nothing, has a backward error
        near 1 however good x is (Arioli, Demmel and Duff). It is excused only if they are
        negligible both in the user's units and in those of `column_scales`.
        """
        largest, scales = self.backend.largest, self.column_scales
        sizes = np.minimum(largest(self.x), scales * largest(abs(self.x) / scales))
        return shares(abs(self.r), self.magnitudes.rows(sizes) + self.terms)

    @property
    def at_floor(self) -> bool:
        """Whether every equation holds to rounding, or is excused."""
        return self.within(self.rounding) or self.backend.largest(self.lenient) <= self.rounding

    @cached_property
    def column_scales(self) -> Array:
        """Units of the unknowns in which the columns are even, once the rows have been made so."""
        magnitudes, ones = self.magnitudes, np.ones(len(self.x))
        if not magnitudes.has_columns:
            return ones
        sizes = magnitudes.columns(shares(np.ones(len(self.r)), magnitudes.row_sizes))
        return np.divide(1, sizes, out=ones, where=sizes > 1e-300)

    @cached_property
    def gradient_shares(self) -> Array:
        """The cosine of the angle between r and each column of A, less its rounding.

        All vanish at a least-squares solution, in any units of the unknowns.
        """
        magnitudes, norm = self.magnitudes, self.backend.norm(self.r)
        gradient = abs(magnitudes.A.adjoint(self.r, np.empty_like(self.x)))
        errors = shares(gradient, norm * magnitudes.column_sizes)
        if self.backend.largest(errors) > self.rounding:
            noise = self.rounding * magnitudes.columns(self.terms)
            errors[gradient <= noise] = 0
        return errors

    def signal(self) -> Vector:
        """Return r without the entries that are mere rounding, which may dwarf all others."""
        return np.where(self.strict > self.backend.eps, self.r, 0)

    def noise(self) -> Vector:
        """Return a random residual as large as rounding makes one."""
        noise = fill_random(np.empty_like(self.r), 0)
        noise *= self.backend.eps * self.terms
        return noise
