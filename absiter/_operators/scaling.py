"""Exact scaling by powers of two, which keeps squares and products inside the range of a dtype."""

import math

import numpy as np

from .._types import Array


def balancing_exponent(size: float, limit: int) -> int:
    """Return e with size·2ᵉ near 1, or 0 if the size does no harm in a range of 2^±limit.

    The deepest expression in any method, ‖MᴴAᴴr‖², has six such sizes and eps² as factors.
    """
    exponent = -math.frexp(size)[1]
    return 0 if abs(exponent) <= limit // 10 else max(2 - limit, min(exponent, limit - 2))


def times_power(x: Array, exponent: int) -> Array:
    """Return a new array x·2ᵉ."""
    if exponent == 0:
        return x.copy()
    return np.ldexp(np.ascontiguousarray(x).view(x.real.dtype), exponent).view(x.dtype)
