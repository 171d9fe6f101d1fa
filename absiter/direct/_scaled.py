"""The scaled ABS algorithm with explicit Abaffians, as section 1 of the paper states it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm

from .._inputs.arguments import non_negative
from .._inputs.arrays import as_vector
from .._operators.memory import require_memory
from .._types import Array, MatrixLike
from ._blas import substitute
from ._componentwise import is_consistent
from ._inputs import as_dense
from ._solution import Solution

Parameter = ArrayLike | Callable[[int, Array], ArrayLike] | None


@dataclass(frozen=True)
class ScaledSolution(Solution):
    """A `Solution` with the matrices of the algorithm.

    `dependent` lists the steps that were passed over. If the system is not consistent, x satisfies
    the other scaled equations.

    Attributes
    ----------
    H : ndarray
        The final Abaffian. The solutions are x + Hᴴq.
    P, V, W : ndarray
        The vectors p, v and w of the steps that were taken, as columns.
    L : ndarray
        VᴴAP, which is lower triangular.

    Examples
    --------
    >>> from absiter import direct
    >>> direct.scaled_abs([[1.0, 0.0]], [2.0]).H
    array([[0., 0.],
           [0., 1.]])
    """

    H: Array
    P: Array
    V: Array
    W: Array
    L: Array


def scaled_abs(
    A: MatrixLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    H1: MatrixLike | None = None,
    v: Parameter = None,
    z: Parameter = None,
    w: Parameter = None,
    rcond: float | None = None,
) -> ScaledSolution:
    """Solve Ax = b by the scaled ABS algorithm with your own parameters.

    It has no pivoting, blocking or refinement: it is for studying the class, and for checking the
    fast methods.

    Parameters
    ----------
    A, b : array_like
    x0 : array_like, optional
    H1 : array_like, optional
        The initial Abaffian, nonsingular; the identity by default.
    v, z, w : array_like or callable, optional
        Either a matrix whose column i serves step i, or a function ``f(i, H)`` of the step, from 0,
        and the current Abaffian. By default v = eᵢ, z = HAᴴv and w = z: modified Huang. There is
        one step for each column of a matrix v, and otherwise for each equation (or each unknown,
        if v is a function and there are fewer).
    rcond : float, optional
        HAᴴv counts as zero below this share of ‖H1‖‖Aᴴv‖; eps^(3/4) by default.

    Returns
    -------
    ScaledSolution

    Raises
    ------
    numpy.linalg.LinAlgError
        If z or w is not admissible at some step.

    Examples
    --------
    Implicit LU is z = w = v = eᵢ, and its P is unit upper triangular:

    >>> import numpy as np
    >>> from absiter import direct
    >>> direct.scaled_abs([[2.0, 1.0], [1.0, 3.0]], [3.0, 4.0], z=np.eye(2)).P
    array([[ 1. , -0.5],
           [ 0. ,  1. ]])
    """
    A = as_dense("A", A)
    m, n = A.shape
    require_memory(48 * n * n, "an explicit Abaffian", "use absiter.direct.solve")
    b = as_vector("b", b, m, A.shape)
    x = np.zeros(n, np.result_type(A, b)) if x0 is None else as_vector("x0", x0, n, A.shape).copy()
    H = np.eye(n, dtype=np.result_type(A, b)) if H1 is None else as_dense("H1", H1).copy()
    if H.shape != (n, n):
        raise ValueError(f"H1 has shape {H.shape}, but A needs one of shape {(n, n)}")
    tiny = float(np.finfo(H.dtype).eps ** 0.75) if rcond is None else non_negative("rcond", rcond)
    steps = m if v is None else min(m, n) if callable(v) else np.shape(v)[-1]
    size_of_H1, taken, dependent = abs(H).max(initial=0), [], []

    def parameter(name: str, given: Parameter, default: Array) -> Array:
        if given is None:
            return default
        if not callable(given) and (np.ndim(given) != 2 or np.shape(given)[1] <= i):
            raise ValueError(f"{name} must be a function, or a matrix with a column for step {i}")
        value = given(i, H.copy()) if callable(given) else np.asarray(given)[:, i]
        return as_vector(name, value, len(default), A.shape)

    for i in range(steps):
        v_i = parameter("v", v, np.eye(1, m, i, H.dtype)[0])
        a = A.conj().T @ v_i
        s = H @ a  # (B)
        if norm(s) <= tiny * size_of_H1 * norm(a):
            dependent.append(i)
            continue
        z_i = parameter("z", z, s / norm(s))
        w_i = parameter("w", w, z_i)
        for name, vector in ("z", z_i), ("w", w_i):  # (4) and (7)
            if abs(np.vdot(vector, s)) <= tiny * norm(vector) * norm(s):
                raise np.linalg.LinAlgError(
                    f"{name} is not admissible at step {i}: {name}ᴴHAᴴv = 0"
                )
        p = H.conj().T @ z_i  # (C)
        x = x + np.vdot(v_i, b - A @ x) / np.vdot(a, p) * p  # (D)
        H = H - np.outer(s / np.vdot(w_i, s), w_i.conj() @ H)  # (E)
        taken.append((p, v_i, w_i))

    residual = float(norm(b - A @ x))
    consistent = bool(residual <= tiny * (norm(A.ravel()) * norm(x) + norm(b)))
    P, V, W = (_columns([step[k] for step in taken], rows) for k, rows in enumerate((n, m, n)))
    L = V.conj().T @ A @ P
    if consistent and rcond is None and 0 < len(taken) < m:
        X, B, units = x[:, None], b[:, None], np.ones((n, 1))
        consistent = is_consistent(
            A, lambda R: P @ substitute(L, V.conj().T @ R), X, B - A @ X, B, tiny, units
        )
    outcome = x, len(taken), consistent, residual, tiny, np.array(dependent, np.intp), "scaled_abs"
    return ScaledSolution(*outcome, H, P, V, W, L)


def _columns(vectors: list[Any], rows: int) -> Array:
    return np.array(vectors).reshape(len(vectors), rows).T
