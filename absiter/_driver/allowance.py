"""The work that a check or a diagnosis may take."""

from collections.abc import Callable


class Allowance:
    """A number of steps, which also ends with the solve's time."""

    def __init__(self, steps: int, time_left: Callable[[], float]) -> None:
        self._steps, self._time_left = steps, time_left
        self.spent = 0

    @property
    def left(self) -> int:
        """The steps that may still be taken."""
        return self._steps - self.spent if self.spent < self._steps and self._time_left() > 0 else 0
