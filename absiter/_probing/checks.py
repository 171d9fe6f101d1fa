"""Products with random vectors: the size and noise of each row, and whether a matrix has it."""

import numpy as np

from .._types import Array, Sparse
from .products import NotRecoveredError, Products

_ROUNDING = 100  # times eps: noise up to this is put down to rounding
_NOISIEST = 1e-3  # relative to a row


def random_weights(rng: np.random.Generator, shape: int | tuple[int, int]) -> Array:
    """Return numbers of either sign with sizes from 1/2 to 1, so that no column is overlooked."""
    weights = rng.random(shape) - 0.5
    weights += np.copysign(0.5, weights)
    return weights


class Checks:
    """Two test vectors and their images. A third product, with a sum of them, shows the noise.

    The three sum to zero with positive weights, so that a kink such as |x| is met on both sides.
    Entries and errors below `floor`, which has a value for each row, are not looked for.
    """

    def __init__(self, products: Products, rng: np.random.Generator) -> None:
        self._products, self._rng = products, rng
        eps = self.rounding = float(np.finfo(products.dtype).eps)
        u, v = self._vector(), self._vector()
        Au, Av, mixed = (self._image(x) for x in (u, v, -0.6 * u - 0.7 * v))
        self.tests, self.images = np.stack([u, v], axis=1), np.stack([Au, Av], axis=1)
        self.sizes = np.abs(Au) + np.abs(Av) + np.abs(mixed)
        defects = self._defects = np.abs(0.6 * Au + 0.7 * Av + mixed)
        filled = np.flatnonzero(self.sizes)
        filled = filled[:: len(filled) // 4096 + 1]
        level = np.quantile(defects[filled] / self.sizes[filled], 0.9) if len(filled) else 0.0
        if level > _NOISIEST:
            raise NotRecoveredError
        self.noisy = bool(level > _ROUNDING * eps)
        self.level = max(eps, 2 * float(level))
        # Random signs cancel in some rows, which then seem far smaller than they are.
        self.noise = np.maximum(self.level * self.sizes, defects)
        self._margin = 1024 if self.level < 1e-13 else 32 if self.level < 1e-5 else 8

    @property
    def floor(self) -> Array:
        """The error that is allowed in each row of a product."""
        return self._margin * self.noise

    def _vector(self) -> Array:
        weights = random_weights(self._rng, self._products.shape[1])
        return weights.astype(np.finfo(self._products.dtype).dtype, copy=False).astype(float)

    def _image(self, x: Array) -> Array:
        y = self._products.times(x).astype(self._products.wide, copy=False)
        if not np.isfinite(y).all():
            raise NotRecoveredError
        return y

    def note_sizes(self, rows: Array | slice, sizes: Array) -> None:
        """Raise the noise of rows that have turned out to have these sizes."""
        self.noise[rows] = np.maximum(self.noise[rows], self.level * sizes)

    def symmetry(self) -> str | None:
        """Return "hermitian" or "symmetric" if uᵀAv and vᵀAu say so."""
        if len(self.tests) != len(self.images):
            return None
        (u, v), (Au, Av) = self.tests.T, self.images.T
        one, other = (u * Av).sum(), (v * Au).sum()
        allowed = 16 * self.level * np.sqrt(np.square(self.sizes).sum())
        if abs(one - np.conj(other)) <= allowed:
            return "hermitian"
        return "symmetric" if abs(one - other) <= allowed else None

    def is_linear(self, matrix: Sparse) -> bool:
        """Tell whether rounding explains the noise of every row, now that its entries are known."""
        rows = np.flatnonzero(self._defects > self._margin * self.level * self.sizes)
        return not len(rows) or not len(self._beyond_rounding(matrix, rows, self._defects / 8))

    def wrong_rows(self, matrix: Sparse, fresh: bool = False) -> Array:
        """Return the rows in which `matrix` is not A, by the test vectors or by a `fresh` one."""
        if fresh:
            x = self._vector()
            errors = np.abs(self._image(x) - matrix @ x) / 8
        else:
            both = np.abs(self.images - matrix @ self.tests)
            errors = np.maximum(both[:, 0], both[:, 1])
        rows = np.flatnonzero(~(errors <= self.floor))
        return self._beyond_rounding(matrix, rows, errors) if len(rows) else rows

    def _beyond_rounding(self, matrix: Sparse, rows: Array, errors: Array) -> Array:
        # Rounding grows with the sum of a row's sizes, and a long sum adds more of its own.
        suspect = abs(matrix[rows])
        sums = suspect @ np.ones(matrix.shape[1])
        allowed = self.level * sums * np.maximum(self._margin / 4, np.diff(suspect.indptr) ** 0.5)
        return rows[~(errors[rows] <= allowed) | np.isinf(allowed)]
