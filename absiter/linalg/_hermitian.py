"""SciPy's solvers for Hermitian systems."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .._inputs.arguments import real
from .._inputs.docstrings import documented
from .._methods.krylov.cg import CG
from .._methods.krylov.minres import MINRES
from .._result import Result
from .._structure.symmetry import is_hermitian
from .._types import MatrixLike
from ._adapter import (
    Callback,
    Start,
    prepare,
    scipy_function,
    solve_by_steps,
)
from ._log import print_log
from ._texts import TEXTS


@scipy_function
@documented(TEXTS)
def cg(
    A: MatrixLike,
    b: ArrayLike,
    x0: Start = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
) -> Result:
    """Solve a Hermitian positive definite system by conjugate gradients.

    An iteration takes one product with A, and minimises the error in the norm of A.

    Parameters
    ----------
    %(system)s
    %(tolerances)s
    %(maxiter)s
    %(M)s
        It has to be Hermitian positive definite.
    %(callback)s

    %(returns)s

    %(raises)s

    See Also
    --------
    minres : For a Hermitian A that may be indefinite.
    %(see_solve)s

    Notes
    -----
    The residual may rise while the error falls, so a solve that is cut off can return an x whose
    residual exceeds that of x0. The result's ``error_estimate`` comes from the method's own
    coefficients, and costs no product.

    References
    ----------
    M. R. Hestenes and E. Stiefel, "Methods of conjugate gradients for solving linear systems",
    J. Res. Nat. Bur. Standards 49, 409-436, 1952.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> x, info = absiter.cg(absiter.gallery.poisson((3,)), np.ones(3))
    >>> x.round(6), info
    (array([1.5, 2. , 1.5]), 0)

    A preconditioner may be given by name:

    >>> A, b = absiter.gallery.poisson((30, 30)), np.ones(900)
    >>> absiter.cg(A, b).iterations, absiter.cg(A, b, M="ic0").iterations
    (43, 18)
    """
    return solve_by_steps(*prepare(CG, A, b, x0, M), rtol, atol, maxiter, callback)


@scipy_function
@documented(TEXTS)
def minres(
    A: MatrixLike,
    b: ArrayLike,
    x0: Start = None,
    *,
    rtol: float = 1e-5,
    shift: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
    show: bool = False,
    check: bool = False,
    atol: float = 0.0,
) -> Result:
    """Solve a Hermitian system (A − shift·I)x = b, definite or not, by minimal residuals.

    An iteration takes one product with A. The tolerance is on the true residual, whereas SciPy's
    is on a backward error, so this function may take more iterations.

    Parameters
    ----------
    %(system)s
    %(tolerances)s
    shift : float, default 0
        The real shift. The residual that is tested is that of the shifted system.
    maxiter : int, optional
        The most iterations; 5n by default.
    %(M)s
        It has to be Hermitian positive definite; an indefinite one causes a breakdown.
    %(callback)s
    %(show)s
    check : bool, default False
        Test first that A and M are Hermitian, and raise ValueError if one is not.

    %(returns)s

    %(raises)s

    See Also
    --------
    cg : For a positive definite A.
    %(see_solve)s

    References
    ----------
    C. C. Paige and M. A. Saunders, "Solution of sparse indefinite systems of linear equations",
    SIAM J. Numer. Anal. 12, 617-629, 1975.

    Examples
    --------
    The shift makes this system indefinite:

    >>> import numpy as np, absiter
    >>> x, info = absiter.minres(np.diag([1.0, 4.0]), [1.0, 1.0], shift=2.0)
    >>> x.round(6), info
    (array([-1. ,  0.5]), 0)
    """
    prepared, b, x0 = prepare(MINRES, A, b, x0, M, shift=real("shift", shift))
    for operator in filter(None, [prepared.system.A, prepared.system.M] if check else []):
        if not is_hermitian(operator):
            raise ValueError(f"{operator.name} is non-symmetric, and minres needs it Hermitian")
    result = solve_by_steps(prepared, b, x0, rtol, atol, maxiter, callback, 5 * len(b))
    if show:
        print_log("minres", result.residuals, result.message)
    return result
