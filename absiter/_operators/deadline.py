"""The time limit of the present call, as its set-ups see it."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)


class OutOfTime(TimeoutError):
    """A set-up has been abandoned, or was not begun, because of the time limit."""


@contextlib.contextmanager
def until(deadline: float) -> Iterator[None]:
    """Give the set-ups in a block a deadline, on the monotonic clock."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def time_left() -> float:
    """Return the seconds until it."""
    deadline = _DEADLINE.get()
    return deadline if deadline == math.inf else deadline - time.monotonic()


def check_deadline() -> None:
    """Raise OutOfTime if it has passed."""
    if time_left() <= 0:
        raise OutOfTime
