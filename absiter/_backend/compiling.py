"""Compilation settings, and the three threading primitives that Numba does not offer."""

import contextlib
import os
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .cache_lookup import kernels

JIT_ENABLED = not numba.config.DISABLE_JIT

Kernel = Callable[..., Any]


def _compiler(flags: set[str]) -> Callable[[Kernel], Kernel]:
    def compile_on_first_call(function: Kernel) -> Kernel:
        kernel = numba.njit(nogil=True, fastmath=flags or False, error_model="numpy")(function)
        if JIT_ENABLED:
            # With no writable folder, or a Numba whose private parts differ, each process compiles.
            with contextlib.suppress(Exception):
                from .kernel_cache import KernelCache

                kernel._cache = KernelCache(function, flags)
        name = f"{function.__module__.rpartition('.kernels.')[2]}.{function.__name__}"
        kernels[name] = kernel
        return kernel

    return compile_on_first_call


# No flag that assumes finite values is ever set: a NaN has to reach the driver.
exact_kernel = _compiler(set())  # rounds as the interpreter does
ordered_kernel = _compiler({"contract"})  # short sums, which vectorising would slow down
vector_kernel = _compiler({"contract", "reassoc"})  # long sums, which need it to vectorise


@intrinsic
def fetch_add(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Add to an entry of an int64 array atomically, and return its old value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "acq_rel")

    return types.int64(array, types.intp, types.int64), generate


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """Read an entry of an int64 array that another thread may be writing."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.load_atomic(builder.gep(data, [arguments[1]]), "acquire", 8)

    return types.int64(array, types.intp), generate


@intrinsic
def yield_core(typing_context: Any) -> Any:
    """Let another thread have this core, on systems with ``sched_yield``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if hasattr(os, "sched_yield"):
            kind = ir.FunctionType(ir.IntType(32), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])
        return context.get_dummy_value()

    return types.none(), generate
