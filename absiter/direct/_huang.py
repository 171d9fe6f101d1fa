"""Huang's algorithm in blocks: z = w = aᵢ and H1 = I, so that the search vectors are orthogonal.

The Abaffian H = I − PPᴴ is never formed, and A is never changed. An equation is only touched to
take its products with the new search vectors, so that a dependent one costs O(n · rank).
"""

from typing import NamedTuple

import numpy as np

from .._inputs.arrays import check_finite
from .._types import Array
from ._blas import flush, product, row_norms, row_squares, substitute, subtract_product
from ._threshold import Threshold

_FIRST_BLOCK, _LARGEST_BLOCK = 16, 192  # a block grows for as long as its equations are taken
_PIVOT_SHARE = 0.1  # of the best remainder; a block takes no equation with less
_SKETCH = 6


class Orthogonalization(NamedTuple):
    """A ≈ image · Q, where Q = Pᴴ has orthonormal rows and ``image[independent]`` is triangular."""

    Q: Array
    image: Array
    independent: Array


def orthogonalize(
    A: Array,
    threshold: Threshold,
    block_size: int | None = None,
    reproject: bool = True,
    most: int | None = None,
    heaviest_first: bool = False,
) -> Orthogonalization:
    """Take the rows of A by the size of their remainders H aᵢ, until the rest are dependent.

    `reproject` gives the modified algorithm, p = H(H aᵢ). `most` bounds the rank. Remainders are
    compared as shares of their rows, or with `heaviest_first` as they are.
    """
    process = _Process(np.ascontiguousarray(A), threshold, min(A.shape) if most is None else most)
    size = block_size or _FIRST_BLOCK
    while process.rank < process.most and len(process.live):
        taken = process.take_block(process.candidates(size, heaviest_first), reproject)
        if process.rank < process.most:
            process.measure_cancelled()
        size = block_size or min(max(4 * taken, _FIRST_BLOCK), _LARGEST_BLOCK)
    rank = process.rank
    if not reproject and rank:
        Q, ones = process.Q[:rank], np.ones((rank, 1), A.dtype)
        if abs(product(Q, product(Q, ones, adjoint_a=True)) - 1).max() > 0.1:
            raise np.linalg.LinAlgError(
                "A is too ill-conditioned for method='huang', whose search vectors have lost their "
                "orthogonality; use 'modified_huang'"
            )
    return Orthogonalization(process.Q[:rank], process.L[:, :rank], process.independent[:rank])


