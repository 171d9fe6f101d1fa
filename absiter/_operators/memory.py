"""The refusal of storage that the machine cannot hold."""

import functools
import os


@functools.cache
def physical_memory() -> int:
    """Return the machine's memory in bytes, or 16 GiB where the system does not say."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 16 * 2**30


def require_memory(size: int, what: str, remedy: str) -> None:
    """Raise before anything is allocated if `size` bytes cannot fit."""
    if size > physical_memory():
        raise ValueError(
            f"{what} needs {size / 2**30:,.1f} GiB, and this machine has "
            f"{physical_memory() / 2**30:,.1f} GiB; {remedy}"
        )
