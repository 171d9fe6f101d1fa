"""A randomised Nyström preconditioner of adaptive rank, for A = K + μI with μ unknown.

For orthonormal Ω and a shift s, K ≈ Y (ΩᴴY)⁻¹ Yᴴ with Y = (A − sI)Ω. With s = 0 the ridge would
enter Y as noise, and leave a condition number of about n / rank. The least eigenvalues of the core
ΩᴴAΩ settle on μ as the rank grows, so they supply both s and the ridge of the preconditioner.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator

from ..._inputs.arguments import count
from ..._inputs.docstrings import documented
from ..._operators import Operator
from ..._operators.deadline import time_left
from ..._operators.memory import available_memory, require_memory
from ..._operators.preconditioner import Preconditioner
from ..._structure.symmetry import largest_skew
from ..._types import Array, MatrixLike
from .._products import checked_operator, finite_products, report_products
from .._texts import TEXTS
from .range_samples import BLOCK_SPEEDUP, RangeSample, range_sample

_MEMORY = 2**30  # bytes in the factor, unless the caller names a rank
_TESTS = 6  # random vectors on which each approximation is judged
_FIRST_RANK = 24
_GROWTH = 1.4
_FEW_STEPS = 8  # of CG; no further round is worth its overhead


class _NotDefiniteError(ValueError):
    """A has shown itself not to be Hermitian and positive semidefinite."""


class _Core(NamedTuple):
    """What the eigenvalues of ΩᴴAΩ say of A."""

    values: Array  # in ascending order
    shift: float
    ridge: float
    settled: bool  # the least values agree, so that the ridge is near A's least eigenvalue
    shifted: Array  # ΩᴴAΩ − shift·I


@documented(TEXTS)
def nystrom(A: MatrixLike, max_rank: int | None = None) -> LinearOperator:
    """Return the inverse of a low-rank approximation of A plus a multiple of the identity.

    This randomised Nyström preconditioner suits a positive definite A whose eigenvalues decay to a
    floor, such as K + μI in kernel ridge regression or a Gaussian process. Pass A with the ridge μI
    added; μ is estimated.

    Parameters
    ----------
    A : array_like, sparse array or matrix, or LinearOperator
        Hermitian and positive definite, of order n. An array has its columns sampled. Any other A
        takes one product for each unit of rank, in blocks, so a LinearOperator should have a
        ``matmat``. An array or an operator is not copied, so do not change it before pickling.
    max_rank : int, optional
        The highest rank of the approximation. Its factor holds n numbers in double precision for
        each unit of rank. By default the rank is at most n / 3, or 64 if that is more, and the
        factor at most 1 GiB.

    Returns
    -------
    LinearOperator
        An approximation to A⁻¹ that is Hermitian and positive definite, as `cg` needs.
        %(M)s

    Raises
    ------
    ValueError
        If A is empty, not square or not finite, if the samples show that it is not Hermitian or not
        positive semidefinite, or if `max_rank` is below 1 or too large for the memory.
    %(not_integer)s

    Notes
    -----
    The rank grows until more would cost more than the iterations of `cg` that it saves. The seed is
    fixed. If the eigenvalues do not decay, as for a differential operator or a narrow convolution,
    the set-up is wasted.

    For a Gaussian kernel on 10,000 points in the 3-D unit cube, with μ = 1e-5 and a length scale of
    0.3, the rank was 548 and `cg` took 7 iterations to ``rtol=1e-6``. With a length scale of 0.1
    the rank reached its limit of 3,333, and `cg` took 61.

    References
    ----------
    Z. Frangella, J. A. Tropp and M. Udell, "Randomized Nyström preconditioning", SIAM J. Matrix
    Anal. Appl. 44(2), 718-752, 2023.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> t = np.linspace(0, 10, 500)
    >>> A = np.exp(-((t[:, None] - t) ** 2)) + 1e-6 * np.eye(500)
    >>> absiter.cg(A, np.sin(t), M=absiter.precond.nystrom(A), rtol=1e-8).iterations < 10
    True
    """
    operator, kept = checked_operator(A)
    n = operator.shape[0]
    if operator.shape[1] != n:
        raise ValueError(f"nystrom needs a square A, but its shape is {operator.shape}")
    limit = _rank_limit(operator) if max_rank is None else min(count("max_rank", max_rank, 1), n)
    size = (n + 3 * limit) * limit * operator.backend.wide.itemsize
    require_memory(size, f"a Nyström factor of rank {limit:,}", "choose a smaller max_rank")
    sample = range_sample(operator, limit)
    core = _grow(sample, *_tests(operator), may_decline=False)
    assert core is not None
    report_products(A, operator)
    return _inverse(sample, core, operator.gain).made_by("nystrom", kept, max_rank=max_rank)


def nystrom_inverse(A: Operator, max_products: int) -> Preconditioner | None:
    """Return the preconditioner of A times its gain, or None if it would not pay.

    That is so if A's spectrum decays too slowly for the rank that `max_products` allows, if A is
    not positive definite, or if the deadline passes. The columns of an array take no products, so
    there `max_products` bounds the arithmetic, by the time of that many.
    """
    n = A.shape[0]
    if isinstance(A.matrix, np.ndarray):
        affordable = math.isqrt(BLOCK_SPEEDUP * n * max(max_products - _TESTS, 0) // 2)
    else:
        affordable = max_products - _TESTS - 1  # one product checks the user's matmat
    limit = min(_rank_limit(A), affordable)
    if limit < min(_FIRST_RANK, n) or time_left() <= 0:
        return None
    try:
        Z, images = _tests(A)
        if _effective_rank(Z, images) > limit / 4:
            return None
        sample = range_sample(A, limit)
        core = _grow(sample, Z, images, may_decline=True)
    except _NotDefiniteError:
        return None
    return None if core is None else _inverse(sample, core, 1.0)


def _rank_limit(A: Operator) -> int:
    n = A.shape[0]
    fitting = min(_MEMORY, available_memory() // 4) // (n * A.backend.wide.itemsize)
    return max(1, min(n, max(n // 3, 64), fitting))


def _tests(A: Operator) -> tuple[Array, Array]:
    """Return random vectors with entries of variance 1, and their images, one in each row."""
    Z = np.random.default_rng(0).standard_normal((_TESTS, A.shape[0]), np.float32)
    images = finite_products(A, Z.T).T.astype(A.backend.wide)
    Z = Z.astype(A.backend.wide)
    # Single precision sets the tolerance, since a function may work in it whatever it returns.
    if largest_skew(Z @ images.T) > 1e-4 * np.linalg.norm(images):
        raise _NotDefiniteError("A is not symmetric (Hermitian), and nystrom needs that")
    return Z, images


def _effective_rank(Z: Array, images: Array) -> float:
    """Estimate (Σλ)² / Σλ², the number of eigenvalues that dominate, from Hutchinson's sums."""
    square = np.vdot(images, images).real
    return float(square and np.vdot(Z, images).real ** 2 / (len(Z) * square))


