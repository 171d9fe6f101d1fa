"""The errors that a multigrid cycle fails to reduce, found by running it on Ax = 0.

In elasticity, a cycle that knows only the translations leaves the bending and twisting of the body.
On any small patch those are rotations, which is what its aggregates lack.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._backend.block_products import apply
from ..._structure.lanczos import ritz_values
from ..._types import Array
from .cycle import Apply, Transfer, VCycle
from .hierarchy import dense_inverse, times

_VECTORS = 8  # a row of them fills a cache line
_SLOW = 0.1  # the eigenvalues of MA below this are sought
_TRIAL = 8  # Lanczos steps that show whether there are any
_CHECKS = range(11, 33, 3)  # the steps at which the Ritz values are examined


class _JacobiSweep(NamedTuple):
    grid: Any
    apply: Callable[..., Array]

    def start(self, B: Array, X: Array, R: Array) -> None:
        np.multiply(self.grid.damped[:, None], B, out=X)
        self.apply(self.grid.A, X, -1.0, B, R)

    def finish(self, B: Array, X: Array, spare: Array) -> Array:
        B *= self.grid.damped[:, None]
        B += X
        return self.apply(self.grid.A, X, -self.grid.damped, B, spare)

    def restrict(self, R: Array, coarse: Array) -> None:
        self.apply(self.grid.R, R, out=coarse)

    def prolong(self, coarse: Array, X: Array) -> None:
        self.apply(self.grid.P, coarse, 1.0, X, X)


class BlockCycle:
    """A V-cycle with one Jacobi sweep each way, on several vectors at once.

    A subclass whose grids are divided among ranks has its own `apply`, `total` and last solve.
    """

    apply: Any = staticmethod(apply)
    seed = 0

    def __init__(self, grids: list[Any]) -> None:
        self._grids, self.diagonal = grids, abs(grids[0].A.diagonal())
        self.dtype = grids[0].damped.dtype
        sweeps = [_JacobiSweep(grid, self.apply) for grid in grids[:-1]]
        transfers = [
            Transfer(len(coarse.damped), sweep.restrict, sweep.prolong)
            for sweep, coarse in zip(sweeps, grids[1:], strict=True)
        ]
        last = self._last_solver(grids[-1]) or (lambda B: grids[-1].damped[:, None] * B)
        self.solve = VCycle(sweeps, transfers, last, self.dtype)
        self._solve_second = VCycle(sweeps[1:], transfers[1:], last, self.dtype)

    def _last_solver(self, last: Any) -> Apply | None:
        inverse = dense_inverse(last, float(np.finfo(float).eps))
        return None if inverse is None else times(inverse)

    def total(self, sums: Array) -> Array:
        """Return sums over all unknowns, given those over the ones that are held here."""
        return sums

    def product(self, X: Array, out: Array | None = None) -> Array:
        """Return AX."""
        return self.apply(self._grids[0].A, X, out=out)

    def loads(self, count: int, depth: int) -> Array:
        """Return random right-hand sides for one of the grids, in the units of its rows."""
        roots = np.sqrt(abs(self._grids[depth].A.diagonal()))[:, None]
        values = np.random.default_rng(self.seed).standard_normal((len(roots), count))
        return (values * roots).astype(self.dtype)

    def smooth_vectors(self) -> Array:
        """Return the second grid's responses to random loads."""
        return self.apply(self._grids[0].P, self._solve_second(self.loads(_VECTORS, 1)))


def slow_modes(cycle: BlockCycle, limit: float) -> Array | None:
    """Return Ritz vectors for the least eigenvalues of MA, each with unit energy.

    None means that the cycle M shows none below `limit`, or that A is not positive semidefinite.
    """
    A, M = (lambda x, f=f: f(x[:, None]).ravel() for f in (cycle.product, cycle.solve))
    values = ritz_values(A, M, cycle.loads(1, 0).ravel(), _TRIAL, cycle.total)
    if not (len(values) and -1e-3 < values[0] < limit):
        return None
    X = cycle.smooth_vectors()
    older, image, work = np.zeros_like(X), np.empty_like(X), np.empty_like(X)
    half, before = (1 - _SLOW) / 2, np.inf
    for step in itertools.count():
        np.subtract(X, cycle.solve(cycle.product(X, work)), out=image)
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
