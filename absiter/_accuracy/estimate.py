"""Estimates of the error in x that cost next to nothing."""

from .._driver import Driver
from .._operators import System
from .._types import Vector

_LEVELS = 1e2, 1e4  # multiples of the tolerance at which an iterate is noted


class Extrapolation:
    """Notes an iterate shortly before the end, for methods that have no estimate of their own.

    The last digits of the residual took x a certain way. Those to come would take it less far, in
    proportion to the residual that is left.
    """

    def __init__(self, driver: Driver) -> None:
        self._levels = [level * driver.target for level in _LEVELS]
        self._noted: tuple[Vector, float] | None = None

    def __call__(self, driver: Driver) -> None:
        norm, levels = driver.history[-1], self._levels
        if levels and 3 * driver.target < norm <= levels[-1]:
            self._levels = [level for level in levels if level < norm]
            self._noted = None if driver.method.estimates_error else (driver.current_x(), norm)

    def estimate(self, driver: Driver) -> float | None:
        """Return the relative error of the driver's x, once it has converged."""
        if self._noted is None or not driver.iterate.norm <= driver.target:
            return None
        (earlier, norm), x, backend = self._noted, driver.current_x(), driver.system.backend
        backend.axpy(-1.0, x, earlier)
        if not (length := backend.norm(x)):
            return None
        return max(backend.norm(earlier) / length * driver.iterate.norm / norm, backend.eps)


def preconditioned_step(system: System, r: Vector) -> Vector | None:
    """Return the correction along M r, if M is so good that this halves the residual."""
    backend = system.backend
    if system.M is None or system.M.shape[1] != len(r) or not (norm := backend.norm(r)):
        return None
    unit = r / norm
    z = system.M.apply(unit, system.vector())
    image = system.A.apply(z, system.image())
    overlap, length = backend.dot(image, unit), backend.norm(image)
    return z * (norm * overlap / length / length) if abs(overlap) > 0.87 * length else None
