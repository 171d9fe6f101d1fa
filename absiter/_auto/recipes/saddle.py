"""Block preconditioners for a saddle-point matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._backend import jit_policy
from ..._methods.krylov.gmres import GMRES
from ..._methods.krylov.minres import MINRES
from ..._structure.structure import Structure
from .. import calibration as fit
from ..knowledge import Knowledge
from ..pilot import piloted
from ..plan import Plan, Recipe


class SaddlePoint(Recipe):
    """A definite one for MINRES where the Schur complement is sparse, and else a triangular one."""

    label, profile = "saddle_point", fit.SADDLE_POINT

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        A = known.A
        if not A.square or A.sparse is None or A.blocks is None:
            return
        leading, trailing = A.blocks.sizes
        if fit.TALL * leading >= trailing:
            once = known.costs.kernels(jit_policy.CLASSICAL_MULTIGRID)
            if _is_definite(A):
                yield self.plan(known, MINRES, once=once, chance=fit.LIKELY)
            else:
                yield piloted(self.plan(known, GMRES, 50, once=once), known)

    def build(self, known: Knowledge) -> Any:
        from ..._factors.allowance import allowance
        from ...precond._saddle.saddle_point import block_inverse

        if (A := known.A).blocks is None:
            raise np.linalg.LinAlgError("A has no saddle point")
        with allowance(known.costs.longest_setup):
            return block_inverse(A.sparse, A.blocks, _is_definite(A))


def _is_definite(A: Structure) -> bool:
    return A.hermitian and A.blocks is not None and A.blocks.leading_is_diagonal
