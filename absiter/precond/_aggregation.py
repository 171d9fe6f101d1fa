"""Smoothed aggregation."""

from typing import Any

import numpy as np
import scipy.sparse

from .._types import Array, Sparse
from ._cycle import COARSEST, Level
from ._entries import scaled
from ._structure import node_size


def aggregation_levels(
    A: Sparse, B: Any, block_size: int | None, theta: float | None, hermitian: bool
) -> list[Level]:
    """Build smoothed aggregation from PyAMG's parts, with our estimate of the spectral radius.

    The arguments are checked, and None where the caller gave none.
    """
    from pyamg.aggregation import fit_candidates, standard_aggregation
    from pyamg.strength import symmetric_strength_of_connection

    size = block_size or node_size(A)
    B = _candidates(A, size) if B is None else B
    levels = [Level(A)]
    while A.shape[0] > COARSEST:
        level, nodes = levels[-1], for_pyamg(A)
        if size > 1:
            blocks = nodes.tobsr((size, size))
            sizes = np.einsum("kij->k", abs(blocks.data))
            nodes = scipy.sparse.csr_array((sizes, blocks.indices, blocks.indptr))
        if theta:
            nodes = symmetric_strength_of_connection(nodes, theta)
        nodes.eliminate_zeros()
        aggregates, _ = standard_aggregation(nodes)
        if not aggregates.nnz or aggregates.shape[1] * B.shape[1] > 0.8 * A.shape[0]:
            break
        tentative, B = fit_candidates(aggregates, B)
        tentative = scipy.sparse.csr_array(tentative, dtype=A.dtype)
        tentative.eliminate_zeros()
        damped = (4 / 3 / level.radius) * level.weights
        P = tentative - scaled(A @ tentative, damped)
        if hermitian:
            R = P.conj().T.tocsr()
        else:
            restriction = tentative.conj().T.tocsr()
            R = restriction - scaled(restriction @ A, None, damped)
        level.connect(P, R)
        A, size = R @ (A @ P), B.shape[1]
        A.sort_indices()
        levels.append(Level(A))
    return levels


def for_pyamg(A: Sparse) -> Sparse:
    """Copy A with the 32-bit indices that PyAMG needs; it may also sort them in place."""
    indices = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return scipy.sparse.csr_array((A.data.copy(), *indices), A.shape)


def _candidates(A: Sparse, size: int) -> Array:
    return np.tile(np.eye(size, dtype=A.dtype), (A.shape[0] // size, 1))
