"""Classical coarsening across ranks: the serial steps, on each rank's rows and its ghosts' rows."""

import functools
from typing import Any

import numpy as np
import scipy.sparse

from ..._structure.scaling import scaled
from ..._types import Array, Sparse
from ...precond._multigrid.hierarchy import COARSEST
from ...precond._multigrid.m_matrix import SPREAD, relaxed, upwinded, within_signs
from .._halo import Halo
from .galerkin import coarse_matrix
from .hierarchy import Levels, Pair, agglomerated, levels, total
from .split_matrix import SplitMatrix, first_rows

THETA = 0.25
_UNDECIDED, _FINE, _COARSE = 1.0, 0.0, -1.0  # an undecided point is marked by a weight from 1 up


class Overlap:
    """A square matrix on this rank's points and on all `others` within two steps of them.

    The rows of the points that are two steps away are empty.
    """

    def __init__(self, A: SplitMatrix) -> None:
        self.A, self.size = A, A.block.shape[0]
        i, j, values = A.fetch_rows(A.halo)
        self.others = A.others(j)
        places = self.others.searchsorted(A.halo.ghosts)
        self.matrix = A.extended((places[i], j, values), len(self.others), self.others)
        self._halo = Halo(A.world, A.offsets, self.others)

    def spread(self, x: Array) -> Array:
        """Return the values of this rank's points followed by those of the others."""
        return np.concatenate([x, self._halo.fetch(x)[0]])


def with_upwinding(A: SplitMatrix) -> SplitMatrix:
    """Return a real A with the diffusion that relaxation needs where convection dominates."""
    overlap = Overlap(A)
    rows = first_rows(upwinded(overlap.matrix) if overlap.size else overlap.matrix, overlap.size)
    return SplitMatrix.of_extended(A.world, A.offsets, rows, overlap.others)


def smooth_vector(A: SplitMatrix, steps: Any, eps: float, hermitian: bool) -> Array | None:
    """Return a positive vector that a real A nearly annihilates, or None if the constant will do.

    This is the serial `smooth_vector`, with the extremes of the ranks' quantiles for its quantiles.
    """
    diagonal, world = A.diagonal(), A.world
    wrong = np.count_nonzero(A @ np.ones(len(diagonal)) / diagonal < -0.01)
    if total(A, wrong) < 0.1 * A.offsets[-1]:
        return None
    vector = relaxed(A, roots := abs(diagonal) ** -0.5)
    for _ in range(2):
        *upper, (last, _) = classical_levels(
            A.scaled(vector, vector), steps, eps, COARSEST, adapt=True
        )
        v = relaxed(last, np.ones(len(last.columns)))
        for level, P in reversed(upper):
            assert P is not None
            v = P @ v
            floor = 1e-3 * (world.numbers(v.max(initial=0)).max() or 1)
            v = relaxed(level, np.where(v > 0, v, floor))
        v *= vector / roots
        quantiles = np.quantile(v, [0.05, 0.95]).tolist() if len(v) else [np.inf, 0]
        low, high = world.numbers(quantiles[0]).min(), world.numbers(quantiles[1]).max()
        if not high > 0 or not (hermitian or high < SPREAD * low):
            return None
        vector = roots * np.clip(v / high, 1e-30, 1e30)  # squares must not overflow
    return vector


def classical_levels(
    A: SplitMatrix, steps: Any, eps: float, smallest: int, adapt: bool = False
) -> Levels:
    """Return the `levels` of classical coarsening by `steps`: `coarsening` or `scipy_coarsening`.

    With `adapt`, interpolation fits a relaxed vector instead of the constant.
    """
    return levels(A, functools.partial(_coarsen, steps=steps, adapt=adapt), eps, smallest)


def _coarsen(A: SplitMatrix, steps: Any, adapt: bool) -> Pair | None:
    """Return P and PᵀAP, or None if too few points or too many would be coarse."""
    for most in 4, 1:  # one weight a row adds no entry to a level that would fill in
        if (P := _prolongation(A, steps, adapt, most)) is None:
            return None
        product = coarse_matrix(A, P)
        if total(A, _entries(product) - 2 * _entries(A)) <= 0:
            break
    assert P is not None
    return agglomerated(P, product)


