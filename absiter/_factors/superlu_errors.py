"""SuperLU's failures to allocate, which SciPy reports by the RuntimeError of a zero pivot."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def memory_errors() -> Iterator[None]:
    """Raise MemoryError for them, so that A is not taken for singular."""
    try:
        yield
    except RuntimeError as error:
        if any(word in str(error).lower() for word in ("alloc", "memory")):
            raise MemoryError(f"SuperLU ran out of memory: {error}".strip()) from None
        raise
