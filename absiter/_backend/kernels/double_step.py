"""Window operations on two vectors at once. `Backend` defines what each one computes."""

from ..._types import Array, Scalar, Vector
from ..compiling import vector_kernel
from ..thread_pool import BACKWARD, FORWARD, Task, blocks


@vector_kernel
def dots(task: Task, sums: Array, zero: Scalar, V: Array, w: Vector, u: Vector) -> None:
    """Sum the products of each vⱼ with w, u and V's last two rows, three rows at a time."""
    last = len(V) - 1
    for block, start, stop in blocks(task, FORWARD):
        for j0 in range(0, last + 1, 3):
            j1 = j0 + 1 if j0 + 1 < last else last
            j2 = j0 + 2 if j0 + 2 < last else last
            w0 = w1 = w2 = u0 = u1 = u2 = s0 = s1 = s2 = t0 = t1 = t2 = zero
            for i in range(start, stop):
                v0, v1 = zero + V[j0, i].conjugate(), zero + V[j1, i].conjugate()
                v2, s, t = zero + V[j2, i].conjugate(), V[last - 1, i], V[last, i]
                w0, w1, w2 = w0 + v0 * w[i], w1 + v1 * w[i], w2 + v2 * w[i]
                u0, u1, u2 = u0 + v0 * u[i], u1 + v1 * u[i], u2 + v2 * u[i]
                s0, s1, s2 = s0 + v0 * s, s1 + v1 * s, s2 + v2 * s
                t0, t1, t2 = t0 + v0 * t, t1 + v1 * t, t2 + v2 * t
            out = sums[block]
            out[0, j0], out[1, j0], out[2, j0], out[3, j0] = w0, u0, s0, t0
            out[0, j1], out[1, j1], out[2, j1], out[3, j1] = w1, u1, s1, t1
            out[0, j2], out[1, j2], out[2, j2], out[3, j2] = w2, u2, s2, t2


@vector_kernel
def combine(
    task: Task, sums: Array, zero: Scalar, C: Array, V: Array, w: Vector, u: Vector
) -> None:
    """Add the combinations C[0] and C[1] of V to w and u, and sum wᴴw, wᴴu and uᴴu."""
    grouped = len(V) - len(V) % 4
    for block, start, stop in blocks(task, BACKWARD):
        for j in range(0, grouped, 4):
            a0, a1, a2, a3 = C[0, j], C[0, j + 1], C[0, j + 2], C[0, j + 3]
            c0, c1, c2, c3 = C[1, j], C[1, j + 1], C[1, j + 2], C[1, j + 3]
            for i in range(start, stop):
                v0, v1, v2, v3 = V[j, i], V[j + 1, i], V[j + 2, i], V[j + 3, i]
                w[i] += a0 * v0 + a1 * v1 + a2 * v2 + a3 * v3
                u[i] += c0 * v0 + c1 * v1 + c2 * v2 + c3 * v3
        for j in range(grouped, len(V)):
            a0, c0 = C[0, j], C[1, j]
            for i in range(start, stop):
                v0 = V[j, i]
                w[i] += a0 * v0
                u[i] += c0 * v0
        ww = wu = uu = zero
        for i in range(start, stop):
            ww += w[i].conjugate() * w[i]
            wu += w[i].conjugate() * u[i]
            uu += u[i].conjugate() * u[i]
        sums[block, 0], sums[block, 1], sums[block, 2] = ww, wu, uu


@vector_kernel
def store(task: Task, T: Array, w: Vector, u: Vector, narrow: Array) -> None:
    """Set the two narrow rows to T·[w; u] for a lower triangular T, and u to the second of them."""
    a, b, c = T[0, 0], T[1, 0], T[1, 1]
    first, second = narrow[0], narrow[1]
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            first[i], second[i] = a * w[i], b * w[i] + c * u[i]
        for i in range(start, stop):
            u[i] = second[i]
