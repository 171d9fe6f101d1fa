"""How a kind of A that is defined in a higher layer supplies its own `Solver`."""

import functools
from typing import Any


@functools.singledispatch
def solver_class(A: Any, reused: bool) -> type[Any] | None:
    """Return the subclass of `Solver` that was registered for A's type, if there is one.

    Without `reused` it serves one call of `solve`, and need not prepare for later systems.
    """
    return None
