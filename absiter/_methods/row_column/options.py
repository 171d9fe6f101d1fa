"""The relaxation and the bounds of a sweep."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._inputs.arguments import relaxation
from ..._inputs.arrays import as_array
from ..._operators import System
from ..._types import Array


def schedule(omega: Any) -> Callable[[int], float]:
    """Return omega as a function of the sweep's number. A list ends by repeating its last value."""
    if callable(omega):
        return lambda k: relaxation(f"omega({k})", omega(k))
    values = [relaxation("omega", value) for value in np.atleast_1d(omega).tolist()]
    if not values:
        raise ValueError("omega must not be empty")
    return lambda k: values[min(k, len(values) - 1)]


def checked_bounds(bounds: Any, system: System) -> tuple[Array, Array]:
    """Return a lower and an upper bound for every unknown, in the working dtype."""
    return bounds_for(bounds, system.A.shape[1], system.backend.dtype)


def bounds_for(bounds: Any, n: int, dtype: np.dtype[Any]) -> tuple[Array, Array]:
    """Do the same for n unknowns of a dtype."""
    if dtype.kind == "c":
        raise TypeError("bounds need a real system")
    pair = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if not hasattr(pair, "__len__") or len(pair) != 2:
        raise ValueError("bounds must be a pair (lower, upper), or a scipy.optimize.Bounds")
    sides = []
    for value, infinity in zip(pair, (-np.inf, np.inf), strict=True):
        side = as_array("bounds", infinity if value is None else value)
        if side.shape not in [(), (1,), (n,)] or side.dtype.kind == "c":
            raise ValueError(f"each side of bounds must be None, a real number or {n} of them")
        rounded = side.astype(dtype)  # never outwards
        outside = rounded < side if infinity < 0 else rounded > side
        sides.append(
            np.full(n, np.where(outside, np.nextafter(rounded, -infinity), rounded), dtype)
        )
    lower, upper = sides
    if not (possible := (lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError(f"bounds leave no value for x[{possible.argmin()}]")
    return lower, upper


def refuse_together(method: str, given: dict[str, bool], *pairs: tuple[str, str]) -> None:
    """Refuse each pair of options of which both are in use."""
    for first, second in pairs:
        if given[first] and given[second]:
            raise ValueError(f"{method} cannot combine {first} with {second}")
