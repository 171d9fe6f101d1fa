"""A right preconditioner for tall least squares, from the triangular factor of a sketch SA.

If S has s rows, the singular values of AR⁻¹ lie within about 1 ± √(n/s), whatever those of A are,
and each step of LSQR gains that factor.
"""

import math

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator

from ..._inputs.arguments import count
from ..._inputs.docstrings import documented
from ..._operators import Operator
from ..._operators.memory import available_memory, require_memory
from ..._operators.preconditioner import Preconditioner
from ..._types import Array, MatrixLike
from .._products import checked_operator, report_products
from .._texts import TEXTS
from .sparse_signs import sketch_of

_MEMORY = 2**30  # bytes, beyond which the sketch has only the least number of rows
_OVERSAMPLING = 2, 3, 4, 6, 8, 12, 16, 24, 32  # rows of the sketch for each column
_FEWEST_ROWS = 512
_EPS = float(np.finfo(float).eps)


@documented(TEXTS)
def sketch(A: MatrixLike, size: int | None = None) -> LinearOperator:
    """Return a right preconditioner for least squares, from a random sketch of a tall A.

    A sparse matrix S of random signs compresses the rows of A, and M is the inverse of R in SA =
    QR. The columns of AM are then nearly orthonormal, so the iterations of LSQR and LSMR depend
    neither on the condition of A nor on the scale of its columns.

    Parameters
    ----------
    A : array_like, sparse array or matrix, or LinearOperator
        Of shape (m, n) with m ≥ n. A LinearOperator takes n products, in blocks, and no adjoint. An
        array or an operator is not copied, so do not change it before pickling.
    size : int, optional
        The number of rows of the sketch, at least n. It holds size × n numbers in double precision.
        The default balances the set-up against the iterations. It is at least 2n, and more only
        within 1 GiB. With m rows or more, A itself is factored.

    Returns
    -------
    LinearOperator
        Of shape (n, n), for `absiter.solve` with the method ``"lsqr"``, ``"lsmr"`` or ``"auto"``.
        It is not near A⁻¹; rather, MMᴴ is near the pseudo-inverse of AᴴA. It has an adjoint. A
        pickle of it holds A and `size`, and loading that repeats the set-up.

    Raises
    ------
    ValueError
        If A is wide, empty or not finite, if `size` is below n, or if the sketch and its factors
        would not fit in memory.
    %(not_integer)s

    Notes
    -----
    M is stored as a dense array and the set-up takes at least n³ operations, so n should be in the
    thousands at most. If the columns of A are dependent, M maps into the row space of A, and the
    solution is the one of least norm. The seed is fixed. A 100,000 × 1,000 array of condition 1e6
    took 14 iterations to ``rtol=1e-8``.

    References
    ----------
    H. Avron, P. Maymounkov and S. Toledo, "Blendenpik: supercharging LAPACK's least-squares
    solver", SIAM J. Sci. Comput. 32(3), 1217-1236, 2010.

    Examples
    --------
    Fit a polynomial of degree 7 to the line 1 + 2t:

    >>> import numpy as np, absiter
    >>> t = np.linspace(0, 1, 5000)
    >>> A = np.vander(t, 8)
    >>> result = absiter.solve(A, 1 + 2 * t, method="lsmr", M="sketch", rtol=1e-12)
    >>> result.x[-2:].round(6)
    array([2., 1.])
    """
    operator, kept = checked_operator(A)
    m, n = operator.shape
    if m < n:
        raise ValueError(
            f"sketch needs at least as many rows as columns, but A has shape {operator.shape}"
        )
    rows = sketch_size(operator) if size is None else min(count("size", size, n), m)
    inverse = _inverse_factor(operator, rows)
    inverse *= operator.gain
    report_products(A, operator)
    return _wrap(inverse, operator).made_by("sketch", kept, size=size)


def sketch_inverse(A: Operator) -> Preconditioner:
    """Return the preconditioner of a tall A times its gain."""
    return _wrap(_inverse_factor(A, sketch_size(A)), A)


