"""The multigrid V-cycle."""

import numpy as np
import scipy.linalg

from ..._backend import select_backend
from ..._backend.caching import cached_property
from ..._backend.csr import csr_arrays
from ..._backend.kernels.relaxation import single
from ..._types import Array, Sparse, Vector

COARSEST = 300  # unknowns that are solved densely
_DEGREE = 2
_DAMPED_SHARE = 1 / 8  # the smoother works on eigenvalues of D⁻¹A from this share of the largest


class Level:
    """One grid: its matrix, and the transfers to the next."""

    def __init__(self, A: Sparse) -> None:
        self.A, self.backend = A, select_backend(A.dtype, A.shape, A.nnz)
        self.product = self.backend.sparse_product(A)
        diagonal = A.diagonal()
        self.weights = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal != 0)

    def connect(self, P: Sparse, R: Sparse) -> None:
        """Set the prolongation and the restriction."""
        self.P, self.R = P, R
        self.prolong, self.restrict = map(self.backend.sparse_product, (P, R))

    @cached_property
    def radius(self) -> float:
        """Estimate the spectral radius of D⁻¹A, by ten Lanczos steps on D^-½ A D^-½."""
        backend, roots = self.backend, np.sqrt(abs(self.weights))
        v = (np.random.default_rng(0).random(len(roots)) - 0.5).astype(self.A.dtype)
        older, w, beta = np.zeros_like(v), np.empty_like(v), backend.norm(v)
        alphas: list[float] = []
        betas = []
        while len(alphas) < 10 and beta > 1e-6:
            backend.scale(1 / beta, v, v)
            self.product.apply(roots * v, w)
            w *= roots
            alphas.append(backend.dot(v, w).real)
            backend.axpby(1.0, w, -beta, older)
            beta = backend.axpby_square(-alphas[-1], v, 1.0, older) ** 0.5
            betas.append(beta)
            older, v = v, older
        return float(abs(scipy.linalg.eigvalsh_tridiagonal(alphas, betas[:-1])).max()) or 1.0

    def chebyshev(self, b: Vector, x: Vector, from_zero: bool) -> None:
        """Smooth by a polynomial in D⁻¹A."""
        top = 1.1 * self.radius
        centre, half = top * (1 + _DAMPED_SHARE) / 2, top * (1 - _DAMPED_SHARE) / 2
        Ax, d = np.zeros_like(x), np.zeros_like(x)
        keep, gain, rho = 0.0, 1 / centre, half / centre
        for step in range(_DEGREE):
            if step or not from_zero:
                self.product.apply(x, Ax)
            self.backend.relax(keep, gain, self.weights, b, Ax, d, x)
            following = 1 / (2 * centre / half - rho)
            keep, gain, rho = following * rho, 2 * following / half, following

    def gauss_seidel(self, b: Vector, x: Vector, from_zero: bool) -> None:
        """Smooth by a forward and a backward sweep."""
        single.gauss_seidel(
            2 * self.A.nnz, self._order, csr_arrays(self.A), self.weights, 1.0, None, b, x
        )

    @cached_property
    def _order(self) -> Vector:
        forward = np.arange(self.A.shape[0], dtype=np.uint32)
        return np.concatenate([forward, forward[::-1]])


def transposed(levels: list[Level]) -> list[Level]:
    """Return the hierarchy of Aᴴ, whose cycle is the adjoint."""
    twins = [Level(level.A.conj().T.tocsr()) for level in levels]
    for twin, level in zip(twins[:-1], levels, strict=False):
        twin.connect(level.R.conj().T.tocsr(), level.P.conj().T.tocsr())
    return twins


def dense_inverse(level: Level, eps: float) -> Array | None:
    """Return a pseudo-inverse of the last level, unless coarsening ended while it was large."""
    if level.A.shape[0] > 3 * COARSEST:
        return None
    roots = np.sqrt(abs(level.weights))
    roots[roots == 0] = 1
    inverse = scipy.linalg.pinv(roots[:, None] * level.A.toarray() * roots, rtol=eps**0.7)
    return roots[:, None] * inverse * roots


class Cycle:
    """A V-cycle from zero, with the same smoothing on the way down and up."""

    def __init__(self, levels: list[Level], hermitian: bool, eps: float = 0.0) -> None:
        self._levels = levels
        self._smooth = Level.chebyshev if hermitian else Level.gauss_seidel
        self._inverse = dense_inverse(levels[-1], eps or float(np.finfo(levels[0].A.dtype).eps))

    def __call__(self, b: Vector, depth: int = 0) -> Vector:
        level, last = self._levels[depth], depth == len(self._levels) - 1
        if last and self._inverse is not None:
            return np.einsum("ij,j->i", self._inverse, b)  # BLAS would wake its threads
        x = np.zeros_like(b)
        self._smooth(level, b, x, True)
        if not last:
            r, coarse = np.empty_like(b), np.empty(level.R.shape[0], b.dtype)
            level.product.apply(x, r)
            level.backend.axpby(1.0, b, -1.0, r)
            level.restrict.apply(r, coarse)
            level.prolong.apply(self(coarse, depth + 1), r)
            level.backend.axpy(1.0, r, x)
        self._smooth(level, b, x, False)
        return x
