"""Four interleaved sparse sums in one SIMD register, which Numba does not find by itself."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from ...._types import Array, Scalar, Vector

_ONE, _TWO, _THREE, _FOUR = (np.uint64(k) for k in range(1, 5))


def four_sums(values: Array, columns: Array, x: Vector, k: Any, end: Any) -> tuple[Scalar, ...]:
    """Sum values·x[columns] from k to `end`, with every fourth term in the same sum."""
    y0 = y1 = y2 = y3 = x.dtype.type(0)
    while k < end:
        y0 += values[k] * x[columns[k]]
        y1 += values[k + _ONE] * x[columns[k + _ONE]]
        y2 += values[k + _TWO] * x[columns[k + _TWO]]
        y3 += values[k + _THREE] * x[columns[k + _THREE]]
        k += _FOUR
    return y0, y1, y2, y3


@intrinsic
def _simd_sums(typing_context: Any, values: Any, columns: Any, x: Any, k: Any, end: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def entry(argument: int, index: Any) -> Any:
            array = context.make_array(signature.args[argument])
            return builder.gep(array(context, builder, arguments[argument]).data, [index])

        vector = ir.VectorType(context.get_value_type(x.dtype), 4)
        lanes, (first, last) = [ir.IntType(32)(lane) for lane in range(4)], arguments[3:]
        sums = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range_slice(builder, first, last, first.type(4)) as (at, _):
            gathered = vector(None)
            for lane in lanes:
                column = builder.load(entry(1, builder.add(at, at.type(lane.constant))))
                value = builder.load(entry(2, builder.zext(column, at.type)))
                gathered = builder.insert_element(gathered, value, lane)
            factors = builder.load(builder.bitcast(entry(0, at), vector.as_pointer()), align=1)
            terms = builder.fmul(factors, gathered, flags=["contract"])
            builder.store(builder.fadd(builder.load(sums), terms, flags=["contract"]), sums)
        totals = [builder.extract_element(builder.load(sums), lane) for lane in lanes]
        return context.make_tuple(builder, signature.return_type, totals)

    return types.UniTuple(x.dtype, 4)(values, columns, x, k, end), generate


@overload(four_sums, strict=False, jit_options={"fastmath": {"contract"}})
def _compile_four_sums(values: Any, columns: Any, x: Any, k: Any, end: Any) -> Any:
    if isinstance(x.dtype, types.Float) and values.dtype == x.dtype and x.layout == "C":
        return lambda values, columns, x, k, end: _simd_sums(values, columns, x, k, end)
    return four_sums
