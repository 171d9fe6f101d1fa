"""Products of real matrices that are stored in dense blocks.

A `Shape` holds three tuples whose lengths are the sizes of the blocks. The lengths are part of the
type, so the loops over a block are unrolled.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..._types import Array
from ..compiling import ordered_kernel
from ..csr import CSR
from ..thread_pool import FORWARD, Task, blocks

Shape = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]
Pattern = tuple[Array, Array]


@intrinsic
def _add_product(
    typing_context: Any, shape: Any, C: Any, c: Any, A: Any, a: Any, B: Any, b: Any
) -> Any:
    """Add block `a` of A times block `b` of B to block `c` of C, all of them flat arrays.

    Each row is one LLVM vector. Numba will not vectorise the loops, as C might overlap A or B.
    """
    rows, inner, columns = map(len, shape)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = ir.VectorType(context.get_data_type(C.dtype), columns)
        align, flags = C.dtype.bitwidth // 8, ("contract",)
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), columns), None)

        def pointer(which: int, size: int, offset: int) -> Any:
            array = context.make_array(signature.args[which])(context, builder, arguments[which])
            block = arguments[which + 1]
            at = builder.add(builder.mul(block, block.type(size)), block.type(offset))
            return builder.gep(array.data, [at])

        def row_pointer(which: int, height: int, i: int) -> Any:
            return builder.bitcast(pointer(which, height * columns, i * columns), row.as_pointer())

        right = [builder.load(row_pointer(5, inner, k), align=align) for k in range(inner)]
        for i in range(rows):
            total = builder.load(row_pointer(1, rows, i), align=align)
            for k in range(inner):
                entry = builder.load(pointer(3, rows * inner, i * inner + k))
                first = builder.insert_element(row(ir.Undefined), entry, ir.IntType(32)(0))
                product = builder.fmul(
                    builder.shuffle_vector(first, first, zeros), right[k], flags=flags
                )
                total = builder.fadd(total, product, flags=flags)
            builder.store(total, row_pointer(1, rows, i), align=align)
        return context.get_dummy_value()

    return types.none(shape, C, types.uint64, A, types.uint64, B, types.uint64), generate


@ordered_kernel
def count(task: Task, A: Pattern, B: Pattern, width: int, lengths: Array) -> None:
    """Count the blocks in each row of AB."""
    seen = np.full(width, -1, np.int64)
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            length = 0
            for k in range(A[0][i], A[0][i + np.uint64(1)]):
                middle = A[1][k]
                for entry in range(B[0][middle], B[0][middle + np.uint32(1)]):
                    length += seen[B[1][entry]] != np.int64(i)
                    seen[B[1][entry]] = i
            lengths[i] = length


@ordered_kernel
def multiply(task: Task, shape: Shape, A: CSR, B: CSR, width: int, C: CSR) -> None:
    """Add AB to C, whose row pointers are set. The data are flat."""
    seen, place = np.full(width, -1, np.int64), np.empty(width, np.uint64)
    left, right, out = A[2], B[2], C[2]
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            free = np.uint64(C[0][i])
            for k in range(A[0][i], A[0][i + np.uint64(1)]):
                middle = A[1][k]
                for entry in range(B[0][middle], B[0][middle + np.uint32(1)]):
                    j = B[1][entry]
                    if seen[j] != np.int64(i):
                        seen[j], place[j], C[1][free] = i, free, j
                        free += np.uint64(1)
                    _add_product(shape, out, place[j], left, k, right, entry)


@ordered_kernel
def apply(
    task: Task, shape: Shape, A: CSR, X: Array, gains: Array, base: Array, out: Array
) -> None:
    """Set out = base + gains · AX for flat X with several columns. An empty `base` counts as 0."""
    rows, span = np.uint64(len(shape[0])), np.uint64(len(shape[2]))
    indptr, indices, data = A
    sums = np.empty(rows * span, out.dtype)
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            for c in range(rows * span):
                sums[c] = 0
            for k in range(indptr[i], indptr[i + np.uint64(1)]):
                _add_product(shape, sums, 0, data, k, X, indices[k])
            for a in range(rows):
                for c in range(span):
                    at, value = (i * rows + a) * span + c, gains[i * rows + a] * sums[a * span + c]
                    out[at] = base[at] + value if len(base) else value
