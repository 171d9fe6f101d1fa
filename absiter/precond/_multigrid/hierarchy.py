"""The levels of a hierarchy, and their preconditioner with its adjoint and its refresh."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from ..._backend.process.threads import free_the_cores
from ..._backend.sparse_products import multiply, multiply_within
from ..._operators.deadline import check_deadline
from ..._operators.preconditioner import Preconditioner
from ..._structure.lanczos import ritz_values
from ..._structure.symmetry import is_hermitian
from ..._types import Array, Sparse, Vector
from .cycle import Apply

COARSEST = 300  # unknowns that are solved densely


class Level:
    """One grid: its matrix, the reciprocals of its diagonal entries, and the way to the next."""

    P: Sparse
    R: Sparse
    radius: float | None = None  # the `jacobi_radius`, if the coarsening has found it

    def __init__(self, A: Sparse) -> None:
        self.A, diagonal = A, A.diagonal()
        self.weights = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal != 0)


def jacobi_radius(A: Apply, weights: Vector) -> float:
    """Estimate the spectral radius of D⁻¹A, by ten Lanczos steps."""
    sizes = abs(weights)
    r = (np.random.default_rng(0).random(len(sizes)) - 0.5) / np.sqrt(np.where(sizes, sizes, 1))
    return (
        float(abs(ritz_values(A, sizes.__mul__, r.astype(weights.dtype), 10)).max(initial=0)) or 1.0
    )


def galerkin(R: Sparse, A: Sparse, P: Sparse, limit: float = np.inf) -> Sparse | None:
    """Return RAP, or None if it has more entries than `limit`."""
    return multiply_within(multiply(R, A), P, limit)


def dense_inverse(level: Level, eps: float) -> Array | None:
    """Return a pseudo-inverse of the last level, unless coarsening ended while it was large."""
    if level.A.shape[0] > 3 * COARSEST:
        return None
    roots = np.sqrt(abs(level.weights))
    roots[roots == 0] = 1
    A = roots[:, None] * level.A.toarray() * roots
    free_the_cores()
    factor, invert = scipy.linalg.get_lapack_funcs(("getrf", "getri"), (A,))
    inverse, singular = invert(*factor(A)[:2]) if len(A) else (A, 0)
    # Singular values take ten times as long, and only a nearly singular level needs them.
    norms = (abs(each).sum(axis=0).max(initial=0) for each in (A, inverse))
    if singular or not math.prod(map(float, norms)) < 0.01 / eps**0.7:
        inverse = scipy.linalg.pinv(A, rtol=eps**0.7)
    return roots[:, None] * inverse * roots


def times(matrix: Array) -> Apply:
    """Return the product with a small dense matrix. BLAS would wake its threads for it."""
    return functools.partial(np.einsum, "ij,j...->i...", matrix)


@dataclass(frozen=True)
class Scheme:
    """All of a multigrid method for A that outlasts a change in the values of A.

    The first level is `prepare(A)`: near to diag(left) A diag(right), once A is renumbered.
    """

    dtype: np.dtype[Any]
    hermitian: bool
    cycle: Callable[..., Apply]  # of the levels, `left` and `right`
    prepare: Callable[[Sparse], Sparse] = lambda A: A
    order: tuple[Array, Array] | None = None  # and its inverse
    left: Array | float = 1.0
    right: Array | float = 1.0

    def preconditioner(self, levels: list[Level]) -> Preconditioner:
        """Return the cycle on these levels. Their arrays must be ours, and are never changed."""
        forward = self._renumbered(self.cycle(levels, self.left, self.right))
        adjoint = forward if self.hermitian else self._adjoint(levels)
        transfers = [(level.P, level.R) for level in levels[:-1]]
        refresh = functools.partial(self._refreshed, transfers)
        shape = levels[0].A.shape
        return Preconditioner("amg", shape, self.dtype, forward, adjoint, refresh=refresh)

    def _renumbered(self, cycle: Apply) -> Apply:
        if (order := self.order) is None:
            return lambda b: cycle(b).astype(self.dtype, copy=False)
        return lambda b: cycle(b[order[0]])[order[1]].astype(self.dtype, copy=False)

    def _adjoint(self, levels: list[Level]) -> Apply:
        """Return the same cycle on the adjoints of the levels, which are formed on first use."""

        @functools.cache
        def cycle() -> Apply:
            twins = [Level(level.A.conj().T.tocsr()) for level in levels]
            for twin, level in zip(twins[:-1], levels, strict=False):
                twin.P, twin.R = level.R.conj().T.tocsr(), level.P.conj().T.tocsr()
            return self.cycle(twins, self.right, self.left)

        return self._renumbered(lambda y: cycle()(y))

    def _refreshed(
        self, transfers: list[tuple[Sparse, Sparse]], A: Sparse
    ) -> Preconditioner | None:
        """Form the coarse matrices again, with the old transfers.

        New weights on the old splitting would cost nearly a whole set-up, and are no better: a
        point whose strong neighbours have changed may be left with no coarse one among them.
        """
        if not A.diagonal().all() or is_hermitian(A) != self.hermitian:
            return None
        levels, wide = [Level(A := self.prepare(A.copy()))], np.result_type(A.dtype, float)
        for P, R in transfers:
            check_deadline()
            levels[-1].P, levels[-1].R = P, R
            # Near-null vectors are lost in single precision.
            A = functools.reduce(multiply, (each.astype(wide, copy=False) for each in (R, A, P)))
            levels.append(Level(A.astype(P.dtype, copy=False)))
        return self.preconditioner(levels)
