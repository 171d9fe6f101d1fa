"""What `splu` returns, and what `factorized` returns a method of."""

from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import SuperLU

from .._backend.caching import cached_property
from .._inputs import scipy_originals
from .._inputs.arrays import first_non_finite
from .._types import Array
from ._direct_memory import Note

if TYPE_CHECKING:
    from ._direct_inverse import Inverse

# An observer that wants to know which plan of ours has found an x sets this to a list.
plans_seen: ContextVar[list[str] | None] = ContextVar("plans_seen", default=None)
_OF_SUPERLU = "L", "U", "perm_r", "perm_c", "nnz"


def solved(inverse: "Inverse", B: Array, trans: str, dtype: np.dtype[Any]) -> Array | None:
    """Return x in a dtype, or None if it is SciPy's to find."""
    if not B.size or (B.dtype.kind in "fc" and first_non_finite(B) is not None):
        return None
    if (X := inverse.solve(B, trans)) is None:
        return None
    if (seen := plans_seen.get()) is not None:
        seen.append(inverse.label)
    with np.errstate(all="ignore"):
        return X.astype(dtype, copy=False)


class SuperLULike:
    """It solves as a `SuperLU` does, and runs SuperLU itself only if its factors are asked for."""

    def __init__(
        self, inverse: "Inverse", dtype: np.dtype[Any], note: Note, ordering: str | None
    ) -> None:
        self._inverse, self._dtype, self._note, self._ordering = inverse, dtype, note, ordering
        self.shape = inverse.A.shape

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return SuperLU  # which cannot be derived from, and this is what `isinstance` asks next

    def __deepcopy__(self, memo: dict[int, Any]) -> "SuperLULike":
        return self  # no caller can change it, and copies of SciPy's function share factors too

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("cannot pickle 'SuperLU' object")

    def __getattr__(self, name: str) -> Any:
        if name not in _OF_SUPERLU:
            raise AttributeError(f"'SuperLU' object has no attribute {name!r}")
        return getattr(self._superlu, name)

    @cached_property
    def _superlu(self) -> Any:
        self._note.decline()  # the next matrix is likely to be factored twice as well
        return scipy_originals.splu(self._inverse.A.astype(self._dtype).tocsc(), self._ordering)

    @cached_property
    def _identity(self) -> Any:
        """SuperLU's factors of I, which convert or refuse an argument as those of A would."""
        identity = scipy.sparse.eye_array(self.shape[0], dtype=self._dtype, format="csc")
        return scipy_originals.splu(identity)

    def solve(self, rhs: Any, trans: str = "N") -> Array:
        """Solve with A, or for `trans` "T" or "H" with Aᵀ or Aᴴ, as `SuperLU.solve` does."""
        usual = type(rhs) is np.ndarray and np.can_cast(rhs.dtype, self._dtype)
        usual = usual and rhs.ndim in (1, 2) and len(rhs) == self.shape[0]
        b = rhs if usual and trans in ("N", "T", "H") else self._identity.solve(rhs, trans)
        kind = (trans.decode() if isinstance(trans, bytes) else trans).upper()
        B = b if b.ndim == 1 else np.asarray(b).reshape(self.shape[0], -1)
        X = solved(self._inverse, np.asarray(B), kind, self._dtype)
        if X is None:
            return self._superlu.solve(rhs, trans)
        if b is rhs:
            return X
        np.asarray(b)[...] = X.reshape(b.shape)  # SuperLU's own copy, which has the class of rhs
        return b
