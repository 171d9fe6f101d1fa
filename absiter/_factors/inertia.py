"""The inertia of any Hermitian matrix, by a multifrontal elimination that delays pivots.

The libraries lift a pivot that they cannot exchange, which loses its sign. Here each front turns
its block of pivots to diagonal form, and passes on those that would cause growth. Every step is a
congruence, which keeps the inertia by Sylvester's law.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import depth_first_order

from .._operators.deadline import check_deadline
from .._structure.scaling import scaled, symmetric_scales
from .._types import Array, Sparse
from .fill import elimination_tree
from .ordering import symmetric_places
from .symbolic import Inertia

_ZERO = 1e-13  # of the norm; the elimination's own error is a few roundings times the growth
_GROWTH = 16.0  # the most that one pivot may add to an equilibrated matrix
_COLUMNS = 48  # of a front's own

# What a front leaves: the unknowns that it meets, and a matrix for its delayed pivots and them.
_Remainder = tuple[Array, Array]


def count_eigenvalues(A: Sparse) -> Inertia:
    """Return how many are positive, negative and zero."""
    n, order = A.shape[0], _postorder(A)
    A, positive, negative = A[order][:, order].sorted_indices(), 0, 0
    # Each count is a lower bound, which a scaling that hides no eigenvalue attains.
    earlier = None
    for from_diagonal in True, False:
        scales = symmetric_scales(A, from_diagonal)
        if positive + negative == n or (earlier is not None and _alike(scales, earlier)):
            break
        B, earlier = scaled(A, scales, scales), scales
        shift = _ZERO * max(abs(B).sum(axis=1).max(), 1) * scipy.sparse.eye_array(n)
        positive = max(positive, _count_positive(B - shift))
        if positive < n:
            negative = max(negative, _count_positive(-B - shift))
    return positive, negative, n - positive - negative


def _alike(scales: Array, others: Array) -> bool:
    return bool(np.ptp(np.log10(scales / others)) < 1)


def _postorder(A: Sparse) -> Array:
    """Return an order of little fill in which each subtree of the elimination is contiguous."""
    n, places = A.shape[0], symmetric_places(A)
    i, j = A.tocoo().coords
    parents = elimination_tree(places[i], places[j], n)
    # Every root hangs from the last vertex, and a reversed preorder has children first.
    parents = np.where(parents < 0, n - 1, parents)[:-1]
    edges = parents.astype(np.intc), np.arange(n - 1, dtype=np.intc)
    tree = scipy.sparse.csr_array((np.ones(n - 1), edges), (n, n))
    return np.argsort(places)[depth_first_order(tree, n - 1, return_predecessors=False)[::-1]]


def _count_positive(A: Sparse) -> int:
    n, upper, count = A.shape[0], scipy.sparse.triu(A, format="csr"), 0
    rows = np.repeat(np.arange(n), np.diff(upper.indptr))
    waiting: dict[int, list[_Remainder]] = {}
    for start in range(0, n, _COLUMNS):
        check_deadline()
        stop, remainders = min(start + _COLUMNS, n), waiting.pop(start, [])
        own = slice(upper.indptr[start], upper.indptr[stop])
        met = [np.arange(start, stop), upper.indices[own], *(each for each, _ in remainders)]
        unknowns = np.unique(np.concatenate(met))
        delayed = sum(len(matrix) - len(each) for each, matrix in remainders)
        front = np.zeros((delayed + len(unknowns),) * 2, A.dtype)
        i, j = delayed + rows[own] - start, delayed + unknowns.searchsorted(upper.indices[own])
        front[j, i], front[i, j] = upper.data[own].conj(), upper.data[own]
        first = 0
        for each, matrix in remainders:
            last = first + len(matrix) - len(each)
            at, first = np.r_[first:last, delayed + unknowns.searchsorted(each)], last
            front[np.ix_(at, at)] += matrix
        positive, remainder = _eliminate(front, delayed + stop - start)
        count += positive
        if len(rest := unknowns[stop - start :]):
            waiting.setdefault(int(rest[0]) // _COLUMNS * _COLUMNS, []).append((rest, remainder))
    return count


def _eliminate(front: Array, k: int) -> tuple[int, Array]:
    """Take the safe pivots of the leading k × k block. Return the positive ones, and the rest."""
    pivots, vectors = np.linalg.eigh(front[:k, :k])
    coupling = front[k:, :k] @ vectors
    sizes = abs(coupling).max(axis=0, initial=0)
    safe = sizes**2 <= abs(pivots) * np.maximum(_GROWTH, sizes)
    taken, kept = coupling[:, used := safe & (pivots != 0)], coupling[:, ~safe]
    schur = front[k:, k:] - taken / pivots[used] @ taken.conj().T
    if not safe.all():
        schur = np.block([[np.diag(pivots[~safe]), kept.conj().T], [kept, schur]])
    return int((pivots[safe] > 0).sum()), schur
