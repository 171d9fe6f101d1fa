"""Finding entries whose places are unknown.

A round deals the columns into colours at random. Each colour takes one product with random weights,
and one with the weights times a tag for each column. Where a row has a single unknown entry in a
colour, the ratio of the two is its tag. Known entries are subtracted, so each round meets fewer,
and a mistake is one more entry for a later round to find. Where the arithmetic is too coarse for a
whole tag, it is sent as several digits, with a product for each.
"""

import math

import numpy as np

from .._backend.kernels import probing as kernels
from .._types import Array, Sparse
from .checks import Checks, random_weights
from .patterns import WORD, members_of, recolour
from .products import Products
from .table import Table

_ROUND_VALUES = 2**25  # in the images of one round
_FEWEST_COLOURS = 3
_SMALLEST_BASE = 6


class Search:
    """The search in some rows of A. `rows` are those that are still wrong."""

    def __init__(
        self, products: Products, checks: Checks, rng: np.random.Generator, rows: Array, length: int
    ) -> None:
        """Expect `length` entries in a row."""
        self._products, self._checks, self._rng = products, checks, rng
        self.rows = self._searched = rows
        n = products.shape[1]
        self._table = Table(checks, rows, length + length // 2 + 1)
        self._symmetry = checks.symmetry()
        self._column_of = rng.permutation(n).astype(np.int32)
        self._tags = np.empty(n, np.int32)
        self._tags[self._column_of] = np.arange(n)
        base = max(1e-4 / checks.level, checks.level ** (-1 / 3))
        self._set_digits(max(1, math.ceil(math.log(n) / math.log(base))))
        self._buffers: dict[str, Array] = {}
        self.missing = float(length)  # entries in one of the longer rows that are still wrong
        self.idle = 0  # rounds in a row that found next to nothing, though they had room

    def _set_digits(self, digits: int) -> None:
        n = len(self._tags)
        self._digits, self._base = digits, max(2, math.ceil(n ** (1 / digits)))
        self._weights = np.empty((n, digits + 1))
        self._weights[:, 0] = weights = random_weights(self._rng, n)
        rest = self._tags
        for place in range(digits, 0, -1):
            rest, digit = np.divmod(rest, self._base)
            self._weights[:, place] = weights * ((2 * digit + 1) / self._base - 1)

    @property
    def _colours(self) -> int:
        wanted = math.ceil(self.missing * (0.7 if self._symmetry else 0.85))
        fitting = _ROUND_VALUES // (len(self.rows) * (self._digits + 1))
        return max(_FEWEST_COLOURS, min(wanted, max(fitting, wanted // 2)))

    @property
    def cost(self) -> float:
        """The products that the search is likely to take from here."""
        return (self._digits + 1) * (2.5 * self.missing + 6)

    def _buffer(self, name: str, size: int, dtype: np.dtype) -> Array:
        if len(self._buffers.get(name, ())) < size:
            self._buffers[name] = np.empty(size, dtype)
        return self._buffers[name][:size]

    def advance(self) -> None:
        """Take one round."""
        count, rows, wide = self._colours, self.rows, self._products.wide
        colours = self._deal(count)
        images = self._measure(colours, count)
        size, index = count * len(rows), np.dtype(np.int32)
        found = (
            self._buffer("rows", size, index),
            self._buffer("columns", size, index),
            self._buffer("values", size, wide),
        )
        crowded, faint = np.zeros((2, len(rows)), np.int32)
        # Several entries pass for one in a fiftieth of the cases, at the widest tolerance.
        widest = 0.5 * 0.02 ** (1 / self._digits)
        code = colours, self._weights, self._column_of, self._base, widest
        noise = self._checks.noise
        total = self._table.run(
            kernels.decode, 4 * images.size, rows, images, code, noise, found, crowded, faint
        )
        i, j, values = (part[:total] for part in found)
        self._table.add(i, j, values)
        self._keep_wrong_rows()
        if len(self._tags) == len(noise):
            self._mirror(i, j, values)
        wrong = np.zeros(len(noise), bool)
        wrong[self.rows] = True
        if len(self.rows):
            self._plan(count, total / len(rows), crowded[wrong[rows]], faint[wrong[rows]])

    def _deal(self, count: int) -> Array:
        """Colour the columns at random, but keep the suspected entries of a row apart."""
        m, n = self._products.shape
        colours = self._rng.integers(count, size=n, dtype=np.int32)
        if m != n or self._symmetry or count > WORD:
            return colours
        suspects = self._table.between(self.rows, np.full(m, -1.0), np.zeros(m))
        if not suspects.nnz:
            return colours
        chosen = colours.copy()
        recolour(suspects.tocsc(), count, chosen)
        return np.where(chosen < 0, colours, chosen)

    def _measure(self, colours: Array, count: int) -> Array:
        depth, rows = self._digits + 1, self.rows
        images = self._buffer("images", count * depth * len(rows), self._products.wide)
        images = images.reshape(count * depth, len(rows))
        groups = members_of(colours, count)
        probes = ((group, w) for group in groups for w in self._weights.take(group, axis=0).T)
        for image, y in zip(images, self._products.images(probes, len(images)), strict=True):
            image[:] = y if len(rows) == len(y) else y.take(rows)
        self._checks.note_sizes(rows, np.abs(images[0]))
        return images.reshape(count, depth, len(rows))

    def _keep_wrong_rows(self) -> None:
        left = np.abs(self._table.left.take(self.rows, axis=0))
        self.rows = self.rows[np.maximum(left[:, 0], left[:, 1]) > self._checks.floor[self.rows]]

    def _mirror(self, i: Array, j: Array, values: Array) -> None:
        """Enter (j, i) for each new (i, j): with its value if A is symmetric, and else as zero."""
        wrong = np.zeros(len(self._tags), bool)
        wrong[self.rows] = True
        if not self._symmetry:
            useful = np.flatnonzero(wrong.take(j))
            self._table.add(j[useful], i[useful], np.zeros(len(useful), values.dtype), guessed=True)
            return
        # A value from a much larger row would bring that row's noise along.
        noise = self._checks.noise
        useful = np.flatnonzero(wrong.take(j) & (noise.take(i) <= 100 * noise.take(j)))
        values = values[useful].conj() if self._symmetry == "hermitian" else values[useful]
        self._table.add(j[useful], i[useful], values, guessed=True)
        self._keep_wrong_rows()

    def _plan(self, count: int, gain: float, crowded: Array, faint: Array) -> None:
        """Estimate what is missing from the share of the colours that were not resolved."""
        share = float(np.quantile((crowded + faint)[:: len(faint) // 4096 + 1], 0.8)) / count
        overfull = share == 1 and gain < 0.15 * count
        if overfull:
            self.missing = max(self.missing, count * (3.0 if gain < 0.05 * count else 2.0))
        else:
            # With λ entries a colour, a share 1 − (1 + λ)exp(−λ) of the colours has several.
            load = np.linspace(0, 3, 61)
            several, left = 1 - (1 + load) * np.exp(-load), load * (1 - np.exp(-load))
            self.missing = count * float(np.interp(share, several, left))
            self.missing *= 0.7 if self._symmetry else 1.0
        blurred = faint.sum() >= crowded.sum()
        if blurred and self._base > _SMALLEST_BASE:
            self._set_digits(self._digits + 1 + self._digits // 3)
        else:
            self.idle = self.idle + 1 if gain < 0.1 and (blurred or not overfull) else 0
        if self.idle:
            self.missing = max(self.missing, 2.0 * count)

    def matrix(self) -> Sparse:
        """Return the rows that were searched, without what is left of the mistakes."""
        noise = self._checks.noise
        return self._table.between(self._searched, 4 * noise, np.full(len(noise), np.inf))
