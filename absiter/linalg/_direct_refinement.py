"""Iterative refinement to a componentwise backward error near rounding."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from .._backend.caching import cached_property
from .._types import Array, Sparse

# Given residuals in columns and the factor by which they should fall, it returns corrections.
Correction = Callable[[Array, float], Array]

_EPS = float(np.finfo(float).eps)
_UNDERFLOW = float(np.finfo(float).tiny) / _EPS
_ROUNDS = 6
_DEEPEST = 1e-9  # the reduction that one iterative solve can be relied on to reach


class Refiner:
    """Judges solutions of one CSR or CSC matrix in double precision, and corrects them."""

    def __init__(self, A: Sparse) -> None:
        self.A = A
        self._sizes = type(A)((abs(A.data), A.indices, A.indptr), A.shape)
        self._rows = self._sizes @ np.ones((A.shape[0], 1))
        self._floor = _UNDERFLOW * np.maximum(self._rows, 1)

    @cached_property
    def _rounding(self) -> Array:
        """The backward error that evaluating each equation may show by itself."""
        lengths = np.diff(scipy.sparse.csr_array(self.A).indptr)
        return 4 * _EPS * np.sqrt(lengths + 1.0)[:, None]

    def is_plainly_singular(self) -> bool:
        """Tell whether a row or column is empty, or all the rows or all the columns sum to zero."""
        ones = np.ones(self.A.shape[0])
        pairs = (self.A, self._rows[:, 0]), (self.A.T, self._sizes.T @ ones)
        return any(
            not sizes.all() or (abs(A @ ones) <= 4 * _EPS * sizes).all() for A, sizes in pairs
        )

    def shows_full_rank(self, correction: Correction) -> bool:
        """Tell whether a random right-hand side can be solved for.

        The caller's own may lie in the range of a singular A. A random one has about 1/√n of its
        norm outside that range, which no x can remove.
        """
        random = np.random.default_rng(0).standard_normal(self._rows.shape)
        b = r = (self._rows * random).astype(self.A.dtype)
        x = np.zeros_like(b)
        for _ in range(3):
            x += correction(r, 3e-4 / len(b) ** 0.5)
            r = b - self.A @ x
            if np.square(abs(r / self._rows)).sum() <= 1e-3**2:
                return True
        return False

    def solve(self, B: Array, correction: Correction, factored: bool) -> Array | None:
        """Return X with |B − AX| ≤ cε(|A||X| + |B|), the test of Oettli and Prager, or None.

        An equation whose terms all cancel to nothing fails that test with any solver. Only if the
        corrections are `factored` is it excused, since iteration leaves the same sign where a
        solution has decayed below its reach.
        """
        X, last, known = correction(B, _DEEPEST), np.inf, abs(B) + self._floor
        for done in range(1, _ROUNDS + 1):
            R, terms = B - self.A @ X, self._sizes @ abs(X) + known
            errors = abs(R) / terms
            if not np.isfinite(worst := errors.max()) or not np.isfinite(terms.max()):
                return None
            if (errors <= self._rounding * (4 if factored else 1)).all():
                return X
            if factored and (worst > last / 2 or done == _ROUNDS):
                normwise = self._rows * abs(X).max(axis=0) + terms
                return X if (abs(R) <= self._rounding * normwise).all() else None
            if done == _ROUNDS or (not factored and done > 1 and np.mean(errors > 0.01) > 0.5):
                break
            if not factored:
                R[errors <= _EPS] = 0  # the rounding of large equations would hide the small ones
            X += correction(R, max(_DEEPEST, 0.1 * _EPS / worst))
            last = worst
        return None
