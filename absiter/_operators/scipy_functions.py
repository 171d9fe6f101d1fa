"""The function behind a LinearOperator's matvec, for a caller whose vectors need no checking."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._types import Array

_OF_FUNCTIONS = type(LinearOperator((1, 1), abs, dtype=float))
_OF_MATRIX = type(aslinearoperator(np.ones((1, 1))))
_PRODUCTS = frozenset(["_matvec", "matmat", "_matmat"])  # an instance may have its own
# SciPy's method, the one that it calls, and where an operator made of functions keeps the user's.
_LAYERS = {
    getattr(LinearOperator, name): (f"_{name}", f"_CustomLinearOperator__{name}_impl")
    for name in ("matvec", "rmatvec")
}


def innermost(method: Any) -> Callable[[Array], Any]:
    """Return what SciPy's own matvec or rmatvec calls, and any other function as it is.

    Those two only check x, and reshape the result. The caller has to do the second.
    """
    if (names := _LAYERS.get(getattr(method, "__func__", None))) is None:
        return method
    A, (name, stored) = method.__self__, names
    hook = getattr(A, name, method)
    if type(A) is _OF_FUNCTIONS and getattr(hook, "__func__", 0) is getattr(type(A), name, None):
        return getattr(A, stored, None) or hook
    if type(A) is _OF_MATRIX and name == "_matvec" and _PRODUCTS.isdisjoint(vars(A)):
        matrix: Any = getattr(A, "A", None)
        if type(matrix) is np.ndarray or scipy.sparse.issparse(matrix):
            return matrix.dot
    return hook
