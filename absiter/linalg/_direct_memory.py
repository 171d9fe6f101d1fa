"""What `spsolve`, `factorized` and `splu` remember of the matrices that they have met.

The first call with a pattern leaves only a note. From the second on, the set-up is kept too.
Patterns and values are compared by content, so an edit in place is never missed.
"""

import contextlib
import sys
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from .._auto import calibration as fit
from .._backend.process.locks import ForkSafeLock
from .._inputs.layout import Layout
from .._inputs.sparse import check_structure
from .._operators.matrix import canonical
from .._operators.memory import available_memory
from .._types import Sparse
from ._direct_route import cost_of_fill, least_superlu_cost

if TYPE_CHECKING:
    from ._direct_inverse import Inverse

_MOST_NOTES, _MOST_SETUPS = 64, 4
_MEMORY_SHARE = 0.25  # of what is free, that the set-ups may hold
_SLIGHT = 2**26  # bytes that are not worth a look at the limits
_SAMPLES = 32  # indices by which notes are told apart


class Note:
    """One pattern. Two that share a note by chance only share its counts."""

    def __init__(self) -> None:
        self.calls = 0
        self.fill: float | None = None  # what that costs SuperLU
        self.rest = self.left = 0  # calls that go to SciPy, after ours has been of no use
        self.kept: tuple[Layout | None, Inverse] | None = None

    def decline(self) -> None:
        """Leave the pattern to SciPy, for longer each time."""
        self.left = self.rest = 4 * self.rest + 3
        self.kept = None


class Memory:
    """The notes, from the one that was used longest ago."""

    def __init__(self) -> None:
        self._lock = ForkSafeLock()
        self._notes: dict[Any, Note] = {}
        self._rent = 0.0  # what SuperLU has cost where ours would have been quicker

    def clear(self) -> None:
        """Forget every matrix."""
        with self._lock.held:
            self._notes = {}

    def note_on(self, A: Sparse) -> Note:
        """Return the note on the pattern of a CSR or CSC matrix, which may yet prove damaged."""
        indices = np.asarray(A.indices).ravel()
        key = A.format, A.shape, len(indices), indices[:: len(indices) // _SAMPLES + 1].tobytes()
        with self._lock.held:
            note = self._notes[key] = self._notes.pop(key) if key in self._notes else Note()
            if len(self._notes) > _MOST_NOTES:
                del self._notes[next(iter(self._notes))]
        return note

    def inverse(self, A: Sparse, note: Note, many: bool) -> "Inverse | None":
        """Return ours for a square A, or None if SciPy's is likely to be quicker.

        `many` says that the factors are for solves that come one by one. Each of ours is checked,
        which only factors with some fill repay.
        """
        note.calls, note.left, kept = note.calls + 1, note.left - 1, note.kept
        layout, earlier = kept or (None, None)
        if layout is None or (ours := layout.matrix(A)) is None:
            check_structure("A", A)
            if note.left >= 0 or not self._pays(summed := canonical(A), note, many):
                return None
            dtype = np.result_type(A.dtype, float)
            ours = scipy.sparse.csr_array(summed, dtype=dtype, copy=A.format == "csr")
            if not np.isfinite(ours.data).all() or _is_plainly_singular(ours):
                return None
            layout = Layout.of(A, ours)
        elif many and not note.fill:
            return None
        elif earlier is not None and np.array_equal(ours.data, earlier.A.data):
            return earlier
        from ._direct_inverse import Inverse

        alike = earlier is not None and earlier.A.dtype == ours.dtype
        inverse = Inverse(ours, earlier if alike else None)
        note.kept = (layout, inverse) if note.calls > 1 else None
        return inverse

    def _pays(self, A: Sparse, note: Note, many: bool) -> bool:
        if note.fill is None:
            note.fill = cost_of_fill(A)
        if note.fill < fit.WORTH_ANALYSING and (many or note.calls == 1):
            return False
        self._rent += least_superlu_cost(A) + note.fill
        loaded = "absiter._auto.runner" in sys.modules  # then only the factors' modules are left
        return self._rent >= fit.IMPORTING / (4 if loaded else 1)

    def trim(self) -> None:
        """Let go of the oldest set-ups, until the rest are few and small enough."""
        with self._lock.held:
            held = [(note, kept[1].bytes) for note in self._notes.values() if (kept := note.kept)]
        total = sum(size for _, size in held)
        room = _MEMORY_SHARE * available_memory() if total > _SLIGHT else total
        with contextlib.suppress(IndexError):
            while len(held) > _MOST_SETUPS or total > room:
                note, size = held.pop(0)
                note.kept, total = None, total - size


def _is_plainly_singular(A: Sparse) -> bool:
    """Tell whether a row or column is empty, or all the rows or all the columns sum to zero."""
    from .._structure.magnitudes import sizes_of

    ones, sizes, rounding = np.ones(A.shape[0]), sizes_of(A), 4 * np.finfo(float).eps
    with np.errstate(all="ignore"):
        pairs = (A @ ones, sizes @ ones), (ones @ A, ones @ sizes)
        return any(
            not terms.all() or (abs(sums) <= rounding * terms).all() for sums, terms in pairs
        )


MEMORY = Memory()
