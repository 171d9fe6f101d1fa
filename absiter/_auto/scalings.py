"""The diagonal preconditioners, with which the first plan is made."""

import copy
from collections.abc import Iterable

import numpy as np
import scipy.sparse

from .._types import Array, Sparse
from . import calibration as fit
from .knowledge import Knowledge
from .plan import Plan, Recipe


def row_scales(A: Sparse) -> Array | None:
    """Return scales only if they matter, since they change which solution has the least norm."""
    from .._structure.scaling import inverse_norms

    squares = copy.copy(A)
    squares.data = abs(A.data) ** 2
    scales = (squares @ np.ones(A.shape[1], squares.dtype)) ** -0.5
    if not 0 < scales.min(initial=1) <= scales.max(initial=1) < np.finfo(scales.dtype).max ** 0.4:
        scales = inverse_norms(A.tocsr())  # a line is empty, or its squares are out of range
    return scales if scales.max(initial=0) > fit.UNEVEN_LINES * scales.min(initial=np.inf) else None


class Scaling(Recipe):
    """A diagonal M, which costs too little to be priced."""

    def __init__(self, label: str) -> None:
        self.label = label

    def plans(self, known: Knowledge) -> Iterable[Plan]:
        return ()

    def build(self, known: Knowledge) -> Sparse | None:
        A = known.A
        if self is COLUMN_NORMS:
            assert A.sparse is not None
            weights = row_scales(A.sparse.T)
        else:
            assert A.diagonal is not None
            weights = 1 / (abs(A.diagonal) if self is ABSOLUTE_JACOBI else A.diagonal)
        if weights is None:
            return None
        steps = np.arange(len(weights) + 1, dtype=np.int32 if A.size < 2**31 else np.int64)
        return scipy.sparse.csr_array((weights, steps[:-1], steps), (len(weights),) * 2)


JACOBI, ABSOLUTE_JACOBI, COLUMN_NORMS = map(Scaling, ("jacobi", "absolute jacobi", "column norms"))
