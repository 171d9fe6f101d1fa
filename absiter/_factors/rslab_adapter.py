"""Everything that we know of rslab."""

import collections
import contextlib
import functools
import itertools
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from .._backend.process.threads import available_threads
from .._operators.memory import left_by_rlimits
from .._types import Array, Sparse
from .pattern import Pattern
from .symbolic import FactorSize, Lease, LibraryError, Numeric, Slogdet, Solve
from .threads.stacks import can_map, in_pool, stack_size, threads_that_fit
from .threads.worker import in_blocks, in_place, in_worker

_MINIMUM_FILL = {"ordering": "amf", "nemin": 8}  # as quick as "amd", with fewer operations
# A fraction of the default's time, for a few percent more fill.
_DISSECTION = {
    "ordering": "metis",
    "nd_init_trials": 2,
    "nd_fm_passes": 2,
    "nd_move_limit": 100,
    "nd_leaf_size": 1000,
}
# Threaded solves would use a global pool, which ignores our limit and does not survive a fork.
_SERIAL_SOLVES = {"solve_par_min_work": 2**62}
_ENTRIES_PER_THREAD = 20_000  # of A
_OVERHEAD = 2**25  # bytes for the calling thread, and for the small pools of single steps
_AMPLE = 2**30  # bytes
_BRIEF = 3e8  # operations, and 1,000 for each entry of A, that end before Ctrl-C would be missed
_SHARED_FROM = 2e6  # entries of the factors times columns, from which a second thread pays
_LANES, _WIDEST_BLOCK = 8, 32  # columns; a block costs as much as the next multiple of the first


def _is_child() -> bool:
    multiprocessing = sys.modules.get("multiprocessing")
    return multiprocessing is not None and multiprocessing.parent_process() is not None


# The row matching and KLU may use the global pool, and so does an analysis with no room for stacks.
_pool_is_lost = "rslab" in sys.modules and _is_child()


def _after_fork() -> None:
    global _pool_is_lost
    _pool_is_lost = "rslab" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextlib.contextmanager
def _small_arenas() -> Iterator[None]:
    """Under an rlimit, keep rslab's mimalloc from reserving it away a gigabyte at a time.

    It reads the variable once, as it is loaded.
    """
    name = "MIMALLOC_ARENA_RESERVE"
    if ours := name not in os.environ and left_by_rlimits() < sys.maxsize:
        os.environ[name] = "32MiB"
    try:
        yield
    finally:
        if ours:
            os.environ.pop(name, None)


@functools.cache
def load() -> Any:
    """Return the module, or None if it cannot be imported."""
    ours_alone = "rslab" not in sys.modules
    try:
        with _small_arenas():
            import rslab
    except ImportError:
        return None
    if ours_alone and rslab.log_level() == "warning":  # it would print what our check deals with
        rslab.set_log_level("error")
    return rslab


def can_match() -> bool:
    """Tell whether this process can ask for the row matching, and for KLU."""
    return not _pool_is_lost


