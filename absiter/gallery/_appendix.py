"""Reconstructions of the dense matrices that the paper's appendix names but does not define.

They have the ranks that the appendix reports for LAPACK, and entries that are exact in binary.
"""

from typing import Any

import numpy as np

from .._inputs.arguments import count
from .._operators.memory import require_memory
from .._types import Array


def _indices(rows: int, columns: int | None) -> tuple[Array, Array]:
    rows = count("rows", rows)
    columns = rows if columns is None else count("columns", columns)
    require_memory(16 * rows * columns, f"a {rows} × {columns} matrix", "choose a smaller one")
    return np.arange(1.0, rows + 1)[:, None], np.arange(1.0, columns + 1)


def idf2(rows: int, columns: int | None = None) -> Array:
    """Return the matrix aᵢⱼ = (i − j)², of rank 3.

    Parameters
    ----------
    rows, columns : int
        The shape; square by default.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from absiter import gallery
    >>> gallery.idf2(2, 3)
    array([[0., 1., 4.],
           [1., 0., 1.]])
    """
    i, j = _indices(rows, columns)
    return (i - j) ** 2


def idf3(rows: int, columns: int | None = None) -> Array:
    """Return the matrix aᵢⱼ = i + j − (rows + columns)/2, counting from 1, of rank 2.

    Parameters
    ----------
    rows, columns : int
        The shape; square by default.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from absiter import gallery
    >>> gallery.idf3(2)
    array([[0., 1.],
           [1., 2.]])
    """
    i, j = _indices(rows, columns)
    return i + j - (len(i) + len(j)) / 2


def integer_of_rank(n: int, rank: int, *, rng: Any = 0) -> Array:
    """Return a square matrix of integers from −50 to 50 with a given rank.

    With n = 1000 and rank 772 it stands for the appendix's IR50. The dependent rows are differences
    of two others, and are shuffled among them.

    Parameters
    ----------
    n, rank : int
    rng : int or numpy.random.Generator

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import numpy as np
    >>> from absiter import gallery
    >>> int(np.linalg.matrix_rank(gallery.integer_of_rank(30, 20)))
    20
    """
    _indices(n, n)
    if count("rank", rank, 1) > n:
        raise ValueError(f"rank must be at most n = {n}, not {rank}")
    rng = np.random.default_rng(rng)
    rows = rng.integers(-25, 26, (rank, n)).astype(float)
    first, second = rng.integers(rank, size=(2, n - rank))
    return rng.permutation(np.vstack([rows, rows[first] - rows[second]]))
