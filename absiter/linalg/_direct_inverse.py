"""The automatic strategy with a direct solver's tolerance. It declines where it is unsure."""

from typing import Any

import numpy as np

from .._accuracy.direct import FIRST_PASS
from .._auto import calibration as fit
from .._backend.process.locks import ForkSafeLock
from .._solving.orientations import Orientations
from .._solving.request import Request
from .._solving.setup import Setup
from .._types import Array, Sparse

_MOST_STEPS = 6000  # of one solve
_BYTES_PER_ENTRY = 100  # of A, that its copies and an iterative set-up take


class Inverse:
    """Solves with one matrix. Calls from several threads take turns."""

    def __init__(self, A: Sparse, earlier: "Inverse | None" = None) -> None:
        """A is our own canonical CSR array in double precision. `earlier` had other values."""
        self.A, self._lock = A, ForkSafeLock()
        self._setup = Setup(A, None, "auto", None, free=True, reused=True, regular=True)
        self._abandoned, self._vouched, self._experienced = 0, False, earlier is not None
        self.label = "-"  # of the plan that has served last
        # It is not waited for: whoever holds it may be solving for a long time.
        free = earlier is not None and earlier._lock.held.acquire(blocking=False)
        try:
            sound = free and earlier is not None and earlier._abandoned == earlier._lock.abandoned
            former = earlier._systems if sound and earlier else None
            self._systems: Orientations = Orientations(self._setup, A.dtype, former)
        finally:
            if free and earlier is not None:
                earlier._lock.held.release()

    @property
    def bytes(self) -> float:
        """About the memory that it holds."""
        runner = self._systems.forward.strategy.runner
        factors = getattr(runner and runner.built and runner.built.M, "bytes", 0)
        history = min(3 * fit.HISTORY * self.A.shape[0] * self.A.dtype.itemsize, fit.HISTORY_BYTES)
        return factors + _BYTES_PER_ENTRY * self.A.nnz + history

    def is_regular(self) -> bool:
        """Tell whether A can be shown to be far from singular, and prepare for many solves."""
        if not self._vouched:
            with self._lock.held, np.errstate(all="ignore"):
                request, forward = _request(), self._systems.forward
                request.expected = 1 if self._experienced else fit.SOLVES_PER_FACTORING
                if forward.begin(request, request.expected) is None:
                    sizes = forward.correctors.magnitudes.row_sizes
                    if not sizes.all() or self._solved(sizes, "N", request) is None:
                        return False
            self._vouched = True
        return True

    def solve(self, B: Array, trans: str = "N") -> Array | None:
        """Return x in double precision, for a finite b of shape (n,) or (n, k); or None."""
        if B.dtype.kind == "c" and self.A.dtype.kind != "c":
            columns = B.reshape(len(B), -1)
            X, k = self.solve(np.hstack([columns.real, columns.imag]), trans), columns.shape[1]
            return None if X is None else (X[:, :k] + 1j * X[:, k:]).reshape(B.shape)
        with self._lock.held, np.errstate(all="ignore"):
            return self._solved(B, trans, _request())

    def _solved(self, B: Array, trans: str, request: Request) -> Any:
        if self._abandoned != self._lock.abandoned:  # a fork or Ctrl-C has cut a solve short
            self._systems = Orientations(self._setup, self.A.dtype)
            self._abandoned = self._lock.abandoned
        try:
            result = self._systems.solve(B.astype(self.A.dtype, copy=False), None, request, trans)
        except KeyboardInterrupt:
            self._abandoned = -1
            raise
        self.label = result.attempts[-1].label
        return result.x if result.converged else None


def _request() -> Request:
    return Request(FIRST_PASS, 0.0, None, _MOST_STEPS, None, False, None)
