"""Preconditioners of the form ((I + L) D (I + U))⁻¹, with L and U inside the pattern of A."""

import functools
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from .._backend.csr import csr_arrays
from .._backend.kernels.factorization import triangular
from .._inputs.arguments import non_negative, relaxation
from .._inputs.docstrings import documented
from .._operators.preconditioner import Apply, Preconditioner
from .._structure.scaling import equilibrate, large_diagonal, row_maxima, scaled
from .._structure.symmetry import is_nearly_hermitian
from .._types import Array, MatrixLike, Sparse
from ._entries import entries, nonzero_diagonal
from ._texts import TEXTS


@documented(TEXTS)
def ssor(A: MatrixLike, omega: float = 1.0) -> LinearOperator:
    """Return the SSOR preconditioner: a forward and a backward sweep of over-relaxation.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        Square, with no zero on its diagonal.
        %(entries)s
    omega : float, default 1.0
        The relaxation parameter ω, strictly between 0 and 2. With 1 the sweeps are symmetric
        Gauss-Seidel. On a fine grid, a value nearer 2 often takes fewer iterations.

    Returns
    -------
    LinearOperator
        An approximation to A⁻¹, which is Hermitian and positive definite if A is.
        %(M)s

    Raises
    ------
    ValueError
        If the diagonal has a zero, or `omega` is out of range.
        %(bad_A)s
    %(not_numbers)s

    Notes
    -----
    With A = L + D + U split into its strict triangles and its diagonal, the result is ω(2 − ω)(D +
    ωU)⁻¹D(D + ωL)⁻¹. It holds as many entries as A, and runs in one thread.

    References
    ----------
    %(saad)s

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.poisson((30, 30))
    >>> absiter.cg(A, np.ones(900), M=absiter.precond.ssor(A, 1.7)).iterations
    14
    """
    A, omega = entries(A, "ssor"), relaxation("omega", omega)
    weights = omega / nonzero_diagonal(A, "ssor")
    lower, upper = _strict_triangles(A)
    factors = scaled(lower, None, weights), (2 - omega) * weights, scaled(upper, weights)
    sweeps = Preconditioner("ssor", A.shape, A.dtype, *_substitutions(*factors))
    return sweeps.made_by("ssor", A, omega=omega)


@documented(TEXTS)
def ilu0(A: MatrixLike) -> LinearOperator:
    """Return ILU(0): the inverse of the incomplete LU factors that have A's own pattern.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        Square. Some order of its rows must leave no zero on the diagonal.
        %(entries)s

    Returns
    -------
    LinearOperator
        An approximation to A⁻¹, for a method that does not need symmetry, such as `gmres`.
        %(M)s

    Raises
    ------
    numpy.linalg.LinAlgError
        If the factorisation breaks down however much the diagonal is enlarged.
    ValueError
        If no order of the rows fills the diagonal, so that A is singular.
        %(bad_A)s
    %(not_numbers)s

    See Also
    --------
    ic0 : The form for a positive definite A.
    ilut : Factors with more entries, for when these are too weak.

    Notes
    -----
    If the diagonal has zeros, the rows are first reordered to bring large entries there. If a pivot
    falls below √eps times its diagonal entry, each diagonal entry is enlarged by a thousandth of
    the largest entry in its row, and that share is doubled until no pivot does. The factors hold as
    many entries as A. The set-up and the triangular solves run in one thread.

    References
    ----------
    %(meijerink)s

    %(saad)s

    Examples
    --------
    A tridiagonal matrix has no fill, so its factors are exact:

    >>> import numpy as np, absiter
    >>> A = absiter.gallery.convection_diffusion(50)
    >>> absiter.solve(A, np.ones(50), method="gmres", M="ilu0").iterations
    1
    """
    A = entries(A, "ilu0")
    order = None if A.diagonal().all() else large_diagonal(scaled(A, *equilibrate(A)))
    lower, pivots, upper = _factor(A if order is None else A[order], "ilu0", 0.0)
    forward, adjoint = _substitutions(lower, 1 / pivots, scaled(upper, 1 / pivots))
    if order is None:
        return Preconditioner("ilu0", A.shape, A.dtype, forward, adjoint).made_by("ilu0", A)
    back = np.argsort(order)
    functions = (lambda r: forward(r[order])), (lambda y: adjoint(y)[back])
    return Preconditioner("ilu0", A.shape, A.dtype, *functions).made_by("ilu0", A)


