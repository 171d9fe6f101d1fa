"""The product SA with a sparse matrix of random signs, formed without a copy of A."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.sparse

from ..._backend import available_threads
from ..._operators import Operator
from ..._operators.deadline import OutOfTime, time_left
from ..._types import Array, Sparse
from .._products import finite_products

_PANEL = 2**21  # entries in one block of columns of A
_STRIP = 2**17  # entries in one block of rows of SA
_THREADED = 2**22  # entries of A, from which threads pay


def sketch_of(A: Operator, rows: int) -> Array:
    """Return SA, gain included, in double precision. With as many rows as A has, S = I."""
    (m, n), matrix, wide = A.shape, A.matrix, A.backend.wide
    S = _signs(rows, m, n) if rows < m else scipy.sparse.eye_array(m, format="csr")
    width = max(1, min(max(8, _PANEL // m), n // 8))
    if matrix is None:
        B = np.empty((rows, n), wide, order="F")

        def multiply(part: slice) -> None:
            units = np.eye(n, part.stop - part.start, -part.start)
            B[:, part] = S @ finite_products(A, units)

        _in_parts(multiply, n, width, 1)
        return B

    threads = available_threads() if matrix.size >= _THREADED else 1
    if not A.calibrated:
        finite_products(A, np.random.default_rng(0).standard_normal((n, 1)))
    # SciPy would copy all of an array that is not in C order and in the dtype of the result.
    by_rows = scipy.sparse.issparse(matrix) or (matrix.flags.c_contiguous and matrix.dtype == wide)
    B = np.empty((rows, n), wide, order="C" if by_rows else "F")
    S.data *= A.gain
    if not isinstance(matrix, np.ndarray):  # or SciPy would convert it for every strip
        index = np.promote_types(matrix.indices.dtype, S.indices.dtype)
        S.indices, S.indptr = S.indices.astype(index), S.indptr.astype(index)
        matrix = matrix.astype(wide, copy=False)

    def strip(part: slice) -> None:
        block = S[part] @ matrix
        B[part] = block if isinstance(block, np.ndarray) else block.toarray()

    def panel(part: slice) -> None:
        B[:, part] = S @ np.ascontiguousarray(matrix[:, part], wide)

    if by_rows:
        _in_parts(strip, rows, 1 + _STRIP // n, threads)
    else:
        _in_parts(panel, n, width, threads)
    return B


def _signs(rows: int, m: int, n: int) -> Sparse:
    """Return S, whose columns have length 1 and one entry in each of a few bands of rows.

    Several entries keep apart the rows of A that alone determine some unknown. In a large sketch
    such rows seldom meet, and four are enough.
    """
    bands = 4 if rows >= max(12 * n, 4096) else min(8, rows)
    random = np.random.default_rng(0)
    index = np.int32 if bands * m < 2**31 else np.int64
    edges = np.arange(bands + 1) * rows // bands
    indices = random.integers(edges[:-1], edges[1:], (m, bands), dtype=index)
    data = random.choice(np.array([-1, 1]) / math.sqrt(bands), bands * m)
    starts = np.arange(0, bands * m + 1, bands, dtype=index)
    return scipy.sparse.csc_array((data, indices.ravel(), starts), (rows, m)).tocsr()


def _in_parts(work: Callable[[slice], None], length: int, step: int, threads: int) -> None:
    """Call `work` on consecutive slices. SciPy's sparse products release the interpreter lock."""
    deadline = time.monotonic() + time_left()  # the threads have no context

    def run(start: int) -> None:
        if time.monotonic() > deadline:
            raise OutOfTime
        work(slice(start, min(start + step, length)))

    starts = range(0, length, step)
    if threads == 1:
        for start in starts:
            run(start)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(run, starts))
