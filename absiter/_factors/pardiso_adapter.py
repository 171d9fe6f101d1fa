"""Everything that we know of MKL's PARDISO, which pypardiso finds."""

import collections
import ctypes
import functools
import importlib.util
import sys
import weakref
from typing import Any

import numpy as np
import scipy.sparse

from .._backend.process.locks import ForkSafeLock
from .._backend.process.threads import available_threads
from .._structure.scaling import equilibrate, scaled, symmetric_scales
from .._types import Array, Sparse
from .pattern import Pattern
from .symbolic import FactorSize, Lease, LibraryError, Numeric
from .threads.worker import in_worker

# Places in `iparm`, counted from 0.
_NO_DEFAULTS, _ORDERING, _FLOOR, _SCALING, _TRANSPOSED = 0, 1, 9, 10, 11
_MATCHING, _LIFTED, _PEAK, _KEPT, _NUMERIC, _ENTRIES, _MEGAFLOPS = 12, 13, 14, 15, 16, 17, 18
_TWO_BY_TWO, _POSITIVE, _NEGATIVE, _FROM_ZERO = 20, 21, 22, 34
_ANALYSE, _FACTOR, _SOLVE, _RELEASE_FACTORS, _RELEASE = 11, 22, 33, 0, -1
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
        self.lock, self.iparm = ForkSafeLock(), np.zeros(64, np.int32)
        # Of pypardiso's global solver only the library is taken; its settings are the user's.
        self._mkl, kind = load().ps.libmkl, _MATRIX_TYPES[A.dtype.kind, symmetric]
        state = np.zeros(64, np.intp), kind, self.iparm
        self._run = functools.partial(_pardiso, self._mkl["pardiso"], *state)
        self.iparm[[_NO_DEFAULTS, _TWO_BY_TWO, _FROM_ZERO]] = 1
        self.iparm[[_ENTRIES, _MEGAFLOPS]] = -1  # asks for them
        self.iparm[[_SCALING, _MATCHING]] = matching
        self.iparm[_ORDERING] = 2 if dissect else 0
        nothing = scipy.sparse.csr_array((0, 0)), np.zeros(0)
        self.drop_factors = functools.partial(self._run, _RELEASE_FACTORS, *nothing)
        weakref.finalize(self, self._run, _RELEASE, *nothing).atexit = False

    def call(
        self, phase: int, A: Sparse, b: Array | None = None, transposed: bool = False
    ) -> Array:
        """Run one phase, which the public methods of pypardiso cannot do."""
        b = np.zeros(A.shape[0], A.dtype) if b is None else np.asfortranarray(b, A.dtype)
        limit = self._mkl.MKL_Set_Num_Threads_Local
        with self.lock.held:
            if self.lock.abandoned:
                raise LibraryError(
                    "another thread was using these PARDISO factors when the process forked; "
                    "factor again in the child"
                )
            self.iparm[_TRANSPOSED] = 2 * transposed
            before = limit(ctypes.c_int(available_threads()))
            try:
                return self._run(phase, A, b)
            finally:
                limit(ctypes.c_int(before))


def _pardiso(
    routine: Any, pointers: Array, kind: int, iparm: Array, phase: int, A: Sparse, b: Array
) -> Array:
    """Call MKL's routine, which takes every argument by its address, and return x."""

    def integers(value: Any) -> Array:
        return np.ascontiguousarray(value, np.int32)

    x, error, columns = np.zeros_like(b), integers(0), 1 if b.ndim == 1 else b.shape[1]
    task = map(integers, (1, 1, kind, phase, A.shape[0]))  # the first of one set of factors
    matrix = np.ascontiguousarray(A.data), integers(A.indptr), integers(A.indices)
    no_order, silent = integers(0), integers(0)
    arguments = pointers, *task, *matrix, no_order, integers(columns), iparm, silent, b, x, error
    routine(*(ctypes.c_void_p(each.ctypes.data) for each in arguments))
    if error[0]:
        raise LibraryError(f"PARDISO's phase {phase} failed with error {error[0]}")
    return x


class Pardiso:
    """Supernodal LDLᵀ or LU, in double precision."""

    library, lifts = "PARDISO", True

    def __init__(
        self, A: Sparse, pattern: Pattern, symmetric: bool, dissect: bool, matching: bool
    ) -> None:
        self.kind, self._options = "ldl" if symmetric else "lu", (symmetric, dissect, matching)
        if not symmetric and not np.diff(A.indptr).all():
            raise LibraryError("PARDISO does not take an empty row")
        # The entries are places counted from 1. A triangle needs its whole diagonal, and gets 0s.
        places = np.arange(1, A.nnz + 1)
        self._layout = scipy.sparse.csr_array((places, pattern.indices, pattern.indptr), A.shape)
        if symmetric:
            upper, k = scipy.sparse.triu(self._layout, format="coo"), np.arange(A.shape[0])
            at = np.r_[upper.row, k], np.r_[upper.col, k]
            self._layout = scipy.sparse.csr_array((np.r_[upper.data, 0 * k], at), A.shape)
        handle = self._analysed(self._stored(A))
        self._unused = collections.deque([handle], 1)  # a handle holds one set of factors
        report = handle.iparm.astype(float)
        peak = 1024 * max(report[_PEAK], report[_KEPT] + report[_NUMERIC])
        entries = report[_ENTRIES] if report[_ENTRIES] > 0 else peak / A.dtype.itemsize  # overflow
        self.size = FactorSize(float(entries), 1e6 * float(report[_MEGAFLOPS]), float(peak))

    def _stored(self, A: Sparse) -> Sparse:
        """Return a copy of A, or of its upper triangle."""
        layout = self._layout
        values = np.r_[0, A.data].take(layout.data)
        return scipy.sparse.csr_array((values, layout.indices, layout.indptr), A.shape)

    def _analysed(self, stored: Sparse) -> _Handle:
        handle = _Handle(stored, *self._options)
        in_worker(lambda: handle.call(_ANALYSE, stored))
        return handle

    def _take_back(self, handle: _Handle) -> None:
        if not handle.lock.abandoned and not sys.is_finalizing():
            handle.drop_factors()
            self._unused.append(handle)

    def factor(self, A: Sparse, floor: float, again: bool = False) -> Numeric:
        """Factor A, lifting to `floor` the smaller pivots of its equilibrated form."""
        symmetric, _, matching = self._options
        rows = columns = np.ones(A.shape[0])
        if symmetric:  # PARDISO scales only together with a matching, which adds fill
            rows = columns = symmetric_scales(A)
        elif not matching:
            rows, columns = equilibrate(A)
        stored = self._stored(scaled(A, rows, columns))
        try:
            handle = self._unused.pop()
        except IndexError:
            handle = self._analysed(stored)
        handle.iparm[_FLOOR] = round(-np.log10(floor))
        in_worker(lambda: handle.call(_FACTOR, stored))
        lease = Lease(handle, self._take_back)

        def solve(b: Array, transposed: bool = False) -> Array:
            before, after = (columns, rows) if transposed else (rows, columns)
            return (after * lease.handle.call(_SOLVE, stored, (before * b.T).T, transposed).T).T

        transposed = functools.partial(solve, transposed=not symmetric)
        lifted, positive, negative = handle.iparm[[_LIFTED, _POSITIVE, _NEGATIVE]].tolist()
        counted = symmetric and A.dtype.kind != "c" and positive + negative == A.shape[0]
        inertia = (positive, negative, 0) if counted else None
        return Numeric(solve, transposed, self.size.bytes, lifted, inertia=inertia)
