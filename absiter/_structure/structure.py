"""What is known of a system: its shape, symmetry and diagonal, and the graph of its entries."""

import math

import numpy as np
import scipy.sparse

from .._backend import Backend
from .._backend.caching import cached_property
from .._operators import MatrixOperator, System
from .._operators.probes import has_adjoint
from .._types import Array, Sparse
from .blocks import Blocks, find_blocks
from .graph import Levels, levels
from .magnitudes import Magnitudes, magnitudes_of
from .symmetry import is_hermitian, is_symmetric

_DENSE_SHARE = 0.1  # an array with more nonzeros than this is not treated as sparse
_SLACK = 0.1  # the share of its diagonal entry, and of all rows, by which dominance may fail


class Structure:
    """Each fact is found when it is first asked for, and never changes."""

    def __init__(self, system: System, recovered: Sparse | None = None, exact: bool = True) -> None:
        """`recovered` are an operator's entries, which may be `exact` or only near to them."""
        self.system, self.backend, self._recovered = system, system.backend, recovered
        self.rows, self.columns = system.shape
        self.square, self.size = self.rows == self.columns, max(system.shape)
        self.stored = system.A.matrix is not None
        self.has_entries = self.stored or (recovered is not None and exact)

    @staticmethod
    def of(matrix: Sparse, backend: Backend) -> "Structure":
        """Return that of a canonical CSR array."""
        return Structure(System(MatrixOperator("A", matrix, backend), None, backend))

    @cached_property
    def sparse(self) -> Sparse | None:
        """A as a canonical CSR array, if it is sparse and has been given or recovered."""
        A = self.system.A.matrix
        if A is None:
            return self._recovered
        if isinstance(A, np.ndarray) and np.count_nonzero(A) > _DENSE_SHARE * A.size:
            return None
        return A if isinstance(A, scipy.sparse.csr_array) else scipy.sparse.csr_array(A)

    @cached_property
    def entries(self) -> int | None:
        """The entries that a product reads, if they are known."""
        matrix = self.system.A.matrix if self.stored else self._recovered
        return None if matrix is None else int(matrix.size)

    @property
    def nonzeros(self) -> int:
        """The entries that a sparse preconditioner would work on."""
        return (self.entries or self.size) if self.sparse is None else self.sparse.nnz

    @cached_property
    def magnitudes(self) -> Magnitudes:
        """The sizes of the entries."""
        found = magnitudes_of(self.system.A)
        exactly_recovered = self.has_entries and not self.stored and self._recovered is not None
        return found.with_entries(self._recovered) if exactly_recovered else found

    @cached_property
    def diagonal(self) -> Array | None:
        """The diagonal, if the entries are known."""
        matrix = self.system.A.matrix if self.stored else self._recovered
        return None if matrix is None else matrix.diagonal()

    def _everywhere(self, holds: Array) -> bool:
        return bool(self.backend.least(float(holds.all())))

    def _mostly(self, holds: Array) -> bool:
        marks = holds.astype(self.backend.dtype)
        return self.backend.dot(marks, marks).real >= (1 - _SLACK) * self.rows

    @cached_property
    def hermitian(self) -> bool:
        """Whether A is Hermitian, and so is the user's M if there is one."""
        A, M = self.system.A, self.system.M
        return self.square and is_hermitian(A) and (M is None or is_hermitian(M))

    @cached_property
    def symmetric(self) -> bool:
        """Whether they are their own transposes, with no conjugates."""
        A, M = self.system.A, self.system.M
        if self.backend.dtype.kind != "c":
            return self.hermitian
        return self.square and is_symmetric(A) and (M is None or is_symmetric(M))

    @cached_property
    def adjoint(self) -> bool:
        """Whether Aᴴ can be applied."""
        return has_adjoint(self.system.A)

    @cached_property
    def maybe_definite(self) -> bool:
        """Whether the diagonal, if it is known, has one sign."""
        d = self.diagonal
        return d is None or self._everywhere(d.real > 0) or self._everywhere(d.real < 0)

    @cached_property
    def full_diagonal(self) -> bool:
        """Whether the diagonal is known to have no zero."""
        return self.square and self.diagonal is not None and self._everywhere(self.diagonal)

    @cached_property
    def contrast(self) -> float:
        """The ratio of the largest entry on a full diagonal to the least."""
        assert self.diagonal is not None
        return self.magnitudes.spread(abs(self.diagonal))

    @cached_property
    def _row_sums(self) -> Array:
        """Σⱼ aᵢⱼ, in units of a full diagonal."""
        assert self.diagonal is not None
        A, ones = self.system.A, np.ones(len(self.diagonal), self.backend.dtype)
        sums = A.apply(ones, np.empty_like(ones))
        return sums / (A.gain * self.diagonal)

    @cached_property
    def indefinite(self) -> bool:
        """Whether the constant vector proves A indefinite, as it does where there are waves."""
        assert self.diagonal is not None
        weights, dot = abs(self.diagonal) / self.backend.largest(self.diagonal), self.backend.dot
        weights, sums = (each.astype(self.backend.dtype) for each in (weights, self._row_sums))
        return dot(weights, sums).real < -math.sqrt(self.backend.eps) * dot(weights, weights).real

    @property
    def smooth_constants(self) -> bool:
        """Whether the mean row all but annihilates a constant, as a differential operator does."""
        sums = np.minimum(abs(self._row_sums), 1).astype(self.backend.dtype)
        return self.backend.dot(sums, np.ones_like(sums)).real < _SLACK * self.rows

    @cached_property
    def dominant(self) -> bool:
        """Whether a full diagonal about matches the rest of most rows, as in a diffusion."""
        assert self.diagonal is not None
        sums = self.magnitudes.row_sizes if self.has_entries else self._of_entries.row_sizes
        return self._mostly(sums <= (2 + _SLACK) * self.system.A.gain * abs(self.diagonal))

    @property
    def _of_entries(self) -> Magnitudes:
        return self.magnitudes.with_entries(self._recovered)

    @cached_property
    def has_nodes(self) -> bool:
        """Whether the unknowns come in groups, as the components of a displacement do."""
        from .nodes import has_nodes

        return has_nodes(self.sparse)

    @cached_property
    def blocks(self) -> Blocks | None:
        """The two blocks of a sparse saddle-point matrix."""
        return None if self.maybe_definite else find_blocks(self.sparse)

    @cached_property
    def _matched(self) -> Sparse:
        from .matching import matched

        return matched(self.sparse, self.symmetric or self.hermitian)

    @cached_property
    def levels(self) -> Levels:
        """The breadth-first levels of the graph that the factors of a square A would fill in."""
        return levels(self._matched, self.symmetric)

    @property
    def depth(self) -> int:
        """The products that it takes for one unknown to reach all others; 0 if unknown."""
        return self.levels.depth if self.square and self.sparse is not None else 0

    def part(self, size: int) -> Sparse:
        """Return the matrix of about so many unknowns that lie together, with the others held."""
        chosen = self.levels.ball(size)
        part = self._matched[chosen][:, chosen]
        part.sort_indices()
        return part
