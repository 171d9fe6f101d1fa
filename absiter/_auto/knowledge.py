"""All that has been found out about one system. Finding out more gives a new value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .._backend.caching import cached_property
from .._operators.matrix import canonical_csr
from .._operators.phases import phase
from .._structure.structure import Structure
from .._types import Sparse
from .costs import CostModel
from .fill import Fill


class SquareForm:
    """The matrix whose factors solve a sparse system: A itself, or its normal equations."""

    def __init__(self, A: Structure) -> None:
        self._A = A

    @cached_property
    def _formed(self) -> tuple[Structure, Callable[[Any], Any]]:
        if self._A.square:
            return self._A, lambda factors: factors
        from ..precond._normal_equations import normal_equations

        with phase("forming the normal equations"):
            matrix, pseudo_inverse = normal_equations(self._A.sparse)
        return Structure.of(matrix, self._A.backend), pseudo_inverse

    @property
    def structure(self) -> Structure:
        """That matrix."""
        return self._formed[0]

    @property
    def is_formed(self) -> bool:
        """Whether that has been asked for."""
        return "_formed" in vars(self)

    def inverse(self, factors: Any) -> Any:
        """Return the inverse or the pseudo-inverse of A, given the factors of that matrix."""
        return self._formed[1](factors)


@dataclass(frozen=True)
class Knowledge:
    """`pilots` and `findings` are filed by the recipe that asked. Only the first outlast values."""

    A: Structure
    costs: CostModel
    square_form: SquareForm
    fill: Fill | None = None
    pilots: Mapping[Any, float] = field(default_factory=dict)
    findings: Mapping[Any, Any] = field(default_factory=dict)
    can_probe: bool = False
    pattern: Sparse | None = None  # of the entries of an earlier operator
    same_pattern: bool = False  # as the last matrix had

    @staticmethod
    def of(A: Structure, earlier: "Knowledge | None" = None) -> "Knowledge":
        """Start with what `earlier` knew of other values of A, as far as that still holds."""
        can_probe = not (A.stored or A.backend.distributed)
        if earlier is None:
            return Knowledge(A, CostModel(A), SquareForm(A), can_probe=can_probe)
        pattern = None
        if can_probe:
            pattern = earlier.pattern if earlier.A.sparse is None else earlier.A.sparse
        same = can_probe or _same_pattern(A, earlier.A)
        lasting = earlier.fill if same else None, earlier.pilots if same else {}
        return Knowledge(A, CostModel(A), SquareForm(A), *lasting, {}, can_probe, pattern, same)

    def probed(self) -> "Knowledge":
        """Try, once, to recover an operator's entries."""
        if not self.can_probe:
            return self
        from .._probing import recover

        operator, found = self.A.system.A, None
        if self.pattern is not None:
            found = recover(operator, sparsity=self.pattern, approximate=True)
        if not (found := found or recover(operator, approximate=True)):
            return replace(self, can_probe=False, fill=None)
        matrix = found.matrix
        if not found.exact and self.A.hermitian:
            matrix = (matrix + matrix.conj().T) / 2
        A = Structure(self.A.system, canonical_csr(matrix), found.exact)
        same = self.pattern is not None and _same_indices(A.sparse, self.pattern)
        return Knowledge(A, CostModel(A), SquareForm(A), self.fill if same else None, self.pilots)


def _same_pattern(A: Structure, B: Structure) -> bool:
    if A.backend.distributed or A.sparse is None or B.sparse is None:
        return False
    return _same_indices(A.sparse, B.sparse)


def _same_indices(A: Sparse, B: Sparse) -> bool:
    if (A.dtype.kind == "c") != (B.dtype.kind == "c") or A.nnz != B.nnz:
        return False
    if A.indices is B.indices and A.indptr is B.indptr:
        return True
    return bool((A.indptr == B.indptr).all() and (A.indices == B.indices).all())
