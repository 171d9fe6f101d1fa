"""Dense input: its dtype, its shape and its values."""

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse

from .._types import Array
from .sparse import check_structure, in_dtype

_FEW = 2**16


@functools.cache
def floating(name: str, dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the one of the four working dtypes that holds data of this dtype."""
    if dtype.kind in "biu":
        return np.dtype(np.float64)
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    raise TypeError(f"{name} must hold numbers, but its dtype is {dtype}")


def is_pydata_sparse(value: Any) -> bool:
    """Recognise an array of the package `sparse`, in any of its formats, without importing it."""
    return hasattr(value, "to_scipy_sparse") or (
        hasattr(value, "asformat") and hasattr(value, "fill_value")
    )


def as_array(name: str, value: Any) -> Array:
    """Return a plain array of a working dtype, which may share the caller's memory."""
    if type(value) is np.ndarray and value.dtype.kind in "fc":
        dtype = floating(name, value.dtype)
        return value if value.dtype is dtype else value.astype(dtype, copy=False)
    if scipy.sparse.issparse(value):
        check_structure(name, value)
        value = in_dtype(value, floating(name, value.dtype)).toarray()
    elif is_pydata_sparse(value):  # it refuses np.asarray
        value = value.todense()
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype == object:  # fractions, or integers beyond 64 bits
        if not all(hasattr(entry, "__abs__") for entry in array.flat):
            raise TypeError(f"{name} must be an array of numbers, not {type(value).__name__}")
        array = array.astype(complex)
        array = array if array.imag.any() else array.real
    return array.astype(floating(name, array.dtype), copy=False)


def first_non_finite(values: Array) -> tuple[int, ...] | None:
    """Return the index of a NaN or an infinity. A large, finite array needs no temporary."""
    if values.size < _FEW:
        if 0 not in np.isfinite(values).tobytes("A"):  # several times as quick as all()
            return None
    else:
        with np.errstate(all="ignore"):
            if math.isfinite(abs(np.add.reduce(values, axis=None))):
                return None
    found = np.argwhere(~np.isfinite(values))
    return tuple(found[0].tolist()) if len(found) else None


def check_finite(name: str, values: Array) -> None:
    """Refuse NaN and infinity, saying where."""
    if (index := first_non_finite(values)) is not None:
        raise ValueError(f"{name} must be finite, but {name}{list(index)} is {values[index]}")


def as_vectors(name: str, value: Any, length: int, shape: tuple[int, int]) -> Array:
    """Return finite data of shape (length,) or (length, k), to go with an A of the given shape."""
    array = as_array(name, value)
    array = array if array.ndim else array.reshape(1)
    if array.ndim > 2 or len(array) != length:
        raise ValueError(
            f"{name} has shape {array.shape}, but A has shape {shape}, so {name} must have "
            f"{length} rows"
        )
    check_finite(name, array)
    return array


def as_vector(name: str, value: Any, length: int, shape: tuple[int, int]) -> Array:
    """Return finite data of shape (length,), given that or a single column."""
    array = as_vectors(name, value, length, shape)
    if array.ndim == 1:
        return array
    if array.shape[1] != 1:
        raise ValueError(
            f"{name} has shape {array.shape}, but must be one vector; "
            "absiter.solve takes several right-hand sides"
        )
    return array.reshape(length)


def working_vector(values: Array, dtype: np.dtype[Any]) -> Array:
    """Return the values as the kernels need them, copying only if they are not so already."""
    if values.dtype == dtype and values.flags.carray:  # contiguous, aligned and writeable
        return values
    return np.array(values, dtype, order="C")
