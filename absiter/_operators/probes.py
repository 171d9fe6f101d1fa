"""Properties of an operator, found from a few products with seeded random vectors."""

import functools
import math
from typing import Any

import numpy as np

from .._types import Vector
from .operator import MissingAdjointError, Operator

_SHORT = 10_000  # up to here, seeding a generator costs more than the product that it feeds
SINGLE = 2.0**-23


def fill_random(x: Vector, seed: int) -> Vector:
    """Overwrite x with entries between −½ and ½, and return it."""
    parts = x.view(x.real.dtype)
    if parts.size <= _SHORT:
        parts[:] = _short_random(seed, parts.dtype)[: parts.size]
    else:
        _draw(parts, seed)
    return x


def _draw(parts: Vector, seed: int) -> Vector:
    np.random.default_rng(seed).random(out=parts, dtype=parts.dtype)
    parts -= 0.5
    return parts


@functools.lru_cache(8)
def _short_random(seed: int, dtype: np.dtype[Any]) -> Vector:
    return _draw(np.empty(_SHORT, dtype), seed)


def random_vector(A: Operator, seed: int) -> Vector:
    """Return a vector that A can multiply."""
    return fill_random(np.empty(A.shape[1], A.backend.dtype), seed)


def _image(A: Operator, x: Vector) -> Vector:
    return A.apply(x, np.empty(A.shape[0], x.dtype))


def typical_norm(A: Operator) -> float:
    """Estimate the root mean square of the singular values, which scales the rounding in A x."""
    x = random_vector(A, 0)
    return A.backend.norm(_image(A, x)) / max(A.backend.norm(x), 1e-300)


def rounding_in_product(A: Operator, x: Vector) -> float:
    """Estimate eps·‖|A||x|‖, the residual that rounding leaves of any x as large as this one.

    The terms of A x are kept from cancelling by random signs, and sizes that differ a little.
    """
    weights = random_vector(A, 3)
    weights += np.copysign(0.75, weights.real)
    weights *= x
    return A.backend.eps * A.backend.norm(_image(A, weights))


def norm_from_below(A: Operator) -> float:
    """Return a lower bound on ‖A‖₂, from three steps of the power method on AᴴA."""
    if A.norm_bound:
        return A.norm_bound
    backend, x = A.backend, random_vector(A, 0)
    bound = 0.0
    for _ in range(3):
        y = _image(A, x)
        if not 0 < (size := backend.norm(y)) < math.inf:
            break
        backend.scale(1 / size, y, y)
        bound = backend.norm(A.adjoint(y, x))
    if A.matrix is not None:  # a function may change
        A.norm_bound = bound
    return bound


def rounding_of(A: Operator) -> float:
    """Measure the relative rounding in a product, which a function may take in low precision."""
    backend = A.backend
    x, y = random_vector(A, 1), random_vector(A, 2) / 3
    both = _image(A, x + y)
    size = backend.norm(both)
    return size and backend.norm(both - _image(A, x) - _image(A, y)) / size


def null_level(eps: float) -> float:
    """Return the ‖Av‖ / (‖A‖‖v‖) below which v may be a null vector, for all that a method sees."""
    return max(1e-6, math.sqrt(eps))


def is_linear(A: Operator) -> bool:
    """Tell whether A(x + y) = Ax + Ay."""
    return rounding_of(A) <= max(math.sqrt(A.backend.eps), 10 * SINGLE)


def has_adjoint(A: Operator) -> bool:
    """Tell whether Aᴴ can be applied."""
    if A.matrix is None:
        try:
            A.adjoint(np.zeros(A.shape[0], A.backend.dtype), np.empty(A.shape[1], A.backend.dtype))
        except MissingAdjointError:
            return False
    return True
