"""Complete sparse factors: the analysis first, and the numbers if they pay."""

import contextlib

import numpy as np
import scipy.sparse

from .._operators.matrix import canonical, canonical_csr
from .._structure.symmetry import is_hermitian
from .._types import Sparse
from .candidates import Candidates, available, in_double
from .determinant import slogdet_by_exchanges, slogdet_unless_singular
from .inertia import count_eigenvalues
from .pattern import Pattern
from .sparse_factors import SparseFactors
from .symbolic import Inertia, Slogdet

__all__ = ["Analysis", "analyse", "available"]


def analyse(A: Sparse, dissect: bool = False, thin: bool = False) -> "Analysis":
    """Order a square matrix by minimum fill, or by nested dissection, and size its factors.

    `thin` says that the columns of the factors are likely to be too short for supernodes.
    """
    return Analysis(A, dissect, thin=thin)


class Analysis:
    """The symbolic factors of a pattern. Threads may share it, and a forked child may use it.

    Attributes
    ----------
    entries, operations, bytes : float
        The entries of the factors, the real operations that make them, and the peak of memory in
        double precision. They are extrapolated for a large graph with no small separators, and
        infinite where SuperLU could not hold the factors.
    symmetric : bool
        Whether Aᵀ = A. A complex Hermitian matrix is not, and gets LU factors.
    library : str
        The library that the figures are for, and that is tried first: "LAPACK" for a narrow band,
        "PARDISO", "rslab" or "SuperLU".
    is_triangle : bool
        Whether the figures are those of LDLᵀ factors, which are half of LU's.
    has_supernodes : bool
        Whether the factors need a tree of dense blocks, as those of a band and KLU's do not.
    """

    def __init__(self, A: Sparse, dissect: bool, bands: bool = True, thin: bool = False) -> None:
        if A.shape[0] != A.shape[1]:
            raise ValueError(f"only a square matrix has factors, but the shape is {A.shape}")
        A = canonical(A) if isinstance(A, scipy.sparse.csr_array) else canonical_csr(A)
        self._pattern, self._dissect = Pattern(A), dissect
        A = in_double(A)
        self._dtype, self.symmetric = A.dtype, self._pattern.has_symmetric_values(A)
        self._candidates = Candidates(self._pattern, A, self.symmetric, dissect, bands, thin)
        self._for_asymmetry: Candidates | None = None
        self.library, self.is_triangle = self._candidates.library, self._candidates.kind == "ldl"
        self.has_supernodes = self.library != "LAPACK" and self._candidates.kind != "klu"
        self.entries, self.operations, self.bytes = self._candidates.size

    def matches(self, A: Sparse) -> bool:
        """Tell whether A has the pattern and the field that were analysed, and the symmetry."""
        found = self._with_pattern(A, trusting=False)
        return found is not None and self._pattern.has_symmetric_values(found) == self.symmetric

    def factor(self, A: Sparse) -> SparseFactors:
        """Return factors of A, good enough for a few steps of GMRES. Earlier ones stay valid.

        A has the pattern and the field that were analysed, and any values. Index arrays that are
        the very objects analysed are taken to be unchanged. A singular A raises LinAlgError, or
        gets factors that solve consistent systems. Factors that would not fit raise MemoryError.
        """
        wide = self._checked(A)
        dtype = A.dtype if A.dtype.kind in "fc" else wide.dtype
        return SparseFactors(self._candidates_for(wide).factor(wide), A.shape[0], dtype)

    def library_factors(self, A: Sparse) -> SparseFactors | None:
        """Do as `factor`, but return None rather than resort to SuperLU."""
        wide = self._checked(A)
        found = self._candidates_for(wide).by_library(wide)
        return None if found is None else SparseFactors(found, A.shape[0], wide.dtype)

    def slogdet(self, A: Sparse, factors: SparseFactors | None = None) -> Slogdet:
        """Return the sign and the logarithm of the determinant, from A's `factors` if they serve.

        They are 0 and −∞ if a change of about 20 roundings in each entry makes A singular.
        """
        A = _finite(self._checked(A))
        if A.shape[0] == 0:
            return A.dtype.type(1), np.float64(0)
        if (factors := self._factors_of(A, factors)) is not None:
            if (answer := factors.slogdet()) is not None:
                return answer
            _, numeric, accuracy = factors.checked
            if numeric.slogdet and accuracy.is_stable and not numeric.lifted:
                return slogdet_unless_singular(A, numeric)
        try:
            self._candidates.require_room_for_superlu(A)
            return slogdet_by_exchanges(A, self.symmetric)
        except np.linalg.LinAlgError:
            return A.dtype.type(0), np.float64(-np.inf)

    def inertia(self, A: Sparse, factors: SparseFactors | None = None) -> Inertia:
        """Count the positive, negative and zero eigenvalues of a Hermitian A, likewise.

        An eigenvalue is zero if that of the equilibrated matrix is below 1e-13 of its norm.
        """
        given, A = A, _finite(self._checked(A))
        if not is_hermitian(given if given.dtype.kind in "fc" else A):
            raise ValueError("only a Hermitian matrix has an inertia")
        if A.shape[0] == 0:
            return 0, 0, 0
        real = A.dtype.kind != "c"
        if real and (factors := self._factors_of(A, factors)) and (answer := factors.inertia()):
            return answer
        if available() and (not real or self.library == "LAPACK"):
            # The real form has each eigenvalue twice.
            R = A if real else scipy.sparse.block_array([[A.real, -A.imag], [A.imag, A.real]])
            factors = Analysis(R, self._dissect, bands=False).library_factors(R)
            if factors and (answer := factors.inertia()):
                return answer if real else (answer[0] // 2, answer[1] // 2, 0)
        return count_eigenvalues(A)

    def _factors_of(self, A: Sparse, factors: SparseFactors | None) -> SparseFactors | None:
        if factors is not None:
            return factors
        with contextlib.suppress(np.linalg.LinAlgError):
            return self.library_factors(A)
        return None

    def _candidates_for(self, A: Sparse) -> Candidates:
        if not self.symmetric or self._pattern.has_symmetric_values(A):
            return self._candidates
        if self._for_asymmetry is None:
            self._for_asymmetry = Candidates(self._pattern, A, False, self._dissect)
        return self._for_asymmetry

    def _with_pattern(self, A: Sparse, trusting: bool) -> Sparse | None:
        """Return A as canonical CSR in double precision, if it has the pattern and the field."""
        pattern = self._pattern
        known = getattr(A, "format", None) == "csr" and (
            (trusting and pattern.is_shared_by(A)) or pattern.is_that_of(A)
        )
        if not known and not pattern.is_that_of(A := canonical_csr(A)):
            return None
        A = in_double(A if isinstance(A, scipy.sparse.csr_array) else scipy.sparse.csr_array(A))
        return A if A.dtype == self._dtype else None

    def _checked(self, A: Sparse) -> Sparse:
        if (found := self._with_pattern(A, trusting=True)) is None:
            raise ValueError("A does not have the pattern that was analysed")
        return found


def _finite(A: Sparse) -> Sparse:
    if not np.isfinite(A.data).all():
        raise ValueError("A has entries that are not finite")
    return A
