"""Sparse factors of the whole KT matrix. All vectors are columns."""

import contextlib

import numpy as np
import scipy.sparse

from .._api.solve import solve
from .._factors import Analysis, SparseFactors, analyse
from .._factors.candidates import in_double
from .._factors.symbolic import Inertia
from .._structure.scaling import powers_of_two, scaled, symmetric_scales
from .._types import Array, Sparse
from ..direct._componentwise import refine

_EPS = float(np.finfo(float).eps)
_SHIFT = 1e-10  # of G in an equilibrated matrix that has no factors as it is
_CLEAR = 1e-6  # an error of the factors that no dependent constraint would leave


class Whole:
    """K = [G, Cᴴ; C, 0], equilibrated and factored in double precision."""

    def __init__(self, G: Sparse, C: Sparse, analysis: Analysis | None = None) -> None:
        self.n, corner = G.shape[0], scipy.sparse.csr_array((C.shape[0],) * 2, dtype=C.dtype)
        blocks = [[G, C.conj().T.tocsr()], [C, corner]]
        K = in_double(scipy.sparse.block_array(blocks, format="csr"))
        scales = powers_of_two(np.log2(symmetric_scales(K)), K)  # which keep it symmetric
        self.scales, self.K = scales[:, None], (K := scaled(K, scales, scales))
        self.analysis = analysis if analysis and analysis.matches(K) else analyse(K)
        self.own: SparseFactors | None = None
        with contextlib.suppress(np.linalg.LinAlgError):
            self.own = self.analysis.factor(K)
        self.error = self.own.checked.accuracy.worst if self.own else np.inf
        self.is_regular, self._factors = self.error <= _CLEAR, self.own

    @property
    def factors(self) -> SparseFactors:
        """K's own, or else those of a matrix near it."""
        if self._factors is None:
            near = _shifted(self.K, self.n, _SHIFT, -(_SHIFT**2))
            self._factors = analyse(near).factor(near)
        return self._factors

    def solve(self, g: Array, c: Array) -> tuple[Array, Array]:
        """Return p and z."""
        K, factors, b = self.K, self.factors, self.scales * np.vstack([g, c])
        x = factors.solve(b)
        r = refine(K, factors.solve, x, b, np.ones_like(self.scales))
        if np.inf > abs(r).max() > (enough := 100 * _EPS * (abs(x).max() + abs(b).max())):
            x = solve(K, b, x, method="gmres", M=factors, rtol=0.0, atol=enough, maxiter=30).x
        x = self.scales * x
        return x[: self.n], x[self.n :]

    def holds(self, b: Array, x: Array, eps: float, regular: bool) -> bool:
        """Tell whether x solves the system. Unless K is regular, a huge x excuses nothing."""
        b, x = self.scales * b, x / self.scales
        miss, given = abs(b - self.K @ x).max(), abs(b).max()
        regular = regular or self.error * eps / _EPS <= 1e-3
        within = miss <= eps**0.75 * (abs(x).max() + given) < np.inf
        return bool(within and (regular or miss <= eps**0.5 * given))


def inertia_of(K: Sparse, n: int, eps: float) -> Inertia:
    """Count the eigenvalues of an equilibrated K whose G, of order n, was rounded to eps."""
    K = (K + K.conj().T) / 2
    if eps <= _EPS:
        return analyse(K).inertia(K)
    lower, upper = _shifted(K, n, -10 * eps), _shifted(K, n, 10 * eps)
    positive, negative = analyse(lower).inertia(lower)[0], analyse(upper).inertia(upper)[1]
    return positive, negative, K.shape[0] - positive - negative


def _shifted(K: Sparse, n: int, of_G: float, of_corner: float = 0.0) -> Sparse:
    return K + scipy.sparse.diags_array(np.where(np.arange(K.shape[0]) < n, of_G, of_corner))
