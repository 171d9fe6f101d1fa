"""The determinant of a matrix that may be singular."""

import numpy as np

from .._structure.scaling import scaled, symmetric_scales
from .._types import Array, Sparse
from .probes import Probe, sizes_of
from .superlu_adapter import factor_regular
from .symbolic import Numeric, Slogdet

_SINGULAR = 2e14  # a condition number of the determinant, at which 20 roundings can cancel it
_THRESHOLD = 0.1  # a pivot on the diagonal is at least this share of its column's largest entry


def slogdet_by_exchanges(A: Sparse, symmetric: bool) -> Slogdet:
    """Return it from SuperLU's factors. An exactly singular A may raise LinAlgError."""
    scales = symmetric_scales(A) if symmetric else np.ones(A.shape[0])
    B = scaled(A, scales, scales)
    sign, logarithm = slogdet_unless_singular(B, factor_regular(B, _THRESHOLD))
    return sign, logarithm - 2 * np.log(scales).sum()


def slogdet_unless_singular(A: Sparse, numeric: Numeric) -> Slogdet:
    """Return what stable factors give, or 0 and −∞ if that is nothing but rounding.

    Near a singular matrix A⁻¹ ≈ vuᵀ/(uᵀAv), so relative changes δ in the entries change the
    determinant by up to δ|u|ᵀ|A||v|/|uᵀAv| of itself. The usual condition number would not do: that
    of a triangular matrix may be huge, while its determinant is exact.
    """
    assert numeric.slogdet is not None
    probe = Probe(A)

    def turned(y: Array, scales: Array) -> Array:
        y = y.conj() / scales
        return y / abs(y).max() / scales

    with np.errstate(all="ignore"):
        v = numeric.solve((probe.x / probe.rows).astype(A.dtype))
        u = numeric.solve_transposed(turned(v, probe.columns))
        v = numeric.solve(image := turned(u, probe.rows))
        condition = (abs(u) * (sizes_of(A) @ abs(v))).sum() / abs((u * image).sum())
    if _SINGULAR <= condition < np.inf:
        return A.dtype.type(0), np.float64(-np.inf)
    return numeric.slogdet()
