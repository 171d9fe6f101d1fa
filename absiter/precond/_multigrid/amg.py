"""Algebraic multigrid: the choice of a coarsening, and hierarchies that PyAMG built."""

from __future__ import annotations

import functools
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ..._inputs.arguments import choice, count, non_negative
from ..._inputs.arrays import as_vectors
from ..._inputs.docstrings import documented
from ..._inputs.matrices import as_source
from ..._operators.matrix import canonical_csr
from ..._structure.nodes import has_nodes
from ..._structure.symmetry import is_hermitian
from ..._types import MatrixLike, Sparse
from .._entries import entries, nonzero_diagonal
from .._texts import TEXTS
from .aggregation import aggregation_levels
from .classical import classical_multigrid
from .hierarchy import Level, Scheme
from .smoothers import Chebyshev, GaussSeidelSweeps, plain_cycle


@documented(TEXTS)
def amg(
    A: MatrixLike,
    B: ArrayLike | None = None,
    *,
    coarsening: str = "auto",
    block_size: int | None = None,
    theta: float | None = None,
) -> LinearOperator:
    """Return one V-cycle of algebraic multigrid (AMG).

    It suits diffusion, upwind transport, elasticity and graph Laplacians, singular ones too. On
    these the number of iterations grows little with the size of the problem.

    Parameters
    ----------
    A : sparse array or matrix, array_like, LinearOperator or pyamg.MultilevelSolver
        Square, of order n, with no zero on its diagonal. Of a PyAMG hierarchy, the levels are used,
        with absiter's smoothers, and the other arguments have no effect.
        %(entries)s
    B : array_like of shape (n,) or (n, k), optional
        For aggregation, the near-null space: vectors that A nearly annihilates, such as the rigid
        body modes. The default is a constant in each unknown of a node, with the rotations if A
        shows any.
    coarsening : {"auto", "aggregation", "classical"}, default "auto"
        Smoothed aggregation suits systems of PDEs. Classical coarsening suits real scalar problems,
        and ignores `B` and `block_size`. "auto" takes aggregation if A is complex or has several
        unknowns at a node, or if `B`, `block_size` or `theta` is given.
    block_size : int, optional
        For aggregation, the number of consecutive unknowns at a node. It must divide n. By default
        the nodes are found from the pattern of A, in any order of the unknowns.
    theta : float, optional
        The strength below which a connection is ignored. The default is 0.25 for classical
        coarsening. For aggregation it is 0.05 where there are nodes and 0 otherwise; raise it for
        strong anisotropy.

    Returns
    -------
    LinearOperator
        An approximation to A⁻¹, which is Hermitian if A is, and definite if A is. It depends
        neither on NumPy's random state nor on the number of threads.
        %(M)s

    Raises
    ------
    ValueError
        If the diagonal has a zero, `coarsening` is unknown, `theta` is negative, or `B` or
        `block_size` does not fit A.
        %(bad_A)s
    TypeError
        If classical coarsening is asked for a complex A, or an argument has the wrong type.

    Notes
    -----
    **Classical coarsening** uses the first pass of Ruge and Stüben, which runs in one thread, and
    extended+i interpolation with at most four weights a row. It smooths by one Gauss-Seidel sweep
    on the way down and one on the way up. All levels together hold at most 4.5 times the entries of
    A: a level that hubs would fill in gets one weight a row, or is passed over. The cycle keeps its
    matrices in single precision and its vectors in double. On a small matrix, and until
    absiter's kernels are worth compiling, SciPy and PyAMG do the set-up and the sweeps.

    To ``rtol=1e-8``, `cg` took 9 iterations for Poisson's equation on a square, with 40,000
    unknowns and with a million, and 23 on a graph of 200,000 nodes with hubs and weights over six
    decades. Central differences beyond a cell Péclet number of 1 defeat relaxation, so the cycle is
    built on their upwind form, which helps less as the number grows: `gmres` took 21,
    106 and 690 iterations at 2, 10 and 100, on a grid of 200 × 200.

    If the unknowns were scaled, by signs or by sizes, the set-up finds the scaling, at the cost of
    two trial hierarchies for the sizes. It misses a scaling that changes fewer than a tenth of the
    row sums.

    **Smoothed aggregation** smooths by a Chebyshev polynomial if A is Hermitian, and by symmetric
    Gauss-Seidel otherwise. It needs no coordinates for elasticity. Rows with nearly the same
    pattern form a node, whose components are matched with its neighbours' so that A annihilates the
    translations. If a cycle on those alone leaves slow modes, as in a slender body, eight of them
    are computed, and each aggregate takes its rotations from them. `B` spares that search, which
    needs a positive semidefinite A whose nodes all share their axes and their scaling. Nearly
    incompressible materials still take hundreds of iterations; use `lu` for those.

    References
    ----------
    J. W. Ruge and K. Stüben, "Algebraic multigrid", in S. F. McCormick (editor), *Multigrid
    Methods*, SIAM, 73-130, 1987.

    H. De Sterck, R. D. Falgout, J. W. Nolting and U. M. Yang, "Distance-two interpolation for
    parallel algebraic multigrid", Numer. Linear Algebra Appl. 15, 115-139, 2008.

    P. Vaněk, J. Mandel and M. Brezina, "Algebraic multigrid by smoothed aggregation for second and
    fourth order elliptic problems", Computing 56(3), 179-196, 1996.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A, b = absiter.gallery.poisson((90, 90)), np.ones(8100)
    >>> absiter.cg(A, b).iterations > 100
    True
    >>> absiter.cg(A, b, M=absiter.precond.amg(A)).iterations < 12
    True
    """
    choice("coarsening", coarsening, ["auto", "aggregation", "classical"])
    theta = None if theta is None else non_negative("theta", theta)
    hierarchy = A if (ready := hasattr(A, "levels")) else None
    options: dict[str, Any] = {"coarsening": coarsening, "theta": theta}
    A = entries(A.levels[0].A if hierarchy else A, "amg").copy()  # the caller may change it
    nonzero_diagonal(A, "amg")
    hermitian = is_hermitian(A)
    if coarsening == "auto" and B is None and block_size is None and theta is None:
        coarsening = "aggregation" if A.dtype.kind == "c" or has_nodes(A) else "classical"
    if coarsening == "classical" and hierarchy is None:
        if A.dtype.kind == "c":
            raise TypeError("classical coarsening needs a real A; use coarsening='aggregation'")
        M = classical_multigrid(A, 0.25 if theta is None else theta, hermitian)
        return M.made_from_own("amg", A, **options)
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
            level.P, level.R = _part(each, "P", A), _part(each, "R", A)
    smoother = Chebyshev if hermitian else functools.partial(GaussSeidelSweeps, symmetric=True)
    cycle = functools.partial(plain_cycle, smoother, float(np.finfo(A.dtype).eps))
    M = Scheme(A.dtype, hermitian, cycle).preconditioner(levels)
    return M.made_from_own("amg", _bare_hierarchy(levels) if ready else A, **options)


def _bare_hierarchy(levels: list[Level]) -> SimpleNamespace:
    """Return what `amg` reads of a PyAMG hierarchy, which itself does not pickle."""
    upper = [SimpleNamespace(A=level.A, P=level.P, R=level.R) for level in levels[:-1]]
    return SimpleNamespace(levels=[*upper, SimpleNamespace(A=levels[-1].A)])


def _part(level: Any, name: str, A: Sparse) -> Sparse:
    """Return a checked copy of one matrix of a ready hierarchy, in the dtype of A."""
    source: Any = as_source(f"the hierarchy's {name}", getattr(level, name))
    return canonical_csr(source).astype(A.dtype)
