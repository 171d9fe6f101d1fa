"""The vector and matrix operations that every method is written in, and how they are run.

`numpy_backend` defines the operations, and `numba_backend` runs them as `kernels` on the
`thread_pool`; `deferred_backend` moves from the one to the other. `jit_policy` decides what is
compiled, `numba_loader` whether anything can be, and `compiling` how. `kernel_cache` keeps the
result, which `cache_lookup` finds, and `tally` the work done without it. `process` finds the limits
of the process, and keeps a forked child from hanging. Importing this imports no Numba.
"""

import functools
from typing import Any

import numpy as np

from . import sources  # noqa: F401 (it has to act on import)
from .jit_policy import defer_backend, use_compiled_backend
from .numpy_backend import Backend, Product
from .process import forking, locks  # noqa: F401 (and so do they)
from .process.threads import available_threads

__all__ = ["Backend", "Product", "available_threads", "select_backend", "starting_backend"]


def select_backend(dtype: np.dtype[Any], shape: tuple[int, int], entries: int = 0) -> Backend:
    """Return the backend for a system of this size."""
    if use_compiled_backend(shape, entries):
        from .numba_backend import CompiledBackend

        return CompiledBackend(dtype)
    return _numpy_backend(dtype, min(shape) == 0)


def starting_backend(
    dtype: np.dtype[Any], shape: tuple[int, int], entries: int, automatic: bool
) -> Backend:
    """Return the backend for a solve in one process, which may be over before kernels would pay."""
    if defer_backend(dtype, shape, entries, automatic):
        from .deferred_backend import DeferredBackend

        return DeferredBackend(dtype)
    return select_backend(dtype, shape, entries)


@functools.cache
def _numpy_backend(dtype: np.dtype[Any], empty: bool) -> Backend:
    backend = Backend(dtype)
    if empty:
        backend.allow_empty()
    return backend
