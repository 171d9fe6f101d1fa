"""Sweeps at m = 1. `weights[i]` is the reciprocal of line i's pivot, or zero to skip the line."""

import numpy as np

from ..._types import Array, Vector
from ..csr import CSR
from .tiered import ZERO, Tiered

_ONE = np.uint64(1)


@Tiered
def squared_lengths(lines: CSR, out: Array) -> None:
    """Measure every line."""
    indptr, _, data = lines
    for i in range(len(out)):
        total = ZERO
        for k in range(indptr[i], indptr[i + 1]):
            entry = ZERO + data[k]
            total += (entry.conjugate() * entry).real
        out[i] = total


@Tiered
def gauss_seidel(order: Array, rows: CSR, weights: Array, b: Vector, x: Vector) -> None:
    """Solve equation i for unknown i."""
    indptr, indices, data = rows
    for i in order:
        residual = ZERO + b[i]
        for k in range(indptr[i], indptr[i + _ONE]):
            residual -= data[k] * x[indices[k]]
        x[i] += weights[i] * residual


@Tiered
def row_action(
    order: Array, rows: CSR, conjugate_directions: CSR, weights: Array, b: Vector, x: Vector
) -> None:
    """Solve equation i along its direction, which for Kaczmarz is the row's own conjugate."""
    indptr, indices, data = rows
    starts, columns, values = conjugate_directions
    for i in order:
        residual = ZERO + b[i]
        for k in range(indptr[i], indptr[i + _ONE]):
            residual -= data[k] * x[indices[k]]
        alpha = weights[i] * residual
        for k in range(starts[i], starts[i + _ONE]):
            x[columns[k]] += alpha * values[k].conjugate()


@Tiered
def column_action(
    order: Array, columns: CSR, orthogonal: bool, weights: Array, x: Vector, r: Vector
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
        alpha = weights[j] * total
        x[j] += alpha
        for k in range(indptr[j], indptr[j + _ONE]):
            r[indices[k]] -= alpha * data[k]
