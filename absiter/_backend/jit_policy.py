"""Every decision on whether to run compiled code. Importing this does not import Numba.

The backend and the Krylov loops round differently from NumPy, so they are chosen by size alone: the
same call then always gives the same bits. A `DeferredKernel` rounds alike in both forms, so its
choice may depend on what the process has done before.
"""

from typing import Any

import numpy as np

# Below both sizes a solve is over before Numba has been imported.
_BACKEND_LENGTH = 10_000
_BACKEND_ENTRIES = 500_000
# Below the first, loading Numba cannot pay. From the second on, Python's share is small anyway.
_LOOP_SIZES = range(1500, 10_000)

_interpreter_budget = 500_000  # multiplications left to interpret: about a third of a second


def jit_enabled() -> bool:
    """Tell whether Numba may compile at all. This imports it, so ask last."""
    from .compiling import JIT_ENABLED

    return JIT_ENABLED


def use_compiled_backend(shape: tuple[int, int], entries: int) -> bool:
    """Tell whether the vector operations and products of a system run as compiled kernels."""
    large = max(shape) >= _BACKEND_LENGTH or entries >= _BACKEND_ENTRIES
    return min(shape) > 0 and large and jit_enabled()


def use_compiled_loop(unknowns: int) -> bool:
    """Tell whether CG and GMRES on the NumPy backend take many steps in one compiled call."""
    return unknowns in _LOOP_SIZES and jit_enabled()


def use_compiled_kernel(work: int, args: tuple[Any, ...]) -> bool:
    """Tell whether to compile a `DeferredKernel` now. If not, its `work` is taken from the budget.

    Complex arithmetic rounds differently in the interpreter, so it is always compiled.
    """
    global _interpreter_budget
    if work > _interpreter_budget or _holds_complex(args):
        return True
    _interpreter_budget -= work
    return False


def _holds_complex(value: Any) -> bool:
    return any(map(_holds_complex, value)) if isinstance(value, tuple) else np.iscomplexobj(value)
