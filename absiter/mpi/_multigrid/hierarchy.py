"""The levels of a distributed hierarchy, whatever its coarsening, and their checks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from ..._types import Array
from .split_matrix import SplitMatrix, to_owners

Pair = tuple[SplitMatrix, SplitMatrix]  # P and PᵀAP
Levels = Iterator[tuple[SplitMatrix, SplitMatrix | None]]  # each with its prolongation

# A level with fewer unknowns than this on its average rank moves to one rank in every `_MERGED`.
_FEWEST, _MERGED = 200, 4


def levels(
    A: SplitMatrix, coarsen: Callable[[SplitMatrix], Pair | None], eps: float, smallest: int
) -> Levels:
    """Yield the levels until one has `smallest` unknowns or cannot shrink.

    `eps` is the precision in which A was given.
    """
    noise = (2 * eps + 1e-14) * abs(A.diagonal())  # the rounding in each diagonal entry
    while A.offsets[-1] > smallest and (pair := coarsen(A)) is not None:
        P, coarse = pair
        noise = _restricted_noise(P, noise)
        if not (np.isfinite(coarse.block.data).all() and np.isfinite(coarse.coupling.data).all()):
            raise np.linalg.LinAlgError("amg broke down: a coarse matrix is not finite")
        if total(A, np.count_nonzero(lost := abs(coarse.diagonal()) <= noise)):
            P, coarse = _decoupled(P, coarse, lost)
        yield A, P
        A = coarse
        del pair, P
    yield A, None


def agglomerated(P: SplitMatrix, A: SplitMatrix) -> Pair:
    """Move a level that has few unknowns on each rank to fewer ranks, with P's columns."""
    world, lengths = A.world, np.diff(A.offsets)
    active = np.flatnonzero(lengths)
    if len(active) <= _MERGED or A.offsets[-1] >= _FEWEST * len(active):
        return P, A
    merged = np.zeros_like(lengths)
    merged[active[::_MERGED]] = np.add.reduceat(lengths, active[::_MERGED])
    offsets, size = np.append(0, merged.cumsum()), merged[world.rank]
    i, j, values = A.rows(np.arange(len(A.columns)))
    moved = to_owners(world, offsets, i + A.columns.start, j, values)
    height = P.block.shape[0]
    zeros = (
        scipy.sparse.csr_array((height, size)),
        scipy.sparse.csr_array((size, size), dtype=values.dtype),
    )
    P = SplitMatrix.of(world, offsets, zeros[0], P.rows(np.arange(height)))
    return P, SplitMatrix.of(world, offsets, zeros[1], moved)


def total(A: SplitMatrix, count: Any) -> int:
    """Add a count over the ranks of A."""
    return int(A.world.sum(np.array(count)))


def _restricted_noise(P: SplitMatrix, noise: Array) -> Array:
    inner, outer = (
        scipy.sparse.csr_array((part.data**2, part.indices, part.indptr), part.shape).T
        for part in (P.block, P.coupling)
    )
    P.halo.give_back(outer @ noise[P.boundary], sums := inner @ noise)
    return sums


def _decoupled(P: SplitMatrix, A: SplitMatrix, lost: Array) -> Pair:
    """Put out of use the coarse points whose diagonal is rounding, as in a singular component."""
    kept = 1.0 * ~lost
    A = A.scaled(kept, kept)
    A = replace(A, block=A.block + scipy.sparse.diags_array(1 - kept, format="csr"))
    return P.scaled(np.ones(P.block.shape[0]), kept), A
