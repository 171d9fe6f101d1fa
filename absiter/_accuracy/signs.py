"""Evidence on the error that takes a product or two, and no solve."""

import math

import numpy as np

from .._backend.caching import cached_property
from .._operators.probes import rounding_in_product
from .._structure.backward_error import BackwardError, shares
from .._structure.magnitudes import Magnitudes
from .._types import Array
from .candidate import Candidate

_WEAKLY = 1e-6  # the share of the largest row by which a weakly dominant one may fall short


def dominance_bound(x: Candidate, diagonal: Array, weighted: bool, tolerance: float) -> float:
    """Return a bound on the relative error, or infinity if the diagonal does not dominate.

    Let C have the entries |aᵢᵢ| and −|aᵢⱼ|. If C v > 0 for some v > 0, then the error is at most
    v·max(|r| / C v) in every entry. Here v is all ones. If that misses the tolerance, and v may be
    `weighted`, it is |x|, which serves a discrete diffusion with sources of one sign.
    """
    errors, backend, magnitudes = x.errors, x.errors.backend, x.errors.magnitudes
    twice, sums = (2 * magnitudes.A.gain) * abs(diagonal), magnitudes.row_sizes
    margins, bound = twice - (1 + errors.rounding) * sums, math.inf
    if (least := backend.least(float(margins.min(initial=np.inf)))) > 0:
        if length := backend.norm(errors.x):
            factor = backend.largest((abs(errors.r) + backend.eps * length * sums) / margins)
            bound = factor * math.sqrt(magnitudes.A.extent[1]) / length
    elif not -least <= _WEAKLY * backend.largest(sums):
        return bound
    if bound <= tolerance or not weighted:
        return bound
    sums = errors.terms - abs(errors.b)
    margins = twice * abs(errors.x) - (1 + errors.rounding) * sums
    if not backend.least(float(margins.min(initial=np.inf))) > 0:
        return bound
    return min(bound, backend.largest((abs(errors.r) + backend.eps * sums) / margins))


def rounding_along_x(errors: BackwardError) -> float:
    """Return the relative error that rounding causes if A x is far smaller than its terms."""
    stretch = errors.backend.norm(shares(abs(errors.b), errors.terms).astype(errors.b.dtype))
    return min(errors.backend.eps / stretch, 1.0) if stretch else 0.0


class Constants:
    """The constant vector, which A all but annihilates if nothing holds the unknowns in place."""

    def __init__(self, magnitudes: Magnitudes) -> None:
        self._A, self._backend = magnitudes.A, magnitudes.A.backend
        self._ones = np.ones(self._A.shape[1], self._backend.dtype)
        self._image = self._A.apply(self._ones, np.empty(self._A.shape[0], self._ones.dtype))
        self._norm = self._backend.norm(self._image)

    @cached_property
    def are_null(self) -> bool:
        """Whether A annihilates it to working precision, so that it is no error."""
        return self._norm <= 2 * rounding_in_product(self._A, self._ones)

    def error(self, x: Candidate, negligible: float) -> float:
        """Return the relative size of the constant that a projection would add to x."""
        backend, r, (rows, n) = self._backend, x.errors.r, self._A.extent
        if not self._norm or not (length := backend.norm(x.errors.x)):
            return 0.0
        if rows == n:
            energy = max(abs(backend.dot(self._ones, self._image)), self._norm)
            step = abs(backend.dot(self._ones, r)) / energy
        else:
            step = abs(backend.dot(self._image, r)) / self._norm / self._norm if rows > n else 0.0
        error = step * math.sqrt(n) / length
        return error if error <= negligible or not self.are_null else 0.0