def sketch_size(A: Operator) -> int:
    """Return the number of rows at which the set-up and ten digits of LSQR cost least."""
    m, n = A.shape
    entries = m * n if A.matrix is None else A.matrix.size
    fitting = min(_MEMORY, available_memory() // 4) // (n * A.backend.wide.itemsize)

    def cost(rows: int) -> float:
        """Count entries read by a product. A new number costs 12 of them, and a flop 1/24."""
        steps = 2 * math.log(1e10) / math.log(rows / n)
        return rows * n * (12 + n / 24) + steps * 2 * (entries + n * n + 4 * m)

    most = max(min(max(m // 4, 4 * n), fitting), 2 * n)
    rows = max(min((k * n for k in _OVERSAMPLING if k * n <= most), key=cost), _FEWEST_ROWS)
    return m if 1.5 * rows > m and m <= max(fitting, rows) else rows


def _wrap(inverse: Array, A: Operator) -> Preconditioner:
    M = inverse.astype(A.backend.dtype, copy=False)
    functions = M.__matmul__, lambda y: (M.T @ y.conj()).conj()
    return Preconditioner("sketch", M.shape, M.dtype, *functions, takes_blocks=True)


def _inverse_factor(A: Operator, rows: int) -> Array:
    n = A.shape[1]
    size = (rows + 8 * n) * n * A.backend.wide.itemsize  # an SVD takes most of the 8n²
    require_memory(size, f"a sketch of {rows:,} × {n:,}", "use M='jacobi' or a smaller size")
    B = sketch_of(A, rows)
    scales = _normalise_columns(B)
    cutoff = max(4 * A.backend.eps, 16 * math.sqrt(n) * _EPS)  # below it, σ/‖B‖ is rounding
    # Cholesky of BᴴB gives the same R several times sooner than QR, but squares the condition.
    herk = scipy.linalg.get_blas_funcs("herk" if B.dtype.kind == "c" else "syrk", (B,))
    potrf = scipy.linalg.get_lapack_funcs("potrf", (B,))
    gram = herk(1.0, B, trans=2) if B.flags.f_contiguous else herk(1.0, B.T).conj()
    norm = math.sqrt(math.sqrt(2) * _frobenius(gram))  # at least ‖B‖₂, from one triangle
    R, failed = potrf(gram, overwrite_a=True)
    inverse = None if failed else _bounded_inverse(R, 1 / (norm * max(cutoff, _EPS**0.5)))
    if inverse is None:
        R = _triangular_factor(B)
        del B
        inverse = _bounded_inverse(R, 1 / (norm * cutoff)) if norm else None
    if inverse is None:
        return _truncated_inverse(R, scales, cutoff)
    inverse *= scales[:, None]
    return inverse


def _normalise_columns(B: Array) -> Array:
    """Scale the columns to length 1, and return the factors. Zero columns stay as they are."""
    parts = (B.real, B.imag) if B.dtype.kind == "c" else (B,)
    with np.errstate(over="ignore", under="ignore"):
        norms = np.sqrt(sum(np.einsum("ij,ij->j", part, part) for part in parts))
    for j in np.flatnonzero(~((norms > 1e-140) & (norms < 1e140))):  # the squares left the range
        norms[j] = scipy.linalg.norm(B[:, j])
    scales = 1 / np.where(norms > 1e-290, norms, 1.0)
    B *= scales
    return scales


def _frobenius(X: Array) -> float:
    return float(scipy.linalg.norm(X.ravel("K"), check_finite=False))


def _bounded_inverse(R: Array, bound: float) -> Array | None:
    """Return R⁻¹, if its Frobenius norm is within the bound."""
    inverse, singular = scipy.linalg.get_lapack_funcs("trtri", (R,))(R)
    return inverse if not singular and _frobenius(inverse) <= bound else None


def _triangular_factor(B: Array) -> Array:
    """Return R of B = QR, taking the rows in blocks, so that LAPACK needs no copy of all of B."""
    n = B.shape[1]
    tpqrt = scipy.linalg.get_lapack_funcs("tpqrt", (B,))
    R, height = np.zeros((n, n), B.dtype, order="F"), max(n, 2048)
    for start in range(0, len(B), height):
        R = tpqrt(0, min(n, 32), R, B[start : start + height], overwrite_a=True)[0]
    return R


def _truncated_inverse(R: Array, scales: Array, cutoff: float) -> Array:
    """Return diag(scales) V Σ⁺, less its part in the null space of A."""
    _, values, Vh = scipy.linalg.svd(R, check_finite=False)
    rank = np.count_nonzero(values > cutoff * values[0])
    V, inverse = Vh.conj().T, np.zeros_like(R)
    inverse[:, :rank] = scales[:, None] * V[:, :rank] / values[:rank]
    if rank < len(R):
        null = V[:, rank:]
        null[abs(null) < cutoff] = 0  # the scale of a short column would magnify this rounding
        null = np.linalg.qr(scales[:, None] * null)[0]
        inverse -= null @ (null.conj().T @ inverse)
    return inverse
