"""The nearest matrix that satisfies the secant equation and has a given structure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from .. import direct
from .._api.solve import solve
from .._inputs.arguments import count, real
from .._inputs.matrices import as_source
from .._operators.matrix import canonical_csr
from .._types import Array, Sparse

_DENSE_UNKNOWNS = 300  # up to which the multipliers are found by a direct method


class SecantSet:
    """The matrices on a pattern, with some entries fixed, that map δ to r. δ is of size about 1.

    A matrix is held as its values on the pattern. Huang's algorithm gives the least change; it
    takes the conditions of structure first, since their search matrices are orthogonal already.
    """

    def __init__(
        self, pattern: Sparse, fixed: Mapping[tuple[int, int], Any], symmetric: bool, delta: Array
    ) -> None:
        self.shape, self._symmetric, self._delta = pattern.shape, symmetric, delta
        values = _checked_entries(fixed, self.shape, symmetric)
        places = np.array(list(values), np.int64).reshape(-1, 2).T
        marks = scipy.sparse.csr_array((np.full(len(values), 2.0), tuple(places)), self.shape)
        self._pattern = canonical_csr((pattern != 0).astype(float) + marks)
        self.rows, self.columns = self._pattern.tocoo().coords
        self._free = self._pattern.data < 2
        self._fixed = [values[place] for place in sorted(values)]

        # Row i of the equation has the search matrix eᵢδᴴ, cut to the free entries.
        self._reach = self._free * delta.conj()[self.columns]
        self._squares = np.bincount(self.rows, abs(self._reach) ** 2, self.shape[0])
        self.movable = self._squares > 0
        if symmetric:  # symmetry couples the rows: their inner products have the same pattern
            gram = self.matrix(self._reach * delta[self.rows]) + scipy.sparse.diags_array(
                self._squares
            )
            roots = np.sqrt(gram.diagonal())
            self._scales = np.divide(1, roots, out=np.zeros_like(roots), where=roots > 0)
            scales = scipy.sparse.diags_array(self._scales)
            self._gram = scales @ gram @ scales
            small = self.shape[0] <= _DENSE_UNKNOWNS
            self._factors = direct.factor(self._gram) if small else None

    def matrix(self, values: Array) -> Sparse:
        """Return the CSR array with these values."""
        return scipy.sparse.csr_array(
            (values, self._pattern.indices, self._pattern.indptr), self.shape
        )

    def nearest(self, B: Array | Sparse, r: Array) -> Sparse:
        """Return the member nearest to B. If there is none, the secant equation is what gives."""
        B = (B + B.T) / 2 if self._symmetric else B
        values = np.zeros(len(self.rows), np.result_type(B.dtype, r, self._delta))
        if len(values):
            values[:] = B[self.rows, self.columns]
        values[~self._free] = self._fixed
        miss = r - self.matrix(values) @ self._delta
        if not self._symmetric:
            steps = np.divide(miss, self._squares, out=0 * miss, where=self.movable)
            return self.matrix(values + steps[self.rows] * self._reach)
        side = self._scales * miss
        if self._factors is None:
            steps = self._scales * solve(self._gram, side, rtol=1e-14, M="none").x
        else:
            steps = self._scales * self._factors.solve(side)
        change = (
            steps[self.rows] * self._delta[self.columns]
            + self._delta[self.rows] * steps[self.columns]
        )
        return self.matrix(values + self._free * change)


def checked_pattern(pattern: Any, shape: tuple[int, int], symmetric: bool) -> Sparse:
    """Return the user's pattern as a sparse array."""
    result = canonical_csr(as_source("pattern", pattern)) != 0
    if result.shape != shape:
        raise ValueError(f"pattern has shape {result.shape}, but B has {shape}")
    if symmetric and (result != result.T).nnz:
        raise ValueError("pattern must be symmetric, for a symmetric update")
    return result


def _checked_entries(
    fixed: Mapping[tuple[int, int], Any], shape: tuple[int, int], symmetric: bool
) -> dict[tuple[int, int], float]:
    if not isinstance(fixed, Mapping):
        raise TypeError("fixed must be a mapping from (row, column) to a value")
    values: dict[tuple[int, int], float] = {}
    for place, given in fixed.items():
        i, j = (count("an index in fixed", index) for index in place)
        if i >= shape[0] or j >= shape[1]:
            raise ValueError(f"fixed holds {place}, but B has shape {shape}")
        value = real(f"fixed[{i}, {j}]", given)
        for each in [(i, j), (j, i)][: 1 + symmetric]:
            if values.setdefault(each, value) != value:
                raise ValueError(f"fixed gives {place} and its mirror image different values")
    return values