class Rslab:
    """Supernodal LDLᵀ or LU. `matching` orders rows for a large diagonal, and delays pivots."""

    library, lifts = "rslab", True

    def __init__(
        self, A: Sparse, pattern: Pattern, symmetric: bool, dissect: bool, matching: bool = False
    ) -> None:
        if matching and not can_match():
            raise LibraryError("rslab's matching does not return in a forked process")
        self.kind, self._pattern = "ldl" if symmetric else "lu", pattern
        options: dict[str, Any] = {**(_DISSECTION if dissect else _MINIMUM_FILL), **_SERIAL_SOLVES}
        if not symmetric:
            options |= {"matching": matching, "scaling": "inf_norm"}
        if matching:
            options |= {"matching_negligible_diagonal": 0.01, "delayed_pivots": True}
            options["nemin"] = 16  # wider supernodes offer more pivots, so fewer are delayed
        stack, data = stack_size(A.shape[0]), _analysis_bytes(A)
        threads = threads_that_fit(_threads(A), stack, data)
        # One stack that does not fit at all sends rslab to its global pool, which needs no room.
        if not threads and (_pool_is_lost or can_map(stack) or not can_map(data)):
            raise LibraryError("there is no room for rslab's analysis")
        if symmetric:  # the rows of the upper triangle are the columns of the lower one
            self._places = np.flatnonzero(pattern.indices >= pattern.rows())
            columns = _as_columns(A.data, pattern)
        else:
            self._places = pattern.by_columns.data
            columns = _as_columns(A.data.take(self._places), pattern.by_columns)

        def analyse() -> tuple[Any, FactorSize]:
            path = "ldlt" if symmetric else "lu"
            handle = load().analyze(columns, path, threads=threads or 1, **options)
            return handle, _size(handle.front_dims, A, symmetric)

        self._handle, self.size = in_pool(analyse, threads * stack)
        self._stack = stack_size(self._handle.n_levels)
        self._brief = _is_brief(self.size, A) and self._stack == stack_size(0)

    def factor(self, A: Sparse, floor: float, again: bool = False) -> Numeric:
        """Factor A, lifting to `floor` the smaller pivots of its equilibrated form."""
        options: dict[str, Any] = {"preconditioner": floor, "threads": _threads(A)}
        real = A.dtype.kind != "c"
        if self.kind == "ldl":
            diagonal = self._pattern.diagonal(A)
            one_sign = diagonal.real.min() > 0 or diagonal.real.max() < 0
            options["scaling"] = 1 / np.sqrt(abs(diagonal)) if one_sign else "inf_norm"
        factors = self._run(A.data.take(self._places), options)
        lease = Lease(factors, _ignore)
        solve, transposed = _solves(lease, self.size.entries)
        transposed = solve if self.kind == "ldl" else transposed
        inertia = factors.inertia if self.kind == "ldl" and real else None
        slogdet = functools.partial(_slogdet, lease)
        return Numeric(solve, transposed, factors.heap_bytes, factors.n_perturbed, slogdet, inertia)

    def _run(self, values: Array, options: dict[str, Any]) -> Any:
        # This thread keeps its pool, which a child has lost.
        if self._brief and not _pool_is_lost and _has_ample_room():
            return in_place(lambda: self._handle.factor(values, **options))
        stop, data = load().Interrupt(), int(self.size.bytes) + _OVERHEAD
        # The global pool is no way out here: a deep tree would overflow its stacks.
        if not (threads := threads_that_fit(options["threads"], self._stack, data)):
            raise LibraryError("there is no room for rslab's factorisation")
        options |= {"threads": threads, "interrupt": stop}
        return in_pool(
            lambda: self._handle.factor(values, **options), threads * self._stack, stop.cancel
        )


class Klu:
    """LU of the diagonal blocks of a block triangular form, with rows exchanged freely."""

    library, kind, lifts = "rslab", "klu", False

    def __init__(self, A: Sparse, pattern: Pattern) -> None:
        if not can_map(_analysis_bytes(A)):
            raise LibraryError("there is no room for rslab's analysis")
        self._places = pattern.by_columns.data
        columns = _as_columns(A.data.take(self._places), pattern.by_columns)

        def analyse() -> tuple[Any, dict[str, Any]]:
            handle = load().analyze(columns, "klu", parallel=False)
            return handle, handle.estimate_memory(A.dtype.name)

        self._handle, estimate = (in_place if 1e4 * A.nnz <= _BRIEF else in_worker)(analyse)
        operations = float(estimate["factor_flops"]) * (4 if A.dtype.kind == "c" else 1)
        peak = estimate["transient_peak_bytes"] + (24 + 2 * A.dtype.itemsize) * A.nnz
        self.size = FactorSize(float(estimate["factor_nnz"]), operations, float(peak))
        self._brief = _is_brief(self.size, A)
        self._unused: collections.deque[Any] = collections.deque(maxlen=1)

    def factor(self, A: Sparse, floor: float, again: bool = False) -> Numeric:
        """Factor A. No pivot is lifted, so one that is zero is an error."""
        values = A.data.take(self._places)
        try:
            factors = self._unused.pop()
        except IndexError:
            factors = None
        if old_pivots := again and factors is not None:
            in_place(lambda: factors.refactor(values))
        elif self._brief and _has_ample_room():
            factors = in_place(lambda: self._handle.factor(values))
        else:
            stop = load().Interrupt()
            factors = in_worker(lambda: self._handle.factor(values, interrupt=stop), stop.cancel)
        # Only a sequence keeps the memory of small factors, to overwrite them in half the time.
        lease = Lease(factors, self._unused.append if again and self._brief else _ignore)
        solves, slogdet = _solves(lease, self.size.entries), functools.partial(_slogdet, lease)
        return Numeric(*solves, factors.heap_bytes, 0, slogdet, old_pivots=old_pivots)


