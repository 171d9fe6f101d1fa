"""The constraints Cp = c, processed once. All vectors are columns."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse

from .._backend.caching import cached_property
from .._factors import Analysis
from .._structure.scaling import inverse_norms
from .._types import Array, Sparse
from ..direct._blas import product, row_norms, substitute
from ..direct._componentwise import Solve, contradictions
from ..direct._factors import Factors, default_threshold, factorize
from ..direct._huang import orthogonalize
from ..direct._threshold import Threshold
from ._dependence import dependent_rows
from ._whole import Whole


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
        self.rank = self._factors.rank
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
        scales, solve = self._factors.scales, partial(self.particular, least_squares=False)
        units = np.ones_like(p.real) if scales is None else scales.columns[:, None]
        return _conflicts(self, solve, c, p, atol, units)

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
    """Huang's H = I − C⁺C through sparse factors. The rank is known after the first `factor`."""

    def __init__(self, C: Sparse) -> None:
        self.C, self.row_norms = C, 1 / inverse_norms(C)
        # The work is in double precision, so only the entries are rounded to that of C.
        self.threshold = 20 * float(np.finfo(C.dtype).eps) + default_threshold(
            "modified_huang", C.shape, np.empty(0)
        )
        self.rank, self.independent, self.dependent = (
            C.shape[0],
            np.arange(C.shape[0]),
            np.arange(0),
        )
        self._rows, self._rank_is_known = C, False
        self._analysis: Analysis | None = None

    def factor(self, G: Sparse) -> Whole:
        """Factor the KT matrix of the independent rows. If it is regular, they need no search."""
        if self.rank > self.C.shape[1]:
            self._drop_dependent(G)
        whole = Whole(G, self._rows, self._analysis)
        if not (self._rank_is_known or whole.is_regular) and self._drop_dependent(G):
            whole = Whole(G, self._rows)
        self._analysis, self._rank_is_known = whole.analysis, True
        return whole

    def _drop_dependent(self, G: Sparse) -> bool:
        diagonal = abs(G.diagonal()).astype(float)
        units = np.where(diagonal, diagonal, 1) ** -0.5
        self.dependent, self._vanishing = dependent_rows(self.C, units, self.threshold)
        self.independent = np.delete(np.arange(self.C.shape[0]), self.dependent)
        self.rank, self._rows = len(self.independent), self.C[self.independent]
        self._rank_is_known = True
        return len(self.dependent) > 0

    @cached_property
    def nearest(self) -> Whole:
        """The system with G = I, whose p is the feasible point nearest to g."""
        return self.factor(scipy.sparse.eye_array(self.C.shape[1], format="csr"))

    @cached_property
    def _range(self) -> Whole:
        return Whole(scipy.sparse.eye_array(self.C.shape[0], format="csr"), self._vanishing)

    def in_range(self, c: Array) -> Array:
        """Return the orthogonal projection of c on the range of C."""
        if not len(self.dependent):
            return c
        return self._range.solve(c, np.zeros((len(self.dependent), 1)))[0].astype(c.dtype)

    def solve(self, whole: Whole, g: Array, c: Array) -> tuple[Array, Array]:
        """Return p and z in the dtype of g, with no regard to the dependent constraints."""
        z = np.zeros(c.shape, g.dtype)
        p, z[self.independent] = whole.solve(g, c[self.independent])
        return p.astype(g.dtype, copy=False), z

    def times(self, p: Array) -> Array:
        """Return Cp."""
        return self.C @ p

    def adjoint_times(self, z: Array) -> Array:
        """Return Cᴴz."""
        return (self.C.T @ z.conj()).conj()

    def particular(self, c: Array, least_squares: bool) -> Array:
        """Return the p of least norm."""
        return self._feasible(self.nearest, self.in_range(c) if least_squares else c)

    def _feasible(self, whole: Whole, c: Array) -> Array:
        return self.solve(whole, np.zeros((whole.n, c.shape[1]), c.dtype), c)[0]

    def conflicts(self, c: Array, p: Array, atol: float) -> Array:
        """Mark the dependent constraints that p misses by more than atol and rounding."""
        return self.conflicts_by(self.nearest, c, atol)

    def conflicts_by(self, whole: Whole, c: Array, atol: float) -> Array:
        """Do so for the p that this system gives, or that with G = I if it is more accurate."""
        if not len(self.dependent):
            return np.zeros(0, bool)
        if not whole.is_regular and self.nearest.error < whole.error:
            whole = self.nearest
        solve = partial(self._feasible, whole)
        return _conflicts(self, solve, c, solve(c), atol, whole.scales[: whole.n])

    def project(self, v: Array) -> Array:
        """Return H v."""
        return self.solve(self.nearest, v, np.zeros((self.C.shape[0], 1)))[0]

    def multipliers(self, s: Array, way: str) -> Array:
        """Solve Cᴴz = s: B1 for the least norm, B2 with zeros for the dependent constraints."""
        z = self.solve(self.nearest, s, np.zeros((self.C.shape[0], 1)))[1]
        return self.in_range(z) if way == "B1" else z


def _conflicts(
    constraints: DenseConstraints | SparseConstraints,
    solve: Solve,
    c: Array,
    p: Array,
    atol: float,
    units: Array,
) -> Array:
    miss = c - constraints.times(p)
    marks = contradictions(constraints.C, solve, p, miss, c, 10 * constraints.threshold, units)
    return (marks & (abs(miss) > atol))[constraints.dependent, 0]
