"""Smoothed aggregation, with the near-null space found from the matrix if none is given."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._structure.nodes import Nodes, find_nodes
from ..._types import Array, Sparse
from .block_grids import Grid, coarsen
from .hierarchy import COARSEST, Level
from .slow_modes import BlockCycle, slow_modes

THETA = 0.05  # between nodes; it keeps aggregates from straddling a jump in the material
# The eigenvalues of MA that call for a first search, and for a second. In a very slender body the
# first finds only bending, which hides the twisting.
_LIMITS = 0.08, 0.04


def aggregation_levels(
    A: Sparse, B: Array | None, block_size: int | None, theta: float | None, hermitian: bool
) -> list[Level]:
    """Return the levels of smoothed aggregation, the first in the order of A.

    The arguments are checked, and None where the caller gave none.
    """
    if A.shape[0] <= COARSEST:
        return [Level(A)]
    nodes = Nodes.interleaved(A.shape[0], block_size) if block_size else find_nodes(A)
    size, place = nodes.size, nodes.node * nodes.size + nodes.slot
    interleaved = len(place) % size == 0 and np.array_equal(place, np.arange(len(place)))
    blocks = A.tobsr((size, size), copy=True) if interleaved else nodes.blocks(A)
    # Near-null vectors are lost in single precision.
    blocks = blocks.astype(np.result_type(A.dtype, np.float64), copy=False)
    candidates = np.zeros((blocks.shape[0], size if B is None else B.shape[1]), blocks.dtype)
    if B is None:
        candidates[place, nodes.component] = 1
    else:
        candidates[place] = B
    if size > 1 and len(fixed := place[fixed_rows(A)]):
        candidates[fixed] = 0
        hermitian = hermitian or _clear_columns(blocks, fixed)
    top = Grid(blocks, THETA * (size > 1) if theta is None else theta)
    grids = coarsen(top, candidates, candidates.shape[1], candidates.shape[1], hermitian)
    if B is None and hermitian and size > 1:
        grids = adapted(grids, candidates, functools.partial(coarsen, grids[0], hermitian=True))
    levels = [Level(A), *(Level(_csr(grid.A, A)) for grid in grids[1:])]
    for level, grid in zip(levels, grids[:-1], strict=False):
        P, R = _csr(grid.P, A), _csr(grid.R, A)
        if level.A is A and not np.array_equal(place, np.arange(P.shape[0])):
            P, R = P[place], R[:, place].sorted_indices()
        level.P, level.R, level.radius = P, R, grid.radius
    return levels


def adapted(
    grids: list[Any],
    B: Array,
    coarsen: Callable[[Array, int, int], list[Any]],
    cycle: type[BlockCycle] = BlockCycle,
) -> list[Any]:
    """Coarsen again, with the modes that the cycle leaves added to the translations B.

    `coarsen` is given the candidates, how many of them are exact, and an aggregate's unknowns.
    """
    size = B.shape[1]
    rotations = 1 if size == 2 else 3
    for limit in _LIMITS:
        if len(grids) == 1 or (modes := slow_modes(cycle(grids), limit)) is None:
            break
        B = np.hstack([B, modes])
        richer = coarsen(B, size, size + rotations)
        if len(richer) == 1:  # the aggregates are too small for more unknowns
            break
        grids = richer
    return grids


def fixed_rows(A: Sparse) -> Array:
    """Return the rows that hold only a diagonal entry, as Dirichlet conditions do."""
    return np.flatnonzero(np.add.reduceat(A.data != 0, A.indptr[:-1], dtype=np.int32) == 1)


def _clear_columns(A: Sparse, fixed: Array) -> bool:
    """Decouple the `fixed` unknowns of a BSR matrix, and tell whether that made it Hermitian."""
    free = np.ones(A.shape[0], bool)
    free[fixed] = False
    A.data *= free.reshape(-1, 1, A.blocksize[1])[A.indices]
    u, v = np.random.default_rng(0).standard_normal((2, A.shape[0]))
    forward, backward = u * (A @ v), v * (A @ u).conj()
    return bool(abs(np.sum(forward - backward)) <= 1e-6 * np.sqrt(np.sum(abs(forward) ** 2)))


def _csr(blocks: Sparse, A: Sparse) -> Sparse:
    """Return a BSR matrix in the format and the dtype of A."""
    blocks.sort_indices()
    matrix = blocks.tocsr().astype(A.dtype, copy=False)
    matrix.eliminate_zeros()
    return matrix
