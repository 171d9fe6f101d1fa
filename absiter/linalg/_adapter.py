"""SciPy's conventions for arguments, in the terms of the path that `absiter.solve` takes."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._driver import Stopping
from .._driver.callbacks import observers_for
from .._driver.stopping import limit
from .._inputs.arguments import check_keywords, choice, non_negative
from .._inputs.arrays import as_vector, working_vector
from .._inputs.matrices import Source, as_operator, as_source
from .._inputs.system import with_preconditioner, working_dtype
from .._methods.base import Method
from .._operators import System
from .._operators.function import Functions
from .._operators.scaling import times_power
from .._result import Result
from .._solving.prepared import PreparedSystem
from .._solving.setup import Setup, preconditioner_for
from .._types import Array, MatrixLike

Callback = Callable[..., object] | None
Start = ArrayLike | str | None

_Method = TypeVar("_Method", bound=Method)
_Parameters = ParamSpec("_Parameters")
_Returned = TypeVar("_Returned")


def scipy_function(function: Callable[_Parameters, _Returned]) -> Callable[_Parameters, _Returned]:
    """Answer a wrong keyword with the right one, and leave overflow and NaN to the driver."""
    names = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: _Parameters.args, **keywords: _Parameters.kwargs) -> _Returned:
        if keywords:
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


def prepare(
    kind: type[Method],
    A: MatrixLike,
    b: ArrayLike,
    x0: Start,
    M: Any,
    *,
    M1: Any = None,
    own: bool = True,
    shift: float = 0.0,
    finite: bool = True,
    double: bool = False,
    **options: Any,
) -> tuple[PreparedSystem, Array, Array | None]:
    """Set a method up with its options, and return it with the checked b and x0.

    `M1` is a left preconditioner, `own` lets A's psolve stand in for a missing M, `finite` refuses
    NaN in a stored A, and `double` rules out single precision.
    """
    source = as_source("A", A, finite)
    rows, n = shape = source.shape
    b = as_vector("b", b, rows, shape)
    start = None if x0 is None or isinstance(x0, str) else as_vector("x0", x0, n, shape)
    M = own_preconditioner(A) if own and M is None else M
    right = None if M is None else preconditioner_for(source, M)
    left = None if M1 is None else preconditioner_for(source, M1, "M1", left=True)
    dtype = working_dtype(source, b, start, right, left)
    dtype = np.promote_types(dtype, np.float64) if double else dtype

    def make_method(system: System) -> Method:
        if left is not None:
            options["left"] = with_preconditioner(system, left, "M1")
        return kind(system, **options)

    prepared = PreparedSystem(Setup(source, right, kind.name, make_method, shift=shift), dtype)
    if isinstance(x0, str) and choice("x0", x0, ["Mb"]) and rows == n:
        start = _preconditioned(working_vector(b, dtype), prepared.system, left)
    return prepared, b, start


def _preconditioned(b: Array, system: System, left: Source | None) -> Array:
    """Return M·M1·b in the user's units."""
    M1 = None if left is None else as_operator("M1", left, system.backend)
    for M in filter(None, [M1, system.M]):
        b = times_power(M.apply(b, system.vector()), -M.exponent)
    return b


def method_of(prepared: PreparedSystem, kind: type[_Method]) -> _Method:
    """Return the method that `prepare` has set up."""
    method = prepared.strategy.named
    assert isinstance(method, kind)
    return method


def solve_by_steps(
    prepared: PreparedSystem,
    b: Array,
    x0: Array | None,
    rtol: float,
    atol: float,
    maxiter: int | None,
    callback: Callback,
    default_limit: int | None = None,
) -> Result:
    """Solve, counting steps and calling back after each; SciPy's usual limit is 10n."""
    steps = limit("maxiter", maxiter, 10 * len(b) if default_limit is None else default_limit)
    conditions, observers = stopping(rtol, atol, steps), observers_for(callback)
    conditions.strict = maxiter is not None
    driver = prepared.start(b, x0, conditions)
    driver.after_step = observers
    prepared.run(driver)
    return driver.result()


def stopping(rtol: float, atol: float, steps: int, cycles: int | None = None) -> Stopping:
    """Check the tolerances, for which None is no default here."""
    return Stopping(non_negative("rtol", rtol), non_negative("atol", atol), steps, cycles)
