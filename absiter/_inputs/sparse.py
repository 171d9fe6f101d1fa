"""The arrays inside a sparse matrix.

They can be assigned to, and neither SciPy's compiled code nor ours checks an index before using it.
"""

import itertools
from typing import Any

import numpy as np
import scipy.sparse

from .._backend.csr import unsigned
from .._types import Sparse

_FEW = 2**12  # indices, below which the cost of a call to NumPy outweighs that of reading them


class _DamageError(Exception):
    """The argument says what is wrong."""


def check_structure(name: str, A: Sparse) -> None:
    """Refuse a matrix whose arrays do not fit its shape or each other. A is only read."""
    try:
        if check := _CHECKS.get(A.format):
            check(A)
    except _DamageError as damage:
        raise ValueError(
            f"{name} is damaged: {damage} (it is a {A.format.upper()} matrix of shape {A.shape})"
        ) from None


def in_dtype(A: Sparse, dtype: np.dtype[Any]) -> Sparse:
    """Return a sound A in a dtype, with its duplicates still apart. It may share A's arrays.

    ``A @ x`` adds duplicates in the dtype of the product. SciPy's conversions, `astype` too, add
    them in that of A, where 100 + 100 can be −56 and True + True is 1.
    """
    if A.format == "dia":  # a far offset overflows in SciPy's conversion
        inside = (-A.shape[0] < A.offsets) & (A.offsets < A.shape[1])
        if not inside.all():
            A = scipy.sparse.dia_array((A.data[inside], A.offsets[inside]), A.shape)
    if A.dtype == dtype:
        return A
    if A.format == "coo":
        return scipy.sparse.coo_array((A.data.astype(dtype), A.coords), A.shape)
    if A.format not in ("csr", "csc", "bsr"):
        A = A.tocsr()
    return type(A)((A.data.astype(dtype), A.indices, A.indptr), A.shape)


def _check_array(label: str, array: Any, dimensions: int = 1, integers: bool = True) -> None:
    if not isinstance(array, np.ndarray) or array.ndim != dimensions:
        raise _DamageError(f"{label} is not a {dimensions}-D array")
    if integers and array.dtype.kind not in "iu":
        raise _DamageError(f"{label} has dtype {array.dtype}, where integers are due")


def _check_length(label: str, array: Any, due: int, reason: str) -> None:
    if len(array) != due:
        raise _DamageError(f"{label} has length {len(array)}, but {reason} calls for {due}")


def _check_range(label: str, indices: Any, bound: int) -> None:
    if not indices.size:
        return
    # As unsigned, a negative index is in the upper half of the range, so one pass finds both kinds.
    one_pass = indices.dtype.isnative and bound <= 2 ** (8 * indices.itemsize - 1)
    if one_pass:
        values = unsigned(indices)
        if (values.item(values.argmax()) if values.size < _FEW else values.max()) < bound:
            return
    for index in int(indices.min()), int(indices.max()):
        if not 0 <= index < bound:
            raise _DamageError(f"the {label} index {index} is out of the range 0 to {bound - 1}")


def _check_compressed(A: Sparse) -> None:
    _check_array("data", A.data, 3 if A.format == "bsr" else 1, integers=False)
    _check_array("indices", A.indices)
    _check_array("indptr", A.indptr)
    (lines, bound), label = (1, *A.shape)[-2:], "column"
    if A.format == "csc":
        lines, bound, label = bound, lines, "row"
    elif A.format == "bsr":
        height, width = A.data.shape[1:]
        if not height or not width or lines % height or bound % width:
            raise _DamageError(f"blocks of shape {(height, width)} do not tile it")
        lines, bound, label = lines // height, bound // width, "block column"
    _check_length("indptr", A.indptr, lines + 1, "the shape")
    if A.indptr[0] != 0:
        raise _DamageError(f"indptr starts at {A.indptr[0]}, not at 0")
    if 1 in (falls := A.indptr[1:] < A.indptr[:-1]).tobytes():  # quicker than any()
        raise _DamageError(f"indptr decreases after position {falls.argmax()}")
    stored = int(A.indptr[-1])
    for part, array in ("indices", A.indices), ("data", A.data):
        if len(array) < stored:  # spare room at the end is allowed
            _check_length(part, array, stored, "indptr")
    _check_length("data", A.data, len(A.indices), "indices")
    _check_range(label, A.indices[:stored], bound)


def _check_coordinates(coords: Any, shape: tuple[int, ...], stored: int) -> None:
    _check_length("coords", coords, len(shape), "the shape")
    for axis, (indices, bound) in enumerate(zip(coords, shape, strict=True)):
        label = ("row", "column")[axis] if len(shape) == 2 else f"axis {axis}"
        _check_array(f"the {label} index array", indices)
        _check_length(f"the {label} index array", indices, stored, "data")
        _check_range(label, indices, bound)


def _check_coo(A: Sparse) -> None:
    _check_array("data", A.data, integers=False)
    _check_coordinates(A.coords, A.shape, len(A.data))


def _check_dok(A: Sparse) -> None:
    if keys := list(A.keys()):
        try:
            coords = np.array(keys).reshape(len(keys), -1).T
        except ValueError:
            raise _DamageError("its keys differ in length") from None
        _check_coordinates(coords, A.shape, len(keys))


def _check_lil(A: Sparse) -> None:
    for part, lists in ("rows", A.rows), ("data", A.data):
        _check_array(part, lists, integers=False)
        _check_length(part, lists, A.shape[0], "the shape")
    for i, (columns, values) in enumerate(zip(A.rows, A.data, strict=True)):
        if not isinstance(columns, list) or not isinstance(values, list):
            raise _DamageError(f"rows[{i}] and data[{i}] are not both lists")
        if len(values) != len(columns):
            _check_length(f"data[{i}]", values, len(columns), f"rows[{i}]")
    if indices := list(itertools.chain.from_iterable(A.rows)):
        _check_array("rows", array := np.array(indices))
        _check_range("column", array, A.shape[1])


def _check_dia(A: Sparse) -> None:
    _check_array("data", A.data, 2, integers=False)
    _check_array("offsets", A.offsets)
    _check_length("data", A.data, len(A.offsets), "offsets")
    if len(np.unique(A.offsets)) < len(A.offsets):
        raise _DamageError("offsets names a diagonal twice")


_CHECKS = dict.fromkeys(["csr", "csc", "bsr"], _check_compressed)
_CHECKS |= {"coo": _check_coo, "dok": _check_dok, "lil": _check_lil, "dia": _check_dia}
