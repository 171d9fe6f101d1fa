"""A dense factorisation as a method that the driver can run."""

from collections.abc import Iterator

import numpy as np

from .._backend import Backend
from .._operators import MatrixOperator, System
from .._operators.dense import dense_form
from .._operators.equation import Equation
from .._operators.phases import phase
from .._types import Vector
from ..direct._factorization import Factorization
from ..direct._factors import default_threshold
from ..direct._threshold import Threshold
from .base import Context, Method, NonFinite, Traits


class DenseMethod(Method):
    """Its first run solves from zero, and each later one is a step of iterative refinement.

    A square A of full rank takes implicit LX, at a fifth of the cost of modified Huang. Any other
    takes modified Huang, for the least-squares solution of least norm.
    """

    remedy = "A is too ill-conditioned for this tolerance; raise rtol."
    _traits = Traits(square=False, iterates=False)

    def __init__(self, system: System) -> None:
        with phase("forming A"):
            matrix, backend = dense_form(system.A), Backend(system.backend.dtype)
        # The convergence test takes Aᴴ from here, so the user's operator does not need one.
        operator = MatrixOperator("A", matrix, backend)
        operator.calibrate(1.0, 1.0)
        super().__init__(System(operator, None, backend))
        self._equation: Equation | None = None
        self.name, self._factors = "modified_huang", None
        if not np.isfinite(matrix).all():
            return
        square = matrix.shape[0] == matrix.shape[1]
        for name in ["implicit_lx"] * square + ["modified_huang"]:
            threshold = Threshold(default_threshold(name, matrix.shape, matrix))
            self.name, self._factors = name, None  # or two factorisations would be held at once
            with phase(f"factoring by {name}"):
                self._factors = Factorization(matrix, name, threshold)
            if self._factors.rank == len(matrix):
                break
        deficient = self._factors is not None and self._factors.rank < len(matrix)
        self._traits = self._traits._replace(least_squares=deficient)

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        if self._factors is None:
            raise NonFinite
        if (equation := context.equation) is not self._equation:
            self._equation, x[:], r[:] = equation, 0, equation.b
        try:
            x += self._factors.solve(r)
        except np.linalg.LinAlgError:
            raise NonFinite from None
        yield from ()
