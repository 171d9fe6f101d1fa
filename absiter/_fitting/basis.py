"""The basis of a null space: its check, projections, and the unknowns that pin it."""

import math
from typing import Any

import numpy as np
import scipy.linalg

from .._inputs.matrices import Source
from .._types import Array
from .matrices import row_norms, times

_FIRM = 0.03  # of the best pins' least singular value, at which others are kept


def orthogonal_to(basis: Array, x: Array) -> Array:
    """Return what is left of x outside the span of orthonormal columns."""
    return x - np.dot(basis, np.dot(basis.conj().T, x))


def defect_of(A: Source, basis: Array, dtype: np.dtype[Any]) -> str:
    """Say where A·basis is more than rounding beside the terms of its own row, if anywhere."""
    kinds = dtype, basis.dtype, dtype if A.dtype is None else A.dtype
    tolerance = math.sqrt(max(np.finfo(each).eps for each in kinds))
    for j, z in enumerate(basis.T):
        terms = row_norms(A, abs(z) + 100 * tolerance * abs(z).max(), 4)  # z has rounding too
        image = abs(times(A, z))
        if (wrong := ~(image <= tolerance * terms)).any():
            i = wrong.argmax()
            return f"for column {j}, row {i} leaves {image[i] / terms[i]:.1e} of its terms"
    return ""


def annihilated(A: Source, basis: Array, dtype: np.dtype[Any]) -> Array:
    """Check that A annihilates the columns, and return them orthonormal."""
    if defect := defect_of(A, basis, dtype):
        raise ValueError(f"A does not annihilate nullspace: {defect}")
    return np.linalg.qr(basis.astype(np.result_type(basis, float)))[0].astype(dtype)


def pivots(basis: Array, preferred: Array | None = None) -> Array:
    """Return rows in which a basis is far from singular."""
    basis = np.linalg.qr(basis)[0]
    best = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    if preferred is None:
        return best
    firmness = [scipy.linalg.svdvals(basis[rows])[-1] for rows in (preferred, best)]
    return preferred if firmness[0] >= _FIRM * firmness[1] else best


def pin_values(A: Source, rows: Array | None, columns: Array, dtype: np.dtype[Any]) -> Array:
    """Return the entries of A at the pins, so that a definite A stays so, or else their like."""
    units = np.zeros((A.shape[1], k := len(columns)), np.finfo(dtype).dtype)
    units[columns, range(k)] = 1
    images = times(A, units)
    sizes = abs(images).max(axis=0, initial=0)
    like = -np.where(sizes, sizes, 1)  # the zero block of a saddle point is the negative one
    if rows is None:
        return like
    entries = images[rows, range(k)]
    return np.where(abs(entries) > math.sqrt(np.finfo(dtype).eps) * sizes, entries, like)


def zero_at(pins: Array, Z: Array, x: Array) -> Array:
    """Move x along the null space, until it is zero at the pins."""
    return x - np.dot(Z, np.linalg.lstsq(Z[pins], x[pins])[0])
