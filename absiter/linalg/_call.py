"""What the functions with SciPy's signatures have in common."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._driver import Driver, Stopping
from .._driver.stopping import limit
from .._driver.watching import observers_for
from .._intake.arguments import check_keywords, choice, non_negative
from .._intake.arrays import as_vector, working_vector
from .._intake.matrices import Source, as_source
from .._intake.preconditioners import as_preconditioner
from .._intake.system import build_system, working_dtype
from .._iterative.method import Method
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
    names = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: _Parameters.args, **keywords: _Parameters.kwargs) -> _Returned:
        check_keywords(function.__name__, keywords, names)
        with np.errstate(all="ignore"):
            return function(*args, **keywords)

    return checked


class Call:
    """The checked A, b, x0 and M of one call."""

    def __init__(
        self, A: MatrixLike, b: ArrayLike, x0: Start, M: Any, *, finite: bool = True
    ) -> None:
        source = as_source("A", A, finite)
        rows, self.n = shape = source.shape
        b = as_vector("b", b, rows, shape)
        start = None if x0 is None or isinstance(x0, str) else as_vector("x0", x0, self.n, shape)
        preconditioner: Source | None
        if M is None and hasattr(A, "psolve"):
            preconditioner = Functions(shape, None, A.psolve, getattr(A, "rpsolve", None))
        else:
            preconditioner = as_preconditioner(M, self.n)
        dtype = working_dtype(source, b, start, preconditioner)
        self.system = system = build_system(source, preconditioner, dtype)
        self.b = working_vector(b, dtype)
        self.x0 = None if start is None else working_vector(start, dtype)
        if isinstance(x0, str) and choice("x0", x0, ["Mb"]) and rows == self.n:
            Mb = system.precondition(self.b, system.vector())
            self.x0 = times_power(Mb, 0 if system.M is None else -system.M.exponent)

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
