"""Each method's implicit factorisation VᴴAP = L, in one form."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._backend.caching import cached_property
from .._structure.equilibration import (
    BADLY_SCALED,
    by_norms,
    column_evenness,
    evenness,
)
from .._structure.scaling import Scales, powers_of_two
from .._types import Array
from . import _implicit_lu
from ._blas import product, row_norms, substitute
from ._huang import orthogonalize
from ._panel import Panel
from ._stiff import StiffRange
from ._threshold import Threshold

PIVOT_RULES = {
    "implicit_lu": "natural",
    "implicit_lx": "largest",
    "gilu": "natural",
    "implicit_cholesky": "diagonal",
}
METHODS = ("modified_huang", "huang", "implicit_qr", *PIVOT_RULES)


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
    and VᴴAP = I. `scales` are those in which A was factored, if any were needed.
    """

    P: Array
    image: Array
    null_space: Callable[[], Array]
    chosen: Array | None = None
    V: Array | None = None
    scales: Scales | None = None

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
        if least_squares and 0 < self.rank < len(B) and (self.V is None or self.scales):
            return product(self.P, self._least_squares(B))
        if self.V is not None:
            return product(self.P, product(self.V, B, adjoint_a=True))
        return product(self.P, substitute(self.triangle, B[self.independent]))

    @cached_property
    def _least_squares(self) -> Callable[[Array], Array]:
        image = self.image
        if evenness(row_norms(image)) < BADLY_SCALED:
            relative = default_threshold("modified_huang", image.shape, image)
            return StiffRange(image, relative).least_squares
        orthogonal = _implicit_qr(image, Threshold(10 * float(np.finfo(image.dtype).eps)), None)
        return lambda B: orthogonal.solve(B, True)

    def after(self, right: Callable[[Array], Array]) -> "Factors":
        """Return the factors of A, if these are the factors of A times a matrix."""
        return replace(self, P=right(self.P), null_space=lambda: right(self.null_space()))


def factorize(
    A: Array, method: str, threshold: Threshold, block_size: int | None, even: float | None = None
) -> Factors:
    """Factor A, in other units if its own would cost accuracy or hide its rank.

    `even` is the evenness of the columns, if it is known.
    """
    if threshold.reference is not None or not A.size:
        return as_given(A, method, threshold, block_size)
    if method == "implicit_cholesky":
        return _cholesky(A, threshold, block_size)
    even = column_evenness(A) if even is None else even
    if method == "implicit_qr":  # it weighs each column by itself, but not each row
        even = min(even, evenness(row_norms(A)))
    first = None
    if not even < BADLY_SCALED or not np.isfinite(A).all():
        first = as_given(A, method, threshold, block_size)
        if first.rank == min(A.shape) or not even < 0.1:
            return first
    scales = by_norms(A)
    scaled = as_given(_scaled(A, scales), method, threshold, block_size)
    if first is None and scaled.rank < min(A.shape) and method != "huang":
        first = as_given(A, method, threshold, block_size)
    if first is not None and first.rank >= scaled.rank + (even < BADLY_SCALED):
        return first
    return _unscaled(A, scaled, scales, least_norm="huang" in method)


def _scaled(A: Array, scales: Scales) -> Array:
    scaled = scales.rows[:, None] * A
    scaled *= scales.columns
    return scaled


def _unscaled(A: Array, scaled: Factors, scales: Scales, least_norm: bool) -> Factors:
    """Return the factors of A, given those of its scaled form."""
    rows, columns = (each[:, None] for each in scales)
    factors = replace(
        scaled.after(lambda X: columns * X),
        image=scaled.image / rows,
        chosen=scaled.independent,
        V=None if scaled.V is None else rows * scaled.V,
        scales=scales,
    )
    if least_norm and 0 < factors.rank < A.shape[1]:
        # The search vectors must lie in the range of Aᴴ, and not in that of its scaled form.
        equations = (rows * A)[factors.independent]
        span = StiffRange(equations.conj().T, default_threshold("modified_huang", A.shape, A))
        P = span.least_norm(np.tril(scaled.triangle))
        return replace(factors, P=P, null_space=span.complement)
    if least_norm or factors.rank == A.shape[1]:
        return factors

    def null_space() -> Array:
        N = scaled.null_space()
        free = ~scaled.P.any(axis=1)
        return columns * N / (abs(N[free]) * columns[free]).max(axis=0)  # the identity, there

    return replace(factors, null_space=null_space)


def _cholesky(A: Array, threshold: Threshold, block_size: int | None) -> Factors:
    """Scale to a unit diagonal, on which the test of definiteness is as strict for every row."""
    roots = np.sqrt(abs(A.diagonal()))
    if not evenness(roots) < BADLY_SCALED**0.5:
        return as_given(A, "implicit_cholesky", threshold, block_size)
    units = powers_of_two(-np.log2(np.where(roots > 0, roots, roots[roots > 0].min())), A)
    scales = Scales(units, units)
    scaled = as_given(_scaled(A, scales), "implicit_cholesky", threshold, block_size)
    factors = _unscaled(A, scaled, scales, least_norm=False)
    own = units[factors.independent]  # each p has a 1 in its own unknown
    return replace(factors, P=factors.P / own, image=factors.image / own)


def as_given(A: Array, method: str, threshold: Threshold, block_size: int | None) -> Factors:
    """Factor A in its own units."""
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
