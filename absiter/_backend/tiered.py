"""Kernels that are interpreted until compiling them has become worthwhile."""

from collections.abc import Callable
from typing import Any

import numpy as np

# Sums start from this, so that they are in double precision both in Python and when compiled.
ZERO = np.float64(0)


class Tiered:
    """A kernel called as ``kernel(work, *args)``, where `work` counts its multiplications.

    It is compiled without fast-math flags, so real arithmetic gives the same bits in both tiers.
    Complex arithmetic does not, and is always compiled.
    """

    allowance = 500_000  # what the process may still interpret: about a third of a second

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.compiled: Callable[..., Any] | None = None

    def __call__(self, work: int, *args: Any) -> Any:
        if self.compiled is None:
            if work <= Tiered.allowance and not _holds_complex(args):
                Tiered.allowance -= work
                return self.function(*args)
            from .compiling import exact_kernel

            self.compiled = exact_kernel(self.function)
        return self.compiled(*args)


def _holds_complex(value: Any) -> bool:
    return any(map(_holds_complex, value)) if isinstance(value, tuple) else np.iscomplexobj(value)