def _prolongation(A: SplitMatrix, steps: Any, adapt: bool, most: int) -> SplitMatrix | None:
    """Return P, with `most` weights in a row. Its work arrays are freed before PᵀAP is formed."""
    overlap, world = Overlap(A), A.world
    fitted, n, diagonal = overlap.matrix, overlap.size, overlap.spread(A.diagonal())
    if fitted.dtype.kind == "c":  # P is real, and fits the rows turned to a positive diagonal
        turned = scaled(fitted, diagonal.conj() / abs(diagonal))
        fitted, diagonal = turned.real.copy(), abs(diagonal)
    v = overlap.spread(relaxed(A, np.ones(n))) if adapt else None
    fitted = within_signs(fitted if v is None else scaled(fitted, v, v), diagonal)
    signs = overlap.spread((steps.diagonal_signs(fitted)[:n] if n else diagonal).astype(np.int8))
    S = steps.strength(fitted, signs, THETA) if n else fitted
    coarse = _splitting(overlap, S, steps)
    offsets = np.append(0, world.numbers(int(coarse.sum())).cumsum()).astype(np.int64)
    if not 0 < offsets[-1] < 0.9 * A.offsets[-1]:
        return None
    numbers = overlap.spread(np.where(coarse, offsets[world.rank] - 1 + np.cumsum(coarse), -1))
    coarse, others = numbers >= 0, numbers[n:][numbers[n:] >= 0]
    rows = steps.interpolation(fitted, signs, S, coarse, most) if n else fitted.real.copy()
    return SplitMatrix.of_extended(world, offsets, first_rows(scaled(rows, v), n), others)


def _entries(A: SplitMatrix) -> int:
    return A.block.nnz + A.coupling.nnz


def _splitting(overlap: Overlap, S: Sparse, steps: Any) -> Array:
    """Return which of this rank's points are coarse.

    The serial pass decides away from other ranks. Of the points that this leaves with no coarse
    one to depend on, independent sets become coarse in rounds, those that serve most of them first.
    """
    n, world = overlap.size, overlap.A.world
    rows = first_rows(S, n).astype(bool, copy=False)
    proposed = steps.splitting(_squared(first_rows(S, n)))[:n] if n else np.zeros(0, bool)
    boundary, edge = overlap.A.boundary, np.zeros(S.shape[1], bool)
    edge[boundary] = rows[boundary] @ (np.arange(S.shape[1]) >= n)
    coarse = proposed & ~edge[:n]
    points = np.flatnonzero(edge[:n] | rows @ (edge & np.pad(proposed, (0, len(overlap.others)))))
    points = points[~coarse[points] & ~(rows[points] @ overlap.spread(coarse))]
    marks = np.where(coarse, _COARSE, _FINE)
    dependants = np.bincount(rows[points].indices, minlength=n)[points]
    marks[points] = _UNDECIDED + dependants + np.random.default_rng(world.rank).random(len(points))
    while total(overlap.A, len(points)):
        part = rows[points]
        owners = np.repeat(points, np.diff(part.indptr))
        beaten = owners[overlap.spread(marks)[part.indices] > marks[owners]]
        marks[np.setdiff1d(points, beaten)] = _COARSE
        served = owners[overlap.spread(marks)[part.indices] == _COARSE]
        marks[served[marks[served] != _COARSE]] = _FINE
        points = points[marks[points] >= _UNDECIDED]
    return marks == _COARSE


def _squared(rows: Sparse) -> Sparse:
    """Append empty rows until the matrix is square."""
    indptr = np.pad(rows.indptr, (0, rows.shape[1] - rows.shape[0]), "edge")
    return scipy.sparse.csr_array((rows.data, rows.indices, indptr), (rows.shape[1],) * 2)
