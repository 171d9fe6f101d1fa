"""Kernels that are interpreted until compiling them has become worthwhile."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .jit_policy import use_compiled_kernel

# Sums start from this, so that they are in double precision both in Python and when compiled.
ZERO = np.float64(0)


class DeferredKernel:
    """A kernel called as ``kernel(work, *args)``, where `work` counts its multiplications.

    It is compiled without fast-math flags, so real arithmetic gives the same bits in both forms.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._name = f"{function.__module__.rpartition('.kernels.')[2]}.{function.__name__}"
        self.compiled: Callable[..., Any] | None = None

    def __call__(self, work: int, *args: Any) -> Any:
        if self.compiled is None:
            if not use_compiled_kernel(self._name, work, args):
                return self.function(*args)
            from .compiling import exact_kernel

            self.compiled = exact_kernel(self.function)
        return self.compiled(*args)
