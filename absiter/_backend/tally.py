"""Seconds that earlier processes lost for want of kernels, kept beside the cache.

An account is a file whose length is the amount. Appending needs no lock, and no content can be
damaged. Where nothing can be written, each process starts from nothing.
"""

import contextlib
import functools
import os

from .cache_lookup import cache_folder
from .sources import IMPORTED_DIGEST

UNIT = 0.01  # seconds for a byte
_MOST = 100.0  # seconds, which is more than any kernels take to compile


@functools.cache
def earlier(account: str) -> float:
    """Return what the account held when this process first looked."""
    try:
        return UNIT * os.stat(_path(account)).st_size
    except OSError:
        return 0.0


def add(account: str, units: int) -> None:
    """Add to an account, for later processes."""
    if units > 0 and earlier(account) < _MOST:
        with contextlib.suppress(OSError):
            os.makedirs(cache_folder(), exist_ok=True)
            with open(_path(account), "ab") as file:
                file.write(b"." * int(min(units, (_MOST - UNIT * file.tell()) / UNIT)))


def _path(account: str) -> str:
    """Name the source too, since other kernels have to be compiled, and earned, again."""
    return os.path.join(cache_folder(), f"{account}-{(IMPORTED_DIGEST or b'').hex()[:8]}.tally")
