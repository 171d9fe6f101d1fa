"""Implicit LU and LX on equations that arrive one by one."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arguments import non_negative
from .._inputs.arrays import as_array, as_vectors, first_non_finite
from .._operators.memory import require_memory
from .._structure.equilibration import column_evenness
from .._types import Array
from . import _implicit_lu
from ._blas import row_norms
from ._componentwise import is_consistent, refine
from ._factors import PIVOT_RULES, default_threshold, eliminate, factorize
from ._panel import Panel
from ._solution import Solution, as_columns, report
from ._threshold import Threshold

ONE_PASS = ("implicit_lu", "implicit_lx")
_LOOK_AHEAD = 2**18  # entries; a matrix of no more is read whole, to find the units of its columns


def solve_stream(
    items: Iterator[ArrayLike], b: ArrayLike, method: str, rcond: float | None, size: int | None
) -> Solution:
    """Solve the independent equations. The residual is that of the others, as they were met."""
    b = np.atleast_1d(as_array("b", b))
    rows: Iterator[Array] = (
        row for item in items for row in np.atleast_2d(as_array("a row of A", item))
    )
    if (first := next(rows, None)) is None:
        raise ValueError("A is an iterator with no rows")
    shape = len(b), len(first)
    B = as_columns(as_vectors("b", b, len(b), shape), np.result_type(first, b))
    require_memory(B.itemsize * shape[1] * min(shape) // 4, "the Abaffian", "use absiter.solve")
    relative = (
        default_threshold(method, shape, B) if rcond is None else non_negative("rcond", rcond)
    )
    panel = Panel(Threshold(relative), B.shape[1], PIVOT_RULES[method])
    block = np.empty((size or _implicit_lu.block_size(shape[1]), shape[1]), B.dtype)
    rows = itertools.chain([first], rows)
    if rcond is None and 0 < shape[0] * shape[1] <= _LOOK_AHEAD:
        (A,) = _gathered(rows, np.empty(shape, B.dtype), len(B))
        return _solve_held(A, b, B, method, relative, size)

    elimination = _implicit_lu.Elimination(shape, B, panel, record=False)
    seen, largest = 0, 0.0
    for equations in _gathered(rows, block, len(B)):
        largest = max(largest, row_norms(equations).max())
        if rcond is not None:
            panel.threshold = replace(panel.threshold, reference=largest)
        with np.errstate(all="ignore"):
            elimination.absorb(equations, B[seen : seen + len(equations)])
        seen += len(equations)

    X, R = elimination.solution(), np.concatenate([B[:0], *panel.residuals])
    # A residual may be as large as the rounding that its probes foretell.
    noise = np.concatenate([np.empty(0), *panel.noises])[:, None] * abs(X).sum(axis=0)
    error = np.divide(abs(R), noise, out=np.where(R == 0, 0, np.inf), where=noise > 0)
    independent = np.array(elimination.independent, np.intp)
    return report(b, X, R, independent, error.max(initial=0), relative, method)


def _solve_held(
    A: Array, b: Array, B: Array, method: str, relative: float, size: int | None
) -> Solution:
    """Give the same kind of answer from the whole of A, whose units can then be evened out."""
    with np.errstate(all="ignore"):
        if column_evenness(A) >= 0.01:
            done = eliminate(A, B, method, Threshold(relative), size, record=False)
            if len(done.independent) == len(A):
                return report(b, done.solution(), B[:0], np.arange(len(A)), 0.0, relative, method)
        factors = factorize(A, method, Threshold(relative), size)
        units = factors.scales.columns[:, None] if factors.scales else np.ones_like(A[:1].real.T)
        solve = partial(factors.solve, least_squares=False)
        R = refine(A, solve, X := solve(B), B, units)
        holds = partial(is_consistent, A, solve, X, R, B, relative, units)
    dependent = np.delete(R, factors.independent, axis=0)
    return report(b, X, dependent, factors.independent, 0.0, relative, method, holds)


def _gathered(rows: Iterator[Array], block: Array, expected: int) -> Iterator[Array]:
    """Check the rows, and yield them in a block that is filled again and again."""
    count = 0
    for count, row in enumerate(rows, 1):
        if count > expected:
            raise ValueError(f"A has more rows than b, which has {expected}")
        if row.shape != block.shape[1:]:
            raise ValueError(f"row {count - 1} of A has shape {row.shape}, not {block.shape[1:]}")
        if row.dtype.kind == "c" and block.dtype.kind != "c":
            raise TypeError(f"row {count - 1} of A is complex, but the first row and b are real")
        if first_non_finite(row) is not None:
            raise ValueError(f"A must be finite, but its row {count - 1} is not")
        block[(count - 1) % len(block)] = row
        if count % len(block) == 0:
            yield block
    if count < expected:
        raise ValueError(f"A has {count} rows, but b has {expected}")
    if count % len(block):
        yield block[: count % len(block)]
