"""The order in which libraries and their settings are tried, and the check that ends the trials."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._operators.matrix import canonical_csr
from .._operators.memory import available_memory
from .._operators.preconditioner import Preconditioner
from .._structure.graph import components
from .._structure.symmetry import is_symmetric
from .._types import Array, Sparse
from . import pardiso_adapter, rslab_adapter
from .expanders import extrapolated_size
from .matching import matched, suits_diagonal_pivots
from .probes import Probe
from .symbolic import LibraryError, Numeric, Size, Solve, Symbolic

_LEAST_FOR_PARDISO = 50_000  # entries of A; below that, loading MKL cannot pay
_MOST_FOR_PARDISO = 2**31 - 1
_MOST_IN_KLU_BLOCK = 20_000
# Floors for the pivots of an equilibrated matrix. The first lifts only what rounding has made;
# the second, near √ε, balances the change in A against the growth that a zero pivot causes.
_ROUNDING_FLOOR, _STATIC_FLOOR, _SINGLE_FLOOR = 1e-14, 1e-8, 1e-5
_SINGLE_CONTRACTION = 0.05
_REFINED_RESIDUAL = 1e-11
_EXACT_ERROR, _DOUBTFUL_ERROR = 1e-9, 1e-3
_LARGEST_ERROR = 1e3  # a singular A leaves an error in its null space, which must not swamp x
_DISSECTION_PAYS = 25_000  # operations for each entry of A


class Checked(NamedTuple):
    """Factors that have passed, the residual of one solve, and whether A seems singular."""

    name: str
    numeric: Numeric
    residual: float
    seems_singular: bool

    def solve(self, b: Array, transposed: str = "N") -> Array:
        """Do as `SuperLU.solve`, for "N" and "H"."""
        if b.size == 0:
            return b.copy()
        if transposed == "N":
            return self.numeric.solve(np.ascontiguousarray(b))
        return self.numeric.solve_transposed(np.ascontiguousarray(b.conj())).conj()

    def preconditioner(self, A: Sparse, name: str) -> Preconditioner:
        """Return the solves in the precision of A."""
        dtype, wide = A.dtype, np.result_type(A.dtype, np.float64)

        def apply(r: Array, transposed: str = "N") -> Array:
            return self.solve(r.astype(wide, copy=False), transposed).astype(dtype, copy=False)

        adjoint = functools.partial(apply, transposed="H")
        lifted = self.numeric.lifted > 0
        return Preconditioner(
            name, A.shape, dtype, apply, adjoint, takes_blocks=True, perturbed=lifted
        )


def available() -> bool:
    """Tell whether a library that is faster than SuperLU is installed."""
    return rslab_adapter.load() is not None or pardiso_adapter.installed()


def in_double(A: Sparse) -> Sparse:
    """Return A itself, or its copy in double precision."""
    return A.astype(complex if A.dtype.kind == "c" else float, copy=False)


def require_room(size: float, what: str) -> None:
    """Raise MemoryError if `size` bytes cannot fit."""
    if size > 2**20 and size > (limit := available_memory()):
        raise MemoryError(
            f"{what} need {size / 2**30:,.2f} GiB, and this process may have "
            f"{limit / 2**30:,.2f} GiB"
        )


class Candidates:
    """The analyses of one pattern, each made when those before it have failed.

    `library` and `size` are those of the first that works, or None if there is none.
    """

    def __init__(self, A: Sparse, symmetric: bool, dissect: bool) -> None:
        self._makers = _makers(A, symmetric, dissect)
        self._made: dict[int, Symbolic | None] = {}
        self._estimated = False
        self.library: str | None = None
        self.size: Size | None = None
        # A small matrix goes to KLU or is analysed in full, whatever its graph.
        B = A if A.nnz <= _MOST_IN_KLU_BLOCK else matched(A, symmetric)
        if not symmetric and _suits_klu(B):
            self._makers.insert(0, rslab_adapter.Klu)
        elif self._makers and rslab_adapter.load() is not None:
            try:
                self.size = extrapolated_size(
                    B, symmetric, lambda part: rslab_adapter.Rslab(part, symmetric, False).size
                )
            except LibraryError:
                self.size = None
        if self.size is not None:
            self.library, self._estimated = rslab_adapter.Rslab.library, True
        elif (first := next(self._analyses(A), None)) is not None:
            self.library, self.size = first.library, first.size

    def _analyses(self, A: Sparse) -> Iterator[Symbolic]:
        for k, make in enumerate(self._makers):
            if k not in self._made:
                try:
                    self._made[k] = make(A)
                except LibraryError:
                    self._made[k] = None
            if (symbolic := self._made[k]) is not None:
                yield symbolic

    def factor(self, A: Sparse, single: bool = False) -> Checked | None:
        """Return the first factors that pass the check, or None."""
        if self.size is None:
            return None
        if self._estimated:
            require_room(self.size.bytes, "the factors")
        if (probe := Probe(A)).has_empty_line:
            return None
        floors = _ROUNDING_FLOOR, _STATIC_FLOOR
        for symbolic in self._analyses(A):
            require_room(symbolic.size.bytes, "the factors")
            if single and symbolic.has_single and (found := _in_single(symbolic, A, probe)):
                return found
            single = False
            for floor in floors if A.diagonal().all() else floors[::-1]:
                if found := _in_double(symbolic, A, probe, floor):
                    return found
        return None


def exact_factors(A: Sparse, tolerance: float) -> Checked | None:
    """Return factors whose solve reaches `tolerance`, with refinement if need be, or None."""
    A = in_double(canonical_csr(A))
    symmetric = is_symmetric(A)
    candidates = Candidates(A, symmetric, dissect=False)
    if (size := candidates.size) is not None and size.operations > _DISSECTION_PAYS * A.nnz:
        dissected = Candidates(A, symmetric, dissect=True)
        if dissected.size is not None and dissected.size.operations < size.operations:
            candidates = dissected
    found = candidates.factor(A)
    if found is None or found.seems_singular:
        return None
    if found.residual <= tolerance and not found.numeric.lifted:
        return found
    own = A.copy()  # the caller may change A
    solve, solve_transposed, lifted = found.numeric
    numeric = Numeric(_refining(own, solve), _refining(own.T, solve_transposed), lifted)
    residual, error, _ = Probe(own).accuracy(numeric.solve)
    exact = residual <= tolerance and error <= _EXACT_ERROR
    return Checked(found.name, numeric, residual, False) if exact else None


def _refining(A: Sparse, solve: Solve) -> Solve:
    def refined(b: Array) -> Array:
        x = solve(b)
        for _ in range(2):
            x = x + solve(b - A @ x)
        return x

    return refined


def _makers(A: Sparse, symmetric: bool, dissect: bool) -> list[Callable[[Sparse], Symbolic]]:
    makers: list[Callable[[Sparse], Symbolic]] = []
    diagonal = symmetric or suits_diagonal_pivots(A)
    options = {"symmetric": symmetric, "dissect": dissect}
    if _LEAST_FOR_PARDISO <= A.nnz <= _MOST_FOR_PARDISO and pardiso_adapter.load() is not None:
        makers.append(functools.partial(pardiso_adapter.Pardiso, **options, matching=not diagonal))
    if A.nnz and rslab_adapter.load() is not None:
        rslab = functools.partial(rslab_adapter.Rslab, **options)
        if diagonal:
            makers.append(rslab)
        makers.append(functools.partial(rslab, symmetric=False, matching=True))
    return makers


def _suits_klu(A: Sparse) -> bool:
    """Tell whether A splits into diagonal blocks so small and sparse that supernodes cannot pay."""
    if not A.nnz or rslab_adapter.load() is None or not rslab_adapter.can_match():
        return False
    if A.nnz <= _MOST_IN_KLU_BLOCK:
        return True
    labels = components(A, strong=True)
    return bool(np.bincount(labels, np.diff(A.indptr)).max() <= _MOST_IN_KLU_BLOCK)


def _name(symbolic: Symbolic, precision: str = "") -> str:
    return f"{symbolic.kind} ({symbolic.library}{precision})"


def _in_single(symbolic: Symbolic, A: Sparse, probe: Probe) -> Checked | None:
    try:
        numeric = symbolic.factor(A, _SINGLE_FLOOR, single=True)
    except LibraryError:
        return None
    if not (contraction := probe.contraction(numeric.solve)) <= _SINGLE_CONTRACTION:
        return None
    return Checked(_name(symbolic, ", single"), numeric, contraction, False)


def _in_double(symbolic: Symbolic, A: Sparse, probe: Probe, floor: float) -> Checked | None:
    try:
        numeric = symbolic.factor(A, floor, single=False)
    except LibraryError:
        return None
    residual, error, refined = probe.accuracy(numeric.solve)
    if not (refined <= _REFINED_RESIDUAL and error <= _LARGEST_ERROR):
        return None
    seems_singular = numeric.lifted > 0 and error > _DOUBTFUL_ERROR
    return Checked(_name(symbolic), numeric, residual, seems_singular)
