"""A test of symmetry that needs no compiled code and no transpose."""

import numpy as np

from .._types import Sparse


def has_hermitian_entries(A: Sparse) -> bool:
    """Tell whether Ax = Aᴴx in every row, to the size of that row, for a seeded random x."""
    x = np.random.default_rng(0).uniform(1, 2, A.shape[0])
    forward, backward = A @ x, (A.T @ x).conj()
    gap, tolerance = abs(forward - backward), np.finfo(A.dtype).eps ** 0.6
    if (gap <= tolerance * (abs(forward) + abs(A.diagonal()))).all():
        return True
    return bool((gap <= tolerance * (abs(A) @ x)).all())