class _Process:
    """The search vectors so far, and the size of what they leave of each live equation."""

    def __init__(self, A: Array, threshold: Threshold, most: int) -> None:
        self.A, self.most, self.rank = A, most, 0
        self._eps = float(np.finfo(A.dtype).eps)
        norms = row_norms(A)
        if not np.isfinite(norms).all():
            check_finite("A", A)
        units = norms if threshold.reference is None else np.full(len(A), threshold.reference)
        weights = np.divide(1, units, out=np.zeros_like(units), where=units > 0)
        self._weights = np.minimum(weights, np.finfo(A.dtype).max).astype(A.real.dtype)[:, None]
        self._negligible = max(threshold.relative, self._eps / 100) ** 2
        self._squares = (norms * self._weights[:, 0]) ** 2  # of the remainders, weighted
        self._measured = self._squares.copy()  # the same, when last computed and not downdated
        self.live = np.flatnonzero(self._squares > self._negligible)
        self.Q, self.L = np.empty((0, A.shape[1]), A.dtype), np.zeros((len(A), 0), A.dtype)
        self.independent = np.empty(most, np.intp)
        self._pool, self._pooled = A, np.arange(len(A))  # rows that include the live ones

    def _remainders(self, rows: Array) -> Array:
        S = self.A[rows]
        subtract_product(S, self.L[rows, : self.rank], self.Q[: self.rank])
        S *= self._weights[rows]
        return S

    def _project(self, S: Array) -> None:
        Q = self.Q[: self.rank]
        subtract_product(S, product(S, Q, adjoint_b=True), Q)

    def _orthogonal(self, new: Array) -> bool:
        """Tell, from a few random sums of some unit vectors, that H would change none of them."""
        mix = np.random.default_rng(0).choice([-1.0, 1.0], (_SKETCH, len(new)))
        G = product(mix.astype(new.dtype), new)
        left = row_squares(product(G, self.Q[: self.rank], adjoint_b=True)).mean()
        return bool(left <= len(new) * min((32 * self._eps) ** 2, self._negligible / 400))

    def _note(self, rows: Array, squares: Array | float) -> None:
        self._squares[rows] = self._measured[rows] = squares
        self.live = self.live[self._measured[self.live] > self._negligible]

    def candidates(self, size: int, heaviest_first: bool) -> Array:
        """Return the equations with the largest remainders, in order."""
        live, sizes = self.live, self._squares[self.live]
        if heaviest_first:
            sizes = np.sqrt(sizes) / self._weights[live, 0]
            heavy = sizes >= _PIVOT_SHARE * sizes.max()
            live, sizes = live[heavy], sizes[heavy]
        return live[np.sort(np.argsort(-sizes, kind="stable")[:size])]

    def take_block(self, rows: Array, reproject: bool) -> int:
        """Make search vectors of the largest remainders of these rows, and return how many."""
        S = self._remainders(rows)
        squares = row_squares(S)
        # Where little has cancelled, the second projection can wait until it is seen to be needed.
        waits = len(S) >= 8 * _SKETCH and squares.min() > self._eps**0.5
        if reproject and not waits:
            self._project(S)
            squares = row_squares(S)
        self._note(rows, squares)
        taken, new = _search_vectors(S, self._negligible, self.most - self.rank)
        if reproject and len(taken):
            # Cancellation inside the block magnifies whatever is left along the earlier vectors.
            if (waits or len(taken) > _SKETCH) and not self._orthogonal(new):
                self._project(new)
            _reproject_within(new)
        flush(new)

        block = slice(self.rank, self.rank + len(taken))
        if block.stop > len(self.Q):  # a low rank never pays for room that it does not use
            self._reserve(self.most if block.stop > _FIRST_BLOCK else min(_FIRST_BLOCK, self.most))
        columns = product(self._pool, new, adjoint_b=True)
        self.Q[block], self.L[self._pooled, block] = new, columns
        self.independent[block], self.rank = rows[taken], block.stop
        self._squares[self._pooled] -= row_squares(columns * self._weights[self._pooled])
        self._note(rows[taken], 0.0)
        if 0 < len(self.live) < 0.6 * len(self._pooled):
            self._pool, self._pooled = self.A[self.live], self.live
        return len(taken)

    def _reserve(self, capacity: int) -> None:
        Q, L, (rows, n) = self.Q, self.L, self.A.shape
        self.Q, self.L = np.empty((capacity, n), Q.dtype), np.zeros((rows, capacity), L.dtype)
        self.Q[: len(Q)], self.L[:, : len(Q)] = Q, L

    def measure_cancelled(self) -> None:
        """Measure afresh the remainders whose downdating has cancelled."""
        live = self.live
        bar = np.maximum(self._eps**0.5 * self._measured[live], self._negligible)
        stale = live[self._squares[live] <= bar]
        if len(stale) > max(len(self._pooled) / 4, 4 * _SKETCH):
            # |aᵢᴴH g| for a few random g estimates ‖H aᵢ‖, at a cost that is free of the rank.
            G = np.random.default_rng(0).standard_normal((_SKETCH, self.A.shape[1]))
            self._project(G := G.astype(self.A.dtype))
            sketch = product(G, self._pool, adjoint_b=True).T[np.searchsorted(self._pooled, stale)]
            dependent = (
                row_squares(sketch * self._weights[stale]) <= _SKETCH * self._negligible / 50
            )
            self._note(stale[dependent], 0.0)
            stale = stale[~dependent]
        for start in range(0, len(stale), _LARGEST_BLOCK):
            rows = stale[start : start + _LARGEST_BLOCK]
            self._note(rows, row_squares(self._remainders(rows)))


def _search_vectors(S: Array, negligible: float, most: int) -> tuple[Array, Array]:
    """Run the algorithm inside a block, on the inner products of its remainders S.

    Return the rows that were taken, and their search vectors. Taking only large remainders keeps
    the block so well conditioned that its inner products lose nothing.
    """
    G = product(S, S, adjoint_b=True)
    squares = G.diagonal().real.copy()
    least = max(_PIVOT_SHARE**2 * squares.max(), negligible)
    Lt = np.zeros_like(G)
    taken: list[int] = []
    while len(taken) < min(most, len(S)) and (largest := squares.max()) > least:
        i, t = int((squares >= 0.8 * largest).argmax()), len(taken)  # near ties go in order
        Lt[t] = (G[:, i] - np.einsum("j,ji->i", Lt[:t, i].conj(), Lt[:t])) / np.sqrt(squares[i])
        squares -= abs(Lt[t]) ** 2
        squares[i] = 0
        taken.append(i)
    return np.array(taken, np.intp), substitute(Lt[: len(taken), taken].T, S[taken])


def _reproject_within(new: Array) -> None:
    """Make nearly orthonormal rows so to working precision, each against those before it."""
    for _ in range(4):
        error = np.tril(product(new, new, adjoint_b=True))
        error[np.diag_indices(len(new))] = (error.diagonal().real - 1) / 2
        new -= product(error, new)
        if abs(error).max() ** 2 < np.finfo(new.dtype).eps:
            break
