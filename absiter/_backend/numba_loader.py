"""Loading Numba, which may fail. The process then keeps to NumPy and the interpreter."""

import functools
import logging
import mmap
import sys

from .process import cgroups

# LLVM ends the process when an allocation fails, so there has to be room before it starts.
_LIBRARY = 176 * 2**20  # bytes of address space that importing Numba maps
_COMPILING = 256 * 2**20  # bytes of memory that compiling the kernels of a solve may take


@functools.cache
def obstacle() -> str | None:
    """Load the compiler on the first call, and return why it cannot be used, if it cannot."""
    try:
        _require_room()
        from .compiling import JIT_ENABLED
    except Exception as error:
        cause = f"Numba cannot be loaded ({type(error).__name__}: {error})"
        logging.getLogger("absiter").warning("absiter goes on without compiled code: %s", cause)
        return cause
    return None if JIT_ENABLED else "NUMBA_DISABLE_JIT is set"


def has_failed() -> bool:
    """Tell whether the compiler is known to be of no use, without trying to load it."""
    return bool(obstacle.cache_info().currsize and obstacle())


def _require_room() -> None:
    """Raise unless the container has room, and the process may map as much. No page is touched."""
    if cgroups.free_memory() < _COMPILING:
        raise MemoryError("the control group has too little memory left to compile")
    if sys.platform == "win32":
        return
    library = mmap.PAGESIZE if "llvmlite.binding" in sys.modules else _LIBRARY
    try:  # RLIMIT_AS counts both mappings, and RLIMIT_DATA the writable one
        with mmap.mmap(-1, library, mmap.MAP_PRIVATE, mmap.PROT_READ):
            mmap.mmap(-1, _COMPILING, mmap.MAP_PRIVATE).close()
    except OSError:
        raise MemoryError("the limits of this process leave too little room to compile") from None
