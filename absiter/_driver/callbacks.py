"""The user's callback and the progress bar, as observers of the driver."""

import contextlib
import inspect
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from .._result import IterationState
from .loop import Driver, Observer


def wants_state(callback: Any) -> bool:
    """Tell whether a callback has a parameter named ``intermediate_result``."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    try:
        return "intermediate_result" in inspect.signature(callback).parameters
    except (TypeError, ValueError):  # some built-in functions have no signature
        return False


def observers_for(callback: Callable[..., object] | None) -> list[Observer]:
    """Adapt the user's callback, if there is one."""
    if callback is None:
        return []
    if not wants_state(callback):
        return [lambda driver: callback(driver.current_x())]
    kind = inspect.signature(callback).parameters["intermediate_result"].kind

    def report(driver: Driver) -> None:
        norm = driver.equation.user_norm(driver.history[-1])
        state = IterationState(
            driver.current_x(), driver.iterations, norm, driver.matvecs, driver.method.name
        )
        if kind is inspect.Parameter.POSITIONAL_ONLY:
            callback(state)
        else:
            callback(intermediate_result=state)

    return [report]


class _QuietStream:
    """A stream whose failure, such as a broken pipe, does not end the solve."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> None:
        with contextlib.suppress(AttributeError, OSError, ValueError):
            self._stream.write(text)
            self._stream.flush()

    def flush(self) -> None:
        """Do nothing, since `write` has flushed."""


def _open_bar() -> Any:
    from tqdm.auto import tqdm
    from tqdm.std import TqdmDefaultWriteLock

    class Bar(tqdm):
        monitor_interval = 0  # tqdm's monitor thread would outlive the solve

    # The default adds a multiprocessing lock, after which `set_start_method` raises an error.
    Bar.set_lock(TqdmDefaultWriteLock.th_lock)
    layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}]"
    return Bar(total=100, bar_format=layout, file=_QuietStream(sys.stderr), dynamic_ncols=True)


@contextlib.contextmanager
def progress_bar(driver: Driver) -> Iterator[None]:
    """Show, on standard error, the share of the required digits that the residual has lost."""
    if sys.stderr is None or getattr(sys.stderr, "closed", False):  # as under pythonw
        yield
        return
    bar, due = _open_bar(), 0.0
    start, unit = driver.history[0], driver.equation.norm or 1.0
    goal = max(driver.target, driver.system.backend.eps * start)

    def draw() -> None:
        norm = driver.history[-1]
        if norm <= goal or (driver.attempts and driver.attempts[-1].status.success):
            bar.n = 100
        elif norm < start:
            bar.n = 100 * math.log(start / norm) / math.log(start / goal)
        bar.desc = (
            f"{driver.method.name}, iteration {driver.iterations}, residual {norm / unit:.1e}"
        )
        bar.refresh()

    def draw_now_and_then(driver: Driver) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + 0.1
            draw()

    driver.after_step = [*driver.after_step, draw_now_and_then]
    try:
        yield
        draw()
    finally:
        bar.close()
