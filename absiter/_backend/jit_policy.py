"""Every decision on whether to run compiled code. Importing this does not import Numba.

Size says where kernels are faster. Whether they are worth their price is the ski-rental problem:
NumPy, SciPy and PyAMG do the work until it has lost as much time there as loading or compiling
would take. The loss is counted in seconds on a nominal machine, and no clock is read. Loading is
paid by each process, but compiling only once, so the losses that repay it add up in the `tally`.

Most kernels round differently from those libraries. With ABSITER_COMPILE=always they are chosen by
size alone, so that the same call always gives the same bits. A `DeferredKernel` rounds alike in
both forms, so its choice may always depend on what the process has done before.
"""

import collections
import contextlib
import math
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from . import numba_loader, tally
from .cache_lookup import is_cached, kernels

_MODES = "auto", "always", "never"

# Below both sizes the kernels are no faster than NumPy.
_BACKEND_LENGTH = 10_000
_BACKEND_ENTRIES = 500_000
# Below the first, loading Numba cannot pay. From the second on, Python's share is small anyway.
_LOOP_SIZES = range(1500, 10_000)

_LOADING = 0.7  # seconds to import Numba and read the first kernels
_LOOP_STEP = 1.5e-5  # seconds that a compiled loop saves in a step
_INTERPRETING = 7e-7  # seconds for a multiplication
_READING = 10_000  # multiplications that take as long as reading a kernel, once Numba is loaded
VECTOR_ENTRY, MATRIX_ENTRY = 4e-10, 1e-9  # seconds that NumPy loses on a double that it reads
_STEP_VECTORS = 8  # that a step of a Krylov method reads
_STEPS, _AUTOMATIC_STEPS = 60, 30  # that a solve is likely to take, at least
# Work is taken to recur so many times: a large solve in its process, and a program in later runs.
_RECURRENCE = 5
_SPARED_FACTORING = 0.5  # the share of factoring that a compiled preconditioner might have spared


class Group(NamedTuple):
    """Kernels that are compiled together."""

    kernel: str  # the one that stands for them in the cache
    compiling: float  # seconds
    loss: float = 0.0  # seconds for an entry of A, that a set-up and a solve lose without them


VECTORS = Group("vectors.dot", 4.0)
CLASSICAL_MULTIGRID = Group("multigrid.coarsening.split", 12.0, 4e-7)  # with the sparse products
AGGREGATION = Group("block_products.multiply", 12.0, 3e-7)
APPROXIMATE_CHOLESKY = Group("factorization.sampling.eliminate", 6.0, 1e-6)
TRIANGULAR_SOLVES = Group("factorization.triangular.substitute", 2.0)
_LOOPS = Group("krylov_loops.cg", 3.0), Group("krylov_loops.gmres", 3.0)
_RIVALS_OF_FACTORS = CLASSICAL_MULTIGRID, AGGREGATION, APPROXIMATE_CHOLESKY, TRIANGULAR_SOLVES

_interpreter_budget = 500_000  # multiplications left to interpret: about a third of a second
_eager = False
_lost: dict[str, float] = collections.defaultdict(float)  # by this process, in each account
_taken: set[str] = set()  # the accounts whose kernels this process has chosen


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
    """Tell whether work that is assigned by size alone, as on MPI ranks, runs as kernels."""
    return suits_kernels(shape, entries) and jit_enabled()


def variant_of(dtype: np.dtype[Any]) -> str:
    """Name the kernels for a dtype. Those for double precision are what `is_cached` stands for."""
    return "" if dtype in (np.float64, np.bool_) else dtype.name


def use_kernels(group: Group, loss: float, variant: str = "", certain: bool = True) -> bool:
    """Tell whether work that would otherwise lose so many seconds should run as kernels.

    If not, a `certain` loss is counted. Each `variant` is compiled, and accounted for, by itself.
    """
    account = group.kernel + (variant and f"-{variant}")
    if mode() == "auto" and not _repays(group, account, loss):
        _count(account, loss * certain, lasting=not _is_compiled(group, account))
        return False
    if not jit_enabled():
        return False
    if variant and not _is_compiled(group, account):  # a full account marks it as compiled
        tally.add(account, math.ceil(group.compiling / tally.UNIT) + 1)
    _taken.add(account)
    return True


def is_taken(group: Group) -> bool:
    """Tell whether earlier work has brought these kernels in, so that any size may use them."""
    return group.kernel in _taken and mode() == "auto"


