"""Complete factors of one matrix, whichever library made them."""

import functools
from typing import Any, NamedTuple

import numpy as np

from .._operators.preconditioner import Preconditioner
from .._types import Array
from .probes import Accuracy, norms
from .symbolic import Inertia, Numeric, Slogdet

_REAL, _COMPLEX = np.dtype(float), np.dtype(complex)
_NOISE = float(np.finfo(float).eps) / 4  # the least backward error that a residual can show
_MARGIN = 4  # for a probe whose error was small by chance


class Checked(NamedTuple):
    """A library's factors, and how well they solved a probe."""

    name: str
    numeric: Numeric
    accuracy: Accuracy


class SparseFactors(Preconditioner):
    """Factors that stay valid for as long as they are held, and that threads may share.

    Attributes
    ----------
    perturbed : bool
        Whether a pivot was lifted, or A seems singular.
    seems_singular : bool
        Whether a solve with a known answer has kept fewer than three digits.
    bytes : float
        The memory that they hold.
    residual : float
        The relative residual of one solve, as if A were equilibrated.
    """

    def __init__(self, found: Checked, n: int, dtype: np.dtype[Any]) -> None:
        self.checked, self.bytes = found, found.numeric.bytes
        self.residual = found.accuracy.residual
        self.seems_singular = found.accuracy.seems_singular
        # No bound method is stored: with a cycle, the memory would wait for the collector.
        wide = _COMPLEX if dtype.kind == "c" else _REAL
        self._scales, self._turned = found.accuracy.scales, False
        self._solve = solve = functools.partial(_substitute, found.numeric, wide)
        super().__init__(
            found.name,
            (n, n),
            dtype,
            lambda r: solve(r, "N").astype(dtype, copy=False),
            lambda r: solve(r, "H").astype(dtype, copy=False),
            takes_blocks=True,
            perturbed=found.numeric.lifted > 0 or self.seems_singular,
        )

    def solve(self, B: Array, trans: str = "N") -> Array:
        """Solve with A, or for "T" or "H" with Aᵀ or Aᴴ, by one substitution.

        B has the shape (n,) or (n, k). The result is a new array in double precision.
        """
        if not self._turned:
            return self._solve(B, trans)
        if trans == "T":
            return self._solve(B.conj(), "N").conj()
        return self._solve(B, "H" if trans == "N" else "N")

    def of_adjoint(self) -> "SparseFactors":
        twin: Any = super().of_adjoint()
        twin._scales, twin._turned = self._scales[::-1], not self._turned
        return twin

    @property
    def is_reliable(self) -> bool:
        """Whether the probe has shown A to be regular, and `errors` may be called."""
        return not self.seems_singular

    def errors(self, X: Array, R: Array) -> tuple[Array, Array]:
        """Return each column's backward error as if A were equilibrated, and its relative error.

        The second is an estimate: a residual is taken to hide as much error as the probe's did.
        """
        (rows, columns), probe = self._scales, self.checked.accuracy
        length = norms((X.T / columns).T)
        backward = norms((R.T * rows).T) / length
        amplification = _MARGIN * probe.error / max(probe.backward, _NOISE)
        units = norms(columns) / len(columns) ** 0.5 * length / norms(X)
        return backward, amplification * units * np.maximum(backward, _NOISE)

    def slogdet(self) -> Slogdet | None:
        """Return what `numpy.linalg.slogdet` does, or None if these factors cannot vouch for it."""
        slogdet = self.checked.numeric.slogdet
        return slogdet() if slogdet is not None and self._are_those_of_a else None

    def inertia(self) -> Inertia | None:
        """Return the counts of positive, negative and zero eigenvalues, or None likewise."""
        return self.checked.numeric.inertia if self._are_those_of_a else None

    @property
    def _are_those_of_a(self) -> bool:
        return not self.perturbed and self.checked.accuracy.is_clean


def _substitute(numeric: Numeric, wide: np.dtype[Any], B: Array, trans: str) -> Array:
    if B.dtype != wide:
        if B.dtype.kind == "c" and wide.kind != "c":
            real, imaginary = (_substitute(numeric, wide, part, trans) for part in (B.real, B.imag))
            return real + 1j * imaginary
        B = B.astype(wide)
    if B.size == 0:
        return B.copy()
    if trans == "N":
        return numeric.solve(B)
    if trans == "T" or wide.kind != "c":
        return numeric.solve_transposed(B)
    return numeric.solve_transposed(B.conj()).conj()
