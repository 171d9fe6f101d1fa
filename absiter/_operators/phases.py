"""Names for the long stretches of a call that take no steps, for the progress bar to show."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Listener = Callable[[tuple[str, ...]], object]  # is given the phases under way, outermost first

_STATE: ContextVar[tuple[Listener, tuple[str, ...]] | None] = ContextVar("phases", default=None)


@contextlib.contextmanager
def phase(name: str) -> Iterator[None]:
    """Name what the block does, as in ``with phase("building amg")``. Phases nest."""
    if (state := _STATE.get()) is None:
        yield
        return
    listener, outer = state
    try:
        _STATE.set((listener, (*outer, name)))
        listener((*outer, name))
        yield
    finally:
        _STATE.set(state)
        listener(outer)


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Call `listener` whenever a phase within the block begins or ends."""
    before = _STATE.get()
    try:
        _STATE.set((listener, ()))
        yield
    finally:
        _STATE.set(before)
