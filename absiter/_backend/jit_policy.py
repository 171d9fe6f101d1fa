"""Every decision on whether to run compiled code. Importing this does not import Numba.

Size says where kernels are faster. Whether they are worth their price is the ski-rental problem:
the process stays on NumPy until the work done there has cost as much as loading or compiling
would, and so never takes much over twice the time of the better choice. Work is counted in
seconds on a nominal machine, and no clock is read.

The backend and the Krylov loops round differently from NumPy. With ABSITER_COMPILE=always they are
chosen by size alone, so that the same call always gives the same bits. A `DeferredKernel` rounds
alike in both forms, so its choice may always depend on what the process has done before.
"""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import numba_loader
from .cache_lookup import is_cached, kernels

_MODES = "auto", "always", "never"

# Below both sizes the kernels are no faster than NumPy.
_BACKEND_LENGTH = 10_000
_BACKEND_ENTRIES = 500_000
# From here on, the automatic strategy is all but certain to need kernels.
_PROMPT_LENGTH = 100_000
# Below the first, loading Numba cannot pay. From the second on, Python's share is small anyway.
_LOOP_SIZES = range(1500, 10_000)

_LOADING = 0.7  # seconds to import Numba and read the first kernels
_LOOP_STEP = 1.5e-5  # seconds that a compiled loop saves in a step
_INTERPRETING = 7e-7  # seconds for a multiplication

# One kernel stands for each group that is compiled together, with the seconds that the group takes.
VECTORS = "vectors.dot", 4.0
CLASSICAL_MULTIGRID = "multigrid.coarsening.split", 12.0
AGGREGATION = "vectors.relax", 6.0
APPROXIMATE_CHOLESKY = "factorization.sampling.eliminate", 6.0
TRIANGULAR_SOLVES = "factorization.triangular.substitute", 2.0
_LOOPS = ("krylov_loops.cg", 3.0), ("krylov_loops.gmres", 3.0)

Group = tuple[str, float]

_interpreter_budget = 500_000  # multiplications left to interpret: about a third of a second
_eager = False
_on_numpy = 0.0  # seconds of work that kernels would have done faster
_on_factors = 0.0  # seconds of factoring that a compiled preconditioner might have spared


def mode() -> str:
    """Return what ABSITER_COMPILE asks for, or "never" once Numba has proved to be of no use."""
    value = "always" if _eager else os.environ.get("ABSITER_COMPILE") or "auto"
    if value not in _MODES:
        raise ValueError(f"ABSITER_COMPILE must be one of {', '.join(_MODES)}, not {value!r}")
    return "never" if numba_loader.has_failed() else value


@contextlib.contextmanager
def compile_eagerly() -> Iterator[None]:
    """Return a context in which nothing is deferred, as filling the cache needs."""
    global _eager
    before, _eager = _eager, True
    try:
        yield
    finally:
        _eager = before


def jit_enabled() -> bool:
    """Tell whether Numba may compile at all. This may import it, so ask last."""
    return mode() != "never" and numba_loader.obstacle() is None


def suits_kernels(shape: tuple[int, int], entries: int) -> bool:
    """Tell whether a system is large enough to run faster on kernels that are at hand."""
    return (max(shape) >= _BACKEND_LENGTH or entries >= _BACKEND_ENTRIES) and min(shape) > 0


def use_compiled_backend(shape: tuple[int, int], entries: int) -> bool:
    """Tell whether work that cannot begin on NumPy and move later runs as compiled kernels."""
    return suits_kernels(shape, entries) and jit_enabled()


def defer_backend(shape: tuple[int, int], entries: int, automatic: bool) -> bool:
    """Tell whether a system that suits the kernels should nevertheless begin on NumPy."""
    if not suits_kernels(shape, entries) or mode() != "auto":
        return False
    if _is_prompt(shape, entries) if automatic else kernels:  # as after building a compiled M
        return False
    return _on_numpy < _price(VECTORS)


def leave_numpy(seconds: float) -> bool:
    """Count work that a deferred backend has done, and tell whether it should now be compiled."""
    global _on_numpy
    _on_numpy += seconds
    return _on_numpy >= _price(VECTORS) and jit_enabled()


def use_compiled_loop(unknowns: int, steps: int) -> bool:
    """Tell whether CG and GMRES on the NumPy backend take many steps in one compiled call.

    `steps` have been taken without since the last time of asking. The steps of the last run are
    never reported, so each run counts for at least the side of a square grid.
    """
    global _on_numpy
    if unknowns not in _LOOP_SIZES:
        return False
    if mode() == "auto" and _on_numpy < min(map(_price, _LOOPS)):
        _on_numpy += _LOOP_STEP * max(steps, unknowns**0.5)
        return False
    return jit_enabled()


def use_compiled_kernel(work: int, args: tuple[Any, ...]) -> bool:
    """Tell whether to compile a `DeferredKernel` now. If not, its `work` is taken from the budget.

    Complex arithmetic rounds differently in the interpreter, so it is compiled if anything may be.
    """
    global _interpreter_budget
    if _eager or work > _interpreter_budget or _holds_complex(args):
        return jit_enabled()
    _interpreter_budget -= work
    return False


def waiting_time(group: Group, shape: tuple[int, int], entries: int, work: float = 0) -> float:
    """Return what the automatic strategy should add to a set-up for the kernels that it needs.

    `work` counts the multiplications of kernels that can be interpreted. The others have a form in
    NumPy, which serves small systems.
    """
    if not work and not suits_kernels(shape, entries):
        return 0.0
    if mode() == "never":
        return _INTERPRETING * work
    if mode() == "always" or _is_prompt(shape, entries):
        return 0.0
    price = max(_price(group) - _on_numpy - _on_factors, 0.0)
    return min(price, _INTERPRETING * work) if 0 < work <= _interpreter_budget else price


def count_factoring(seconds: float) -> None:
    """Note a factorisation, so that a long series of them ends in compiling their rivals."""
    global _on_factors
    _on_factors += seconds


def _is_prompt(shape: tuple[int, int], entries: int) -> bool:
    return max(shape) >= _PROMPT_LENGTH or entries >= _BACKEND_ENTRIES


def _price(group: Group) -> float:
    """Return the seconds until a group of kernels could run."""
    name, compiling = group
    if getattr(kernels.get(name), "overloads", None):
        return 0.0
    if is_cached(name):
        return 0.0 if kernels else _LOADING
    return compiling


def _holds_complex(value: Any) -> bool:
    return any(map(_holds_complex, value)) if isinstance(value, tuple) else np.iscomplexobj(value)
