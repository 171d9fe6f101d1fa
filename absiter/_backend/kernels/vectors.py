"""Compiled vector and window operations. `Backend` defines what each one computes.

A kernel leaves each block's share of a sum in `sums`. `zero` gives a sum its type.
"""

from ..._types import Array, Scalar, Vector
from ..compiling import vector_kernel
from ..thread_pool import BACKWARD, FORWARD, Task, blocks


@vector_kernel
def dot(task: Task, sums: Array, zero: Scalar, x: Vector, y: Vector) -> None:
    """Sum xᴴy."""
    for block, start, stop in blocks(task, FORWARD):
        total = zero
        for i in range(start, stop):
            total += x[i].conjugate() * y[i]
        sums[block] = total


@vector_kernel
def scale(task: Task, a: Scalar, x: Vector, out: Vector) -> None:
    """Set out = a x."""
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            out[i] = a * x[i]


@vector_kernel
def scale_narrow(task: Task, a: float, x: Vector, narrow: Vector, out: Vector) -> None:
    """Set narrow = a x, and out to the rounded values."""
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            narrow[i] = a * x[i]
        for i in range(start, stop):
            out[i] = narrow[i]


@vector_kernel
def axpby(task: Task, sums: Array, zero: float, a: Scalar, x: Vector, b: Scalar, y: Vector) -> None:
    """Set y = a x + b y and sum ‖y‖²."""
    for block, start, stop in blocks(task, FORWARD):
        total = zero
        for i in range(start, stop):
            value = a * x[i] + b * y[i]
            y[i] = value
            total += (value.conjugate() * value).real
        sums[block] = total


@vector_kernel
def advance(
    task: Task, sums: Array, zero: float, alpha: Scalar, p: Vector, q: Vector, x: Vector, r: Vector
) -> None:
    """Set x = x + α p, then r = r − α q, and sum ‖r‖²."""
    for block, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            x[i] += alpha * p[i]
        total = zero
        for i in range(start, stop):
            value = r[i] - alpha * q[i]
            r[i] = value
            total += (value.conjugate() * value).real
        sums[block] = total


@vector_kernel
def dots_pair(task: Task, sums: Array, zero: Scalar, V: Array, w: Vector, u: Vector) -> None:
    """Sum vⱼᴴw and vⱼᴴu in one reading of V, four rows at a time."""
    last = len(V) - 1
    for block, start, stop in blocks(task, FORWARD):
        for j0 in range(0, last + 1, 4):
            # A short group repeats its last row, which is in the cache by then.
            j1 = j0 + 1 if j0 + 1 < last else last
            j2 = j0 + 2 if j0 + 2 < last else last
            j3 = j0 + 3 if j0 + 3 < last else last
            w0 = w1 = w2 = w3 = u0 = u1 = u2 = u3 = zero
            for i in range(start, stop):
                v0, v1 = V[j0, i].conjugate(), V[j1, i].conjugate()
                v2, v3 = V[j2, i].conjugate(), V[j3, i].conjugate()
                w0, w1, w2, w3 = w0 + v0 * w[i], w1 + v1 * w[i], w2 + v2 * w[i], w3 + v3 * w[i]
                u0, u1, u2, u3 = u0 + v0 * u[i], u1 + v1 * u[i], u2 + v2 * u[i], u3 + v3 * u[i]
            out = sums[block]
            out[0, j0], out[0, j1], out[0, j2], out[0, j3] = w0, w1, w2, w3
            out[1, j0], out[1, j1], out[1, j2], out[1, j3] = u0, u1, u2, u3


@vector_kernel
def combine(task: Task, sums: Array, zero: float, c: Array, V: Array, y: Vector) -> None:
    """Set y = y + Σ cⱼvⱼ, four rows at a time, and sum ‖y‖²."""
    grouped = len(V) - len(V) % 4
    for block, start, stop in blocks(task, BACKWARD):
        for j in range(0, grouped, 4):
            c0, c1, c2, c3 = c[j], c[j + 1], c[j + 2], c[j + 3]
            for i in range(start, stop):
                y[i] += c0 * V[j, i] + c1 * V[j + 1, i] + c2 * V[j + 2, i] + c3 * V[j + 3, i]
        for j in range(grouped, len(V)):
            c0 = c[j]
            for i in range(start, stop):
                y[i] += c0 * V[j, i]
        total = zero
        for i in range(start, stop):
            total += (y[i].conjugate() * y[i]).real
        sums[block] = total


@vector_kernel
def weigh(
    task: Task, sums: Array, zero: Scalar, d: Vector, x: Vector, y: Vector, w: Vector
) -> None:
    """Set y = d·x, entry by entry, and sum wᴴy."""
    for block, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            y[i] = d[i] * x[i]
        total = zero
        for i in range(start, stop):
            total += w[i].conjugate() * y[i]
        sums[block] = total


@vector_kernel
def relax(
    task: Task,
    keep: float,
    gain: float,
    weights: Vector,
    b: Vector,
    Ax: Vector,
    d: Vector,
    x: Vector,
) -> None:
    """Set d = keep·d + gain·weights·(b − Ax), and then x = x + d."""
    for _, start, stop in blocks(task, BACKWARD):
        for i in range(start, stop):
            d[i] = keep * d[i] + gain * weights[i] * (b[i] - Ax[i])
            x[i] += d[i]