def _ignore(factors: Any) -> None:
    pass


def _is_brief(size: FactorSize, A: Sparse) -> bool:
    """Tell whether factoring needs no thread of its own."""
    return size.operations + 1000 * A.nnz <= _BRIEF


def _has_ample_room() -> bool:
    """Tell whether brief work fits beyond doubt, with the stacks of any number of threads."""
    return left_by_rlimits() >= _AMPLE


def _as_columns(values: Array, lines: Any) -> Sparse:
    columns = scipy.sparse.csc_matrix((values, lines.indices, lines.indptr), lines.shape)
    columns.has_canonical_format = True
    return columns


def _slogdet(lease: Lease) -> Slogdet:
    sign, logarithm = lease.handle.log_det()
    return np.dtype(lease.handle.dtype).type(sign), np.float64(logarithm)


def _solves(lease: Lease, entries: float) -> tuple[Solve, Solve]:
    def solve(B: Array) -> Array:
        if B.ndim == 1:
            return lease.handle.solve(np.ascontiguousarray(B))
        k, shared = B.shape[1], entries * B.shape[1] >= _SHARED_FROM
        if k == 1 or (k == 2 and shared):
            return in_blocks(lease.handle.solve, B, 1, shared)
        if k <= (_LANES if shared else _WIDEST_BLOCK):
            return lease.handle.solve_many(np.ascontiguousarray(B))
        lanes = -(-k // (_LANES * (available_threads() if shared else 1)))
        return in_blocks(lease.handle.solve_many, B, min(_LANES * lanes, _WIDEST_BLOCK), shared)

    def solve_transposed(B: Array) -> Array:
        if B.ndim == 1:
            return lease.handle.solve_transpose(np.ascontiguousarray(B))
        return in_blocks(lease.handle.solve_transpose, B, 1, entries * B.shape[1] >= _SHARED_FROM)

    return solve, solve_transposed


def _threads(A: Sparse) -> int:
    wanted = A.nnz // _ENTRIES_PER_THREAD
    return min(available_threads(), wanted) if wanted > 1 else 1


def _analysis_bytes(A: Sparse) -> int:
    """Return what an analysis allocates, with a margin: Rust aborts if an allocation fails."""
    return _OVERHEAD + 100 * A.nnz + 500 * A.shape[0]


def _size(fronts: list[tuple[int, int]], A: Sparse, symmetric: bool) -> FactorSize:
    """Sum over the fronts. rslab's own estimate counts a square front three times over."""
    flat = np.fromiter(itertools.chain.from_iterable(fronts), float, 2 * len(fronts))
    columns, rows, triangles = flat[::2], flat[1::2], 1 if symmetric else 2
    panels = triangles * float((columns * rows).sum())
    entries = panels - triangles * float((columns * (columns - 1)).sum()) / 2
    operations = triangles * float((columns * (rows * (rows - columns) + columns**2 / 3)).sum())
    # Beside the panels: scratch for the largest, the fronts' indices, and copies of A.
    values = panels + 2 * triangles * float((columns * rows).max(initial=0))
    other = 16 * float(rows.sum()) + triangles * (24 + 2 * A.dtype.itemsize) * A.nnz
    peak = A.dtype.itemsize * values + other + 200 * A.shape[0]
    return FactorSize(entries, operations * (4 if A.dtype.kind == "c" else 1), peak)
