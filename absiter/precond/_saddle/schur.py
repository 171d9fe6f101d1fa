"""Approximate inverses of the Schur complement S = C + B K⁻¹ F of [K, F; B, −C]."""

from collections.abc import Callable

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from ..._backend import starting_backend
from ..._backend.jit_policy import APPROXIMATE_CHOLESKY, use_kernels
from ..._backend.sparse_products import multiply
from ..._factors.analysis import analyse
from ..._operators.preconditioner import Preconditioner
from ..._structure.graph import components
from ..._structure.scaling import scaled
from ..._types import Array, Sparse
from .._approximate_cholesky import is_laplacian_like, laplacian_inverse
from .block_solvers import complete_factors, converges, multigrid

_SMALL = 250_000  # entries that are always affordable
_CHEAP_FACTORS = 2e4  # operations for each entry: about the time of a solve by multigrid
_INTERPRETED = 5000  # entries that approximate Cholesky takes without being compiled
_GROWTH = 100  # products that forming the complement may take, for each entry of B and F


def sparse_complement(B: Sparse, weights: Array, F: Sparse, C: Sparse) -> Sparse:
    """Return C + B diag(weights) F, without the dense columns of B that would fill it.

    Each column left out moves one eigenvalue, which costs a step or two. If there are many, their
    part of the diagonal is kept.
    """
    m, stored = B.shape[0], B.nnz + F.nnz
    products = np.bincount(B.indices, minlength=B.shape[1]) * np.diff(F.indptr).astype(float)
    dense = products > max(_SMALL, stored)
    if m * m > _GROWTH * stored + _SMALL and products[~dense].sum() > _GROWTH * stored + _SMALL:
        rising = np.argsort(products, kind="stable")
        dense[rising[products[rising].cumsum() > _GROWTH * stored + _SMALL]] = True
    if dense.any() and m * m > max(_SMALL, stored):
        lost = scaled(B[:, dense], None, weights[dense]).multiply(F[dense].T).sum(axis=1)
        S = C + multiply(scaled(B[:, ~dense], None, weights[~dense]), F[~dense])
        share = 1.0 if dense.sum() > 50 else np.where(S.diagonal() == 0, 1.0, 1e-6)
        S = S + scipy.sparse.diags_array((share * lost).astype(S.dtype))
    else:
        S = C + multiply(scaled(B, None, weights), F)
    S.sum_duplicates()
    return S


def sparse_inverse(S: Sparse, exact: bool) -> Preconditioner:
    """Return a near inverse of a complement that may be singular. It is definite if S is Hermitian.

    With `exact`, S need not be elliptic, so multigrid is tried only if factors would be costly.
    """
    diagonal = abs(S.diagonal())
    if not diagonal.all():  # an empty constraint
        S = S + scipy.sparse.diags_array((diagonal == 0) * (diagonal.max() or 1), dtype=S.dtype)
    if _sampling_pays(S) and (sampled := laplacian_inverse(S)) is not None:
        return sampled
    shares = np.finfo(S.dtype).eps ** (0.75 if exact else 0.6) + _pins(S)
    S = S + scipy.sparse.diags_array(shares * S.diagonal(), dtype=S.dtype)
    if exact or S.shape[0] < 1000:
        analysis = analyse(S)
        if analysis.operations > _CHEAP_FACTORS * S.nnz and converges(S, M := multigrid(S)):
            return M
        return complete_factors(S, analysis)
    return multigrid(S)


def _sampling_pays(S: Sparse) -> bool:
    """Tell whether approximate Cholesky suits S and is worth the wait. It has no library form."""
    group = APPROXIMATE_CHOLESKY
    return is_laplacian_like(S) and (
        S.nnz <= _INTERPRETED or use_kernels(group, group.loss * S.nnz)
    )


def _pins(S: Sparse) -> Array:
    """Mark one unknown in each connected component whose constant vector S annihilates.

    Enlarging its diagonal entry removes the null vector, which a small shift would only magnify.
    """
    pins = np.zeros(S.shape[0], bool)
    anchored = abs(S.sum(axis=1)) > 1000 * np.finfo(S.dtype).eps * abs(S.diagonal())
    if not anchored.all():
        labels = components(S)
        pins[np.unique(labels, return_index=True)[1]] = np.bincount(labels, anchored) == 0
    return pins


def fitted_inverse(
    S: Callable[[Array], Array], near: Sparse, near_inverse: LinearOperator
) -> Preconditioner:
    """Return α D⁻¹ND⁻¹ + β D⁻¹ + γ N⁻¹ for a Hermitian S, where D is the diagonal of N = `near`.

    If K is a stiffness matrix, S is like a mass matrix, whose inverse the first two terms match. If
    K is a mass matrix, S is like N. A time step needs both, as Cahouet and Chabard found. The
    weights, none negative, minimise the error in the norm of S on a rough and a smooth vector.
    """
    from scipy.optimize import nnls

    diagonal = near.diagonal().real
    weights = 1 / np.where(diagonal > 0, diagonal, diagonal.max() or 1)
    terms = (lambda r: weights * (near @ (weights * r))), weights.__mul__, near_inverse.matvec
    noise = np.random.default_rng(0).standard_normal((2, len(weights))).astype(near.dtype)
    rough = np.sqrt(weights) * noise[0]
    smooth = near_inverse @ S(np.sqrt(weights) * noise[1])
    gram, moments = np.zeros((3, 3)), np.zeros(3)
    for p in rough, smooth:
        r = S(p)
        if (energy := np.vdot(p, r).real) > 0:
            Z = np.array([term(r) for term in terms])
            gram += np.einsum("ik,jk", Z.conj(), [S(z) for z in Z]).real / energy
            moments += np.einsum("ik,k", Z.conj(), r).real / energy
    alpha, beta, gamma = 0.0, 1.0, 0.0
    if (gram.diagonal() > 0).all():
        units = 1 / np.sqrt(gram.diagonal())
        values, vectors = np.linalg.eigh(units[:, None] * gram * units)
        roots = np.sqrt(np.maximum(values, 1e-10))
        fit = nnls(roots[:, None] * vectors.T, vectors.T @ (units * moments) / roots)[0]
        alpha, beta, gamma = map(float, units * fit)
    beta = max(beta, 0.1 * alpha)  # the first term alone may be singular

    def solve(r: Array) -> Array:
        x = beta * terms[1](r)
        for weight, term in (alpha, terms[0]), (gamma, terms[2]):
            if weight:
                x += weight * term(r)
        return x

    return Preconditioner("schur", near.shape, near.dtype, solve, solve)


def commutator_inverse(
    K: Sparse, F: Sparse, B: Sparse, C: Sparse, weights: Array, near_inverse: LinearOperator
) -> LinearOperator:
    """Return the least-squares commutator N⁻¹ (C + B W K W F) N⁻¹, where N = C + B W F."""
    left, right = threaded(scaled(B, None, weights)), threaded(scaled(F, weights))
    return near_inverse @ (left @ threaded(K) @ right + threaded(C)) @ near_inverse


def threaded(A: Sparse) -> Preconditioner:
    """Return A as an operator on the backend's kernels."""
    product = starting_backend(A.dtype, A.shape, A.nnz, False).sparse_product(A)

    def apply(x: Array) -> Array:
        product.apply(x, y := np.empty(A.shape[0], A.dtype))
        return y

    return Preconditioner("block", A.shape, A.dtype, apply, lambda y: (A.T @ y.conj()).conj())
