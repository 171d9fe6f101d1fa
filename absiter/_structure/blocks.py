"""The two blocks of a saddle-point matrix, found from the signs of its diagonal."""

from dataclasses import dataclass

import numpy as np

from .._types import Array, Sparse


@dataclass(frozen=True)
class Blocks:
    """A is sign·[K, Bᴴ; B, −C] in the order (leading, trailing), and K has a positive diagonal."""

    leading: Array
    trailing: Array
    sign: float
    leading_is_diagonal: bool

    @property
    def sizes(self) -> tuple[int, int]:
        """The orders of K and C."""
        return len(self.leading), len(self.trailing)


def find_blocks(A: Sparse) -> Blocks | None:
    """Split a canonical CSR matrix, or return None if it is not a saddle-point matrix."""
    if A.shape[0] != A.shape[1]:
        return None
    diagonal = A.diagonal().real
    positive, negative, zero = diagonal > 0, diagonal < 0, diagonal == 0
    if positive.all() or negative.all() or zero.all():
        return None
    pattern = type(A)(((A.data != 0).astype(np.float32), A.indices, A.indptr), A.shape)
    to_positive, to_negative, to_zero = (
        pattern @ group.astype(np.float32) for group in (positive, negative, zero)
    )
    # A semidefinite C is zero in each row where its diagonal is, so such a row meets only K.
    meets_positive, meets_negative = to_positive[zero].any(), to_negative[zero].any()
    if to_zero[zero].any() or (meets_positive and meets_negative):
        return None
    upright = meets_positive or (not meets_negative and positive.sum() >= negative.sum())
    first, inside = (positive, to_positive) if upright else (negative, to_negative)
    if not inside[~first].any():
        return None
    leading, trailing = np.flatnonzero(first), np.flatnonzero(~first)
    return Blocks(leading, trailing, 1.0 if upright else -1.0, bool((inside[first] == 1).all()))
