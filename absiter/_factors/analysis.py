"""Complete sparse factors as a preconditioner: the analysis first, and the numbers if they pay."""

import math

import numpy as np

from .._operators.matrix import canonical_csr
from .._operators.memory import available_memory
from .._operators.preconditioner import Preconditioner
from .._structure.scaling import equilibrate, large_diagonal, scaled
from .._structure.symmetry import is_symmetric
from .._types import Sparse
from .candidates import Candidates, available, in_double, require_room
from .fill import count_fill
from .superlu_adapter import exact_lu
from .symbolic import Size

__all__ = ["Analysis", "analyse", "available"]

_SUPERLU = "SuperLU"
_MOST_FOR_SUPERLU = 4e8  # entries; its 32-bit indices give out soon after
_CHEAP = 1e8  # operations that SuperLU does in a moment


def analyse(A: Sparse, *, dissect: bool = False) -> "Analysis":
    """Order a square matrix by minimum fill, or by nested dissection, and size its factors."""
    return Analysis(A, dissect)


class Analysis:
    """The symbolic factors of a pattern.

    Attributes
    ----------
    entries, operations, bytes : float
        The entries of the factors, the real operations that make them, and the peak of memory in
        double precision. They are extrapolated for a large graph with no small separators, and
        infinite where SuperLU could not hold the factors.
    symmetric : bool
        Whether Aᵀ = A. A complex Hermitian matrix is not, and gets LU factors.
    library : str
        The library that the figures are for, and that is tried first.
    """

    def __init__(self, A: Sparse, dissect: bool) -> None:
        if A.shape[0] != A.shape[1]:
            raise ValueError(f"only a square matrix has factors, but the shape is {A.shape}")
        A = in_double(canonical_csr(A))
        self._pattern, self._dtype = (A.indptr.copy(), A.indices.copy()), A.dtype
        self.symmetric = is_symmetric(A)
        self._candidates = Candidates(A, self.symmetric, dissect)
        self.library = self._candidates.library or _SUPERLU
        self.entries, self.operations, self.bytes = self._candidates.size or _superlu_size(A)

    @property
    def is_triangle(self) -> bool:
        """Whether the figures are those of LDLᵀ factors, which are half of LU's."""
        return self.symmetric and self.library != _SUPERLU

    def matches(self, A: Sparse) -> bool:
        """Tell whether A has the pattern and the field that were analysed, and the symmetry."""
        A = in_double(canonical_csr(A))
        return self._has_pattern(A) and is_symmetric(A) == self.symmetric

    def _has_pattern(self, A: Sparse) -> bool:
        same_kind = A.dtype == self._dtype and A.shape[0] == A.shape[1]
        return same_kind and all(map(np.array_equal, self._pattern, (A.indptr, A.indices)))

    def factor(self, A: Sparse, *, single: bool = False) -> Preconditioner:
        """Return factors of a matrix that `matches`, good enough for a few steps of GMRES.

        With `single` they are in single precision, unless that proves too little. A singular A
        raises LinAlgError, or gets factors that solve consistent systems. Factors that would not
        fit raise MemoryError. Their `perturbed` tells whether a pivot had to be lifted, even if
        SuperLU then took over.
        """
        A = canonical_csr(A)
        if not self._has_pattern(wide := in_double(A)):
            raise ValueError("A does not have the pattern that was analysed")
        found = self._candidates.factor(wide, single)
        if found is not None and found.seems_singular:
            # Lifted pivots may hide that A is singular, which exchanges of rows would show.
            if self.operations < _CHEAP:
                M = self._by_superlu(A)
                M.perturbed = True
                return M
            _require_full_pattern(A)
        return self._by_superlu(A) if found is None else found.preconditioner(A, found.name)

    def _by_superlu(self, A: Sparse) -> Preconditioner:
        if self.library == _SUPERLU or self.operations >= _CHEAP:
            _require_full_pattern(A)
            size = self.bytes if self.library == _SUPERLU else _superlu_size(A).bytes
            if size == math.inf:
                raise MemoryError("the factors have more entries than SuperLU can hold here")
            require_room(size, "SuperLU's factors")
        M = exact_lu(A)
        M.name = f"lu ({_SUPERLU})"
        return M


def _require_full_pattern(A: Sparse) -> None:
    if not A.diagonal().all() and large_diagonal(scaled(A, *equilibrate(A))) is None:
        raise np.linalg.LinAlgError("A is singular by its pattern")


def _superlu_size(A: Sparse) -> Size:
    if A.nnz == 0:
        return Size(0.0, 0.0, 0.0)
    each = 2 * (A.dtype.itemsize + 4)  # its arrays are copied as they grow
    entries, operations = count_fill(A, min(_MOST_FOR_SUPERLU, available_memory() / each))
    return Size(entries, operations * (4 if A.dtype.kind == "c" else 1), each * entries)
