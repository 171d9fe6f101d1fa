"""What a KT solve returns."""

from dataclasses import dataclass, field

import numpy as np

from .._types import Array


@dataclass(frozen=True)
class Solution:
    """The outcome of a KT solve.

    Attributes
    ----------
    p, z : ndarray
        The step and the multipliers.
    converged : bool
        Whether both block equations hold, by their recomputed residuals.
    message : str
    residual_norm : float
        That of the whole KT system.
    rank : int or None
        The rank of C. It is None for constraints that were too many to be made dense.
    redundant, contradictory : ndarray of int
        The constraints that follow from the others, and those that conflict with them. With a
        contradiction, p satisfies the constraints in the least-squares sense.
    method : str
    iterations : int
        Of projected CG, and otherwise 0.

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
    rank: int | None
    redundant: Array
    contradictory: Array
    method: str
    iterations: int = 0
    _reduced: tuple[Array, float] | None = field(default=None, repr=False)  # and its noise level

    @property
    def consistent(self) -> bool:
        """Whether the constraints have a solution."""
        return not len(self.contradictory)

    @property
    def inertia(self) -> tuple[int, int, int]:
        """The numbers of positive, negative and zero eigenvalues of the KT matrix.

        They are those of G on the null space of C, plus (rank, rank, constraints − rank). p is a
        minimiser if and only if there are `rank` negative ones.
        """
        if self._reduced is None or self.rank is None:
            raise ValueError("the inertia needs a direct method, such as method='modified_huang'")
        reduced, noise = self._reduced
        if abs(reduced - reduced.conj().T).max(initial=0) > 100 * noise:
            raise ValueError("the inertia needs a symmetric (Hermitian) G")
        values = np.linalg.eigvalsh(reduced)
        positive, negative = int((values > noise).sum()), int((values < -noise).sum())
        zero = len(values) - positive - negative + len(self.z) - self.rank
        return positive + self.rank, negative + self.rank, zero