@documented(TEXTS)
def ic0(A: MatrixLike, shift: float = 0.0) -> LinearOperator:
    """Return IC(0): the inverse of the incomplete Cholesky factors that have A's own pattern.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        Hermitian, with a positive diagonal.
        %(entries)s
    shift : float, default 0.0
        The factors are those of A + shift·diag(A). If a pivot is not safely positive, the shift is
        doubled, to at least 0.001, until all are.

    Returns
    -------
    LinearOperator
        An approximation to A⁻¹ that is always Hermitian and positive definite, as `cg` needs.
        %(M)s

    Raises
    ------
    numpy.linalg.LinAlgError
        If no shift gives positive pivots.
    ValueError
        If A is not Hermitian, its diagonal is not positive, or `shift` is negative.
        %(bad_A)s
    %(not_numbers)s

    See Also
    --------
    amg : Usually far fewer iterations on a fine mesh, for a costlier set-up.

    Notes
    -----
    The factors hold as many entries as A. The set-up and the triangular solves run in one thread.
    The iterations still grow in number as a mesh is refined.

    References
    ----------
    %(meijerink)s

    T. A. Manteuffel, "An incomplete factorization technique for positive definite linear systems",
    Math. Comp. 34, 473-497, 1980.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> absiter.cg(absiter.gallery.poisson((30, 30)), np.ones(900), M="ic0").iterations
    18
    """
    A = entries(A, "ic0")
    if not ((diagonal := A.diagonal().real) > 0).all():
        raise ValueError(
            f"ic0 needs a positive diagonal, but not so in row {np.argmin(diagonal > 0)}"
        )
    if not is_nearly_hermitian(A, np.finfo(A.dtype).eps ** 0.5):
        raise ValueError("A is not symmetric (Hermitian), and ic0 needs that; use ilu0")
    lower, pivots, _ = _factor(A, "ic0", non_negative("shift", shift))
    solve, _ = _substitutions(lower, (1 / pivots.real).astype(A.dtype), lower.conj().T.tocsr())
    return Preconditioner("ic0", A.shape, A.dtype, solve, solve).made_by("ic0", A, shift=shift)


def _factor(A: Sparse, name: str, shift: float) -> tuple[Sparse, Array, Sparse]:
    """Return L, the pivots and the unscaled strict U, after the least shift that works."""
    n, diagonal = A.shape[0], nonzero_diagonal(A, name)
    rows = np.repeat(np.arange(n, dtype=A.indices.dtype), np.diff(A.indptr))
    positions = np.flatnonzero(A.indices[: A.nnz] == rows)
    least = np.finfo(A.dtype).eps ** 0.5 * abs(diagonal)
    push = diagonal if name == "ic0" else diagonal / abs(diagonal) * row_maxima(A)
    for _ in range(60):
        factors = scipy.sparse.csr_array((A.data.copy(), A.indices, A.indptr), A.shape)
        factors.data[positions] += shift * push
        arguments = csr_arrays(factors), positions, np.full(n, -1), least, name == "ic0"
        with np.errstate(all="ignore"):
            row = triangular.factor_in_pattern(A.nnz**2 // max(n, 1), *arguments)
        if row < 0:
            lower, upper = _strict_triangles(factors)
            return lower, factors.data[positions], upper
        shift = max(2 * shift, 1e-3)
    raise np.linalg.LinAlgError(f"{name} breaks down in row {row} whatever the shift")


def _strict_triangles(A: Sparse) -> list[Sparse]:
    rows = np.repeat(np.arange(A.shape[0], dtype=A.indices.dtype), np.diff(A.indptr))
    triangles = []
    for side in np.less, np.greater:
        keep = side(A.indices[: A.nnz], rows)
        indptr = np.append(0, keep.cumsum(dtype=A.indptr.dtype))[A.indptr].astype(A.indptr.dtype)
        kept = np.flatnonzero(keep)
        triangles.append(scipy.sparse.csr_array((A.data[kept], A.indices[kept], indptr), A.shape))
    return triangles


def _substitutions(lower: Sparse, weights: Array, upper: Sparse) -> tuple[Apply, Apply]:
    """Return the solve and its adjoint, whose transposed factors are made on first use."""
    work = lower.nnz + upper.nnz + 4 * len(weights)

    def solve(factors: tuple[Any, ...], b: Array) -> Array:
        x = np.empty_like(b)
        triangular.substitute(work, *factors, b, x)
        return x

    @functools.cache
    def transposed() -> tuple[Any, ...]:
        L, U = (csr_arrays(factor.conj().T.tocsr()) for factor in (upper, lower))
        return L, weights.conj(), U

    plain = csr_arrays(lower), weights, csr_arrays(upper)
    return functools.partial(solve, plain), lambda y: solve(transposed(), y)
