"""The order in which libraries and their settings are tried, and the check that ends the trials."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._operators.memory import SLIGHT, available_memory
from .._structure.graph import components
from .._structure.matching import matched, suits_diagonal_pivots
from .._types import Sparse
from . import band_adapter, pardiso_adapter, rslab_adapter, superlu_adapter
from .expanders import extrapolated_size
from .pattern import Pattern
from .probes import Probe, measure
from .sparse_factors import Checked
from .symbolic import FactorSize, LibraryError, Numeric, Symbolic

Maker = Callable[[Sparse], Symbolic]

_LEAST_FOR_PARDISO = 50_000  # entries of A; below that, loading MKL cannot pay
_MOST_FOR_PARDISO = 2**31 - 1
_MOST_IN_KLU_BLOCK = 20_000
_THIN = 60  # operations for an entry of the factors, up to which KLU beats supernodes
# Floors for the pivots of an equilibrated matrix. The first lifts only what rounding has made;
# the second, near √ε, balances the change in A against the growth that a zero pivot causes.
_ROUNDING_FLOOR, _STATIC_FLOOR = 1e-14, 1e-8
_CHEAP = 1e8  # operations that SuperLU does in a moment
_MODEST = 2**25  # bytes; factors that have fitted once are not worth another look at the limits


def available() -> bool:
    """Tell whether a library that is faster than SuperLU is installed."""
    return rslab_adapter.load() is not None or pardiso_adapter.installed()


def in_double(A: Sparse) -> Sparse:
    """Return A itself, or its copy in double precision."""
    if A.dtype.char in "dD":
        return A
    return A.astype(complex if A.dtype.kind == "c" else float)


def require_room(size: float, what: str) -> None:
    """Raise MemoryError if `size` bytes cannot fit."""
    if size > SLIGHT and size > (limit := available_memory()):
        raise MemoryError(
            f"{what} need {size / 2**30:,.2f} GiB, and this process may have "
            f"{limit / 2**30:,.2f} GiB"
        )


class _Success(NamedTuple):
    """What gave the last factors of a regular matrix, and a probe that they passed cleanly."""

    symbolic: Symbolic
    floor: float
    probe: Probe | None


class Candidates:
    """The analyses of one pattern, each made when those before it have failed. SuperLU is last.

    `library`, `kind` and `size` are those of the first that works. There is no lock, which a fork
    could leave taken: threads that race merely make an analysis twice.
    """

    def __init__(
        self,
        pattern: Pattern,
        A: Sparse,
        symmetric: bool,
        dissect: bool,
        bands: bool = True,
        thin: bool = False,
    ) -> None:
        self._pattern, self._symmetric, self._dissect = pattern, symmetric, dissect
        self._makers = _band_makers(pattern, A, symmetric) if bands else []
        self._thin = thin
        self._made: dict[int, Symbolic | None] = {}
        self._libraries: list[Maker] | None = None
        self._last: _Success | None = None
        self._superlu = superlu_adapter.SuperLu()
        estimate = None if self._makers else self._list_libraries(A)
        if estimate is not None:
            self.library, self.kind, self.size = "rslab", "ldl" if symmetric else "lu", estimate
        elif (first := next(self._analyses(A), None)) is not None:
            self.library, self.kind, self.size = first.library, first.kind, first.size
        else:
            self.library, self.kind, self.size = "SuperLU", "lu", superlu_adapter.size_of(A)

    def _list_libraries(self, A: Sparse) -> FactorSize | None:
        """List them, and return an estimate of the size if an analysis would take too long."""
        symmetric, estimate = self._symmetric, None
        makers = _library_makers(self._pattern, A, symmetric, self._dissect)
        # A small matrix goes to KLU or is analysed in full, whatever its graph.
        B = A if A.nnz <= _MOST_IN_KLU_BLOCK else matched(A, symmetric)
        if not symmetric and _suits_klu(B):
            makers.insert(0, functools.partial(rslab_adapter.Klu, pattern=self._pattern))
        elif not symmetric and self._thin and _has_klu():
            makers.insert(0, functools.partial(_klu_if_thin, pattern=self._pattern))
        elif makers and rslab_adapter.load() is not None:

            def size_of(part: Sparse) -> FactorSize:
                part.sort_indices()
                return rslab_adapter.Rslab(part, Pattern(part), symmetric, False).size

            try:
                estimate = extrapolated_size(B, symmetric, size_of)
            except LibraryError:
                estimate = None
        self._libraries = makers
        return estimate

    def _makers_in_turn(self, A: Sparse) -> Iterator[Maker]:
        yield from self._makers
        if self._libraries is None:
            self._list_libraries(A)
        yield from self._libraries or ()

    def _analyses(self, A: Sparse) -> Iterator[Symbolic]:
        for k, make in enumerate(self._makers_in_turn(A)):
            if k not in self._made:
                try:
                    self._made[k] = make(A)
                except LibraryError:
                    self._made[k] = None
            if (symbolic := self._made[k]) is not None:
                yield symbolic

    def factor(self, A: Sparse) -> Checked:
        """Return the first factors that pass the check, or else SuperLU's."""
        found = self._as_before(A) or self.by_library(A)
        if found is None:
            return self._by_superlu(A)
        if found.accuracy.seems_singular:
            # Lifted pivots may hide that A is singular, which exchanges of rows would show.
            if self.size.operations < _CHEAP:
                exchanged = self._by_superlu(A)
                lifted = found.numeric.lifted
                return exchanged._replace(numeric=exchanged.numeric._replace(lifted=lifted))
            superlu_adapter.require_full_pattern(A)
        return found

    def _as_before(self, A: Sparse) -> Checked | None:
        """Factor in the way that last succeeded, and check with the probe that served then."""
        if (last := self._last) is None:
            return None
        symbolic, floor, probe = last
        if symbolic.size.bytes > _MODEST:
            require_room(symbolic.size.bytes, "the factors")
        try:
            numeric = symbolic.factor(A, floor, again=True)
        except LibraryError:
            return None
        if probe and (accuracy := probe.accuracy(A, numeric.solve)) and accuracy.is_clean:
            return Checked(_name(symbolic), numeric, accuracy)
        if (probe := Probe(A)).has_empty_line:
            return None
        return self._judged(symbolic, floor, A, probe, numeric)

    def by_library(self, A: Sparse) -> Checked | None:
        """Return the first factors that pass the check, or None if only SuperLU is left."""
        if self.library == "SuperLU":
            return None
        if not self._made:  # the size is an estimate, and even the analysis may be too much
            require_room(self.size.bytes, "the factors")
        if (probe := Probe(A)).has_empty_line:
            return None
        floors = [_ROUNDING_FLOOR, _STATIC_FLOOR][:: 1 if self._pattern.diagonal(A).all() else -1]
        for symbolic in self._analyses(A):
            require_room(symbolic.size.bytes, "the factors")
            for floor in floors if symbolic.lifts else floors[:1]:
                try:
                    numeric = symbolic.factor(A, floor)
                except LibraryError:
                    continue
                if found := self._judged(symbolic, floor, A, probe, numeric):
                    return found
        return None

    def _judged(
        self, symbolic: Symbolic, floor: float, A: Sparse, probe: Probe, numeric: Numeric
    ) -> Checked | None:
        accuracy = measure(A, numeric.solve, probe)
        if not accuracy.is_usable or (numeric.old_pivots and not accuracy.is_stable):
            return None
        if not accuracy.seems_singular:
            self._last = _Success(symbolic, floor, probe if accuracy.is_clean else None)
        return Checked(_name(symbolic), numeric, accuracy)

    def require_room_for_superlu(self, A: Sparse) -> None:
        """Raise MemoryError if its factors would not fit, or LinAlgError if there are none."""
        if self.library == "SuperLU" or self.size.operations >= _CHEAP:
            superlu_adapter.require_full_pattern(A)
            size = self.size if self.library == "SuperLU" else superlu_adapter.size_of(A)
            if size.bytes == np.inf:
                raise MemoryError("the factors have more entries than SuperLU can hold here")
            require_room(size.bytes, "SuperLU's factors")

    def _by_superlu(self, A: Sparse) -> Checked:
        self.require_room_for_superlu(A)
        numeric, probe = self._superlu.factor(A, 0.0), Probe(A)
        if self.size.operations < _CHEAP:  # then failed trials would cost as much as it does
            found = self._judged(self._superlu, 0.0, A, probe, numeric)
        else:
            found = None
        return found or Checked(_name(self._superlu), numeric, measure(A, numeric.solve, probe))


