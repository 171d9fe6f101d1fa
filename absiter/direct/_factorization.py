"""A reusable factorisation."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._backend.caching import cached_property
from .._inputs.arguments import choice
from .._inputs.arrays import as_vectors
from .._inputs.docstrings import documented
from .._operators.memory import require_memory
from .._structure.equilibration import BADLY_SCALED, column_evenness, evenness
from .._types import Array, MatrixLike
from ._blas import product, row_norms
from ._componentwise import errors, is_consistent, refine, residuals
from ._docstrings import TEXTS
from ._factors import METHODS, default_threshold, eliminate, factorize
from ._inputs import as_dense, check_hermitian, checked_block_size, threshold_for
from ._solution import Solution, as_columns, backward_errors, report
from ._stored import VERSION, restorer
from ._threshold import Threshold

_MOST_REFINEMENTS = 5


@documented(TEXTS)
class Factorization:
    """The implicit factorisation VᴴAP = L, with L lower triangular. Call `factor` to make one.

    A pickle or a deep copy holds A and the options, and factors A again.

    Parameters
    ----------
    A, method, threshold, block_size, H1
        The matrix and the options in the checked form that `factor` passes on.

    Attributes
    ----------
    shape : (int, int)
        The shape (m, n) of A.
    dtype : numpy.dtype
        The type in which A was factored.
    method : str
        The name of the method that was used.
    rank : int
        The number of independent equations.
    threshold : float
        The relative size below which the new part of an equation was taken for rounding.

    Notes
    -----
    If A had to be equilibrated, VᴴAP = L still holds for the A that was given, but Huang's P is
    then not orthonormal, and implicit QR's V is not AP.

    References
    ----------
    %(paper)s
    section 1.

    Examples
    --------
    >>> import numpy as np
    >>> from absiter import direct
    >>> A = np.array([[2.0, 1.0], [1.0, 3.0]])
    >>> factors = direct.factor(A, method="implicit_lx")
    >>> np.allclose(factors.V.T @ A @ factors.P, factors.L)
    True
    """

    def __init__(
        self,
        A: Array,
        method: str,
        threshold: Threshold,
        block_size: int | None = None,
        H1: Array | None = None,
    ) -> None:
        self.shape: tuple[int, int] = A.shape
        self.dtype, self.method, self.threshold = A.dtype, method, threshold.relative
        self._A, self._threshold, self._block_size, self._H1 = A, threshold, block_size, H1
        with np.errstate(all="ignore"):
            self._evenness = column_evenness(A)
            if H1 is None:
                self._factors = factorize(A, method, threshold, block_size, self._evenness)
            else:  # H1 is a right preconditioner
                inner = factorize(product(A, H1, adjoint_b=True), method, threshold, block_size)
                self._factors = inner.after(lambda X: product(H1, X, adjoint_a=True))
        self.rank, scales = self._factors.rank, self._factors.scales
        self._units = np.ones((A.shape[1], 1), A.real.dtype)
        if scales is not None and H1 is None:
            self._units = scales.columns[:, None]

    def __repr__(self) -> str:
        return f"<Factorization by {self.method} of a {self.shape} matrix of rank {self.rank}>"

    def __reduce__(self) -> tuple[Any, ...]:
        options = {"method": self.method, "block_size": self._block_size, "H1": self._H1}
        threshold = {"relative": self.threshold, "reference": self._threshold.reference}
        return _restore, (VERSION, {"A": self._A, **options, **threshold})

    @property
    def dependent(self) -> Array:
        """The indices of the equations that are combinations of the others, in increasing order."""
        return np.setdiff1d(np.arange(self.shape[0]), self._factors.independent)

    @property
    def P(self) -> Array:
        """The search vectors, as the columns of an (n, rank) array."""
        return self._factors.P.copy()

    @property
    def V(self) -> Array:
        """The scaling vectors, as the columns of an (m, rank) array.

        They are AP for implicit QR, P for implicit Cholesky, and otherwise the unit vectors of the
        independent equations.
        """
        if self.method == "implicit_cholesky":
            return self.P
        if self._factors.V is not None:
            return self._factors.V.copy()
        V = np.zeros((self.shape[0], self.rank), self.dtype)
        V[self._factors.independent, np.arange(self.rank)] = 1
        return V

    @property
    def L(self) -> Array:
        """The lower triangular VᴴAP, of shape (rank, rank)."""
        if self.method == "implicit_cholesky":
            return np.diag(self._factors.triangle.diagonal().real).astype(self.dtype)
        if self._factors.V is not None:
            return np.eye(self.rank, dtype=self.dtype)
        return np.tril(self._factors.triangle)

    @documented(TEXTS)
    def solve(self, b: ArrayLike) -> Array:
        """Solve Ax = b with the stored factors, in the least-squares sense if it has no solution.

        Parameters
        ----------
        %(b)s

        Returns
        -------
        x : ndarray, shape (n,) or (n, k)
            The solution, refined against A. Use `report` to learn whether it satisfies Ax = b.

        Raises
        ------
        %(bad_b)s

        Examples
        --------
        >>> from absiter import direct
        >>> direct.factor([[2.0, 0.0], [0.0, 4.0]]).solve([1.0, 1.0])
        array([0.5 , 0.25])
        """
        return self._report(b, judge=False).x

    @documented(TEXTS)
    def report(self, b: ArrayLike) -> Solution:
        """Solve Ax = b with the stored factors, and report whether the system is consistent.

        Parameters
        ----------
        %(b)s

        Returns
        -------
        Solution
            The solution `x`, with `consistent`, `residual_norm`, `rank` and `dependent`. If the
            system is not consistent, x is a least-squares solution.

        Raises
        ------
        %(bad_b)s

        Examples
        --------
        >>> from absiter import direct
        >>> direct.factor([[1.0], [1.0]]).report([0.0, 1.0]).consistent
        False
        """
        return self._report(b, judge=True)

    def _report(self, b: ArrayLike, judge: bool) -> Solution:
        b = as_vectors("b", b, self.shape[0], self.shape)
        B = as_columns(b, np.result_type(b, self.dtype))
        with np.errstate(all="ignore"):
            # Least squares spreads the rounding of large equations over the small ones.
            uneven = evenness(self._row_norms) < BADLY_SCALED or self._factors.scales is not None
            X, R = self._refined(B, least_squares=not uneven)
            if uneven and self.rank < len(B):
                missed = errors(self._A, X, R, B) > 10 * np.finfo(self.dtype).eps
                if missed.any():
                    X[:, missed], R[:, missed] = self._refined(B[:, missed], least_squares=True)
            error = backward_errors(R, X, B, self._norm).max(initial=0)

        def each_holds() -> bool:
            if not judge or self._threshold.reference is not None:  # rcond weighs all alike
                return True
            solve = partial(self._factors.solve, least_squares=False)
            return is_consistent(self._A, solve, X, R, B, self.threshold, self._units)

        chosen = self._factors.independent
        return report(b, X, R, chosen, error, self.threshold, self.method, each_holds)

    def null_space(self) -> Array:
        """Return a basis N of the null space of A, so that all the solutions are x + Nq.

        Returns
        -------
        N : ndarray, shape (n, n − rank)
            Huang's methods give orthonormal columns. With the others, the rows of N that belong
            to the free unknowns form an identity matrix (for ``"gilu"``, before H1ᴴ is applied).

        Raises
        ------
        ValueError
            If three n × n arrays would not fit in memory.

        Examples
        --------
        >>> from absiter import direct
        >>> direct.factor([[2.0, 1.0]], method="implicit_lx").null_space()
        array([[-0.5],
               [ 1. ]])
        """
        n = self.shape[1]
        require_memory(3 * n * n * self.dtype.itemsize, "the null space", "it would be dense")
        return self._factors.null_space()

    def inverse(self) -> Array:
        """Return the inverse A⁻¹ = PL⁻¹Vᴴ.

        Returns
        -------
        ndarray, shape (n, n)
            The inverse, refined against A.

        Raises
        ------
        numpy.linalg.LinAlgError
            If A is not square or is singular. ``solve(np.eye(m))`` gives a generalised inverse,
            which for modified Huang is the pseudo-inverse.

        Examples
        --------
        >>> from absiter import direct
        >>> direct.factor([[1.0, 1.0], [0.0, 2.0]]).inverse().round(12) + 0
        array([[ 1. , -0.5],
               [ 0. ,  0.5]])
        """
        if not self.rank == self.shape[0] == self.shape[1]:
            raise np.linalg.LinAlgError(
                f"A has no inverse: it is singular or not square (shape {self.shape}, rank "
                f"{self.rank}). solve(np.eye({self.shape[0]})) gives a generalised inverse"
            )
        return self.solve(np.eye(self.rank, dtype=self.dtype))

    @cached_property
    def _row_norms(self) -> Array:
        huang = self.method == "modified_huang" and self.rank < min(self.shape)
        huang = huang and self._factors.scales is None
        return row_norms(self._factors.image if huang else self._A)  # the same, and smaller

    @cached_property
    def _norm(self) -> float:
        return float(row_norms(self._row_norms[None])[0])

    def _each_holds(self, X: Array, R: Array, B: Array) -> bool:
        """Tell whether every equation holds to the rounding of its own terms."""
        sizes = self._row_norms[:, None] * row_norms(X.T) + abs(B)
        return bool((abs(R) <= 0.5 * np.finfo(self.dtype).eps * sizes).all())

    def _refined(self, B: Array, least_squares: bool) -> tuple[Array, Array]:
        """Solve, and refine while that pays. Return X and its residuals."""
        solve = partial(self._factors.solve, least_squares=least_squares)
        X = solve(B)
        if min(self._evenness, evenness(self._row_norms)) < 0.1:
            return X, refine(self._A, solve, X, B, self._units)
        R, previous = residuals(self._A, X, B), row_norms(X.T)
        for _ in range(_MOST_REFINEMENTS):
            if self._each_holds(X, R, B):
                break
            correction = solve(R)
            size = row_norms(correction.T)
            if not (useful := (size < previous / 2) & (size > np.spacing(row_norms(X.T)))).any():
                break
            X[:, useful] += correction[:, useful]
            R, previous = residuals(self._A, X, B), size * useful
        return X, R


def _factor_again(relative: float, reference: float | None, **state: Any) -> Factorization:
    return Factorization(threshold=Threshold(relative, reference), **state)


_restore = restorer("absiter.direct", _factor_again)


@documented(TEXTS)
def factor(
    A: MatrixLike,
    *,
    method: str = "modified_huang",
    rcond: float | None = None,
    block_size: int | None = None,
    H1: MatrixLike | None = None,
) -> Factorization:
    """Factor A once, for many right-hand sides, its null space or its inverse.

    Parameters
    ----------
    A : array_like, sparse array or LinearOperator, shape (m, n)
        The matrix, real or complex and of any rank. A dense copy is kept, to refine solutions.
    %(method)s
    %(rcond)s
    %(block_size)s
    %(H1)s

    Returns
    -------
    Factorization
        The factors of VᴴAP = L, with the `rank` of A and the methods ``solve``, ``report``,
        ``null_space`` and ``inverse``.

    Raises
    ------
    ValueError
        If an entry is not finite, an option is invalid, or A would not fit in memory at 32 bytes
        an entry.
    numpy.linalg.LinAlgError
        If A is too ill-conditioned for ``"huang"``, or is not positive semidefinite for
        ``"implicit_cholesky"``.

    See Also
    --------
    solve : A single solve. Its notes give the thresholds for the rank and for equilibration.

    Notes
    -----
    A factorisation stores A, P and AP. With implicit LU or LX it therefore takes more time and
    memory than one call of `solve`, which need not form them.

    References
    ----------
    %(paper)s
    section 1 and, for ``"gilu"``, section 3.

    Examples
    --------
    >>> from absiter import direct
    >>> factors = direct.factor([[1.0, 2.0, 3.0], [2.0, 4.0, 6.0]])
    >>> factors.rank, factors.null_space().shape
    (1, (3, 2))
    """
    return checked_factorization(
        np.array(as_dense("A", A), order="C"), method, rcond, block_size, H1
    )


def checked_factorization(
    A: Array, method: str, rcond: float | None, block_size: int | None, H1: MatrixLike | None
) -> Factorization:
    """Check the options, and factor a matrix that is not going to change."""
    choice("method", method, METHODS)
    if method == "implicit_cholesky":
        check_hermitian("A", A, method)
    if H1 is not None:
        H1 = _checked_H1(H1, method, A.shape[1])
        dtype = np.result_type(A, np.complex64) if H1.dtype.kind == "c" else A.dtype
        A, H1 = A.astype(dtype, copy=False), H1.astype(dtype)
    scaled = A if H1 is None or rcond is None else product(A, H1, adjoint_b=True)
    threshold = threshold_for(method, scaled, rcond)
    return Factorization(A, method, threshold, checked_block_size(block_size), H1)


def _checked_H1(H1: MatrixLike, method: str, n: int) -> Array:
    if method != "gilu":
        raise ValueError(f"H1 belongs to method='gilu', not to {method!r}")
    H1 = as_dense("H1", H1)
    if H1.shape != (n, n):
        raise ValueError(f"H1 has shape {H1.shape}, but A needs one of shape {(n, n)}")
    threshold = Threshold(default_threshold("implicit_lx", H1.shape, H1))
    if len(eliminate(H1, H1[:, :0], "implicit_lx", threshold, None, record=False).free):
        raise ValueError("H1 must be nonsingular")
    return H1
