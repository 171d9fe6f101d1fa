"""The errors that a multigrid cycle fails to reduce, found by running it on Ax = 0.

In elasticity, a cycle that knows only the translations leaves the bending and twisting of the body.
On any small patch those are rotations, which is what its aggregates lack.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from ..._backend.block_products import apply
from ..._types import Array
from .cycle import COARSEST

_VECTORS = 8  # a row of them fills a cache line
_SLOW = 0.1  # the eigenvalues of MA below this are sought
_TRIAL = 8  # Lanczos steps that show whether there are any
_CHECKS = range(11, 33, 3)  # the steps at which the Ritz values are examined


class BlockCycle:
    """A V-cycle with one Jacobi sweep each way, on several vectors at once.

    A subclass whose grids are divided among ranks has its own `apply`, `total` and last solve.
    """

    apply: Any = staticmethod(apply)
    seed = 0

    def __init__(self, grids: list[Any]) -> None:
        self._grids, self.diagonal = grids, abs(grids[0].A.diagonal())
        self.dtype = grids[0].damped.dtype
        self._solve_last = self._last_solver(grids[-1])

    def _last_solver(self, last: Any) -> Callable[[Array], Array]:
        if last.A.shape[0] > 3 * COARSEST:
            return lambda B: last.damped[:, None] * B
        roots = np.sqrt(abs(last.weights))
        inverse = scipy.linalg.pinvh(roots[:, None] * last.A.toarray() * roots, rtol=1e-11)
        inverse = roots[:, None] * inverse * roots
        return lambda B: np.einsum("ij,jk->ik", inverse, B)  # BLAS would wake its threads

    def total(self, sums: Array) -> Array:
        """Return sums over all unknowns, given those over the ones that are held here."""
        return sums

    def product(self, X: Array, out: Array | None = None) -> Array:
        """Return AX."""
        return self.apply(self._grids[0].A, X, out=out)

    def solve(self, B: Array, depth: int) -> Array:
        """Return the cycle's answer to AX = B on one of the grids."""
        grid, apply = self._grids[depth], self.apply
        if grid is self._grids[-1]:
            return self._solve_last(B)
        X = grid.damped[:, None] * B
        coarse = self.solve(apply(grid.R, apply(grid.A, X, -1.0, B)), depth + 1)
        apply(grid.P, coarse, 1.0, X, X)
        return X + grid.damped[:, None] * apply(grid.A, X, -1.0, B)

    def error(self, X: Array, work: Array, out: Array) -> None:
        """Set out = (I - MA) X."""
        top, apply = self._grids[0], self.apply
        apply(top.A, X, -top.damped, X, work)
        coarse = self.solve(apply(top.R, apply(top.A, work, out=out)), 1)
        apply(top.P, coarse, -1.0, work, work)
        apply(top.A, work, -top.damped, work, out)

    def loads(self, count: int, depth: int) -> Array:
        """Return random right-hand sides for one of the grids, in the units of its rows."""
        roots = np.sqrt(abs(self._grids[depth].A.diagonal()))[:, None]
        values = np.random.default_rng(self.seed).standard_normal((len(roots), count))
        return (values * roots).astype(self.dtype)

    def smooth_vectors(self) -> Array:
        """Return the second grid's responses to random loads."""
        return self.apply(self._grids[0].P, self.solve(self.loads(_VECTORS, 1), 1))


def slow_modes(cycle: BlockCycle, limit: float) -> Array | None:
    """Return Ritz vectors for the least eigenvalues of MA, each with unit energy.

    None means that the cycle M shows none below `limit`, or that A is not positive semidefinite.
    """
    if not -1e-3 < _least_eigenvalue(cycle) < limit:
        return None
    X = cycle.smooth_vectors()
    older, image, work = np.zeros_like(X), np.empty_like(X), np.empty_like(X)
    half, before = (1 - _SLOW) / 2, np.inf
    for step in itertools.count():
        cycle.error(X, work, image)
        if step in _CHECKS:
            values, vectors = _ritz_pairs(cycle, X, image, work)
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


def _least_eigenvalue(cycle: BlockCycle) -> float:
    """Bound the least eigenvalue of MA from above, by a few Lanczos steps on one vector."""
    r = cycle.loads(1, 0)
    older = np.zeros_like(r)
    alphas: list[float] = []
    betas: list[float] = []
    for _ in range(_TRIAL):
        z = cycle.solve(r, 0)
        square = cycle.total(np.sum(z.conj() * r)).real
        if not square > 1e-12 * bool(alphas):
            break
        betas.append(beta := np.sqrt(square))
        r, z = r / beta, z / beta
        w = cycle.product(z)
        alphas.append(float(cycle.total(np.sum(z.conj() * w)).real))
        older, r = r, w - alphas[-1] * r - beta * older
    if not alphas or not np.isfinite(alphas + betas).all():
        return np.inf
    return float(scipy.linalg.eigvalsh_tridiagonal(alphas, betas[1:])[0])


def _ritz_pairs(cycle: BlockCycle, X: Array, image: Array, work: Array) -> tuple[Array, Array]:
    """Return the Ritz values of MA in the energy product, and the combinations of X for them."""
    adjoint = cycle.product(X, work).conj().T
    energy = cycle.total(adjoint @ X)
    reduced = energy - cycle.total(adjoint @ image)
    # A null vector has no energy but rounding, and would be scaled without bound.
    np.multiply(X, np.sqrt(cycle.diagonal)[:, None], out=work)
    energy += 1e-14 * cycle.total(work.conj().T @ work)
    if not np.isfinite(reduced).all():
        return np.empty(0), np.empty(0)
    sizes, basis = np.linalg.eigh(energy)
    if sizes[0] < -1e-6 * sizes[-1]:
        return np.empty(0), np.empty(0)
    kept = sizes > 1e-14 * sizes[-1]
    basis = basis[:, kept] / np.sqrt(sizes[kept])
    values, vectors = np.linalg.eigh(basis.conj().T @ reduced @ basis)
    return values, basis @ vectors
