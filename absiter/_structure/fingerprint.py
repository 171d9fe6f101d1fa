"""Noticing that an operator has changed."""

import math

import numpy as np

from .._operators.operator import Operator
from .._operators.probes import fill_random, random_vector
from .._types import Scalar


class Fingerprint:
    """yᴴAx for two seeded random vectors. Taking it costs one product, and so does each check."""

    def __init__(self, A: Operator) -> None:
        self._A = A
        self._value, self._size = self._take()

    def _take(self) -> tuple[Scalar, float]:
        A, backend = self._A, self._A.backend
        image, y = np.empty((2, A.shape[0]), backend.dtype)
        A.apply(random_vector(A, 1), image)
        return backend.dot(fill_random(y, 2), image), backend.norm(image)

    def still_holds(self) -> bool:
        """Tell whether A is as it was, to the accuracy at which it is taken to be symmetric."""
        gap = abs(self._take()[0] - self._value)
        return gap <= 0.05 * math.sqrt(self._A.backend.eps) * self._size
