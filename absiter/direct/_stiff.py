"""Least squares and least norm where the weights span more digits than the arithmetic has."""

import numpy as np
import scipy.linalg

from .._types import Array
from ._blas import product, row_norms, substitute
from ._huang import orthogonalize
from ._threshold import Threshold

_LIGHTER = 1e-2


class StiffRange:
    """M = K T Q, for an M of full column rank whose rows differ widely in size.

    The heaviest independent rows of M are T Q, with T triangular and Q unitary. K is the identity
    in those rows and moderate in the others, so KᴴK is well conditioned. No row of K refers to a
    much lighter one through rounding alone, which would drown the light rows.
    """

    def __init__(self, M: Array, relative: float) -> None:
        for share in relative, 0.0:
            found = orthogonalize(M, Threshold(share), heaviest_first=True)
            if len(found.Q) == M.shape[1]:
                break
        self._Q, L, self._basic = found
        # Dropping an entry changes M by more than rounding, so it is done for light rows alone.
        norms = row_norms(M)[:, None]
        lighter = _LIGHTER * norms > norms[self._basic].T
        L = np.where(lighter & (abs(L) <= share * norms), 0, L)
        self._T = np.tril(L[self._basic])
        np.fill_diagonal(self._T, found.image[self._basic].diagonal())
        self._K = np.ascontiguousarray(substitute(self._T, L.conj().T, adjoint=True).conj().T)
        self._K[self._basic] = np.eye(len(self._basic))
        self._root = _gram_root(self._K)

    def _normal_solve(self, B: Array) -> Array:
        return substitute(self._root, substitute(self._root, B), adjoint=True)

    def least_squares(self, B: Array) -> Array:
        """Return M⁺B."""
        Y = self._normal_solve(
            product(self._K, B.astype(np.result_type(B, self._K)), adjoint_a=True)
        )
        return product(self._Q, substitute(self._T, Y), adjoint_a=True)

    def least_norm(self, B: Array) -> Array:
        """Return the X of least norm with MᴴX = B."""
        Y = substitute(self._T, product(self._Q, B), adjoint=True)
        return product(self._K, self._normal_solve(Y))

    def complement(self) -> Array:
        """Return an orthonormal basis of the null space of Mᴴ."""
        free = np.setdiff1d(np.arange(len(self._K)), self._basic)
        N = np.zeros((len(self._K), len(free)), self._K.dtype)
        N[self._basic], N[free, np.arange(len(free))] = -self._K[free].conj().T, 1
        for _ in range(2):
            N = substitute(_gram_root(N), N.conj().T).conj().T
        return N


def _gram_root(K: Array) -> Array:
    gram = product(K, K, adjoint_a=True)
    return scipy.linalg.cholesky(gram, lower=True, check_finite=False) if gram.size else gram
