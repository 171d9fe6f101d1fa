"""The errors that a multigrid cycle fails to reduce, found by running it on Ax = 0.

In elasticity, a cycle that knows only the translations leaves the bending and twisting of the body.
On any small patch those are rotations, which is what its aggregates lack.
"""

import itertools

import numpy as np
import scipy.linalg

from .._backend.block_products import apply
from .._types import Array, Sparse
from ._block_grids import Grid
from ._cycle import COARSEST

_VECTORS = 8  # a row of them fills a cache line
_SLOW = 0.1  # the eigenvalues of MA below this are sought
_TRIAL = 8  # Lanczos steps that show whether there are any
_CHECKS = range(11, 33, 3)  # the steps at which the Ritz values are examined


class _BlockCycle:
    """A V-cycle with one Jacobi sweep each way, on several vectors at once."""

    def __init__(self, grids: list[Grid]) -> None:
        self._grids, last = grids, grids[-1]
        self._inverse = None
        if last.A.shape[0] <= 3 * COARSEST:
            roots = np.sqrt(abs(last.weights))
            inverse = scipy.linalg.pinvh(roots[:, None] * last.A.toarray() * roots, rtol=1e-11)
            self._inverse = roots[:, None] * inverse * roots

    def solve(self, B: Array, depth: int) -> Array:
        """Return the cycle's answer to AX = B on one of the grids."""
        grid = self._grids[depth]
        if grid is self._grids[-1]:
            if self._inverse is None:
                return grid.damped[:, None] * B
            return np.einsum("ij,jk->ik", self._inverse, B)  # BLAS would wake its threads
        X = grid.damped[:, None] * B
        coarse = self.solve(apply(grid.R, apply(grid.A, X, -1.0, B)), depth + 1)
        apply(grid.P, coarse, 1.0, X, X)
        return X + grid.damped[:, None] * apply(grid.A, X, -1.0, B)

    def error(self, X: Array, work: Array, out: Array) -> None:
        """Set out = (I - MA) X."""
        top = self._grids[0]
        apply(top.A, X, -top.damped, X, work)
        coarse = self.solve(apply(top.R, apply(top.A, work, out=out)), 1)
        apply(top.P, coarse, -1.0, work, work)
        apply(top.A, work, -top.damped, work, out)


def slow_modes(grids: list[Grid], limit: float) -> Array | None:
    """Return Ritz vectors for the least eigenvalues of MA, each with unit energy.

    None means that the cycle M shows none below `limit`, or that A is not positive semidefinite.
    """
    top, below, cycle = grids[0], grids[1], _BlockCycle(grids)
    diagonal = abs(top.A.diagonal())
    if not -1e-3 < _least_eigenvalue(top.A, diagonal, cycle) < limit:
        return None
    loads = np.random.default_rng(0).standard_normal((below.A.shape[0], _VECTORS))
    loads = (loads * np.sqrt(abs(below.A.diagonal()))[:, None]).astype(top.A.dtype)
    X = apply(top.P, cycle.solve(loads, 1))
    older, image, work = np.zeros_like(X), np.empty_like(X), np.empty_like(X)
    half, before = (1 - _SLOW) / 2, np.inf
    for step in itertools.count():
        cycle.error(X, work, image)
        if step in _CHECKS:
            values, vectors = _ritz_pairs(top.A, diagonal, X, image, work)
            if not len(values) or values[0] < -1e-3:
                return None
            # Three are needed for the rotations in space.
            third = values[:3][-1]
            settled = values[0] < _SLOW and third > 0.8 * before
            if third < _SLOW / 2 or settled or step == _CHECKS[-1]:
                break
            before = third
        # Chebyshev's recurrence, for the eigenvalues of I - MA from 0 to 1 - _SLOW.
        image /= half
        image -= X
        if step:
            image *= 2
            image -= older
        older, X, image = X, image, older
    modes = np.zeros_like(X)  # as many columns as ever, so that no new kernel is compiled
    modes[:, : len(values)] = image @ vectors
    return modes


def _least_eigenvalue(A: Sparse, diagonal: Array, cycle: _BlockCycle) -> float:
    """Bound the least eigenvalue of MA from above, by a few Lanczos steps on one vector."""
    r = np.random.default_rng(0).standard_normal((len(diagonal), 1)) * np.sqrt(diagonal)[:, None]
    r = r.astype(A.dtype)
    older = np.zeros_like(r)
    alphas: list[float] = []
    betas: list[float] = []
    for _ in range(_TRIAL):
        z = cycle.solve(r, 0)
        square = np.sum(z.conj() * r).real
        if not square > 1e-12 * bool(alphas):
            break
        betas.append(beta := np.sqrt(square))
        r, z = r / beta, z / beta
        w = apply(A, z)
        alphas.append(np.sum(z.conj() * w).real)
        older, r = r, w - alphas[-1] * r - beta * older
    if not alphas or not np.isfinite(alphas + betas).all():
        return np.inf
    return float(scipy.linalg.eigvalsh_tridiagonal(alphas, betas[1:])[0])


def _ritz_pairs(
    A: Sparse, diagonal: Array, X: Array, image: Array, work: Array
) -> tuple[Array, Array]:
    """Return the Ritz values of MA in the energy product, and the combinations of X for them."""
    adjoint = apply(A, X, out=work).conj().T
    energy = adjoint @ X
    reduced = energy - adjoint @ image
    # A null vector has no energy but rounding, and would be scaled without bound.
    np.multiply(X, np.sqrt(diagonal)[:, None], out=work)
    energy += 1e-14 * (work.conj().T @ work)
    if not np.isfinite(reduced).all():
        return np.empty(0), np.empty(0)
    sizes, basis = np.linalg.eigh(energy)
    if sizes[0] < -1e-6 * sizes[-1]:
        return np.empty(0), np.empty(0)
    kept = sizes > 1e-14 * sizes[-1]
    basis = basis[:, kept] / np.sqrt(sizes[kept])
    values, vectors = np.linalg.eigh(basis.conj().T @ reduced @ basis)
    return values, basis @ vectors
