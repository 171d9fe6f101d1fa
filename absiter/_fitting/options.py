"""The options that change the problem, checked."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._inputs.arrays import as_array, as_vectors, check_finite
from .._inputs.matrices import Source
from .._methods.registry import METHODS, options_of
from .._methods.row_column.options import bounds_for
from .._solving.setup import Setup, checked_setup, preconditioner_for
from .._types import Array

OPTIONS = "damp", "weights", "bounds", "nullspace"


@dataclass(frozen=True)
class Fit:
    """None stands for an option that changes nothing."""

    damp: Array | None = None
    weights: Array | None = None
    bounds: Any = None  # rounded when the dtype is known
    nullspace: Array | None = None
    M: Any = None  # a name is built for the matrix that is solved with, and not for A

    def __post_init__(self) -> None:
        for name in "damp", "bounds":
            if self.nullspace is not None and getattr(self, name) is not None:
                raise ValueError(f"nullspace cannot be combined with {name}")
        if self.bounds is not None and not isinstance(self.M, str | None):
            raise ValueError("with bounds, M must be a name, since the unknowns that are free vary")

    def damped(self, damp: Any, n: int) -> "Fit":
        """Return the same with another damping."""
        values = _non_negative("damp", damp, n, "unknown")
        return replace(self, damp=values if values.any() else None)

    def setup(self, setup: Setup, A: Source) -> Setup:
        """Return the same choices for another matrix."""
        if isinstance(self.M, str):
            M = preconditioner_for(A, self.M, pseudo_inverse=True)
            return replace(setup, A=A, M=M, M_name=self.M)
        if setup.M is not None and setup.M.shape[0] not in setup.M.shape[1:] and A is not setup.A:
            raise ValueError("with damp, weights or nullspace, M must be square, or a name")
        return replace(setup, A=A)


def checked_fit(
    A: Source, method: str, M: Any, options: dict[str, Any], **choices: Any
) -> tuple[Setup, Fit | None]:
    """Do as `checked_setup`, and take out the options that the default call reformulates."""
    if method != "auto":
        refuse_lacking(method, options)
        return checked_setup(A, method, M=M, options=options, **choices), None
    (rows, n), rest = A.shape, dict(options)
    damp, weights, bounds, nullspace = (rest.pop(name, None) for name in OPTIONS)
    setup = checked_setup(A, method, M="none" if isinstance(M, str) else M, options=rest, **choices)
    if weights is not None:
        weights = _non_negative("weights", weights, rows, "equation")
    if bounds is not None:
        bounds = bounds_for(bounds, n, np.dtype(float))
    fit = Fit(None, weights, bounds, None if nullspace is None else _basis(nullspace, A), M)
    return setup, fit.damped(0 if damp is None else damp, n)


def refuse_lacking(method: str, options: dict[str, Any]) -> None:
    """Say where an option can be had that a named method lacks."""
    for name in OPTIONS if isinstance(method, str) and method in METHODS else ():
        if name in options and name not in options_of(method):
            others = "".join(f", or {each!r}" for each in METHODS if name in options_of(each))
            raise TypeError(f"method {method!r} has no option {name!r}. Use method='auto'{others}.")


def _non_negative(name: str, value: Any, length: int, each: str) -> Array:
    if isinstance(value, str) or (values := as_array(name, value)).dtype.kind == "c":
        raise TypeError(f"{name} must be real numbers")
    if values.shape not in [(), (length,)]:
        raise ValueError(
            f"{name} has shape {values.shape}, but must be one number, or {length}: "
            f"one for each {each}"
        )
    check_finite(name, values := np.full(length, values, float))
    if (values < 0).any():
        raise ValueError(f"{name} must not be negative, but it holds {values.min()}")
    return values


def _basis(value: Any, A: Source) -> Array:
    n = A.shape[1]
    if isinstance(value, str):
        if value != "constant":
            raise ValueError(f"nullspace must be 'constant' or an array of columns, not {value!r}")
        value = np.ones(n)
    basis = as_vectors("nullspace", value, n, A.shape)
    basis = basis[:, None] if basis.ndim == 1 else basis
    if basis.dtype.kind == "c" and (A.dtype is None or A.dtype.kind != "c"):
        raise TypeError("nullspace is complex, but A is real; give its real and imaginary parts")
    sizes = abs(basis).max(axis=0, initial=0)
    if not (sizes.size and sizes.all()) or np.linalg.matrix_rank(basis / sizes) < len(sizes):
        raise ValueError("nullspace must have one or more columns, which are independent")
    return basis / sizes
