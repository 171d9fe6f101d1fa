"""A as an operator, for the preconditioners that need its products rather than its sparse form."""

from typing import Any

import numpy as np
import scipy.sparse

from .._backend import Backend
from .._inputs.matrices import Source, as_operator, as_source
from .._operators import Operator
from .._operators.function import Functions
from .._types import Array, MatrixLike


def checked_operator(A: MatrixLike) -> tuple[Operator, Any]:
    """Return A as an operator that shares its entries, and the form of A that a pickle holds."""
    source: Source = A if isinstance(A, Functions) else as_source("A", A)
    if 0 in source.shape:
        raise ValueError(f"A has no entries: its shape is {source.shape}")
    operator = as_operator("A", source, Backend(source.dtype or np.dtype(float)))
    if isinstance(source, Functions):
        return operator, A
    return operator, source if isinstance(source, np.ndarray) else scipy.sparse.csr_array(source)


def report_products(A: Any, operator: Operator) -> None:
    """Leave the products of the set-up for the solve that named the preconditioner to count."""
    if isinstance(A, Functions):
        A.uncounted.append(operator.products)


def finite_products(A: Operator, X: Array) -> Array:
    """Return A X, gain included, or refuse an operator that gives NaN or infinity."""
    Y = A.apply_block(X.astype(A.backend.dtype, copy=False))
    if not np.isfinite(Y).all():
        raise ValueError("A must be finite, but a product with it is not")
    return Y
