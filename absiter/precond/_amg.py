"""Algebraic multigrid: PyAMG coarsens, and our kernels run the cycle."""

import functools
from types import SimpleNamespace
from typing import Any

from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .._backend import select_backend
from .._inputs.arguments import choice, count, non_negative
from .._inputs.arrays import as_vectors
from .._inputs.matrices import as_source
from .._operators import MatrixOperator
from .._operators.matrix import canonical_csr
from .._operators.preconditioner import Preconditioner
from .._operators.probes import is_hermitian
from .._types import MatrixLike, Sparse
from ._aggregation import aggregation_levels, for_pyamg
from ._cycle import COARSEST, Cycle, Level
from ._entries import entries, nonzero_diagonal


def amg(
    A: MatrixLike,
    B: ArrayLike | None = None,
    *,
    coarsening: str = "aggregation",
    block_size: int | None = None,
    theta: float | None = None,
) -> LinearOperator:
    """Return one V-cycle of algebraic multigrid.

    A Hermitian A is smoothed by a Chebyshev polynomial, in threads, and gives a Hermitian result.
    Any other is smoothed by Gauss-Seidel. The set-up uses no random state.

    Parameters
    ----------
    A : sparse array, array_like, LinearOperator or pyamg.MultilevelSolver
        Of a ready hierarchy, the levels are used and the smoothers are not.
    B : array_like, optional
        For aggregation, columns that A nearly annihilates, such as the rigid body modes. The
        default is a constant in each unknown of a node.
    coarsening : {"aggregation", "classical"}
        Smoothed aggregation, or Ruge and Stüben's method, which suits real M-matrices.
    block_size : int, optional
        The unknowns at a node. By default the pattern decides.
    theta : float, optional
        The strength below which a connection is ignored: 0 for aggregation and 0.25 for classical.

    Returns
    -------
    LinearOperator

    Examples
    --------
    >>> import numpy as np, absiter
    >>> absiter.cg(absiter.gallery.poisson((90, 90)), np.ones(8100), M="amg").iterations < 12
    True
    """
    import pyamg

    classical = choice("coarsening", coarsening, ["aggregation", "classical"]) == "classical"
    theta = 0.25 * classical if theta is None else non_negative("theta", theta)
    hierarchy = A if (ready := hasattr(A, "levels")) else None
    options: dict[str, Any] = {"coarsening": coarsening, "theta": theta}
    A = entries(A.levels[0].A if hierarchy else A, "amg")
    nonzero_diagonal(A, "amg")
    hermitian = is_hermitian(MatrixOperator("A", A, select_backend(A.dtype, A.shape, A.nnz)))
    if classical and hierarchy is None:
        if A.dtype.kind == "c":
            raise TypeError("classical coarsening needs a real A; use coarsening='aggregation'")
        strength = "classical", {"theta": theta}
        hierarchy = pyamg.ruge_stuben_solver(for_pyamg(A), strength=strength, max_coarse=COARSEST)
    if hierarchy is None:
        if B is not None:
            B = as_vectors("B", B, A.shape[0], A.shape).reshape(A.shape[0], -1).astype(A.dtype)
        if block_size is not None and A.shape[0] % count("block_size", block_size, 1):
            raise ValueError(f"block_size={block_size} does not divide the {A.shape[0]} unknowns")
        options |= {"B": B, "block_size": block_size}
        levels = aggregation_levels(A, B, block_size, theta, hermitian)
    else:
        levels = [Level(_part(each, "A", A)) for each in hierarchy.levels]
        for level, each in zip(levels[:-1], hierarchy.levels, strict=False):
            level.connect(_part(each, "P", A), _part(each, "R", A))
    cycle = Cycle(levels, hermitian)
    adjoint = functools.cache(lambda: cycle if hermitian else cycle.adjoint())
    M = Preconditioner("amg", A.shape, A.dtype, cycle, lambda y: adjoint()(y))
    return M.made_by("amg", _bare_hierarchy(levels) if ready else A, **options)


def _bare_hierarchy(levels: list[Level]) -> SimpleNamespace:
    """Return what `amg` reads of a PyAMG hierarchy, which itself does not pickle."""
    upper = [SimpleNamespace(A=level.A, P=level.P, R=level.R) for level in levels[:-1]]
    return SimpleNamespace(levels=[*upper, SimpleNamespace(A=levels[-1].A)])


def _part(level: Any, name: str, A: Sparse) -> Sparse:
    """Return a checked copy of one matrix of a ready hierarchy, in the dtype of A."""
    source: Any = as_source(f"the hierarchy's {name}", getattr(level, name))
    return canonical_csr(source).astype(A.dtype)