def defer_backend(
    dtype: np.dtype[Any], shape: tuple[int, int], entries: int, automatic: bool
) -> bool:
    """Tell whether a system that suits the kernels should nevertheless begin on NumPy."""
    if not suits_kernels(shape, entries):
        return False
    step = (MATRIX_ENTRY * entries + _STEP_VECTORS * VECTOR_ENTRY * max(shape)) * dtype.itemsize / 8
    loss = step * (_AUTOMATIC_STEPS if automatic else _STEPS)
    return not use_kernels(VECTORS, loss, variant_of(dtype), certain=False) and mode() == "auto"


def use_compiled_loop(unknowns: int, steps: int) -> bool:
    """Tell whether CG and GMRES on the NumPy backend take many steps in one compiled call.

    `steps` have been taken without since the last time of asking. The steps of the last run are
    never reported, so each run counts for at least the side of a square grid.
    """
    if unknowns not in _LOOP_SIZES:
        return False
    group = _LOOPS[mode() == "auto" and is_cached(_LOOPS[1].kernel)]
    return use_kernels(group, _LOOP_STEP * max(steps, unknowns**0.5))


def use_compiled_kernel(name: str, work: int, args: tuple[Any, ...]) -> bool:
    """Tell whether to compile a `DeferredKernel` now. If not, its `work` is taken from the budget.

    Complex arithmetic rounds differently in the interpreter, so it is compiled if anything may be.
    """
    global _interpreter_budget
    at_hand = work > _READING and bool(kernels) and is_cached(name)
    if _eager or at_hand or work > _interpreter_budget or _holds_complex(args):
        return jit_enabled()
    _interpreter_budget -= work
    return False


def is_eager() -> bool:
    """Tell whether the cache is being filled, so that small work has to stand for large."""
    return _eager


def waiting_time(group: Group, shape: tuple[int, int], entries: int, work: float = 0) -> float:
    """Return the seconds that a set-up and a solve take now, beyond those with kernels at hand.

    That is the loss without the kernels, or their price if they would be fetched, less what has
    been lost towards it. `work` counts the multiplications of kernels that can be interpreted.
    """
    if mode() == "always" or not (work or suits_kernels(shape, entries)):
        return 0.0
    loss = _INTERPRETING * work if work else group.loss * entries
    if mode() == "never":
        return loss
    fetched = work > _interpreter_budget if work else _repays(group, group.kernel, loss)
    return _price(group, group.kernel) if fetched else loss


def count_loss(group: Group, seconds: float) -> None:
    """Note work that cannot move to the kernels, so that a later set-up has them."""
    if mode() == "auto":
        _count(group.kernel, seconds, lasting=not _is_compiled(group, group.kernel))


def count_factoring(seconds: float) -> None:
    """Note a factorisation, so that a long series of them ends in compiling their rivals."""
    if mode() == "auto":
        _count("factoring", _SPARED_FACTORING * seconds, lasting=True)


def _count(account: str, seconds: float, lasting: bool) -> None:
    before = _lost[account]
    _lost[account] += seconds
    if lasting:
        tally.add(account, _units(_lost[account]) - _units(before))


def _units(seconds: float) -> int:
    """Return what a loss adds to the tally: nothing, if cached kernels would not have spared it."""
    return int(seconds / tally.UNIT) if kernels or _RECURRENCE * seconds >= _LOADING else 0


def _is_compiled(group: Group, account: str) -> bool:
    if account in _taken:
        return True
    if account != group.kernel:
        return tally.earlier(account) >= group.compiling
    return bool(getattr(kernels.get(account), "overloads", None)) or is_cached(account)


def _price(group: Group, account: str) -> float:
    """Return the seconds until the kernels could run, less what has been lost for want of them."""
    if _is_compiled(group, account):
        return 0.0 if kernels else max(_LOADING - sum(list(_lost.values())), 0.0)
    accounts = [account, "factoring"] if group in _RIVALS_OF_FACTORS else [account]
    paid = sum(_lost[each] + _RECURRENCE * tally.earlier(each) for each in accounts)
    return max(group.compiling - paid, 0.0)


def _repays(group: Group, account: str, loss: float) -> bool:
    """Compiling takes far longer than loading, so it is not begun for work that only may recur."""
    return loss * (_RECURRENCE if _is_compiled(group, account) else 1) >= _price(group, account)


def _holds_complex(value: Any) -> bool:
    return any(map(_holds_complex, value)) if isinstance(value, tuple) else np.iscomplexobj(value)