def _band_makers(pattern: Pattern, A: Sparse, symmetric: bool) -> list[Maker]:
    if not A.nnz:
        return []
    diagonal = pattern.diagonal(A)
    real = symmetric and A.dtype.kind != "c"
    definite = real and (diagonal.min() > 0 or diagonal.max() < 0)
    widest = band_adapter.WIDEST_CHOLESKY if definite else band_adapter.WIDEST_LU
    band = band_adapter.Band(pattern, A, widest)
    makers: list[Maker] = []
    if definite and band.width <= widest:
        makers.append(functools.partial(band_adapter.BandCholesky, band=band))
    if band.width <= band_adapter.WIDEST_LU:
        makers.append(functools.partial(band_adapter.BandLu, band=band))
    return makers


def _library_makers(pattern: Pattern, A: Sparse, symmetric: bool, dissect: bool) -> list[Maker]:
    makers: list[Maker] = []
    diagonal = symmetric or suits_diagonal_pivots(A)
    options: dict[str, Any] = {"pattern": pattern, "symmetric": symmetric, "dissect": dissect}
    if _LEAST_FOR_PARDISO <= A.nnz <= _MOST_FOR_PARDISO and pardiso_adapter.load() is not None:
        makers.append(functools.partial(pardiso_adapter.Pardiso, **options, matching=not diagonal))
    if A.nnz and rslab_adapter.load() is not None:
        rslab = functools.partial(rslab_adapter.Rslab, **options)
        if diagonal:
            makers.append(rslab)
        makers.append(functools.partial(rslab, symmetric=False, matching=True))
    return makers


def _has_klu() -> bool:
    return rslab_adapter.load() is not None and rslab_adapter.can_match()


def _klu_if_thin(A: Sparse, pattern: Pattern) -> Symbolic:
    klu = rslab_adapter.Klu(A, pattern)
    if klu.size.operations > _THIN * klu.size.entries:
        raise LibraryError("supernodes would be quicker")
    return klu


def _suits_klu(A: Sparse) -> bool:
    """Tell whether A splits into diagonal blocks so small and sparse that supernodes cannot pay."""
    if not (A.nnz and _has_klu()):
        return False
    if A.nnz <= _MOST_IN_KLU_BLOCK:
        return True
    labels = components(A, strong=True)
    return bool(np.bincount(labels, np.diff(A.indptr)).max() <= _MOST_IN_KLU_BLOCK)


def _name(symbolic: Symbolic) -> str:
    return f"{symbolic.kind} ({symbolic.library})"
