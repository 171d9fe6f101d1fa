"""Names for the long stretches of a call that take no steps, for the progress bar to show."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

# The phases under way, outermost first; None when nobody reads them.
_PHASES: ContextVar[list[str] | None] = ContextVar("phases", default=None)


@contextlib.contextmanager
def phase(name: str) -> Iterator[None]:
    """Name what the block does, as in ``with phase("building amg")``. Phases nest."""
    names = _PHASES.get()
    if names is None:
        yield
        return
    names.append(name)
    try:
        yield
    finally:
        names.remove(name)


@contextlib.contextmanager
def recording(names: list[str]) -> Iterator[None]:
    """Keep in `names` the phases that are under way within the block."""
    token = _PHASES.set(names)
    try:
        yield
    finally:
        _PHASES.reset(token)
