"""SciPy's compiled sparse products, without the microseconds that ``@`` takes to reach them.

They are private to SciPy, so each is tried once, and ``@`` serves if it is gone or has changed.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

# A subclass may multiply in a way of its own. The arrays of a CSR matrix are its transpose's CSC.
_FORMATS = dict.fromkeys([scipy.sparse.csr_array, scipy.sparse.csr_matrix], ("csr", "csc"))
_FORMATS |= dict.fromkeys([scipy.sparse.csc_array, scipy.sparse.csc_matrix], ("csc", "csr"))


@functools.cache
def product_loop(kind: type[Any], transposed: bool) -> Callable[..., None] | None:
    """Return f(rows, columns, indptr, indices, data, x, y), which adds A x or Aᵀx to y, or None.

    The shape is that of the matrix which is applied. f checks no length.
    """
    if kind not in _FORMATS:
        return None
    form, y = _FORMATS[kind][transposed], np.ones(2)
    arrays = np.array([0, 2, 3]), np.array([0, 1, 1]), np.array([2.0, 3.0, 5.0])
    try:
        loop = getattr(scipy.sparse._sparsetools, f"{form}_matvec")
        loop(2, 2, *arrays, np.array([1.0, 10.0]), y)
    except (AttributeError, TypeError, ValueError):
        return None
    return loop if y.tolist() == {"csr": [33, 51], "csc": [3, 54]}[form] else None
