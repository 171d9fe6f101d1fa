"""The inverse of a large matrix: by iteration, by sparse factors if that fails, then by SuperLU."""

from typing import Any

import numpy as np
import scipy.sparse

from .._backend.caching import cached_property
from .._backend.process.locks import ForkSafeLock
from .._inputs import scipy_originals
from .._types import Array, Sparse
from ._direct_refinement import Correction, Refiner
from ._direct_route import Way

_BLOCK = 16  # right-hand sides that go through the factors together
_MOST_STEPS = 3000  # of one iterative solve
_FACTORS_RESIDUAL = 1e-8  # from which refinement is quick


class _NotConverged(Exception):
    """The automatic strategy has run out of plans."""


def _by_iteration(A: Sparse, solves: int) -> Correction:
    from .._driver import Stopping
    from .._inputs.matrices import as_source
    from .._solving.prepared import PreparedSystem
    from .._solving.setup import checked_setup

    setup = checked_setup(as_source("A", A), "auto", None, None, False, 0, {})
    prepared, done = PreparedSystem(setup, A.dtype), 0

    def solve(r: Array, reduction: float) -> Array:
        nonlocal done
        if not r.any():
            return np.zeros_like(r)
        done += 1
        driver = prepared.start(r, None, Stopping(reduction, 0.0, _MOST_STEPS))
        # Each b takes two solves, and as many again are expected as there have been.
        prepared.strategy.run(driver, 2 * solves + done, False)
        if not (result := driver.result()).residual_norm <= 0.1 * driver.equation.norm:
            raise _NotConverged
        return result.x

    return lambda R, reduction: np.column_stack([solve(r, reduction) for r in R.T])


class RefinedInverse:
    """Solves to rounding or declines, and never returns to a way that has failed."""

    def __init__(self, refiner: Refiner) -> None:
        self.A, self._refiner = refiner.A, refiner
        self._iteration: Correction | None = None

    @classmethod
    def of(cls, A: Sparse, way: Way, solves: int) -> "RefinedInverse | None":
        """Set up for a copy of a canonical A, or return None if it is not finite or singular."""
        A = scipy.sparse.csr_array(A, dtype=np.result_type(A.dtype, float), copy=A.format == "csr")
        with np.errstate(all="ignore"):
            if not np.isfinite(A.data).all() or (refiner := Refiner(A)).is_plainly_singular():
                return None
            inverse = cls(refiner)
            return inverse if inverse._set_up(way, solves) else None

    def _set_up(self, way: Way, solves: int) -> bool:
        if way is Way.FACTORS and self._factors is not MemoryError:
            return self._factors is not None
        try:
            iteration = _by_iteration(self.A, solves)
            if self._refiner.shows_full_rank(iteration):
                self._iteration = iteration
                return True
        except _NotConverged:
            del iteration  # its memory is needed for the factors
        return self._factors not in (None, MemoryError)

    @cached_property
    def _factors(self) -> Any:
        """Factors in double precision, None if they fail, or MemoryError if they do not fit."""
        from .._factors.candidates import exact_factors

        try:
            found = exact_factors(self.A, _FACTORS_RESIDUAL)
        except MemoryError:
            return MemoryError
        regular = found is not None and self._refiner.shows_full_rank(_substitution(found, "N"))
        return found if regular else None

    @cached_property
    def _adjoint(self) -> Refiner:
        return Refiner(self.A.conj(copy=False).T)

    def stop_iterating(self) -> None:
        """Use factors from now on. Unlike an iteration's workspace, no solve changes them."""
        self._iteration = None

    def solve(self, B: Array, dtype: np.dtype[Any], adjoint: bool = False) -> Array | None:
        """Return the solutions for finite columns, in Fortran order as SuperLU's are, or None."""
        X = np.empty(B.shape, dtype, order="F")
        split = B.dtype.kind == "c" and self.A.dtype.kind != "c"
        with np.errstate(all="ignore"):
            for part, out in ((B.real, X.real), (B.imag, X.imag)) if split else ((B, X),):
                for start in range(0, B.shape[1], _BLOCK):
                    block = np.ascontiguousarray(part[:, start : start + _BLOCK], self.A.dtype)
                    if (found := self._solve_block(block, adjoint)) is None:
                        return None
                    out[:, start : start + _BLOCK] = found
        return X

    def _solve_block(self, B: Array, adjoint: bool) -> Array | None:
        if self._iteration is not None and not adjoint:
            try:
                if (X := self._refiner.solve(B, self._iteration, factored=False)) is not None:
                    return X
            except _NotConverged:
                pass
            self.stop_iterating()
        if self._factors in (None, MemoryError):
            return None
        refiner = self._adjoint if adjoint else self._refiner
        return refiner.solve(B, _substitution(self._factors, "H" if adjoint else "N"), True)


def _substitution(factors: Any, trans: str) -> Correction:
    def correction(R: Array, reduction: float) -> Array:
        return factors.solve(R[:, 0] if R.shape[1] == 1 else R, trans).reshape(R.shape)

    return correction


class Factorized:
    """What `factorized` returns a method of. Calls from several threads take turns."""

    def __init__(self, inverse: RefinedInverse, dtype: np.dtype[Any]) -> None:
        self._inverse, self._dtype, self._lock = inverse, dtype, ForkSafeLock()
        self.shape = inverse.A.shape

    def __deepcopy__(self, memo: dict[int, Any]) -> "Factorized":
        return self  # no caller can change it, and copies of SciPy's function share factors too

    @cached_property
    def _superlu(self) -> Any:
        return scipy_originals.splu(self._inverse.A.astype(self._dtype).tocsc())

    @cached_property
    def _identity(self) -> Any:
        """SuperLU's factors of I, which convert or refuse an argument as those of A would."""
        identity = scipy.sparse.eye_array(self.shape[0], dtype=self._dtype, format="csc")
        return scipy_originals.splu(identity)

    def solve(self, rhs: Any, trans: str = "N") -> Array:
        """Solve with A, or for `trans` "T" or "H" with Aᵀ or Aᴴ, as `SuperLU.solve` does."""
        with self._lock.held:
            if self._lock.abandoned:  # a fork has cut another thread's solve short
                self._inverse.stop_iterating()
            usual = type(rhs) is np.ndarray and np.can_cast(rhs.dtype, self._dtype)
            usual = usual and rhs.ndim in (1, 2) and len(rhs) == self.shape[0]
            b = rhs if usual and trans in ("N", "T", "H") else self._identity.solve(rhs, trans)
            B, X = np.asarray(b).reshape(self.shape[0], -1), None
            kind = (trans.decode() if isinstance(trans, bytes) else trans).upper()
            if np.isfinite(B).all():
                X = self._inverse.solve(B.conj() if kind == "T" else B, self._dtype, kind != "N")
            if X is None:
                return self._superlu.solve(rhs, trans)
            return (X.conj() if kind == "T" else X).reshape(b.shape)
