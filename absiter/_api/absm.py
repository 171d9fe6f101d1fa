"""The general algorithm ABS(m)."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._inputs.docstrings import documented
from .._inputs.preconditioners import adjoint_of_H1
from .._methods.parameters import Direction
from .._result import Result
from .._types import MatrixLike
from ._texts import TEXTS
from .solve import solve


@documented(TEXTS)
def absm(
    A: MatrixLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    m: int,
    scaling: str | Callable[..., ArrayLike],
    direction: str | Callable[..., ArrayLike],
    H1: MatrixLike | None = None,
    keep: str | Callable[[Sequence[Direction]], Iterable[int]] = "last",
    **options: Any,
) -> Result:
    """Solve Ax = b by the Bodon-ABS vector algorithm with a window of m directions.

    This is the general form, for trying out parameters: the named methods reach the same
    iterates faster. With r = b − Ax, one iteration is the step::

        p = H1ᴴz
        for each direction j in the window, oldest first:
            p = p − (vⱼᴴAp / vⱼᴴApⱼ) pⱼ
        x = x + (vᴴr / vᴴAp) p

    Parameters
    ----------
    %(A)s
        It has to be square for ``scaling="energy"``, for the directions ``"residual"``
        and ``"image"``, and when scaling and direction are both ``"unit"``.
    %(b_x0)s
    m : int
        The window, the current direction included: m − 1 earlier ones are kept.
    scaling : str or callable
        The vector v. ``"unit"`` is eᵢ, with i going round the equations. The subclasses
        v = A⁻ᴴYp, which minimise the error in the norm of Y, are ``"error"`` (Y = I; also called
        ``"optimally_stable"``), ``"residual"`` (Y = AᴴA; ``"orthogonally_scaled"``) and
        ``"energy"`` (Y = A; ``"conjugate_direction"``). ``"error"`` needs the direction ``"row"``
        or ``"adjoint"``. A callable is called as ``scaling(k, p, Ap)``, with k from 0.
    direction : str or callable
        The vector z: ``"unit"`` (eᵢ), ``"row"`` (Aᴴeᵢ), ``"residual"`` (r), ``"image"`` (the newest
        Ap in the window, or r if there is none) or ``"adjoint"`` (H1 Aᴴr). A callable is called as
        ``direction(k, x, r, window)``, where the window is a tuple of `Direction`, oldest first.
    H1 : matrix or LinearOperator, optional
        The initial Abaffian, of shape (n, n); the identity by default. It is the *adjoint* of a
        right preconditioner, which may be given as ``M`` instead, but not as well. So pass
        ``H1=ilu0(A).H`` or ``M=ilu0(A)``: on a nonsymmetric A, ``H1=ilu0(A)`` can take ten times
        the steps.
    %(keep)s
    %(options)s

    %(returns)s

    Other Parameters
    ----------------
    %(maxiter_steps)s
        If z or v goes round the rows or columns, the default is that many whole sweeps.
    %(common)s

    %(raises)s

    See Also
    --------
    gauss_seidel, kaczmarz, de_la_garza : The faster forms with unit vectors or rows as z.
    orthomin, orthodir, craig : The faster forms that are Krylov methods.

    Notes
    -----
    The pseudocode of the paper keeps m earlier directions. Here m counts the current one too, so
    that m = 1 gives the classical row and column methods, and m = 2 conjugate gradients.

    References
    ----------
    %(paper)s

    Examples
    --------
    With m = n the method ends in n steps. These parameters give Huang's algorithm:

    >>> import absiter
    >>> A = [[2.0, 1.0, 0.0], [1.0, 0.0, 3.0], [0.0, 4.0, 1.0]]
    >>> result = absiter.absm(A, [3.0, 4.0, 5.0], m=3, scaling="unit", direction="row")
    >>> result.x.round(10), result.iterations
    (array([1., 1., 1.]), 3)
    """
    if H1 is not None:
        if options.get("M") is not None:
            raise ValueError("give H1 or M, not both: M is the adjoint of H1")
        options["M"] = adjoint_of_H1(H1)
    return solve(
        A, b, x0, method="absm", m=m, scaling=scaling, direction=direction, keep=keep, **options
    )
