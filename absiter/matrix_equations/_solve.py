"""The matrix ABS algorithm for Aⁱ • X = bᵢ.

Matrices under the trace product are vectors under the dot product, so this is the direct method on
the entries that some Aⁱ involves. Its Abaffian is held as the search matrices, and never formed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .. import direct
from .._inputs.arguments import choice
from .._inputs.arrays import as_array, as_vector, check_finite
from .._inputs.matrices import as_source, is_operator
from .._operators.memory import require_memory
from .._types import Array, MatrixLike
from ..direct._stored import VERSION, restorer


def as_matrix(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Return a finite dense matrix of the given shape."""
    matrix = as_array(name, value)
    if matrix.shape != shape:
        raise ValueError(f"{name} has shape {matrix.shape}, where {shape} was due")
    check_finite(name, matrix)
    return matrix


@dataclass(frozen=True)
class Solution:
    """The outcome of `solve`.

    Attributes
    ----------
    X : ndarray
    rank, consistent, residual_norm, dependent
        As in `absiter.direct.Solution`.

    Examples
    --------
    >>> import numpy as np
    >>> from absiter import matrix_equations
    >>> matrix_equations.solve([np.eye(2), 2 * np.eye(2)], [2.0, 4.0]).dependent
    array([1])
    """

    X: Array
    rank: int
    consistent: bool
    residual_norm: float
    dependent: Array
    _abaffian: Any = field(repr=False)  # the places involved, the equations there, their factors

    def __reduce__(self) -> tuple[Any, ...]:
        state = {name: value for name, value in vars(self).items() if name != "_abaffian"}
        places, rows, factors = self._abaffian
        return _restore, (VERSION, {**state, "places": places, "rows": rows, "factors": factors})

    def general(self, W: ArrayLike) -> Array:
        """Return X + H*∘W, formula (29). Every solution has this form.

        Examples
        --------
        >>> import numpy as np
        >>> from absiter import matrix_equations
        >>> solution = matrix_equations.solve([np.eye(2)], [2.0])
        >>> solution.general([[2.0, 7.0], [0.0, 0.0]]).round(6) + 0
        array([[2., 7.],
               [0., 0.]])
        """
        places, rows, factors = self._abaffian
        W = as_matrix("W", W, self.X.shape)
        X = self.X + W
        X.flat[places] -= factors.solve(rows @ W.flat[places])
        return X


def _rebuild(places: Array, rows: Array, factors: direct.Factorization, **state: Any) -> Solution:
    return Solution(**state, _abaffian=(places, rows, factors))


_restore = restorer("absiter.matrix_equations", _rebuild)


def solve(
    As: Sequence[MatrixLike] | ArrayLike,
    b: ArrayLike,
    X0: ArrayLike | None = None,
    *,
    method: str = "modified_huang",
    rcond: float | None = None,
) -> Solution:
    """Solve trace(AⁱᴴX) = bᵢ for the matrix X, in the least-squares sense if there is no solution.

    Parameters
    ----------
    As : sequence of matrices
        Dense or sparse, and all of X's shape.
    b : array_like
    X0 : array_like, optional
        The start; zero by default.
    method : {"modified_huang", "huang", "implicit_lu", "implicit_lx"}
        Huang's forms give the X nearest to X0 in the Frobenius norm. The others change at most
        `rank` of its entries.
    rcond : float, optional
        As in `absiter.direct.solve`.

    Returns
    -------
    Solution

    Examples
    --------
    >>> import numpy as np
    >>> from absiter import matrix_equations
    >>> matrix_equations.solve([np.eye(2), [[0.0, 1.0], [1.0, 0.0]]], [2.0, 6.0]).X.round(6)
    array([[1., 3.],
           [3., 1.]])
    """
    choice("method", method, ["modified_huang", "huang", "implicit_lu", "implicit_lx"])
    if not np.iterable(As) or any(map(is_operator, given := list(As))) or not given:
        raise ValueError("As must be a sequence of at least one dense or sparse matrix")
    matrices: list[Any] = [as_source(f"As[{i}]", A) for i, A in enumerate(given)]
    shape = matrices[0].shape
    for i, A in enumerate(matrices):
        if A.shape != shape:
            raise ValueError(f"As[{i}] has shape {A.shape}, but As[0] has {shape}")
    b = as_vector("b", b, len(matrices), (len(matrices), *shape))  # type: ignore[arg-type]
    require_memory(16 * shape[0] * shape[1], f"an X of shape {shape}", "it is dense")

    flat = [scipy.sparse.coo_array(A).reshape((1, -1)) for A in matrices]
    places = np.unique(np.concatenate([each.coords[1] for each in flat]))
    require_memory(40 * len(flat) * len(places), "these equations", "they are solved densely")
    rows = np.zeros((len(flat), len(places)), np.result_type(*{each.dtype for each in flat}, b))
    for row, each in zip(rows, flat, strict=True):
        np.add.at(row, places.searchsorted(each.coords[1]), each.data.conj())

    X = np.zeros(shape, rows.dtype) if X0 is None else as_matrix("X0", X0, shape)
    X = np.array(X, np.result_type(X, rows), order="C")
    factors = direct.factor(rows, method=method, rcond=rcond)
    change = factors.report(b - rows @ X.flat[places])
    X.flat[places] += change.x
    consistent = change.consistent or (X0 is not None and factors.report(b).consistent)
    outcome = change.rank, consistent, change.residual_norm, change.dependent
    return Solution(X, *outcome, (places, rows, factors))
