"""Approximate Cholesky factors, for the Laplacian of a graph with no small separators."""

from collections.abc import Iterator
from typing import Any

from ..._backend import jit_policy
from ..._methods.krylov.cg import CG
from .. import calibration as fit
from ..fill import is_mesh
from ..knowledge import Knowledge
from ..plan import Plan, Recipe


class ApproximateCholesky(Recipe):
    """Theory vouches for it wherever it applies. On a mesh, multigrid is quicker."""

    label, profile = "approximate_cholesky", fit.APPROXIMATE_CHOLESKY

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        A = known.A
        if A.sparse is None or not (A.full_diagonal and A.hermitian) or is_mesh(A):
            return
        from ...precond._approximate_cholesky import is_laplacian_like

        if is_laplacian_like(A.sparse):
            once = known.costs.kernels(jit_policy.APPROXIMATE_CHOLESKY, fit.CHOLESKY_WORK)
            yield self.plan(known, CG, once=once, chance=fit.SURE)

    def build(self, known: Knowledge) -> Any:
        from ...precond import approximate_cholesky

        return approximate_cholesky(known.A.sparse)
