"""The coarse matrix PᵀAP of a distributed level."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from ..._types import Array, Sparse
from ...precond._multigrid.hierarchy import galerkin
from .split_matrix import Entries, SplitMatrix, first_rows, to_owners


def coarse_matrix(A: SplitMatrix, P: SplitMatrix) -> SplitMatrix:
    """Return PᵀAP. Each rank multiplies out its own rows of A, and the owners add the results.

    The bulk is the serial product of the blocks, which needs no copy of either.
    """
    own, (terms, others) = P.columns, _terms_across_ranks(A, P)
    theirs = terms[len(own) :].tocoo()
    columns = theirs.col.astype(np.int64) + own.start
    foreign = theirs.col >= len(own)
    columns[foreign] = others[theirs.col[foreign] - len(own)]
    received = to_owners(P.world, P.offsets, others[theirs.row], columns, theirs.data)
    rows = first_rows(terms, len(own))
    rest = SplitMatrix.of_extended(P.world, P.offsets, rows, others, received)
    bulk: Any = galerkin(P.transposed_block, A.block, P.block)
    return replace(rest, block=bulk + rest.block)


def _terms_across_ranks(A: SplitMatrix, P: SplitMatrix) -> tuple[Sparse, Array]:
    """Return the terms that involve a coupling, on this rank's coarse points and on `others`.

    With the local rows of A as [B C], those of P as P₀ + P₁ where P₀ is the block, and the rows of
    P at A's ghosts as G, they are (P₀ + P₁)ᵀ(BP₁ + CG) + P₁ᵀBP₀.
    """
    fetched = P.fetch_rows(A.halo)
    others, near = P.others(fetched[1]), _rows_near_other_ranks(A, P)
    width, kind = len(P.columns) + len(others), P.block.indices.dtype

    def extended(entries: Entries, height: int) -> Sparse:
        i, j, values = entries
        places = i.astype(kind), P.extended_columns(j, others).astype(kind)
        return scipy.sparse.csr_array((values, places), (height, width))

    def widened(M: Sparse) -> Sparse:
        return scipy.sparse.csr_array((M.data, M.indices, M.indptr), (M.shape[0], width))

    B, G = A.block[near], extended(fetched, len(A.halo.ghosts))
    P1, CG = extended(P.outside(), P.block.shape[0]), (A.coupling @ G).tocoo()
    places = near.searchsorted(A.boundary).astype(kind)[CG.row], CG.col.astype(kind)
    coupled = B @ P1 + scipy.sparse.csr_array((CG.data, places), (len(near), width))
    left = scipy.sparse.vstack([widened(P.block[near]) + P1[near], P1[near]], format="csr")
    right = scipy.sparse.vstack([coupled, widened(B @ P.block)], format="csr")
    return left.T.tocsr() @ right, others


def _rows_near_other_ranks(A: SplitMatrix, P: SplitMatrix) -> Array:
    """Return the rows that have a coupling in A or P, or an entry at a point that has one in P."""
    marks = np.zeros(A.block.shape[0], A.block.dtype)
    marks[P.boundary] = np.nan  # which no other term of a row can cancel
    marks += A.block @ marks
    marks[A.boundary] = np.nan
    return np.flatnonzero(np.isnan(marks))
