"""Everything that we know of MKL's PARDISO, which pypardiso finds and calls."""

import copy
import ctypes
import functools
import importlib.util
import threading
import weakref
from typing import Any

import numpy as np
import scipy.sparse

from ..._backend.threads import available_threads
from ..._types import Array, Sparse
from .._entries import scaled
from .._structure import equilibrate, row_maxima
from .symbolic import Numeric, Size
from .worker import in_worker

# Places in `iparm`, counted from 0.
_NO_DEFAULTS, _ORDERING, _FLOOR, _SCALING, _TRANSPOSED = 0, 1, 9, 10, 11
_MATCHING, _LIFTED, _PEAK, _KEPT, _NUMERIC, _ENTRIES, _MEGAFLOPS = 12, 13, 14, 15, 16, 17, 18
_TWO_BY_TWO = 20
_ANALYSE, _FACTOR, _SOLVE = 11, 22, 33
_MATRIX_TYPES = {("f", True): -2, ("f", False): 11, ("c", True): 6, ("c", False): 13}


def installed() -> bool:
    """Tell whether pypardiso is there, without the second that importing it can take."""
    return importlib.util.find_spec("pypardiso") is not None


@functools.cache
def load() -> Any:
    """Return the module, or None if it cannot be imported."""
    try:
        import pypardiso
    except (ImportError, OSError):
        return None
    return pypardiso


class _Handle:
    """PARDISO's memory for one analysis and one set of factors."""

    def __init__(self, A: Sparse, symmetric: bool, dissect: bool, matching: bool) -> None:
        self.solver = _new_solver()
        self.solver.set_matrix_type(_MATRIX_TYPES[A.dtype.kind, symmetric])
        self.lock, self.iparm = threading.Lock(), self.solver.iparm
        self.iparm[[_NO_DEFAULTS, _TWO_BY_TWO]] = 1
        self.iparm[[_ENTRIES, _MEGAFLOPS]] = -1  # asks for them
        self.iparm[[_SCALING, _MATCHING]] = matching
        self.iparm[_ORDERING] = 2 if dissect else 0
        weakref.finalize(self, self.solver.free_memory, True).atexit = False

    def call(
        self, phase: int, A: Sparse, b: Array | None = None, transposed: bool = False
    ) -> Array:
        """Run one phase, which the public methods of pypardiso cannot do."""
        b = np.zeros(A.shape[0], A.dtype) if b is None else np.asfortranarray(b)
        limit = self.solver.libmkl.MKL_Set_Num_Threads_Local
        with self.lock:
            self.iparm[_TRANSPOSED] = 2 * transposed
            self.solver.set_phase(phase)
            before = limit(ctypes.c_int(available_threads()))
            try:
                return self.solver._call_pardiso(A, b)
            finally:
                limit(ctypes.c_int(before))


def _new_solver() -> Any:
    """Return a new solver. The constructor would search the disk for MKL again."""
    solver = copy.copy(load().ps)
    solver.pt, solver.iparm = np.zeros_like(solver.pt), np.zeros_like(solver.iparm)
    return solver


def _symmetric_scales(A: Sparse) -> tuple[Array, Array]:
    diagonal = A.diagonal().real
    sizes = abs(diagonal) if (diagonal > 0).all() or (diagonal < 0).all() else row_maxima(A)
    scales = np.where(sizes > 0, sizes, 1) ** -0.5
    return scales, scales


class Pardiso:
    """Supernodal LDLᵀ or LU, in double precision."""

    library = "PARDISO"
    has_single = False

    def __init__(self, A: Sparse, symmetric: bool, dissect: bool, matching: bool) -> None:
        self.kind, self._options = "ldl" if symmetric else "lu", (symmetric, dissect, matching)
        self._matching = matching
        handle = self._analysed(self._stored(A))
        self._unused = [handle]  # a handle holds one set of factors, so later ones need their own
        report = handle.iparm.astype(float)
        peak = 1024 * max(report[_PEAK], report[_KEPT] + report[_NUMERIC])
        entries = report[_ENTRIES] if report[_ENTRIES] > 0 else peak / A.dtype.itemsize  # overflow
        self.size = Size(float(entries), 1e6 * float(report[_MEGAFLOPS]), float(peak))

    def _stored(self, A: Sparse) -> Sparse:
        """Return a copy of A, or of its upper triangle with every diagonal entry stored."""
        if self.kind == "lu":
            return A.copy()
        upper, k = scipy.sparse.triu(A, format="coo"), np.arange(A.shape[0])
        places = np.r_[upper.row, k], np.r_[upper.col, k]
        return scipy.sparse.csr_array((np.r_[upper.data, 0.0 * k], places), A.shape)

    def _analysed(self, stored: Sparse) -> _Handle:
        handle = _Handle(stored, *self._options)
        in_worker(lambda: handle.call(_ANALYSE, stored))
        return handle

    def factor(self, A: Sparse, floor: float, single: bool) -> Numeric:
        """Factor A, lifting to `floor` the smaller pivots of its equilibrated form."""
        rows = columns = np.ones(A.shape[0])
        if not self._matching:  # PARDISO scales only together with a matching, which adds fill
            rows, columns = _symmetric_scales(A) if self.kind == "ldl" else equilibrate(A)
        stored = self._stored(scaled(A, rows, columns))
        try:
            handle = self._unused.pop()
        except IndexError:
            handle = self._analysed(stored)
        handle.iparm[_FLOOR] = round(-np.log10(floor))
        in_worker(lambda: handle.call(_FACTOR, stored))

        def solve(b: Array, transposed: bool = False) -> Array:
            before, after = (columns, rows) if transposed else (rows, columns)
            return (after * handle.call(_SOLVE, stored, (before * b.T).T, transposed).T).T

        transposed = functools.partial(solve, transposed=self.kind == "lu")
        return Numeric(solve, transposed, int(handle.iparm[_LIFTED]))
