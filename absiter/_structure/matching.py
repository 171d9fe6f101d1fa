"""Whether factors exchange rows before they begin, and the matrix that they then work on."""

import numpy as np

from .._types import Sparse
from .scaling import equilibrate, large_diagonal, scaled


def suits_diagonal_pivots(A: Sparse) -> bool:
    """Tell whether the diagonal is full, or elimination will fill it, as in a saddle point matrix.

    A matching would spoil the symmetry of such a pattern, and multiply its fill.
    """
    full = A.diagonal() != 0
    if full.all():
        return True
    if 2 * full.sum() < len(full):
        return False
    rest, pivots = np.flatnonzero(~full), np.flatnonzero(full)
    return bool(np.diff(A[rest][:, pivots].multiply(A[:, rest][pivots].T).indptr).all())


def matched(A: Sparse, symmetric: bool) -> Sparse:
    """Return a square CSR matrix with its rows matched to its columns, if its factors match them.

    That is the graph which fills in: a mesh with shuffled rows has no small separators until they
    are put back. A library's own matching may differ, but only by exchanges between neighbours.
    """
    if symmetric or suits_diagonal_pivots(A):
        return A
    order = large_diagonal(scaled(A, *equilibrate(A)))
    return A if order is None else A[order]
