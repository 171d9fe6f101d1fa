"""Algebraic multigrid: the choice of a coarsening, and hierarchies that PyAMG built."""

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
from ._aggregation import aggregation_levels
from ._classical import classical_cycles
from ._cycle import Cycle, Level, transposed
from ._entries import entries, nonzero_diagonal
from ._nodes import has_nodes


def amg(
    A: MatrixLike,
    B: ArrayLike | None = None,
    *,
    coarsening: str = "auto",
    block_size: int | None = None,
    theta: float | None = None,
) -> LinearOperator:
    """Return one V-cycle of algebraic multigrid.

    A Hermitian A gives a Hermitian result, which is definite if A is. The set-up uses no random
    state, and the result does not depend on the number of threads.

    Parameters
    ----------
    A : sparse array, array_like, LinearOperator or pyamg.MultilevelSolver
        Of a ready hierarchy, the levels are used and the smoothers are not.
    B : array_like, optional
        For aggregation, columns that A nearly annihilates, such as the rigid body modes. The
        default is a constant in each unknown of a node, with the rotations if A shows any.
    coarsening : {"auto", "aggregation", "classical"}
        Smoothed aggregation suits systems of PDEs. Classical coarsening suits real scalar problems:
        diffusion, transport and graphs. "auto" takes aggregation if A is complex or has several
        unknowns at a node, or if `B`, `block_size` or `theta` is given.
    block_size : int, optional
        The unknowns at a node. By default the pattern decides.
    theta : float, optional
        The strength below which a connection is ignored: 0.25 for classical coarsening, and for
        aggregation 0.05 where there are nodes and 0 otherwise.

    Returns
    -------
    LinearOperator

    Examples
    --------
    >>> import numpy as np, absiter
    >>> absiter.cg(absiter.gallery.poisson((90, 90)), np.ones(8100), M="amg").iterations < 12
    True
    """
    choice("coarsening", coarsening, ["auto", "aggregation", "classical"])
    theta = None if theta is None else non_negative("theta", theta)
    hierarchy = A if (ready := hasattr(A, "levels")) else None
    options: dict[str, Any] = {"coarsening": coarsening, "theta": theta}
    A = entries(A.levels[0].A if hierarchy else A, "amg")
    nonzero_diagonal(A, "amg")
    hermitian = is_hermitian(MatrixOperator("A", A, select_backend(A.dtype, A.shape, A.nnz)))
    if coarsening == "auto" and B is None and block_size is None and theta is None:
        coarsening = "aggregation" if A.dtype.kind == "c" or has_nodes(A) else "classical"
    if coarsening == "classical" and hierarchy is None:
        if A.dtype.kind == "c":
            raise TypeError("classical coarsening needs a real A; use coarsening='aggregation'")
        cycles = classical_cycles(A, 0.25 if theta is None else theta, hermitian)
        return Preconditioner("amg", A.shape, A.dtype, *cycles).made_by("amg", A, **options)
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
    adjoint = functools.cache(lambda: cycle if hermitian else Cycle(transposed(levels), False))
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
