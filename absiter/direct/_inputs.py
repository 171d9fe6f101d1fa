"""The arguments that the direct methods share."""

from typing import Any

import numpy as np
import scipy.sparse

from .._backend import Backend
from .._inputs.arguments import count, non_negative
from .._inputs.arrays import check_finite
from .._inputs.matrices import as_operator, as_source
from .._operators.dense import dense_form
from .._operators.function import Functions
from .._operators.memory import require_memory
from .._structure.symmetry import is_nearly_hermitian
from .._types import Array, MatrixLike
from ._blas import row_norms
from ._factors import default_threshold
from ._threshold import Threshold

_COPIES = 4  # A, the search vectors, their images and the triangle


def as_dense(name: str, A: MatrixLike, finite: bool = True) -> Array:
    """Return a dense matrix, which may be the caller's own."""
    if len(shape := list(getattr(A, "shape", ()))) == 2:
        size = _COPIES * 8 * int(shape[0]) * int(shape[1])
        require_memory(size, f"a direct solve with {name} of shape {A.shape}", "use absiter.solve")
    source = as_source(name, A, finite)
    if scipy.sparse.issparse(source):
        return source.toarray()  # type: ignore[union-attr]
    if not isinstance(source, Functions):
        return source
    operator = as_operator(name, source, Backend(source.dtype or np.dtype(float)))
    operator.calibrate(1.0, 1.0)
    matrix = dense_form(operator)
    check_finite(name, matrix)
    return matrix


def threshold_for(method: str, A: Array, rcond: Any) -> Threshold:
    """Weigh each equation by itself by default, and against the largest if rcond is given."""
    if rcond is None:
        return Threshold(default_threshold(method, A.shape, A))
    lines = A.T if method == "implicit_qr" else A
    return Threshold(non_negative("rcond", rcond), float(row_norms(lines).max(initial=0)))


def checked_block_size(block_size: Any) -> int | None:
    """Check a block size, which may be left to the method."""
    return None if block_size is None else count("block_size", block_size, 1)


def check_hermitian(name: str, A: Array, user: str) -> None:
    """Refuse a matrix that is not Hermitian to within rounding."""
    if not is_nearly_hermitian(A, np.finfo(A.dtype).eps ** 0.75):
        raise ValueError(f"{name} is not symmetric (Hermitian), and {user} needs that")
