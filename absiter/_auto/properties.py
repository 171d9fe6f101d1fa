"""What is known of a system: its shape, symmetry and diagonal, and the graph of its entries."""

import math

import numpy as np

from .._backend.caching import cached_property
from .._operators import MatrixOperator, System
from .._operators.matrix import canonical_csr
from .._operators.memory import available_memory
from .._operators.probes import has_adjoint, is_hermitian
from .._types import Array, Sparse

_DENSE_SHARE = 0.1  # an array with more nonzeros than this is not treated as sparse
_OPERATOR_ROW = 20  # the entries in a row that an operator is assumed to cost
_MOST_LEVELS = 4000
_LARGEST_FILL = 4e8  # SuperLU's 32-bit indices give out soon after


class Properties:
    """Each property is found when it is first asked for."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.rows, self.columns = system.shape
        self.square = self.rows == self.columns
        self.size = max(system.shape)
        matrix = system.A.matrix
        self.entries = _OPERATOR_ROW * self.size if matrix is None else matrix.size
        self._counted = False

    @cached_property
    def sparse(self) -> Sparse | None:
        """A as a CSR array, if it is stored and sparse."""
        A = self.system.A
        if not isinstance(A, MatrixOperator):
            return None
        if (
            isinstance(A.matrix, np.ndarray)
            and np.count_nonzero(A.matrix) > _DENSE_SHARE * A.matrix.size
        ):
            return None
        return canonical_csr(A.matrix)

    @cached_property
    def diagonal(self) -> Array | None:
        """The diagonal of a stored A."""
        return None if self.system.A.matrix is None else self.system.A.matrix.diagonal()

    @cached_property
    def hermitian(self) -> bool:
        """Whether A is Hermitian, and so is the user's M if there is one."""
        A, M = self.system.A, self.system.M
        return self.square and is_hermitian(A) and (M is None or is_hermitian(M))

    @cached_property
    def maybe_definite(self) -> bool:
        """Whether the diagonal, if it is known, has one sign."""
        diagonal = self.diagonal
        return diagonal is None or bool((diagonal.real > 0).all() or (diagonal.real < 0).all())

    @cached_property
    def full_diagonal(self) -> bool:
        """Whether the diagonal is known to have no zero."""
        return self.square and self.diagonal is not None and bool(self.diagonal.all())

    @cached_property
    def even_diagonal(self) -> bool:
        """Whether scaling by the diagonal would change little."""
        assert self.diagonal is not None
        sizes = abs(self.diagonal)
        return self.maybe_definite and bool(sizes.max(initial=0) <= 2 * sizes.min(initial=np.inf))

    @property
    def uneven_rows(self) -> bool:
        """Whether the rows of a sparse A differ much in size."""
        from ..precond._structure import row_maxima

        sizes = row_maxima(self.sparse)
        return bool(sizes.max(initial=0) > 30 * sizes.min(initial=np.inf, where=sizes > 0))

    @cached_property
    def adjoint(self) -> bool:
        """Whether Aᴴ can be applied."""
        return has_adjoint(self.system.A)

    @cached_property
    def _levels(self) -> tuple[int, int]:
        """The number of breadth-first levels in A's graph, and the size of the largest."""
        import scipy.sparse
        from scipy.sparse.csgraph import breadth_first_order, connected_components

        A = self.sparse
        assert A is not None
        data = A.data if A.dtype == np.float64 else np.ones(A.nnz)
        graph = scipy.sparse.csr_array((data, A.indices, A.indptr), A.shape)
        if not self.square:
            graph = scipy.sparse.block_array([[None, graph], [graph.T, None]], format="csr")
        degrees = np.diff(graph.indptr)
        start = np.where(degrees > 1, degrees, self.size + 1).argmin()  # likely to be a corner
        order, parents = breadth_first_order(graph, start)
        if 2 * len(order) < len(degrees):
            labels = connected_components(graph, directed=False)[1]
            start = (labels == np.bincount(labels).argmax()).argmax()
            order, parents = breadth_first_order(graph, start, directed=False)
        position = np.empty(len(degrees), np.int64)
        position[order] = np.arange(len(order))
        parent_positions, ends = position[parents[order[1:]]], [0, 1]
        while ends[-1] < len(order) and len(ends) < _MOST_LEVELS:
            ends.append(1 + int(parent_positions.searchsorted(ends[-1])))
        return len(ends) * len(order) // ends[-1], int(np.diff(ends).max())

    @property
    def depth(self) -> int:
        """The products that it takes for one unknown to reach all others; 0 if unknown."""
        return 0 if self.sparse is None else self._levels[0]

    @cached_property
    def _factors(self) -> tuple[float, float]:
        """The likely entries and operations of complete LU. A largest level is the separator."""
        separator, n = self._levels[1], self.size if self.square else self.rows + self.columns
        local = 7 * math.log2(separator + 1) * math.sqrt(self.nonzeros / n / 5)
        fill = self.nonzeros + n * min(2 * separator, local) + 15 * separator**2
        return min(fill, n * n), 15.0 * separator**3

    def count_fill(self) -> bool:
        """Count the fill of a square A, once, and tell whether that has lowered the estimate.

        The levels suit meshes, but overrate the fill of a circuit a thousandfold.
        """
        if self._counted:
            return False
        from ..precond._fill import count_fill

        self._counted, (fill, operations) = True, self._factors
        counted = count_fill(self.sparse, min(fill, self.room_for_factors))
        self._factors = min(fill, counted[0]), min(operations, counted[1])
        return counted[0] < fill

    @property
    def fill(self) -> float:
        """The entries of complete LU factors."""
        return self._factors[0]

    @property
    def operations(self) -> float:
        """The floating-point operations that computing them takes."""
        return self._factors[1]

    @property
    def nonzeros(self) -> int:
        """The entries that a sparse preconditioner would work on."""
        if not isinstance(self.system.A.matrix, np.ndarray) or self.sparse is None:
            return self.entries
        return self.sparse.nnz

    @property
    def room_for_factors(self) -> float:
        """The entries of LU factors that may be held: they take at most a quarter of the memory."""
        return min(available_memory() / 4 / (self.system.backend.dtype.itemsize + 8), _LARGEST_FILL)
