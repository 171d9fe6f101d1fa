"""SciPy's LGMRES and GCROT, which pass their kept directions in and out through a list."""

import contextlib
from typing import Any

from numpy.typing import ArrayLike

from .._driver.callbacks import observers_for
from .._driver.stopping import UNLIMITED, limit
from .._inputs.arguments import count
from .._inputs.arrays import as_vector, working_vector
from .._methods.krylov.gcrot import GCROT
from .._methods.krylov.lgmres import LGMRES, Pair
from .._operators import System
from .._operators.scaling import times_power
from .._result import Result, Status
from .._solving.prepared import PreparedSystem
from .._types import Array, MatrixLike
from ._adapter import (
    Callback,
    Start,
    method_of,
    prepare,
    scipy_function,
    stopping,
)


@scipy_function
def lgmres(
    A: MatrixLike,
    b: ArrayLike,
    x0: Start = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = 1000,
    M: Any = None,
    callback: Callback = None,
    inner_m: int = 30,
    outer_k: int = 3,
    outer_v: list[Any] | None = None,
    store_outer_Av: bool = True,
    prepend_outer_v: bool = False,
) -> Result:
    """Solve a square system by GMRES cycles that also search along earlier cycles' corrections.

    Parameters
    ----------
    A, b, x0, rtol, atol
        As in `cg`.
    maxiter : int
        The most cycles. As in SciPy, success is declared at the start of a cycle, so it has to come
        before the last.
    M : optional
        An approximation to the inverse of A. It is applied on the right, and may vary.
    callback : callable, optional
        Called with x at the start of each cycle.
    inner_m : int
        The Krylov directions in a cycle.
    outer_k : int
        The corrections that are kept.
    outer_v : list of (v, Av), optional
        Directions to start with, where Av may be None. The list is overwritten with those kept.
    store_outer_Av : bool
        Keep each Av too, which saves a product a cycle but holds only while A stays the same.
    prepend_outer_v : bool
        Search along the kept directions first.

    Returns
    -------
    Result
        It unpacks as ``x, info``. Its `iterations` are steps; a positive `info` counts cycles.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A, kept = absiter.gallery.convection_diffusion((10, 10)), []
    >>> absiter.lgmres(A, np.ones(100), inner_m=5, outer_v=kept).info, len(kept)
    (0, 3)
    """
    options: Any = {"m": count("inner_m", inner_m, 1), "outer_k": outer_k}
    options |= {"prepend_outer_v": prepend_outer_v, "keeps_images": store_outer_Av}
    prepared, b, x0 = prepare(LGMRES, A, b, x0, M, finite=False, **options)
    method = method_of(prepared, LGMRES)
    if outer_v:
        method.adopt(_pairs_in("outer_v", outer_v, prepared.system))
    result = _run_cycles(prepared, b, x0, rtol, atol, maxiter, callback)
    if outer_v is not None:
        outer_v[:] = _pairs_out(method.kept, prepared.system)
    return result


@scipy_function
def gcrotmk(
    A: MatrixLike,
    b: ArrayLike,
    x0: Start = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = 1000,
    M: Any = None,
    callback: Callback = None,
    m: int = 20,
    k: int | None = None,
    CU: list[Any] | None = None,
    discard_C: bool = False,
    truncate: str = "oldest",
) -> Result:
    """Solve a square system by GMRES cycles that stay orthogonal to earlier cycles' corrections.

    Parameters
    ----------
    A, b, x0, rtol, atol, maxiter, M, callback
        As in `lgmres`.
    m : int
        The Krylov directions in a cycle.
    k : int, optional
        The corrections that are kept; m by default.
    CU : list of (c, u), optional
        Directions u to start with, and c = Au or None. The list is overwritten with those kept,
        followed by ``(None, x)``.
    discard_C : bool
        Return None for each c, as is right if A is going to change.
    truncate : {"oldest", "smallest", "harmonic"}
        What a full window drops: its oldest direction, or the one of least use in the last cycle.
        The third, which SciPy lacks, keeps approximate eigenvectors instead, and recycles best.

    Returns
    -------
    Result
        It unpacks as ``x, info``. Its `iterations` are steps; a positive `info` counts cycles.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A, kept = absiter.gallery.convection_diffusion((10, 10)), []
    >>> first = absiter.gcrotmk(A, np.ones(100), CU=kept)
    >>> absiter.gcrotmk(A, np.full(100, 2.0), CU=kept).iterations
    0
    """
    prepared, b, x0 = prepare(GCROT, A, b, x0, M, finite=False, m=m, k=k, truncate=truncate)
    method = method_of(prepared, GCROT)
    if CU:
        method.adopt(_pairs_in("CU", CU, prepared.system, image_first=True))
    result = _run_cycles(prepared, b, x0, rtol, atol, maxiter, callback)
    if CU is not None:
        CU[:] = [(None if discard_C else c, u) for u, c in _pairs_out(method.kept, prepared.system)]
        CU.append((None, result.x.copy()))
    return result


def _pairs_in(name: str, pairs: list[Any], system: System, image_first: bool = False) -> list[Pair]:
    """Copy the user's pairs into the balanced units, each direction with a norm near 1."""
    A, backend = system.A, system.backend

    def checked(values: ArrayLike) -> Any:
        vector = as_vector(f"a vector in {name}", values, A.shape[0], A.shape)
        if vector.dtype.kind == "c" and backend.dtype.kind != "c":
            raise TypeError(f"{name} holds complex vectors, but the system is real")
        return vector.astype(backend.dtype)

    copies: list[Pair] = []
    for pair in pairs:
        if len(pair) != 2:
            raise ValueError(f"{name} must be a list of pairs of vectors")
        direction, image = pair[::-1] if image_first else pair
        direction = checked(direction)
        if norm := backend.norm(direction):
            if image is not None:
                image = checked(image) / norm
                A.calibrate(1.0, backend.norm(image))
                image = times_power(image, A.exponent)
            copies.append((direction / norm, image))
    return copies


def _pairs_out(pairs: list[Pair], system: System) -> list[Pair]:
    exponent = system.A.exponent
    return [(v.copy(), None if Av is None else times_power(Av, -exponent)) for v, Av in pairs]


def _run_cycles(
    prepared: PreparedSystem,
    b: Array,
    x0: Array | None,
    rtol: float,
    atol: float,
    maxiter: int | None,
    callback: Callback,
) -> Result:
    """Solve on SciPy's schedule: a cycle begins with the residual, the callback and the test."""
    cycles = limit("maxiter", maxiter, 1000)
    if x0 is not None and not x0.any():  # its residual takes a product like any other
        prepared.system.A.apply(working_vector(x0, prepared.dtype), prepared.system.image())
    driver = prepared.start(b, x0, stopping(rtol, atol, UNLIMITED, cycles))
    driver.before_run = observers_for(callback)
    prepared.run(driver)
    result = driver.result(driver.runs)
    if result.converged and driver.runs == cycles > 0:
        message = (
            "The tolerance was met in the last cycle, but SciPy declares success only at the start "
            "of another. Raise maxiter by one."
        )
        changes = {"status": Status.ITERATION_LIMIT, "message": message}
        return Result(result.x, cycles, **(vars(result) | changes))
    if result.converged and driver.equation.norm:
        with contextlib.suppress(StopIteration):
            for observer in driver.before_run:
                observer(driver)
    return result
