"""The user's callback, as an observer of the driver."""

import inspect
from collections.abc import Callable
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
