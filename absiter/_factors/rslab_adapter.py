"""Everything that we know of rslab."""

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
from .stacks import can_map, in_pool, stack_size, threads_that_fit
from .symbolic import LibraryError, Numeric, Size, Solve
from .worker import in_worker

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

    library = "rslab"
    has_single = True

    def __init__(self, A: Sparse, symmetric: bool, dissect: bool, matching: bool = False) -> None:
        if matching and not can_match():
            raise LibraryError("rslab's matching does not return in a forked process")
        self.kind = "ldl" if symmetric else "lu"
        options: dict[str, Any] = {**(_DISSECTION if dissect else _MINIMUM_FILL), **_SERIAL_SOLVES}
        if not symmetric:
            options |= {"matching": matching, "scaling": "inf_norm"}
        if matching:
            options |= {"matching_negligible_diagonal": 0.01, "delayed_pivots": True}
            options["nemin"] = 16  # wider supernodes offer more pivots, so fewer are delayed
        path, stack, data = (
            "ldlt" if symmetric else "lu",
            stack_size(A.shape[0]),
            _analysis_bytes(A),
        )
        threads = threads_that_fit(_threads(A), stack, data)
        # One stack that does not fit at all sends rslab to its global pool, which needs no room.
        if not threads and (_pool_is_lost or can_map(stack) or not can_map(data)):
            raise LibraryError("there is no room for rslab's analysis")

        def analyse() -> tuple[Any, Size]:
            handle = load().analyze(self._by_columns(A), path, threads=threads or 1, **options)
            return handle, _size(handle.front_dims, A, symmetric)

        self._handle, self.size = in_pool(analyse, threads * stack)

    def _by_columns(self, A: Sparse) -> Sparse:
        if self.kind == "lu":
            return A.tocsc()
        columns = scipy.sparse.csc_matrix((A.data, A.indices, A.indptr), A.shape)
        columns.has_canonical_format = True
        return columns

    def factor(self, A: Sparse, floor: float, single: bool) -> Numeric:
        """Factor A, lifting to `floor` the smaller pivots of its equilibrated form."""
        stop, stack = load().Interrupt(), stack_size(self._handle.n_levels)
        # The global pool is no way out here: a deep tree would overflow its stacks.
        if not (threads := threads_that_fit(_threads(A), stack, int(self.size.bytes) + _OVERHEAD)):
            raise LibraryError("there is no room for rslab's factorisation")
        options = {"threads": threads, "preconditioner": floor, "interrupt": stop}
        if single:
            options["factor_dtype"] = "complex64" if A.dtype.kind == "c" else "float32"
        if self.kind == "ldl":
            diagonal = A.diagonal()
            one_sign = (diagonal.real > 0).all() or (diagonal.real < 0).all()
            options["scaling"] = abs(diagonal) ** -0.5 if one_sign else "inf_norm"
        factors = in_pool(
            lambda: self._handle.factor(self._by_columns(A), **options),
            threads * stack,
            stop.cancel,
        )
        solve, transposed = _solves(factors)
        solves = solve, solve if self.kind == "ldl" else transposed
        solve, transposed = map(_within_range, solves) if single else solves
        return Numeric(solve, transposed, factors.n_perturbed)


class Klu:
    """LU of the diagonal blocks of a block triangular form, with rows exchanged freely."""

    library = "rslab"
    kind = "klu"
    has_single = False

    def __init__(self, A: Sparse) -> None:
        if not can_map(_analysis_bytes(A)):
            raise LibraryError("there is no room for rslab's analysis")

        def analyse() -> tuple[Any, dict[str, Any]]:
            handle = load().analyze(A.tocsc(), "klu", parallel=False)
            return handle, handle.estimate_memory(A.dtype.name)

        self._handle, estimate = in_worker(analyse)
        operations = float(estimate["factor_flops"]) * (4 if A.dtype.kind == "c" else 1)
        peak = estimate["transient_peak_bytes"] + (24 + 2 * A.dtype.itemsize) * A.nnz
        self.size = Size(float(estimate["factor_nnz"]), operations, float(peak))

    def factor(self, A: Sparse, floor: float, single: bool) -> Numeric:
        """Factor A. No pivot is lifted, so one that is zero is an error."""
        stop = load().Interrupt()
        factors = in_worker(lambda: self._handle.factor(A.tocsc(), interrupt=stop), stop.cancel)
        return Numeric(*_solves(factors), 0)


def _solves(factors: Any) -> tuple[Solve, Solve]:
    def solve(b: Array) -> Array:
        return factors.solve(b) if b.ndim == 1 else factors.solve_many(b)

    def solve_transposed(b: Array) -> Array:
        if b.ndim == 1:
            return factors.solve_transpose(b)
        return np.array([factors.solve_transpose(column) for column in b.T.copy()]).T

    return solve, solve_transposed


def _threads(A: Sparse) -> int:
    wanted = A.nnz // _ENTRIES_PER_THREAD
    return min(available_threads(), wanted) if wanted > 1 else 1


def _analysis_bytes(A: Sparse) -> int:
    """Return what an analysis allocates, with a margin: Rust aborts if an allocation fails."""
    return _OVERHEAD + 100 * A.nnz + 500 * A.shape[0]


def _within_range(solve: Solve) -> Solve:
    """Scale each right-hand side by a power of 2, so that single precision can hold it."""

    def scaled_solve(b: Array) -> Array:
        scales = np.ldexp(1.0, np.frexp(abs(b).max(axis=0))[1].clip(-1000, 1000))
        return solve(b / scales) * scales

    return scaled_solve


def _size(fronts: list[tuple[int, int]], A: Sparse, symmetric: bool) -> Size:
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
    return Size(entries, operations * (4 if A.dtype.kind == "c" else 1), peak)
