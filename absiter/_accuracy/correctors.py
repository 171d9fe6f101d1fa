"""The correctors of a system, from the cheapest to the most thorough."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._auto import calibration as fit
from .._auto.fallback import Fallback
from .._auto.strategy import Strategy
from .._backend.caching import cached_property
from .._operators import System
from .._result import Attempt
from .._structure.equilibration import by_entries, by_solution, symmetrically
from .._structure.magnitudes import UNEVEN, Magnitudes
from .._structure.scaling import Scales
from .._structure.symmetry import is_hermitian
from .._types import Array, Vector
from .corrector import Corrector
from .null_space import NullSpace
from .scaled_system import scaled_system

_FEW_COLUMNS = 300  # of an operator, which are read one by one as cheaply as by probing


class Correctors:
    """Sets each up on first use, and keeps those that do not depend on b."""

    def __init__(self, strategy: Strategy, fresh: Callable[[System], Strategy], free: bool) -> None:
        """`fresh` gives another automatic strategy; `free` allows preconditioners of our own."""
        self._system, self._fresh, self._free = strategy.system, fresh, free
        self.plain = Corrector(self._system, strategy)
        self._rows, self._columns = self._system.shape
        self._direct: dict[bool, Corrector | None] = {}
        self._scaled: dict[bool, Corrector] = {}
        self._read_whole: Magnitudes | None = None
        self._scales: dict[bool, Scales] = {}
        self.null_space = NullSpace()

    @property
    def magnitudes(self) -> Magnitudes:
        """The sizes of A's entries, as well as they are known."""
        return self._read_whole or self.plain.magnitudes

    @property
    def needs_scaling(self) -> bool:
        """Whether A is so uneven that only a scaled copy is worth iterating on.

        A positive definite matrix never is: with a preconditioner from its entries, the iterates
        of CG are the same in any units.
        """
        if self.magnitudes.unevenness < self._system.backend.eps**-0.5:
            return False
        return not (self._free and self.magnitudes.on_unit_diagonal.maybe_definite)

    @property
    def trusts_factors(self) -> bool:
        """Whether A has been factored as it stands, and its pivots can be believed."""
        return self.plain.strategy.factored and not self.needs_scaling

    def _read(self) -> None:
        """Fetch the entries of an operator: by probing, or as the fallback would be allowed to."""
        strategy, stored = self.plain.strategy, self._system.A.matrix is not None
        allowed = strategy.fallback is not None and not strategy.fallback.refusal
        # Probing can lose an entry that is tiny beside the rest of its row, and yet counts.
        whole = stored or (allowed and (self._columns <= _FEW_COLUMNS or self.needs_scaling))
        if whole and not self._read_whole:
            known = self.magnitudes
            self._read_whole = known if stored and known.exact else known.with_entries()
        elif self._free and strategy.runner and not self.magnitudes.exact:
            strategy.runner.probe()

    def _scaled_by(self, scales: Scales) -> Corrector:
        system = scaled_system(self._system, self.magnitudes.matrix, scales)
        return Corrector(self._system, self._fresh(system), scales)

    def _by_entries(self, rows: bool) -> Corrector:
        """Scale what may be: columns would change the least norm, and rows the least squares."""
        if rows not in self._scales:
            both = self._symmetric_scales() if self._rows == self._columns else None
            columns = self._rows == self._columns or (
                self._rows > self._columns and self._uneven_columns
            )
            self._scales[rows] = both or by_entries(self.magnitudes, rows, columns)
        return self._scaled_by(self._scales[rows])

    @property
    def _uneven_columns(self) -> bool:
        magnitudes = self.magnitudes
        return magnitudes.spread(magnitudes.column_sizes) >= fit.UNEVEN_LINES or self.needs_scaling

    def _symmetric_scales(self) -> Scales | None:
        if self.magnitudes.exact:
            hermitian = self.magnitudes.on_unit_diagonal.hermitian
            return symmetrically(self.magnitudes) if hermitian else None
        if not is_hermitian(self._system.A):
            return None
        # Large rows may have hidden the asymmetry of the others.
        scales = symmetrically(self.magnitudes)
        return scales if is_hermitian(scaled_system(self._system, None, scales).A) else None

    def inherit(self, earlier: "Correctors", used: Corrector) -> Corrector | None:
        """Carry a corrector over from other values of A, with its scales and its preconditioner."""
        if used is not earlier._scaled.get(True) or not self.needs_scaling:
            return None
        self._scales[True] = earlier._scales[True]
        corrector = self._scaled[True] = self._by_entries(True)
        assert corrector.strategy.runner is not None and used.strategy.runner is not None
        corrector.strategy.runner.inherit(used.strategy.runner)
        return corrector

    def _factored(self, rows: bool, products: int, hidden: bool) -> Corrector | None:
        """Return a direct method if it costs less than the products that have been spent."""
        runner = self.plain.strategy.runner
        assert runner is not None
        if self._system.backend.distributed:  # it has no complete factors
            return None
        # What is negligible once is not so for each matrix of a long sequence.
        spare = fit.CHEAP if hidden else fit.NEGLIGIBLE / runner.ledger.matrices
        cost = max(spare, products * runner.known.costs.step() / 2)
        if rows not in self._direct and runner.known.costs.least_direct(runner.known.fill) <= cost:
            self._read()
            copied = self._system.A.matrix is None
            if self.magnitudes.exact and (copied or self.magnitudes.unevenness >= UNEVEN):
                corrector = self._by_entries(rows)
            else:
                corrector = Corrector(self._system, self._fresh(self._system))
            other = corrector.scales is not None or not self.plain.strategy.factored
            found = corrector.strategy.start_with_factors(cost, sparse=other)
            self._direct[rows] = corrector if found else None
        return self._direct.get(rows)

    def in_turn(self, rows: bool, products: int, hidden: bool) -> Iterator[Corrector]:
        """Yield those that do not depend on x. `rows` allows the equations to be weighted.

        `hidden` says that the doubt is about an error which an iteration may not see.
        """
        strategy = self.plain.strategy
        if strategy.runner is None:
            yield self.plain
            return
        if self.needs_scaling:
            self._read()
        exact = self.trusts_factors and self._rows == self._columns
        if not exact and self._free and (direct := self._factored(rows, products, hidden)):
            yield direct
        if not self.needs_scaling:
            yield self.plain
        if self.magnitudes.unevenness >= fit.UNEVEN_LINES:
            self._read()
            if rows not in self._scaled:
                self._scaled[rows] = self._by_entries(rows)
            yield self._scaled[rows]

    def last_resort(self) -> Corrector | None:
        """Return one that scales the columns of a wide A too, and so gives up the least norm."""
        if self._rows >= self._columns:
            return None
        return self._scaled_by(by_entries(self.magnitudes, rows=True, columns=True))

    @cached_property
    def unscaled_fallback(self) -> Fallback | None:
        """Dense factors of A as it stands, apart from the plans for later right-hand sides."""
        return self._fresh(self._system).fallback

    def leaves_least_norm(self, tried: list[Corrector], attempts: Sequence[Attempt]) -> bool:
        """Tell whether choices of our own may have put a null vector into x."""
        rows, columns = self._rows, self._columns
        if rows == columns or not self._free or self._system.backend.distributed:
            return False
        if self.plain.strategy.runner is None or self.null_space.is_empty:
            return False
        if any(each.scales is not None and np.ptp(each.scales.columns) for each in tried):
            return True
        # Our preconditioners for a wide A end in a product with Aᴴ, and a sketch is truncated.
        harmless = None, "sketch"
        return rows > columns and any(each.preconditioner not in harmless for each in attempts)

    def keeps(self, corrector: Corrector) -> bool:
        """Tell whether a corrector has a set-up of its own that serves any b."""
        return corrector in (self._direct.get(True), self._scaled.get(True))

    def for_solution(self, terms: Array, x: Vector) -> Corrector | None:
        """Return one whose scales come from the present x."""
        if self.plain.strategy.runner is None:
            return None
        columns = self._rows >= self._columns
        return self._scaled_by(by_solution(self.magnitudes, terms, x, columns))
