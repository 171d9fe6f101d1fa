"""Each method's implicit factorisation VᴴAP = L, in one form."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._backend.caching import cached_property
from .._types import Array
from . import _implicit_lu
from ._blas import product, row_norms, substitute
from ._huang import orthogonalize
from ._panel import Panel
from ._threshold import Threshold

PIVOT_RULES = {
    "implicit_lu": "natural",
    "implicit_lx": "largest",
    "gilu": "natural",
    "implicit_cholesky": "diagonal",
}
METHODS = ("modified_huang", "huang", "implicit_qr", *PIVOT_RULES)

_BADLY_SCALED = 1e-4


def default_threshold(method: str, shape: tuple[int, int], like: Array) -> float:
    """Return a share that is safely above what rounding leaves of a dependent equation."""
    eps, size = float(np.finfo(like.dtype).eps), max(shape)
    if method == "huang":  # without reprojection, orthogonality lasts for under half the digits
        return eps**0.4
    return eps * (20 + (2 * min(shape) if method in PIVOT_RULES else 10 * size**0.5))


@dataclass
class Factors:
    """The search vectors P and their images AP.

    Either V is made of unit vectors and ``image[independent]`` is lower triangular, or V is given
    and VᴴAP = I.
    """

    P: Array
    image: Array
    null_space: Callable[[], Array]
    chosen: Array | None = None
    V: Array | None = None

    @property
    def rank(self) -> int:
        """The number of search vectors."""
        return self.P.shape[1]

    @cached_property
    def independent(self) -> Array:
        """Equations that span all the others."""
        if self.chosen is not None:
            return self.chosen
        if self.rank == len(self.image):
            return np.arange(self.rank)
        return orthogonalize(self.image, Threshold(0.0, 1.0)).independent

    @cached_property
    def triangle(self) -> Array:
        """The rows of the image that are lower triangular, up to rounding."""
        return self.image[self.independent]

    def solve(self, B: Array, least_squares: bool) -> Array:
        """Solve the independent equations, or all of them in the least-squares sense."""
        if self.V is not None:
            return product(self.P, product(self.V, B, adjoint_a=True))
        if not least_squares or self.rank == len(B):
            return product(self.P, substitute(self.triangle, B[self.independent]))
        return product(self.P, self._scaled_orthogonally.solve(B, True))

    @cached_property
    def _scaled_orthogonally(self) -> "Factors":
        eps = float(np.finfo(self.P.dtype).eps)
        return _implicit_qr(self.image, Threshold(10 * eps), None)

    def after(self, right: Callable[[Array], Array]) -> "Factors":
        """Return the factors of A, if these are the factors of A times a matrix."""
        return replace(self, P=right(self.P), null_space=lambda: right(self.null_space()))


def factorize(A: Array, method: str, threshold: Threshold, block_size: int | None) -> Factors:
    """Factor A. A rank that may be low only through bad scaling gets a second opinion."""
    factors = _factorize(A, method, threshold, block_size)
    if factors.rank == min(A.shape) or threshold.reference is not None:
        return factors
    if method == "implicit_qr":  # it weighs each column by itself, but not each row
        if len(A) <= A.shape[1] and (scales := _scales(A)) is not None:
            other = _implicit_qr(scales * A, threshold, block_size)
            if other.rank == len(A) and other.V is not None:
                return replace(other, image=other.image / scales, V=scales * other.V)
        return factors
    # Scaling the columns would change which solution has the least norm, unless there is only one.
    needed = factors.rank + 1 if method in PIVOT_RULES else A.shape[1]
    if method != "implicit_cholesky" and needed <= len(A):
        suspect = uneven_columns(A, factors.independent)
        if suspect and (by_column := _scales(A.T)) is not None:
            other = _factorize(A * by_column.T, method, threshold, block_size)
            if other.rank >= needed:
                return other.after(lambda X: by_column * X)
    return factors


def uneven_columns(A: Array, independent: Array) -> bool:
    """Tell, from some of the independent equations, whether the columns are badly scaled."""
    sample = A[independent[:: 1 + len(independent) // 64]]
    return _scales((sample / row_norms(sample)[:, None]).T) is not None


def _scales(X: Array) -> Array | None:
    """Return a column of powers of two that even out the rows, or None if they are even enough."""
    norms = row_norms(X)
    if norms.min(initial=np.inf, where=norms > 0) >= _BADLY_SCALED * norms.max(initial=0):
        return None
    limit = np.finfo(X.dtype).maxexp - 2
    return np.ldexp(np.ones(1, X.real.dtype), np.minimum(-np.frexp(norms)[1], limit))[:, None]


def _factorize(A: Array, method: str, threshold: Threshold, block_size: int | None) -> Factors:
    if method == "implicit_qr":
        return _implicit_qr(A, threshold, block_size)
    if method in PIVOT_RULES:
        done = eliminate(A, A[:, :0], method, threshold, block_size, record=True)
        P = np.concatenate([np.empty((0, A.shape[1]), A.dtype), *(done.search_vectors or [])]).T
        done.search_vectors = None
        return Factors(P, product(A, P), done.null_space, np.array(done.independent, np.intp))
    Q, image, independent = orthogonalize(A, threshold, block_size, method == "modified_huang")
    return Factors(Q.conj().T, image, lambda: _complement(Q), independent)


def eliminate(
    A: Array, B: Array, method: str, threshold: Threshold, block_size: int | None, record: bool
) -> _implicit_lu.Elimination:
    """Pass all the equations through the implicit LU algorithm."""
    panel = Panel(threshold, B.shape[1], PIVOT_RULES[method])
    panel.largest_diagonal = float(abs(A.diagonal()).max(initial=0))
    elimination = _implicit_lu.Elimination(A.shape, B, panel, record)
    step = block_size or _implicit_lu.block_size(A.shape[1])
    for start in range(0, len(A) if A.shape[1] else 0, step):
        rows = A[start : start + step].astype(B.dtype, copy=False)
        elimination.absorb(rows, B[start : start + step])
    return elimination


def _complement(Q: Array) -> Array:
    """Return an orthonormal basis of the range of the final Abaffian I − QᴴQ."""
    rank, n = Q.shape
    H = np.eye(n, dtype=Q.dtype) - product(Q, Q, adjoint_a=True)
    N = orthogonalize(H, Threshold(0.0, 1.0), most=n - rank).Q
    return (N - product(product(N, Q, adjoint_b=True), Q)).conj().T


def _implicit_qr(A: Array, threshold: Threshold, block_size: int | None) -> Factors:
    """Take z = eᵢ and v = Ap. The scalings are Huang's search vectors for Aᴴ, and P is R⁻¹."""
    n = A.shape[1]
    columns = orthogonalize(A.conj().T, threshold, block_size)
    basic, rank = columns.independent, len(columns.independent)
    Rh = columns.image[basic]
    P = np.zeros((n, rank), A.dtype)
    P[basic] = substitute(Rh, np.eye(rank, dtype=A.dtype)).conj().T

    def null_space() -> Array:
        free = np.setdiff1d(np.arange(n), basic)
        N = -product(P, columns.image[free], adjoint_b=True)
        N[free, np.arange(len(free))] = 1
        return N

    V = columns.Q.conj().T
    return Factors(P, V, null_space, V=V)
