"""Units for p in which the KT matrix is evenly scaled."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from .._structure.equilibration import by_norms, column_evenness, evenness
from .._structure.scaling import powers_of_two
from .._types import Array, Sparse
from ._hessian import Hessian

_UNEVEN = 1e-2  # G is scaled by the squares of the units


def candidate_units(G: Hessian, C: Array | Sparse) -> Iterator[Array]:
    """Yield columns of powers of two, where they differ enough to be worth another solve.

    A unit diagonal suits a definite G, whatever C is. Otherwise the whole matrix is equilibrated.
    """
    if (entries := G.entries()) is None or not C.shape[1]:
        return
    parts = [
        each if isinstance(each, np.ndarray) else scipy.sparse.csr_array(each)
        for each in (entries, C)
        if each.size
    ]
    if min(map(column_evenness, parts), default=1) >= _UNEVEN:
        return
    diagonal = abs(entries.diagonal())
    if diagonal.all() and evenness(units := powers_of_two(-np.log2(diagonal) / 2, C)) < _UNEVEN:
        yield units[:, None]
    upper, lower = scipy.sparse.csr_array(entries), scipy.sparse.csr_array(C)
    scales = by_norms(scipy.sparse.block_array([[upper, lower.T], [lower, None]]))
    exponents = (np.log2(scales.rows) + np.log2(scales.columns))[: len(diagonal)] / 2
    if evenness(units := powers_of_two(exponents, C)) < _UNEVEN:
        yield units[:, None]
