"""The error of conjugate gradients, estimated from their own coefficients."""

import math
from collections.abc import Sequence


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
