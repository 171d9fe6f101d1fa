"""Sweeps with a window of the last m directions, which fill in and are held dense.

The window is a ring: ``used[0]`` directions have entered it, and the next is built in row
``used[0] % m``. `inverses` holds 1 / vⱼᴴApⱼ.
"""

import numpy as np

from ...._types import Array, Vector
from ...csr import CSR
from ...deferred import ZERO, DeferredKernel

_ONE = np.uint64(1)


@DeferredKernel
def row_action(
    order: Array,
    rows: CSR,
    conjugate_directions: CSR,
    window: tuple[Array, ...],
    negligible: float,
    omega: float,
    b: Vector,
    x: Vector,
) -> None:
    """Take z = row i and v = eᵢ. A row that depends on the window is passed over."""
    indptr, indices, data = rows
    starts, columns, values = conjugate_directions
    used, inverses, P, row_lengths, row_indices, row_data = window
    m, n = P.shape
    for i in order:
        slot = used[0] % m
        p = P[slot]
        for c in range(n):
            p[c] = 0
        for k in range(starts[i], starts[i + _ONE]):
            p[columns[k]] = values[k].conjugate()
        size = ZERO
        for k in range(indptr[i], indptr[i + _ONE]):
            size += abs(data[k] * p[indices[k]])

        for step in range(used[0] - m + 1 if used[0] >= m else 0, used[0]):
            j = step % m
            total = ZERO
            for entry in range(row_lengths[j]):
                total += row_data[j, entry] * p[row_indices[j, entry]]
            if total != 0:
                beta = total * inverses[j]
                for c in range(n):
                    p[c] -= beta * P[j, c]

        pivot, residual, length = ZERO, ZERO + b[i], 0
        for k in range(indptr[i], indptr[i + _ONE]):
            pivot += data[k] * p[indices[k]]
            residual -= data[k] * x[indices[k]]
            row_indices[slot, length], row_data[slot, length] = indices[k], data[k]
            length += 1
        if abs(pivot) <= negligible * size:
            continue
        row_lengths[slot] = length
        inverses[slot] = pivot.conjugate() * (1 / (pivot.conjugate() * pivot).real)
        alpha = omega * residual * inverses[slot]
        for c in range(n):
            x[c] += alpha * p[c]
        used[0] += 1


@DeferredKernel
def column_action(
    order: Array,
    columns: CSR,
    orthogonal: bool,
    window: tuple[Array, ...],
    negligible: float,
    omega: float,
    x: Vector,
    r: Vector,
) -> int:
    """Take z = eᵢ, with v = Ap or v = eᵢ. Return the line whose pivot vanished, or −1."""
    indptr, indices, data = columns
    used, inverses, P, Q, lines = window
    m, n = P.shape
    for i in order:
        slot, repeated = used[0] % m, False
        for j in range(min(used[0], m)):
            repeated = repeated or (j != slot and lines[j] == i)
        if repeated:
            continue
        p, q = P[slot], Q[slot]
        for c in range(n):
            p[c] = 0
        for c in range(len(q)):
            q[c] = 0
        p[i], size = 1, ZERO
        for k in range(indptr[i], indptr[i + _ONE]):
            q[indices[k]] = data[k]
            size += (data[k].conjugate() * data[k]).real

        for step in range(used[0] - m + 1 if used[0] >= m else 0, used[0]):
            j = step % m
            total = ZERO if orthogonal else ZERO + q[lines[j]]
            for c in range(len(q) if orthogonal else 0):
                total += Q[j, c].conjugate() * q[c]
            if total != 0:
                beta = total * inverses[j]
                for c in range(n):
                    p[c] -= beta * P[j, c]
                for c in range(len(q)):
                    q[c] -= beta * Q[j, c]

        square, slope = ZERO, ZERO
        for c in range(len(q)):
            square += (q[c].conjugate() * q[c]).real
            slope += q[c].conjugate() * r[c]
        if square <= negligible * negligible * size:  # the column depends on the window
            continue
        pivot = ZERO + (square if orthogonal else q[i])
        if pivot == 0:
            return int(i)
        lines[slot] = i
        inverses[slot] = pivot.conjugate() * (1 / (pivot.conjugate() * pivot).real)
        alpha = omega * (slope if orthogonal else r[i]) * inverses[slot]
        for c in range(n):
            x[c] += alpha * p[c]
        for c in range(len(q)):
            r[c] -= alpha * q[c]
        used[0] += 1
    return -1
