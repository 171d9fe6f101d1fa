"""The error and the condition number, estimated from the coefficients of conjugate gradients."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg


def gauss_error(decrements: Sequence[float], norms: Sequence[float], rayleigh: float) -> float:
    """Estimate ‖x − x*‖ after the last step, or return infinity if the residual is not falling.

    Step j takes the decrement αⱼρⱼ from the square Eⱼ of the error's A-norm, so the decrements are
    the terms of a Gauss quadrature of E. It also takes (Eⱼ + Eⱼ₊₁) / μⱼ from ‖x − x*‖², where μ is
    the Rayleigh quotient of p (Hestenes and Stiefel). The steps to come are supposed to go on at
    the rate of those that gained the last digit. `norms` ends with the residuals of the steps.
    """
    steps, last = len(decrements), norms[-1]
    delay = 1 + steps // 10 if steps > 1 else 1
    while delay < steps and norms[-1 - delay] < 10 * last:
        delay += 1
    if not last < norms[-1 - delay]:
        return math.inf
    fall = (last / norms[-1 - delay]) ** 2
    rate = fall ** (1 / delay)
    energy = math.fsum(decrements[-delay:]) * fall / (1 - fall)
    return math.sqrt(energy * (1 + rate) / (1 - rate) / rayleigh) if rate < 1 else math.inf


def lanczos_condition(lengths: Sequence[float], decrements: Sequence[float]) -> float:
    """Return the ratio of the extreme Ritz values, or infinity if they differ in sign.

    They are the eigenvalues of the Lanczos matrix, whose factors LDLᵀ are CG's α and β.
    """
    alpha = np.array(lengths)
    if not ((alpha > 0).all() or (alpha < 0).all()):
        return math.inf
    alpha = abs(alpha)
    rho = np.array(decrements) / alpha
    beta = rho[1:] / rho[:-1]
    diagonal, beside = 1 / alpha + np.append(0, beta / alpha[:-1]), np.sqrt(beta) / alpha[:-1]
    if not (np.isfinite(diagonal).all() and np.isfinite(beside).all()):
        return math.inf
    least, largest = (
        scipy.linalg.eigvalsh_tridiagonal(diagonal, beside, "i", (k, k))[0]
        for k in (0, len(alpha) - 1)
    )
    return largest / least if least > 0 else math.inf
