"""Whether a kernel is in this process or in the cache, found without importing Numba.

The answer is a forecast: it overlooks the dtype, the processor and Numba's version. A wrong one
costs a compilation, which then makes it right.
"""

import contextlib
import functools
import hashlib
import os
import sys
from typing import Any

from .sources import IMPORTED_DIGEST

kernels: dict[str, Any] = {}  # all that have been handed to Numba, by their names in `kernels/`


@functools.cache
def is_cached(name: str) -> bool:
    """Tell whether the kernel with this dotted name in `kernels/` had a file when first asked."""
    *packages, module, function = name.split(".")
    folder = cache_folder(*packages)
    with contextlib.suppress(OSError):
        for entry in os.listdir(folder):
            if entry.startswith(f"{module}.{function}-") and entry.endswith(".nbc"):
                with open(os.path.join(folder, entry), "rb") as file:
                    if IMPORTED_DIGEST and file.read(len(IMPORTED_DIGEST)) == IMPORTED_DIGEST:
                        return True
    return False


def cache_folder(*packages: str) -> str:
    """Return the folder that Numba chooses for `kernels/`, or for a package within it."""
    source = os.path.abspath(os.path.join(os.path.dirname(__file__), "kernels", *packages))
    if not (root := os.environ.get("NUMBA_CACHE_DIR")):
        beside = os.path.join(source, "__pycache__")
        if os.access(beside if os.path.isdir(beside) else source, os.W_OK):
            return beside
        root = _user_folder()
    digest = hashlib.sha1(os.fsencode(source), usedforsecurity=False).hexdigest()
    return os.path.join(root, f"{os.path.basename(source)}_{digest}")


def _user_folder() -> str:
    if sys.platform == "win32":
        return os.path.join(os.environ.get("LOCALAPPDATA", ""), "numba", "Cache")
    if sys.platform == "darwin":
        return os.path.expanduser("~/Library/Caches/numba")
    return os.path.join(os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")), "numba")
