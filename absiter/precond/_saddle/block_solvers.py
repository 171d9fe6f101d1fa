"""The choice between multigrid and complete factors for one block of a matrix."""

import numpy as np
from scipy.sparse.linalg import aslinearoperator, gmres

from ..._factors.analysis import Analysis, analyse
from ..._factors.superlu_adapter import regularized_lu
from ..._operators.preconditioner import Preconditioner
from ..._types import Sparse
from .._multigrid.amg import amg

_TRIAL_STEPS = 12
_TRIAL_REDUCTION = 1e-3


def leading_inverse(K: Sparse, kind: str | None) -> Preconditioner:
    """Return "amg" or "lu". With neither named, multigrid is kept if it converges."""
    if kind != "lu":
        M = multigrid(K)
        if kind == "amg" or converges(K, M):
            return M
    return complete_factors(K, analyse(K))


def multigrid(A: Sparse) -> Preconditioner:
    """Return a V-cycle that keeps no copy of A."""
    return amg(A).without_recipe()


def complete_factors(A: Sparse, analysis: Analysis) -> Preconditioner:
    """Return A⁻¹, or a regularised inverse if A is singular."""
    try:
        return analysis.factor(A)
    except np.linalg.LinAlgError:
        return regularized_lu(A)


def converges(A: Sparse, M: Preconditioner) -> bool:
    """Tell whether a few steps of GMRES with M reduce a seeded random residual well."""
    b = np.random.default_rng(0).random(A.shape[0]) * np.sqrt(abs(A.diagonal()))
    with np.errstate(all="ignore"):  # a smoother that diverges may overflow
        limits = {"rtol": _TRIAL_REDUCTION, "restart": _TRIAL_STEPS, "maxiter": 1}
        return gmres(aslinearoperator(A) @ M, b.astype(A.dtype), **limits)[1] == 0
