"""The LinearOperator that `Solver.aslinearoperator` returns."""

import operator
from typing import Any

from .._types import Array
from .batched import BatchedOperator
from .reduction import shallow_copy


class SolverOperator(BatchedOperator):
    """Multiplies by solving."""

    def __init__(self, solver: Any) -> None:
        super().__init__(solver.dtype, solver.shape)
        self._solver = solver

    def _multiply(self, x: Array, adjoint: bool) -> Array:
        return self._solver.rmatvec(x) if adjoint else self._solver.matvec(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.methodcaller("aslinearoperator"), (self._solver,)

    __copy__ = shallow_copy
