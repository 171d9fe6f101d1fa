"""The arguments that belong to one solve, rather than to the system."""

import functools
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._driver import Driver, Stopping
from .._driver.callbacks import observers_for
from .._driver.loop import Observer
from .._driver.progress_bar import ProgressBar
from .._driver.stopping import UNLIMITED, limit
from .._inputs.arguments import non_negative
from .._inputs.arrays import as_vector, as_vectors
from .._types import Array


class Request:
    """Checked tolerances, limits and observers. The time limit runs from here."""

    def __init__(
        self,
        rtol: float | None,
        atol: float,
        xtol: float | None,
        maxiter: int | None,
        callback: Callable[..., object] | None,
        progress: bool,
        time_limit: float | None,
    ) -> None:
        self._rtol = None if rtol is None else non_negative("rtol", rtol)
        self._atol = non_negative("atol", atol)
        self.xtol = None if xtol is None else non_negative("xtol", xtol)
        self._maxiter = None if maxiter is None else limit("maxiter", maxiter, UNLIMITED)
        self.seconds = math.inf if time_limit is None else non_negative("time_limit", time_limit)
        self.deadline = time.monotonic() + self.seconds
        self.observers: Sequence[Observer] = observers_for(callback)
        self.progress = progress
        self.expected = 1  # solves that the caller has reason to expect, with this one
        self.bar: ProgressBar | None = None  # set by the entry point, which keeps it open

    def conjugate_iterates(self) -> None:
        """Show the callback the conjugates of the iterates, for a solve of the conjugate system."""
        self.observers = [functools.partial(_conjugated, each) for each in self.observers]

    def stopping(self, dtype: np.dtype[Any]) -> Stopping:
        """Return the conditions for stopping, with the default tolerance of a dtype."""
        default = 1e-8 if dtype.char in "dD" else 1e-4
        rtol = default if self._rtol is None else self._rtol
        return Stopping(
            rtol, self._atol, self._maxiter, None, self.deadline, self.xtol, self.seconds, True
        )


class _Conjugate:
    """A driver whose x is the conjugate of another's."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver

    def current_x(self) -> Array:
        return self._driver.current_x().conj()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._driver, name)


def _conjugated(observer: Any, driver: Driver) -> object:
    return observer(_Conjugate(driver))


def sides(b: ArrayLike, x0: ArrayLike | None, shape: tuple[int, int]) -> tuple[Array, Array | None]:
    """Check b and x0, and give x0 a column for each column of b."""
    B = as_vectors("b", b, shape[0], shape)
    if x0 is None or B.ndim == 1:
        return B, None if x0 is None else as_vector("x0", x0, shape[1], shape)
    X0 = as_vectors("x0", x0, shape[1], shape)
    X0 = X0[:, None] if X0.ndim == 1 else X0
    if X0.shape[1] not in (1, B.shape[1]):
        raise ValueError(f"x0 has {X0.shape[1]} columns, but b has {B.shape[1]}")
    return B, np.broadcast_to(X0, (shape[1], B.shape[1]))
