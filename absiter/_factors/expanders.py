"""The size of the factors for a graph with no small separators, found from a part of it.

There the analysis alone takes time and memory that grow like n².
"""

from collections.abc import Callable

import numpy as np

from .._structure.graph import levels
from .._types import Sparse
from .symbolic import FactorSize

_SHARES = 1 / 16, 1 / 8, 1 / 4, 0.35, 0.5, 0.7
_LEAST_BUDGET = 5e7  # entries of a factor whose analysis is always quick
_BUDGET_PER_ENTRY = 100
# Fill grows as a power of the share: under 2 for a mesh, and more for the core of an expander.
_STEEP, _STEEPEST = 2.5, 3.5
_TELLING = 5e6  # entries from which that power means something
_HARMLESS_WIDTH = 20_000  # of a separator


def extrapolated_size(
    A: Sparse, symmetric: bool, size_of: Callable[[Sparse], FactorSize]
) -> FactorSize | None:
    """Return an estimate if a part of A already fills very much, or None if A can be analysed."""
    n, budget = A.shape[0], max(_LEAST_BUDGET, _BUDGET_PER_ENTRY * A.nnz)
    widest = max(_HARMLESS_WIDTH, (2 * budget) ** 0.5)
    if n <= widest:
        return None
    order, _, width, _ = levels(A, symmetric)
    if width <= widest:
        return None
    before, smaller = 0.0, 0.0
    for share in _SHARES:
        part = np.sort(order[: round(share * len(order))])
        size = size_of(A[part][:, part])
        power = np.log(size.entries / before) / np.log(share / smaller) if before else 2
        growth = min(float(share ** -np.clip(power, 1, _STEEPEST)), n * n / 2 / size.entries)
        steep = power > _STEEP and size.entries > _TELLING and size.entries * growth > budget
        if steep or size.entries > budget / 2:
            return FactorSize(
                size.entries * growth, size.operations * growth**1.5, size.bytes * growth
            )
        before, smaller = size.entries, share
    return None