def _grow(sample: RangeSample, Z: Array, images: Array, may_decline: bool) -> _Core | None:
    """Extend the sample in rounds, and return its last core."""
    n, limit = Z.shape[1], sample.limit
    rank, rest, projected = min(_FIRST_RANK, limit), images, sample.project(Z)
    while sample.extend(rank, rest):
        core = _examine(sample)
        # rest = (A − K̂)Z, where K̂ = Y (ΩᴴY)⁻¹ Yᴴ.
        Y, chosen = sample.images, sample.chosen
        weights = (Y @ Z.T).conj()  # Z is real
        weights -= core.shift * projected[:, chosen].T
        # SciPy may have a BLAS of its own, whose waiting threads would slow the next product.
        weights = np.linalg.solve(core.shifted, weights).T
        rest = images - weights @ Y + core.shift * sample.combine(weights)

        following = min(limit, max(math.ceil(_GROWTH * rank), rank + sample.least_growth))
        steps = _expected_steps(core, rest - core.ridge * Z)
        if steps <= max(_FEW_STEPS, 2 * (sample.cost(following) - sample.cost(rank))):
            return core
        spread = _effective_rank(Z, rest)
        few = np.count_nonzero(core.values > 100 * core.ridge) < 4  # CG removes those by itself
        if may_decline and rank <= _FIRST_RANK and few and spread > limit / 2:
            return None
        if rank == limit or (core.settled and spread > max(n / 4, 4 * rank)):
            return core
        rank = following
    return None


def _examine(sample: RangeSample) -> _Core:
    A, core = sample.A, sample.core
    values, rank = np.linalg.eigvalsh(core), len(core)
    least, largest = float(values[0]), float(values[-1])
    if largest <= 0 or least < -1e-5 * largest:
        raise _NotDefiniteError("A is not positive definite, and nystrom needs that")
    noise = max(max(A.backend.eps, 16 * np.finfo(float).eps) * largest, -2 * least)
    # μ lies below the least value by less than the lowest values differ among themselves.
    gap = float(values[min(rank // 8 + 1, rank - 1)]) - least
    shift = min(max(least - gap, 0.0), least - noise)
    ridge = max(least, noise * A.shape[0] / rank)
    shifted = core.copy()
    shifted[np.diag_indices(rank)] -= shift
    return _Core(values, shift, ridge, bool(values[rank // 4] <= 1.5 * ridge), shifted)


def _expected_steps(core: _Core, errors: Array) -> float:
    """Estimate the steps of CG for eight digits, from (A − K̂ − ridge·I)Z."""
    if not core.settled:
        return math.inf
    frobenius = float(np.linalg.norm(errors)) / math.sqrt(len(errors))
    # The error is spread over a number of directions that grows with the rank.
    root = math.sqrt(1 + frobenius / (core.ridge * math.sqrt(1 + len(core.values) / 16)))
    return math.log(2e8) / math.log((root + 1) / max(root - 1, 1e-8))


def _inverse(sample: RangeSample, core: _Core, gain: float) -> Preconditioner:
    """Return gain·(FFᴴ + σI)⁻¹ = gain·(I − UUᴴ)/σ, with FFᴴ = K̂, in the sample's own storage."""
    F = sample.release(core.shift).T
    trsm = scipy.linalg.get_blas_funcs("trsm", (F,))
    herk = scipy.linalg.get_blas_funcs("herk" if F.dtype.kind == "c" else "syrk", (F,))
    F = trsm(1.0, np.linalg.cholesky(core.shifted).conj().T, F, side=1, overwrite_b=True)
    gram = herk(1.0, F, trans=2)
    # Rounding in FᴴF must not make I − UUᴴ indefinite.
    ridge = max(core.ridge, 16 * np.finfo(float).eps * float(gram.trace().real))
    gram[np.diag_indices_from(gram)] += ridge
    R = scipy.linalg.cholesky(gram, overwrite_a=True, check_finite=False)
    U = trsm(1.0, R, F, side=1, overwrite_b=True)
    dtype, scale = sample.A.backend.dtype, gain / ridge

    def apply(x: Array) -> Array:
        return (scale * (x - U @ (U.T @ x.conj()).conj())).astype(dtype, copy=False)

    return Preconditioner("nystrom", sample.A.shape, dtype, apply, apply, takes_blocks=True)
