"""What a KT solve returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._structure.symmetry import largest_skew
from .._types import Array, Sparse
from ._whole import inertia_of


@dataclass(frozen=True)
class Solution:
    """The outcome of solving the Kuhn-Tucker (KT) system Gp + Cᴴz = g and Cp = c.

    Attributes
    ----------
    p : ndarray, shape (n,)
        The solution. If the constraints contradict each other, it satisfies them in the
        least-squares sense.
    z : ndarray, shape (constraints,)
        The Lagrange multipliers.
    converged : bool
        Whether both block equations hold, by their recomputed residuals.
    message : str
        The outcome in words, with the reason for a failure. It says if p is not a minimum, which
        projected CG knows only if it has met a direction of negative curvature.
    residual_norm : float
        The 2-norm of the residual of the whole system.
    rank : int
        The rank of C.
    redundant : ndarray of int
        The indices of the constraints that follow from the others.
    contradictory : ndarray of int
        The indices of the constraints that conflict with the others.
    method : str
        The method that was used: "modified_huang", "implicit_lu" or "projected_cg", or else the
        kind of sparse factors and the library that made them, such as "lu (SuperLU)".
    iterations : int
        The iterations of projected CG and of any MINRES after it; 0 for a direct method.

    Examples
    --------
    >>> import numpy as np
    >>> from absiter import kkt
    >>> solution = kkt.solve(np.eye(3), np.ones((2, 3)), np.zeros(3), [1.0, 1.0])
    >>> solution.p.round(4), solution.redundant, solution.inertia
    (array([0.3333, 0.3333, 0.3333]), array([1]), (3, 1, 1))
    """

    p: Array
    z: Array
    converged: bool
    message: str
    residual_norm: float
    rank: int
    redundant: Array
    contradictory: Array
    method: str
    iterations: int = 0
    _reduced: tuple[Array, float] | None = field(default=None, repr=False)  # and its noise level
    # Of the sparse KT matrix without dependent rows: its inertia, or what that is counted from.
    _counts: tuple[int, int, int] | None = field(default=None, repr=False)
    _whole: tuple[Sparse, int, float] | None = field(default=None, repr=False)

    @property
    def consistent(self) -> bool:
        """Whether the constraints have a solution."""
        return not len(self.contradictory)

    @property
    def inertia(self) -> tuple[int, int, int]:
        """The numbers of positive, negative and zero eigenvalues of the KT matrix [G, Cᴴ; C, 0].

        They are those of G on the null space of C, plus (rank, rank, constraints − rank). A
        stationary point p is a minimiser if and only if there are `rank` negative ones.

        Raises
        ------
        ValueError
            If the method was projected CG, or G is not Hermitian on the null space of C.
            Sparse factors need all of G to be Hermitian.
        """
        if counts := self._counts or (self._whole and inertia_of(*self._whole)):
            return counts[0], counts[1], counts[2] + len(self.z) - self.rank
        if self.method == "projected_cg":
            raise ValueError("the inertia needs a direct method, such as method='modified_huang'")
        if self._reduced is None:
            raise ValueError("the inertia needs a symmetric (Hermitian) G")
        reduced, noise = self._reduced
        if largest_skew(reduced) > 100 * noise:
            raise ValueError("the inertia needs a symmetric (Hermitian) G")
        values = np.linalg.eigvalsh(reduced)
        positive, negative = int((values > noise).sum()), int((values < -noise).sum())
        zero = len(values) - positive - negative + len(self.z) - self.rank
        return positive + self.rank, negative + self.rank, zero
