"""The constraints Cp = c, processed once. All vectors are columns."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._backend.caching import cached_property
from .._factors.superlu_adapter import regularized_lu
from .._structure.scaling import inverse_norms, scaled
from .._types import Array, Sparse
from ..direct._blas import product, row_norms, substitute
from ..direct._componentwise import contradictions
from ..direct._factors import Factors, default_threshold, factorize
from ..direct._huang import orthogonalize
from ..direct._threshold import Threshold


def norm(X: Array) -> float:
    """Return the Frobenius norm, at any scale."""
    return float(row_norms(X.reshape(1, -1))[0])


class DenseConstraints:
    """An ABS factorisation CP = L, and the Abaffian H that it leaves."""

    def __init__(self, C: Array, method: str) -> None:
        self.C, self.method = C, method
        self.threshold = default_threshold(method, C.shape, C)
        self._factors = factorize(C, method, Threshold(self.threshold), None)
        if method == "implicit_lu" and self._factors.rank < len(C):
            self._pivot_rows()
        self.rank: int | None = self._factors.rank
        self.independent = self._factors.independent
        self.dependent = np.setdiff1d(np.arange(len(C)), self.independent)
        self.row_norms = row_norms(C)

    def _pivot_rows(self) -> None:
        """Factor again with the most distinct rows first; the first may be much alike."""
        first = np.sort(orthogonalize(self.C, Threshold(0.0), most=self._factors.rank).independent)
        order = np.append(first, np.setdiff1d(np.arange(len(self.C)), first))
        factors = factorize(self.C[order], self.method, Threshold(self.threshold), None)
        image, chosen = factors.image[np.argsort(order)], order[factors.independent]
        self._factors = replace(factors, image=image, chosen=chosen)

    def times(self, p: Array) -> Array:
        """Return Cp."""
        return product(self.C, p)

    def adjoint_times(self, z: Array) -> Array:
        """Return Cᴴz."""
        return product(z, self.C, adjoint_a=True).conj().T

    def particular(self, c: Array, least_squares: bool) -> Array:
        """Return the p that the algorithm reaches from zero."""
        return self._factors.solve(c, least_squares)

    def conflicts(self, c: Array, p: Array, atol: float) -> Array:
        """Mark the dependent constraints that p misses by more than atol and rounding."""
        miss, scales = c - self.times(p), self._factors.scales
        units = np.ones_like(p.real) if scales is None else scales.columns
        solve = partial(self.particular, least_squares=False)
        marks = contradictions(self.C, solve, p, miss, c, 10 * self.threshold, units)
        return (marks & (abs(miss) > atol))[self.dependent, 0]

    @cached_property
    def null_space(self) -> Array:
        """A basis N of the range of Hᴴ. The other rows of H would only be found dependent."""
        return np.ascontiguousarray(self._factors.null_space())

    def project(self, v: Array) -> Array:
        """Return H v, for Huang's H, which is never formed."""
        return v - product(self._basis, product(self._basis, v, adjoint_a=True))

    @cached_property
    def _basis(self) -> Array:
        """Huang's search vectors, which are orthonormal already unless C had to be scaled."""
        P = self._factors.P
        return P if self._factors.scales is None else np.linalg.qr(P)[0]

    def multipliers(self, s: Array, way: str) -> Array:
        """Solve Cᴴz = s: B1 by a second factorisation, B2 by the triangle Lᴴz = Pᴴs."""
        if way == "B1":
            return self._of_adjoint.solve(s, least_squares=True)
        z, factors = np.zeros((len(self.C), 1), np.result_type(s, self.C)), self._factors
        z[self.independent] = substitute(
            factors.triangle, product(factors.P, s, adjoint_a=True), True
        )
        return z

    @cached_property
    def _of_adjoint(self) -> Factors:
        rows = np.ascontiguousarray(self.C.conj().T)
        return factorize(rows, self.method, Threshold(self.threshold), None)


class SparseConstraints:
    """Huang's H = I − C⁺C for constraints too many to be dense, through sparse factors."""

    rank: int | None = None

    def __init__(self, C: Sparse) -> None:
        self.C, self._scales = C, inverse_norms(C)[:, None]
        self.row_norms, self.threshold = 1 / self._scales[:, 0], float(np.finfo(C.dtype).eps ** 0.7)
        self.dependent = np.arange(C.shape[0])  # any may be
        self._unit = scaled(C, self._scales[:, 0])
        self._inverse = regularized_lu(self._unit)

    def times(self, p: Array) -> Array:
        """Return Cp."""
        return self.C @ p

    def adjoint_times(self, z: Array) -> Array:
        """Return Cᴴz."""
        return (self.C.T @ z.conj()).conj()

    def _refined(self, A: Sparse, inverse: Sparse, b: Array) -> Array:
        """Undo the regularisation, for as long as the corrections shrink."""
        x = step = inverse @ b
        for _ in range(20):
            before, step = norm(step), inverse @ (b - A @ x)
            if not norm(step) < before / 2:
                break
            x = x + step
            if norm(step) ** 2 <= np.finfo(x.dtype).eps * before * norm(x):
                break
        return x

    def particular(self, c: Array, least_squares: bool) -> Array:
        """Return the p of least norm."""
        return self._refined(self._unit, self._inverse, self._scales * c)

    def conflicts(self, c: Array, p: Array, atol: float) -> Array:
        """Mark the constraints that p misses by more than atol and rounding."""
        terms = self.row_norms * norm(p) + abs(c[:, 0])
        return abs(c - self.times(p))[:, 0] > atol + 10 * self.threshold * terms

    def project(self, v: Array) -> Array:
        """Return H v."""
        return v - self._refined(self._unit, self._inverse, self._unit @ v)

    def multipliers(self, s: Array, way: str) -> Array:
        """Solve Cᴴz = s."""
        return self._scales * self._refined(self._unit.conj().T, self._inverse.H, s)
