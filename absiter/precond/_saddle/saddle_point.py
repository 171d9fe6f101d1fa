"""Block preconditioners for saddle-point and quasi-definite matrices."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..._inputs.arguments import choice
from ..._inputs.docstrings import documented
from ..._operators.preconditioner import Apply, Preconditioner
from ..._structure.blocks import Blocks, find_blocks
from ..._structure.scaling import scaled
from ..._structure.symmetry import is_hermitian
from ..._types import Array, MatrixLike, Sparse
from .._entries import entries
from .._texts import TEXTS
from .block_solvers import leading_inverse
from .schur import commutator_inverse, fitted_inverse, sparse_complement, sparse_inverse, threaded

__all__ = ["Blocks", "block_inverse", "find_blocks", "saddle_point"]


class _Parts(NamedTuple):
    """The operators of [K, F; B, −C] that the forms are made of."""

    K_inverse: Apply
    S_inverse: Apply
    F: Apply
    B: Apply


@documented(TEXTS)
def saddle_point(
    A: MatrixLike, form: str | None = None, *, leading: str | None = None
) -> LinearOperator:
    """Return a block preconditioner for ±[K, F; B, −C], with its unknowns in any order.

    Such matrices come from incompressible flow, mixed finite elements and constrained optimisation.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        Square. Its diagonal tells the blocks apart: it must be positive in K, and zero or negative
        in −C. An unknown with a zero diagonal may couple only to K, so the free variables of a
        linear programme need regularising.
        %(entries)s
    form : {"definite", "triangular"}, optional
        The first is positive definite, for `minres`, and is the default if A is Hermitian. The
        second is block triangular, for `gmres`, and takes about half the iterations or fewer.
    leading : {"amg", "lu"}, optional
        What stands for K⁻¹ if K is not diagonal. The default is multigrid, unless K is not
        Hermitian and a few trial iterations show that multigrid fails on it.

    Returns
    -------
    LinearOperator
        The preconditioner, of the shape of A.
        %(M)s

    Raises
    ------
    ValueError
        If A does not have these blocks, `form` or `leading` is unknown, or the definite form is
        asked for an A that is not Hermitian.
        %(bad_A)s
    %(not_numbers)s

    Notes
    -----
    The Schur complement S = C + BK⁻¹F may be singular, as when a pressure is fixed only up to a
    constant or constraints are repeated. What stands for S⁻¹ depends on K.

    - A diagonal K, as in interior-point methods, is eliminated exactly. S is formed without the
      dense columns of B. It gets `approximate_cholesky` if it is like a graph Laplacian, and
      otherwise complete factors, or multigrid where those are costly and it converges. Use
      `minres`.
    - For a Hermitian K, as in Stokes and Darcy flow, it is a sum of diagonal scaling and the
      inverse of C + B diag(K)⁻¹F, with weights fitted to S. Use the triangular form and `gmres`. On
      Taylor-Hood Stokes flow in 3-D that took 35 iterations at both 80,000 and 425,000 unknowns,
      and the definite form took 121 at 80,000.
    - For any other K, as in Oseen flow, it is the least-squares commutator of Elman and others. Use
      `gmres` with long cycles.

    Strong convection takes hundreds of iterations, and so does an unstable pair of elements. Use
    `lu` there if its factors fit.

    References
    ----------
    M. Benzi, G. H. Golub and J. Liesen, "Numerical solution of saddle point problems", Acta
    Numerica 14, 1-137, 2005.

    H. Elman, V. E. Howle, J. Shadid, R. Shuttleworth and R. Tuminaro, "Block preconditioners based
    on approximate commutators", SIAM J. Sci. Comput. 27(5), 1651-1668, 2006.

    Examples
    --------
    Minimise a quadratic under two constraints:

    >>> import numpy as np, absiter
    >>> B = np.array([[1.0, 1, 1], [1, 2, 4]])
    >>> A = np.block([[np.diag([1.0, 2, 3]), B.T], [B, np.zeros((2, 2))]])
    >>> absiter.solve(A, np.ones(5), method="minres", M="saddle_point").iterations
    2
    """
    A = entries(A, "saddle_point")
    if leading is not None:
        choice("leading", leading, ["amg", "lu"])
    if form is not None:
        choice("form", form, ["definite", "triangular"])
    if (blocks := find_blocks(A)) is None:
        raise ValueError(
            "saddle_point needs two coupled blocks: one with a diagonal of one sign, and one that "
            "is zero or has a diagonal of the other sign. A has none; use ilut or lu"
        )
    definite = form != "triangular" and is_hermitian(A)
    if form == "definite" and not definite:
        raise ValueError("A is not symmetric (Hermitian), and form='definite' needs that")
    M = block_inverse(A, blocks, definite, leading)
    return M.made_by("saddle_point", A, form=form, leading=leading)


def block_inverse(
    A: Sparse, blocks: Blocks, definite: bool, leading: str | None = None
) -> Preconditioner:
    """Return the preconditioner for known blocks. Only a Hermitian A has a definite one."""
    first, second = blocks.leading, blocks.trailing
    (K, F), (B, C) = (_split(A[rows], blocks) for rows in (first, second))
    C.data *= -1
    weights = 1 / K.diagonal()
    near = sparse_complement(B, weights, F, C)
    # Some codes negate the constraints. Undoing that may make the matrix Hermitian.
    signs = np.where(near.diagonal().real < 0, -1, 1).astype(weights.real.dtype)
    if definite:
        signs[:] = 1
    elif signs.min() < 0:
        B, C, near = (scaled(each, signs) for each in (B, C, near))
    near_inverse = sparse_inverse(near, exact=blocks.leading_is_diagonal or leading == "lu")
    F_times, B_times = threaded(F), threaded(B)
    if blocks.leading_is_diagonal:
        K_inverse = Preconditioner("K", K.shape, K.dtype, weights.__mul__, weights.conj().__mul__)
        S_inverse = near_inverse
    else:
        hermitian = definite or is_hermitian(K)
        K_inverse = leading_inverse(K, leading or ("amg" if hermitian else None))
        if definite or (hermitian and is_hermitian(near)):
            S = B_times @ K_inverse @ F_times + threaded(C)
            S_inverse = fitted_inverse(S.matvec, near, near_inverse)
        else:
            S_inverse = commutator_inverse(K, F, B, C, weights, near_inverse)
    parts = _Parts(K_inverse.matvec, S_inverse.matvec, F_times.matvec, B_times.matvec)
    adjoints = _Parts(K_inverse.rmatvec, S_inverse.rmatvec, B_times.rmatvec, F_times.rmatvec)
    exact, sign = blocks.leading_is_diagonal, 1.0 if definite else blocks.sign
    signs *= sign

    def solve(parts: _Parts, r: Array, g: Array, lower: bool, upper: bool) -> Array:
        """Apply [I, −K⁻¹F; 0, I] diag(K⁻¹, ±S⁻¹) [I, 0; −BK⁻¹, I], or some of these factors."""
        x, f = np.empty_like(r), r[first]
        if lower:
            x[first] = u = parts.K_inverse(f)
            g = g - parts.B(u)
        x[second] = p = parts.S_inverse(g if definite else -g)
        if upper or not lower:
            x[first] = parts.K_inverse(f - parts.F(p) if upper else f)
        return x

    def forward(r: Array) -> Array:
        r = r if sign > 0 else -r
        return solve(parts, r, sign * signs * r[second], exact, exact or not definite)

    def adjoint(r: Array) -> Array:
        x = solve(adjoints, r, r[second], True, exact)
        x[first] *= sign
        x[second] *= signs
        return x

    return Preconditioner(
        "saddle_point", A.shape, A.dtype, forward, forward if definite else adjoint
    )


def _split(rows: Sparse, blocks: Blocks) -> list[Sparse]:
    """Return the two blocks of some rows of A, times its sign, without stored zeros."""
    parts = [rows[:, columns] for columns in (blocks.leading, blocks.trailing)]
    for part in parts:
        part.eliminate_zeros()
        part.data *= blocks.sign
    return parts
