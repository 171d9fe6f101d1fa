"""Estimates of the extreme eigenvalues of a preconditioned Hermitian matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from .._types import Array, Vector

Apply = Callable[[Vector], Vector]

_EXHAUSTED = 1e-12  # β² at which the Krylov space is taken to be invariant; ‖MA‖ is near 1


def ritz_values(
    A: Apply, M: Apply, r: Vector, steps: int, total: Callable[[Any], Any] = np.asarray
) -> Array:
    """Return the Ritz values of MA, rising, after so many Lanczos steps from the residual r.

    M is positive definite, and there are none if it shows itself otherwise at once, or if a product
    is not finite. `total` adds a number over the ranks that share the vectors.
    """

    def dot(u: Vector, v: Vector) -> float:
        return float(total(np.einsum("i,i", u.conj(), v)).real)  # BLAS would wake its threads

    older = np.zeros_like(r)
    alphas: list[float] = []
    betas: list[float] = []
    while len(alphas) < steps and (square := dot(z := M(r), r)) > _EXHAUSTED * bool(alphas):
        betas.append(beta := square**0.5)
        r, z = r / beta, z / beta
        alphas.append(dot(z, w := A(z)))
        older, r = r, w - alphas[-1] * r - beta * older
    if not alphas or not np.isfinite(alphas + betas).all():
        return np.empty(0)
    return scipy.linalg.eigvalsh_tridiagonal(alphas, betas[1:])
