"""What is known of a system: its shape, symmetry and diagonal, and the graph of its entries."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._backend.caching import cached_property
from .._operators import MatrixOperator, System
from .._operators.matrix import canonical_csr
from .._operators.memory import available_memory
from .._operators.phases import phase
from .._operators.probes import has_adjoint
from .._structure.magnitudes import Magnitudes, magnitudes_of
from .._structure.symmetry import is_hermitian, is_symmetric
from .._types import Array, Sparse
from .factors import Factors

_DENSE_SHARE = 0.1  # an array with more nonzeros than this is not treated as sparse
_OPERATOR_ROW = 20  # the entries in a row that an operator is assumed to cost
_LARGEST_FILL = 4e8  # SuperLU's 32-bit indices give out soon after


def row_sums(rows: Sparse, diagonal: Array) -> Array:
    """Return Σⱼ aᵢⱼ and Σⱼ |aᵢⱼ| for some rows, in units of their entries on the diagonal."""
    ones = np.ones(rows.shape[1])
    return np.array([(rows @ ones / diagonal).real, abs(rows) @ ones / abs(diagonal)])


class Properties:
    """Each property is found when it is first asked for."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.rows, self.columns = system.shape
        self.square = self.rows == self.columns
        self.size = max(system.shape)
        matrix = system.A.matrix
        self.entries = _OPERATOR_ROW * self.size if matrix is None else matrix.size
        self.can_probe = matrix is None and not system.backend.distributed
        self.recovered_exactly = False
        self.may_have_low_rank = not system.backend.distributed
        self.nystrom: Any = None
        self._earlier_pattern: Sparse | None = None

    def probe(self) -> None:
        """Try, once, to recover an operator's entries. They are `sparse` from then on."""
        from .._probing import recover

        A, found, self.can_probe = self.system.A, None, False
        if self._earlier_pattern is not None:
            found = recover(A, sparsity=self._earlier_pattern, approximate=True)
        if found := found or recover(A, approximate=True):
            matrix, self.recovered_exactly = found.matrix, found.exact
            if not found.exact and self.hermitian:
                matrix = canonical_csr((matrix + matrix.conj().T) / 2)
            for name in "diagonal", "maybe_definite", "full_diagonal":
                vars(self).pop(name, None)
            self.sparse, self.entries = matrix, 2 * matrix.nnz  # the user's product has one thread

    @cached_property
    def sparse(self) -> Sparse | None:
        """A as a CSR array, if it is sparse and has been given or recovered."""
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
    def magnitudes(self) -> Magnitudes:
        """The sizes of the entries."""
        return magnitudes_of(self.system.A)

    @cached_property
    def diagonal(self) -> Array | None:
        """The diagonal, if the entries are known."""
        matrix = self.sparse if self.system.A.matrix is None else self.system.A.matrix
        return None if matrix is None else matrix.diagonal()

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
    def contrast(self) -> float:
        """The ratio of the largest entry on a full diagonal to the least."""
        assert self.diagonal is not None
        sizes = abs(self.diagonal)
        return float(sizes.max(initial=0) / sizes.min(initial=np.inf))

    @property
    def even_diagonal(self) -> bool:
        """Whether scaling by the diagonal would change little."""
        return self.maybe_definite and self.contrast <= 2

    @property
    def uneven_rows(self) -> bool:
        """Whether the rows of a sparse A differ much in size."""
        from .._structure.scaling import row_maxima

        sizes = row_maxima(self.sparse)
        return bool(sizes.max(initial=0) > 30 * sizes.min(initial=np.inf, where=sizes > 0))

    @cached_property
    def adjoint(self) -> bool:
        """Whether Aᴴ can be applied."""
        return has_adjoint(self.system.A)

    @cached_property
    def complex_symmetric(self) -> bool:
        """Whether A, and the user's M if there is one, is complex and its own transpose."""
        A, M = self.system.A, self.system.M
        complex_ = self.square and self.system.backend.dtype.kind == "c" and not self.hermitian
        return complex_ and is_symmetric(A) and (M is None or is_symmetric(M))

    @cached_property
    def stencil_weights(self) -> tuple[float, float]:
        """The medians of Σⱼ aᵢⱼ and of Σⱼ |aᵢⱼ| over some rows, in units of the diagonal.

        A discrete diffusion has 0 and 2. Multigrid relies on the first, and likes the second small.
        """
        sums = self._row_sums(np.random.default_rng(0).integers(self.rows, size=200))
        return float(np.median(sums[0])), float(np.median(sums[1]))

    def _row_sums(self, rows: Array) -> Array:
        assert self.sparse is not None and self.diagonal is not None
        return row_sums(self.sparse[rows], self.diagonal[rows])

    @property
    def has_waves(self) -> bool:
        """Whether a negative shift makes A indefinite, as in Helmholtz's equation."""
        return self.stencil_weights[0] < -0.005

    @property
    def is_second_order(self) -> bool:
        """Whether the rows are as light as those of a scalar problem of second order."""
        return self.stencil_weights[1] < 2.7

    @property
    def is_diffusion(self) -> bool:
        """Whether the rows of a sparse A with a full diagonal are like those of a Laplacian."""
        return self.is_second_order and not self.has_waves and self.stencil_weights[0] < 0.3

    @cached_property
    def has_nodes(self) -> bool:
        """Whether the unknowns come in groups, as the components of a displacement do."""
        from .._structure.nodes import has_nodes

        return has_nodes(self.sparse)

    @cached_property
    def laplacian_like(self) -> bool:
        """Whether a sparse A is Hermitian and diagonally dominant, but for a scaling."""
        from ..precond._approximate_cholesky import is_laplacian_like

        return self.hermitian and is_laplacian_like(self.sparse)

    @cached_property
    def blocks(self) -> Any:
        """The two blocks of a sparse saddle-point matrix, or None."""
        from .._structure.blocks import find_blocks

        return None if self.maybe_definite else find_blocks(self.sparse)

    @cached_property
    def factors(self) -> Factors:
        """What is known of the factors of a sparse A, or of its normal equations if not square."""
        if self.square:
            factors = Factors(self.sparse, self.hermitian or self.complex_symmetric)
        else:
            factors = Factors(self.normal_equations[0], self.system.backend.dtype.kind != "c")
        if (earlier := vars(self).pop("_earlier_factors", None)) is not None:
            factors.inherit(earlier)
        return factors

    @property
    def has_factors(self) -> bool:
        """Whether `factors` is at hand without forming the normal equations."""
        return self.square or "factors" in vars(self)

    def inherit(self, earlier: "Properties") -> None:
        """Keep the pattern and the analysis of other values of A, in case they still hold."""
        known = vars(earlier)
        if self.can_probe:
            pattern = known.get("sparse")
            self._earlier_pattern = earlier._earlier_pattern if pattern is None else pattern
        if (factors := known.get("factors") or known.get("_earlier_factors")) is not None:
            self._earlier_factors = factors

    def approximate_by_low_rank(self) -> None:
        """Try, once, to build Nyström's preconditioner. Only doing so shows whether it pays."""
        from ..precond._low_rank.nystrom import nystrom_inverse

        self.may_have_low_rank = False
        with phase("building nystrom"), contextlib.suppress(np.linalg.LinAlgError, MemoryError):
            self.nystrom = nystrom_inverse(self.system.A, self.size // 3)

    @cached_property
    def normal_entries(self) -> float:
        """A bound on the entries of the normal equations of a sparse A."""
        from ..precond._normal_equations import normal_entries

        return normal_entries(self.sparse)

    @cached_property
    def normal_equations(self) -> tuple[Sparse, Callable[[Any], Any]]:
        """Their matrix, and the function from its factors to a pseudo-inverse of A."""
        from ..precond._normal_equations import normal_equations

        with phase("forming the normal equations"):
            return normal_equations(self.sparse)

    @property
    def depth(self) -> int:
        """The products that it takes for one unknown to reach all others; 0 if unknown."""
        return self.factors.levels.depth if self.square and self.sparse is not None else 0

    @property
    def nonzeros(self) -> int:
        """The entries that a sparse preconditioner would work on."""
        stored = scipy.sparse.issparse(self.system.A.matrix)
        return self.entries if stored or self.sparse is None else self.sparse.nnz

    @property
    def room_for_factors(self) -> float:
        """The entries that factors made with no analysis may have: a quarter of the memory."""
        return min(available_memory() / 4 / (self.system.backend.dtype.itemsize + 8), _LARGEST_FILL)
