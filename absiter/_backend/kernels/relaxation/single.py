"""Sweeps at m = 1. `weights[i]` is the reciprocal of line i's pivot, or zero to skip the line."""

import numpy as np

from ...._types import Array, Vector
from ...csr import CSR
from ...deferred import ZERO, DeferredKernel

Bounds = tuple[Array, Array] | None

_ONE, _TWO = np.uint64(1), np.uint64(2)


@DeferredKernel
def squared_lengths(lines: CSR, out: Array) -> None:
    """Measure every line."""
    indptr, _, data = lines
    for i in range(len(out)):
        total = ZERO
        for k in range(indptr[i], indptr[i + 1]):
            entry = ZERO + data[k]
            total += (entry.conjugate() * entry).real
        out[i] = total


@DeferredKernel
def gauss_seidel(
    order: Array, rows: CSR, weights: Array, omega: float, bounds: Bounds, b: Vector, x: Vector
) -> float:
    """Solve equation i for unknown i. Return the sum of the squared residuals that were met."""
    indptr, indices, data = rows
    met = ZERO
    for i in order:
        # From the right, so that less of the sum has to wait for the unknown that was just changed.
        residual, k = ZERO + b[i], np.uint64(indptr[i + _ONE])
        while k > indptr[i]:
            k -= _ONE
            residual -= data[k] * x[indices[k]]
        met += (residual.conjugate() * residual).real
        x[i] += omega * weights[i] * residual
        if bounds is not None:
            x[i] = min(max(x[i], bounds[0][i]), bounds[1][i])
    return met


@DeferredKernel
def row_action(
    order: Array,
    rows: CSR,
    conjugate_directions: CSR,
    weights: Array,
    omega: float,
    bounds: Bounds,
    b: Vector,
    x: Vector,
) -> float:
    """Do as `gauss_seidel`, but along each direction, which for Kaczmarz is the row's conjugate."""
    indptr, indices, data = rows
    starts, columns, values = conjugate_directions
    met = ZERO
    for i in order:
        # Two sums, so that a long row does not wait for each addition in turn.
        residual, other = ZERO + b[i], ZERO
        k, end = np.uint64(indptr[i]), np.uint64(indptr[i + _ONE])
        while k + _ONE < end:
            residual -= data[k] * x[indices[k]]
            other -= data[k + _ONE] * x[indices[k + _ONE]]
            k += _TWO
        if k < end:
            residual -= data[k] * x[indices[k]]
        residual += other
        met += (residual.conjugate() * residual).real
        alpha = omega * weights[i] * residual
        for entry in range(starts[i], starts[i + _ONE]):
            j = columns[entry]
            value = x[j] + alpha * values[entry].conjugate()
            x[j] = value if bounds is None else min(max(value, bounds[0][j]), bounds[1][j])
    return met


@DeferredKernel
def column_action(
    order: Array,
    columns: CSR,
    orthogonal: bool,
    weights: Array,
    omega: float,
    bounds: Bounds,
    x: Vector,
    r: Vector,
) -> None:
    """Change unknown j so that r becomes orthogonal to column j, or else so that rⱼ = 0."""
    indptr, indices, data = columns
    for j in order:
        if orthogonal:
            total = ZERO
            for k in range(indptr[j], indptr[j + _ONE]):
                total += data[k].conjugate() * r[indices[k]]
        else:
            total = ZERO + r[j]
        alpha = omega * weights[j] * total
        value = x[j] + alpha
        if bounds is not None:
            value = min(max(value, bounds[0][j]), bounds[1][j])
            alpha = value - x[j]
        x[j] = value
        for k in range(indptr[j], indptr[j + _ONE]):
            r[indices[k]] -= alpha * data[k]
