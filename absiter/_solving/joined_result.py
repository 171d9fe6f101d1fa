"""One result for several right-hand sides."""

import numpy as np

from .._result import Result, Status
from .._types import Array


def join_columns(columns: list[Result], x: Array, method: str) -> Result:
    """Gather the columns' solutions in x, and let the worst column speak for all."""
    longest = max((column.iterations for column in columns), default=0)
    residuals = np.empty((longest + 1, len(columns)))
    for j, column in enumerate(columns):
        if column.x.base is not x:
            x[:, j] = column.x
        residuals[:, j] = column.residual_norm
        residuals[: len(column.residuals), j] = column.residuals
    estimates = [column.error_estimate for column in columns if column.error_estimate is not None]
    totals = {
        "iterations": longest,
        "matvecs": sum(column.matvecs for column in columns),
        "residual_norm": residuals[-1].copy(),
        "residuals": residuals,
        "error_estimate": max(estimates) if 0 < len(estimates) == len(columns) else None,
        "columns": tuple(columns),
    }
    if not columns:
        message = "b has no columns."
        return Result(
            x, 0, status=Status.CONVERGED, message=message, method=method, attempts=(), **totals
        )
    failed = [j for j, column in enumerate(columns) if not column.converged]
    j = failed[0] if failed else max(range(len(columns)), key=lambda j: columns[j].iterations)
    count = f"{len(columns) - len(failed)} of {len(columns)} columns succeeded."
    message = f"{count} Column {j}: {columns[j].message}"
    return Result(x, columns[j].info, **(vars(columns[j]) | totals | {"message": message}))
