"""The sweeps at m = 1 over runs of lines that are independent, shared among threads.

Run t is ``order[edges[t]:edges[t + 1]]``. `rest` holds the other arguments of the serial kernel.
"""

from typing import Any

from ...._types import Array
from ...compiling import exact_kernel
from ...thread_pool import FORWARD, Task, blocks
from . import single

_gauss_seidel = exact_kernel(single.gauss_seidel.function)
_row_action = exact_kernel(single.row_action.function)
_column_action = exact_kernel(single.column_action.function)


@exact_kernel
def gauss_seidel(task: Task, sums: Array, order: Array, edges: Array, rest: Any) -> None:
    """Do as `single.gauss_seidel`."""
    for block, start, stop in blocks(task, FORWARD):
        sums[block] = _gauss_seidel(order[edges[start] : edges[stop]], *rest)


@exact_kernel
def row_action(task: Task, sums: Array, order: Array, edges: Array, rest: Any) -> None:
    """Do as `single.row_action`."""
    for block, start, stop in blocks(task, FORWARD):
        sums[block] = _row_action(order[edges[start] : edges[stop]], *rest)


@exact_kernel
def column_action(task: Task, sums: Array, order: Array, edges: Array, rest: Any) -> None:
    """Do as `single.column_action`."""
    for _, start, stop in blocks(task, FORWARD):
        _column_action(order[edges[start] : edges[stop]], *rest)
