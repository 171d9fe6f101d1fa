"""What the functions with SciPy's signatures have in common."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._driver import Driver, Stopping
from .._driver.callbacks import observers_for
from .._driver.stopping import limit
from .._inputs.arguments import check_keywords, choice, non_negative
from .._inputs.arrays import as_vector, working_vector
from .._inputs.matrices import as_source
from .._inputs.preconditioners import as_preconditioner
from .._inputs.system import build_system, with_preconditioner, working_dtype
from .._methods.base import Method
from .._operators.function import Functions
from .._operators.scaling import times_power
from .._result import Result
from .._types import MatrixLike

Callback = Callable[..., object] | None
Start = ArrayLike | str | None

_Parameters = ParamSpec("_Parameters")
_Returned = TypeVar("_Returned")


def scipy_function(function: Callable[_Parameters, _Returned]) -> Callable[_Parameters, _Returned]:
    """Answer a wrong keyword with the right one, and leave overflow and NaN to the driver."""
    names = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: _Parameters.args, **keywords: _Parameters.kwargs) -> _Returned:
        check_keywords(function.__name__, keywords, names)
        with np.errstate(all="ignore"):
            return function(*args, **keywords)

    return checked


def own_preconditioner(A: Any, *side: str) -> Functions | None:
    """Return the preconditioner that an operator carries as its ``psolve``, if it does."""
    if not hasattr(A, "psolve"):
        return None
    adjoint = (lambda r: A.rpsolve(r, *side)) if hasattr(A, "rpsolve") else None
    return Functions(A.shape, None, lambda r: A.psolve(r, *side), adjoint)


class Call:
    """The checked A, b, x0 and M of one call."""

    def __init__(
        self,
        A: MatrixLike,
        b: ArrayLike,
        x0: Start,
        M: Any,
        *,
        left: Any = None,
        own: bool = True,
        shift: float = 0.0,
        finite: bool = True,
        double: bool = False,
    ) -> None:
        """Check the arguments.

        `left` is a second preconditioner, `own` lets A's psolve stand in for a missing M, `finite`
        refuses NaN in a stored A, and `double` rules out single precision.
        """
        source = as_source("A", A, finite)
        rows, self.n = shape = source.shape
        b = as_vector("b", b, rows, shape)
        start = None if x0 is None or isinstance(x0, str) else as_vector("x0", x0, self.n, shape)
        right = as_preconditioner(
            own_preconditioner(A) if own and M is None else M, self.n, A=source
        )
        left = as_preconditioner(left, rows, "M1", source)
        dtype = working_dtype(source, b, start, right, left)
        dtype = np.result_type(dtype, np.float64) if double else dtype

        self.system = build_system(source, right, dtype, shift)
        self.left = with_preconditioner(self.system, left, "M1")
        self.b = working_vector(b, dtype)
        self.x0 = None if start is None else working_vector(start, dtype)
        if isinstance(x0, str) and choice("x0", x0, ["Mb"]) and rows == self.n:
            self.x0 = self.b
            for M in filter(None, [self.left.M, self.system.M]):
                self.x0 = times_power(M.apply(self.x0, self.system.vector()), -M.exponent)

    def driver(self, rtol: float, atol: float, maxiter: int, maxruns: int | None = None) -> Driver:
        """Start a driver from x0."""
        tolerances = non_negative("rtol", rtol), non_negative("atol", atol)
        return Driver(self.system, self.b, self.x0, Stopping(*tolerances, maxiter, maxruns))

    def run(
        self,
        method: Method,
        rtol: float,
        atol: float,
        maxiter: int | None,
        callback: Callback,
        default_limit: int | None = None,
    ) -> Result:
        """Solve, counting steps and calling back after each; SciPy's usual limit is 10n."""
        steps = limit("maxiter", maxiter, 10 * self.n if default_limit is None else default_limit)
        driver = self.driver(rtol, atol, steps)
        driver.after_step = observers_for(callback)
        driver.attempt(method)
        return driver.result()
