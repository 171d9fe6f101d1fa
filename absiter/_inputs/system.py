"""From A, M and the dtypes of the vectors to a `System`."""

from typing import Any

import numpy as np

from .._backend import starting_backend
from .._operators import System
from .._operators.shifted import ShiftedOperator
from .._types import Array
from .matrices import Source, as_operator


def working_dtype(A: Source, b: Array | None, *others: Source | None) -> np.dtype[Any]:
    """Take the precision from A and b. Anything complex, x0 and M too, makes the work complex."""
    dtype, of_b = A.dtype, None if b is None else b.dtype
    if dtype is None:
        dtype = np.dtype(np.float64) if of_b is None else of_b
    elif of_b is not None and of_b is not dtype:
        dtype = np.promote_types(dtype, of_b)
    for other in others:
        if other is not None and other.dtype is not None and other.dtype.kind == "c":
            dtype = np.promote_types(dtype, np.complex64)
    return dtype


def build_system(
    A: Source,
    M: Source | None,
    dtype: np.dtype[Any],
    shift: float = 0.0,
    name: str = "M",
    automatic: bool = False,
) -> System:
    """Choose the backend, and tie A − shift·I and M to it."""
    backend = starting_backend(dtype, A.shape, getattr(A, "nnz", 0), automatic)
    operator = as_operator("A", A, backend)
    plain = System(ShiftedOperator(operator, shift) if shift else operator, None, backend)
    return plain if M is None else with_preconditioner(plain, M, name)


def with_preconditioner(system: System, M: Source | None, name: str = "M") -> System:
    """Return the same A with another M."""
    backend = system.backend
    return System(system.A, None if M is None else as_operator(name, M, backend), backend)
