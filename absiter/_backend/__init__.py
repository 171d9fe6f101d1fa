"""The vector and matrix operations that every method is written in."""

import functools
from typing import Any

import numpy as np

from . import forking, sources  # noqa: F401 (both have to act on import)
from .numpy_backend import Backend, Product
from .threads import available_threads

__all__ = ["Backend", "Product", "available_threads", "select_backend"]

# Below both sizes a solve is over before Numba has been imported.
_COMPILED_LENGTH = 10_000
_COMPILED_ENTRIES = 500_000


def select_backend(dtype: np.dtype[Any], shape: tuple[int, int], entries: int = 0) -> Backend:
    """Choose by size alone, so that the same call always rounds in the same way."""
    if min(shape) > 0 and (max(shape) >= _COMPILED_LENGTH or entries >= _COMPILED_ENTRIES):
        from .numba_backend import JIT_ENABLED, CompiledBackend

        if JIT_ENABLED:
            return CompiledBackend(dtype)
    return _reference(dtype, min(shape) == 0)


@functools.cache
def _reference(dtype: np.dtype[Any], empty: bool) -> Backend:
    backend = Backend(dtype)
    if empty:
        backend.allow_empty()
    return backend
