"""The implicit LU and LX algorithms in blocks: v = eᵢ and z = w = a unit vector.

After i independent equations the Abaffian is [0, 0; K, I], as in formula (12). Only K is held, in
at most n²/4 entries, and each equation is looked at once.
"""

import numpy as np

from .._types import Array
from ._blas import flush, substitute, subtract_product
from ._panel import Panel

_MOVED_AT_ONCE = 2**15  # entries


def block_size(n: int) -> int:
    """Return a block that is large enough for BLAS-3, and small beside n²/4 entries."""
    return min(max(n // 28, 16), 192)


class Elimination:
    """The general solution of the equations so far: ``x[pivots] = c − Kᵀ x[free]``.

    The right-hand sides c, and the panel's probes, are held as the first rows of K.
    """

    def __init__(self, shape: tuple[int, int], like: Array, panel: Panel, record: bool) -> None:
        """`record` keeps the search vectors, which a factorisation needs and a solve does not."""
        (rows, n), extra = shape, panel.extra
        widest = min(rows, n, (n + extra + 1) // 2)
        self._storage = np.empty((n + extra - widest) * widest, like.dtype)
        self._K = self._storage[:0].reshape(n + extra, 0)
        self._panel, self._n = panel, n
        self.free, self.pivots = np.arange(n), np.empty(0, np.intp)
        self.independent: list[int] = []
        self.search_vectors: list[Array] | None = [] if record else None  # blocks of rows
        self._seen, self._expect_dependent = 0, False

    def absorb(self, rows: Array, sides: Array) -> None:
        """Take in the next equations."""
        panel, extra = self._panel, self._panel.extra
        rows, numbers = np.ascontiguousarray(rows), self._seen + np.arange(len(rows))
        S = rows.take(np.concatenate([np.zeros(extra, np.intp), self.free]), axis=1, mode="clip")
        S[:, : panel.sides], S[:, panel.sides : extra] = sides, panel.probes(rows, self._seen)
        subtract_product(S, rows.take(self.pivots, axis=1, mode="clip"), self._K.T)  # s = H aᵢ
        self._seen += len(rows)
        if self._expect_dependent:
            worthwhile = panel.drop_dependent(S)
            S, numbers = S[worthwhile], numbers[worthwhile]

        position = np.zeros(self._n + 1, np.intp)
        position[self.free] = extra + np.arange(len(self.free))
        U = None if self.search_vectors is None else np.empty_like(S)
        columns = panel.reduce(S, position[np.minimum(numbers, self._n)], U)
        taken = columns > 0
        self._expect_dependent = taken.sum() < len(rows)
        if not taken.all():
            S, columns, numbers = S[taken], columns[taken], numbers[taken]
        if len(S):
            self.independent += numbers.tolist()
            self._update(S, columns, None if U is None else U[np.ix_(taken, columns)])

    def _update(self, R: Array, columns: Array, U: Array | None) -> None:
        """Update H by formula (6), for a whole block of reduced equations R."""
        K, extra, count = self._K, self._panel.extra, len(columns)
        flush(R[:, extra:])
        leaving, new_pivots = K[columns], self.free[columns - extra]
        if U is not None and self.search_vectors is not None:  # p = Hᵀz
            rows_of_H = np.zeros((count, self._n), K.dtype)
            rows_of_H[:, self.pivots], rows_of_H[np.arange(count), new_pivots] = -leaving, 1
            self.search_vectors.append(substitute(U.T, rows_of_H))
        subtract_product(K, R.T, leaving)
        del leaving

        # The last rows of K fill the places of those that leave, and then every row grows.
        height, width = len(K) - count, K.shape[1]
        stays = np.ones(len(K), bool)
        stays[columns] = False
        holes, movers = np.flatnonzero(~stays[:height]), height + np.flatnonzero(stays[height:])
        K[holes], R[:, holes] = K[movers], R[:, movers]
        self.free[holes - extra] = self.free[movers - extra]
        self.free, self.pivots = self.free[: height - extra], np.append(self.pivots, new_pivots)
        grown = self._storage[: height * (width + count)].reshape(height, width + count)
        step = 1 + _MOVED_AT_ONCE // (width + count)
        for stop in range(height, 0, -step):
            chunk = slice(max(stop - step, 0), stop)
            grown[chunk, :width] = K[chunk]
            grown[chunk, width:] = R[:, chunk].T
        self._K = grown

    def solution(self) -> Array:
        """Return the basic solution, whose free unknowns are zero."""
        X = np.zeros((self._n, self._panel.sides), self._K.dtype)
        X[self.pivots] = self._K[: self._panel.sides].T
        return X

    def null_space(self) -> Array:
        """Return the nonzero rows of H, as columns."""
        N = np.zeros((self._n, len(self.free)), self._K.dtype)
        N[self.pivots], N[self.free, np.arange(len(self.free))] = -self._K[self._panel.extra :].T, 1
        return N
