"""How large complete sparse factors would be: first estimated from a part of A, then counted."""

import math
from typing import TYPE_CHECKING, NamedTuple

from .._factors.symbolic import FactorSize
from .._operators.memory import available_memory
from .._operators.phases import phase
from .._structure.structure import Structure
from . import calibration as fit

if TYPE_CHECKING:  # a solve that the first plan finishes should not wait for its import
    from .._factors.analysis import Analysis

_MOST_ENTRIES = 4e8  # SuperLU's 32-bit indices give out soon after


def is_mesh(A: Structure) -> bool:
    """Tell whether the levels are thin, and so are separators. Those of a network are not."""
    return A.levels.width <= fit.MESH * A.size


def room_for_factors(A: Structure) -> float:
    """Return the entries that factors made with no analysis may have."""
    each = 2 * (A.backend.dtype.itemsize + 8)  # the arrays are copied as they grow
    return min(fit.MEMORY_SHARE * available_memory() / each, _MOST_ENTRIES)


class Fill(NamedTuple):
    """What is known of the factors of a square matrix."""

    unknowns: int
    nonzeros: int
    on_mesh: bool
    size: FactorSize = FactorSize(0, 0, 0)
    analysis: "Analysis | None" = None
    dissected: bool = False  # nested dissection has been tried

    @property
    def fits(self) -> bool:
        """Whether the factors would fit in memory, as far as is known."""
        return self.analysis is None or self.size.bytes <= fit.MEMORY_SHARE * available_memory()

    @property
    def has_supernodes(self) -> bool:
        """Whether the factors would have them, as far as is known."""
        return self.analysis is None or self.analysis.has_supernodes

    def analysed(self, A: Structure, dissect: bool) -> "Fill":
        """Order by minimum fill or by nested dissection, and keep the better of those tried."""
        from .._factors.analysis import analyse

        thin = self.on_mesh and 0 < self.size.operations <= fit.THIN * self.size.entries
        with phase("ordering the unknowns"):
            found = analyse(A.sparse, dissect=dissect, thin=thin)
        if self.analysis is not None and self.analysis.operations <= found.operations:
            found = self.analysis
        size = FactorSize(found.entries, found.operations, found.bytes)
        return self._replace(size=size, analysis=found, dissected=self.dissected or dissect)


def estimated_fill(A: Structure) -> Fill:
    """Analyse two small parts of A, and extrapolate. A small A is analysed whole."""
    from .._factors.analysis import Analysis

    connected, larger = len(A.levels.order), max(fit.LEAST_PART, round(fit.PART * A.size))
    fill = Fill(A.size, A.nonzeros, is_mesh(A))
    if connected < 4 * larger:
        return fill.analysed(A, dissect=False)
    parts = A.part(larger // 4), A.part(larger)
    small, large = (Analysis(part, dissect=False, bands=False) for part in parts)
    sizes = [part.shape[0] for part in parts]
    gain = (large.operations + 1) / (small.operations + 1)
    power = math.log(gain, sizes[1] / sizes[0]) if sizes[1] > sizes[0] else fit.STEEPEST
    power, growth = min(max(power, 1), fit.STEEPEST), connected / sizes[1]
    entries = large.entries * growth ** max(power / 2 + fit.ENTRY_POWER, 1) * A.size / connected
    operations = large.operations * growth**power * A.size / connected
    # The levels make a band, which bounds the work in a long domain.
    band = (1 if large.is_triangle else 2) * A.size * A.levels.width
    width = 4 if A.backend.dtype.kind == "c" else 1
    entries, operations = min(entries, band), min(operations, width * band * A.levels.width)
    return fill._replace(size=FactorSize(entries, operations, entries * A.backend.dtype.itemsize))
