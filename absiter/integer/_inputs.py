"""Input as arrays of Python integers. Nothing is ever rounded."""

import operator
from typing import Any

import numpy as np
import scipy.sparse

from .._inputs.sparse import check_structure
from .._types import Array, Sparse


def as_integers(name: str, value: Any, dimensions: int) -> Array:
    """Return an object array of ints, or name an entry that is not a whole number."""
    array = _summed(name, value) if scipy.sparse.issparse(value) else np.array(value, dtype=object)
    if dimensions == 1 and array.shape[1:] in [(), (1,)]:
        array = array.reshape(-1)
    if array.ndim != dimensions:
        raise ValueError(f"expected {dimensions}-D {name}, but its shape is {array.shape}")
    for index, entry in np.ndenumerate(array):
        array[index] = _whole(f"{name}{list(index)}", entry)
    return array


def _summed(name: str, A: Sparse) -> Array:
    """Add the duplicates of a sparse array exactly, where SciPy would overflow."""
    check_structure(name, A)
    entries, array = A.tocoo(), np.zeros(A.shape, object)
    np.add.at(array, entries.coords, entries.data.astype(object))
    return array


def _whole(name: str, entry: Any) -> int:
    if isinstance(entry, np.bool_):
        return int(entry)
    if hasattr(entry, "__index__"):
        return operator.index(entry)
    if not hasattr(entry, "as_integer_ratio"):
        raise TypeError(f"{name} must be an integer, not {type(entry).__name__}")
    try:
        numerator, denominator = entry.as_integer_ratio()
    except (ValueError, OverflowError):
        denominator = 0
    if denominator != 1:
        raise ValueError(f"{name} is {entry}, which is not a whole number; scale its equation")
    return int(numerator)
