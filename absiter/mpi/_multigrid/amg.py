"""Algebraic multigrid whose levels are divided among the ranks."""

import functools
from typing import Any

import numpy as np

from ..._backend.jit_policy import use_compiled_backend
from ..._structure.symmetry import is_hermitian
from ..._types import Sparse, Vector
from ...precond._multigrid import amg as serial
from ...precond._multigrid import scipy_coarsening
from ...precond._multigrid.classical import classical_multigrid
from ...precond._multigrid.cycle import Apply, VCycle
from ...precond._multigrid.hierarchy import COARSEST
from .._backend import DistributedBackend
from .._distributed import DistributedMatrix, DistributedOperator
from .._operators import SharedOperator
from .._redistribution import on_subdomains
from .._schwarz import schwarz
from .aggregation import MOST_FACTORED, aggregation_levels, coarsest_inverse, has_nodes
from .coarsening import THETA, classical_levels, smooth_vector, with_upwinding
from .split_matrix import SplitMatrix
from .stages import DistributedLevel, GatheredLevel

# One rank takes over a level of at most so many unknowns, and this share of a rank's fine ones.
_GATHERED, _GATHERED_SHARE = 5000, 1 / 8


def amg(A: DistributedOperator) -> DistributedOperator:
    """Return one V-cycle of algebraic multigrid across the ranks, for an elliptic problem.

    The number of iterations with it hardly depends on the number of ranks. Coarsening is classical
    for a scalar problem, and by smoothed aggregation for a real system such as elasticity. The
    levels are divided among the ranks until one is small enough for a single rank to take over. If
    the ranks' rows are scattered over the mesh, the levels are built on a repartitioned copy of A.

    A Hermitian A gives a Hermitian result, which is definite if A is. If one rank has all the rows,
    this is `absiter.precond.amg`.

    Parameters
    ----------
    A : DistributedOperator
        A matrix with stored entries, from `from_rows`, `scatter` or `from_petsc`, and with no zero
        on the diagonal. All of its ranks must make this call.

    Returns
    -------
    DistributedOperator
        An approximation to A⁻¹, to pass as ``M``. ``M="amg"`` in `absiter.solve` builds the same.

    Raises
    ------
    TypeError
        If A has no stored entries.
    ValueError
        On all ranks, if A has a zero on the diagonal.
    numpy.linalg.LinAlgError
        On all ranks, if the set-up breaks down on any.

    Examples
    --------
    >>> import numpy as np, absiter, absiter.mpi
    >>> A = absiter.mpi.scatter(absiter.gallery.poisson((60, 60)))
    >>> M = absiter.mpi.amg(A)
    >>> absiter.solve(A, np.ones(len(A.rows)), method="cg", M=M).iterations < 15
    True
    """
    if not isinstance(A, DistributedMatrix):
        raise TypeError("amg needs the entries of A: build it by from_rows or scatter")
    with A._world.collective():
        if not (diagonal := A.block.diagonal()).all():
            row = A.rows[np.argmin(diagonal != 0)]
            raise ValueError(f"amg cannot use A: row {row} has a zero on the diagonal")
        return schwarz(A, "amg") if A.longest == A.shape[0] else on_subdomains(A, _Multigrid)


class _Multigrid(DistributedOperator):
    def __init__(self, A: DistributedMatrix) -> None:
        super().__init__(A._world, len(A.rows), A.dtype)
        world, real, eps = A._world, A.dtype.kind != "c", float(np.finfo(A.dtype).eps)
        backend = A._backend(A.dtype)  # which keeps the kernels to this rank's share of the cores
        wide = np.result_type(A.dtype, float)
        block, coupling = (part.astype(wide, copy=False) for part in (A.block, A.coupling))
        top = SplitMatrix(world, A._offsets, block, A.boundary, coupling, A.halo)
        hermitian = is_hermitian(_with_unit_diagonal(A, top, backend))
        steps: Any = scipy_coarsening
        if compiled := use_compiled_backend(block.shape, A.entries):
            from ...precond._multigrid import coarsening as steps
        self._compiled = compiled and real
        self._scales: list[Any] = [1.0, 1.0]
        nodal = real and has_nodes(A)
        if real and not nodal:
            top, self._scales = _prepared(top, steps, eps, hermitian)
        smallest = max(COARSEST, min(_GATHERED, int(_GATHERED_SHARE * A.shape[0] / world.size)))
        if nodal:
            hierarchy = aggregation_levels(top, eps, hermitian)
        else:
            hierarchy = classical_levels(top, steps, eps, smallest)
        self._levels: list[DistributedLevel] = []
        self._matrices: list[tuple[SplitMatrix, SplitMatrix | None]] = []  # for the adjoint
        below: list[Apply | None] = [None, None]  # if coarsening ends at a large level
        for level, P in hierarchy:
            largest = MOST_FACTORED if nodal and self._levels else smallest
            if P is None and level.offsets[-1] <= largest:
                last = GatheredLevel(level)
                inverses = _inverses(last.matrix, A.dtype, hermitian, nodal, compiled)
                below = [functools.partial(last.solve, inverse=each) for each in inverses]
            else:
                self._levels.append(DistributedLevel(level, P, self._compiled))
                if not hermitian:
                    self._matrices.append((level, P))
            del level, P  # before the next level is formed
        self._forward = self._cycle(self._levels, below[0], *self._scales)
        self._below_adjoint = below[1]
        self._backward = self._forward if hermitian else None

    def _cycle(self, upper: list[DistributedLevel], below: Apply | None, *scales: Any) -> Apply:
        transfers = [level.transfer for level in upper if level.transfer is not None]
        return VCycle(upper, transfers, below, np.result_type(self.dtype, float), *scales)

    def _adjoint(self, y: Vector) -> Vector:
        if self._backward is None:
            twins = [DistributedLevel(A.adjoint(), P, self._compiled) for A, P in self._matrices]
            self._world.sum(np.zeros(0))  # every rank has them, or none keeps them
            self._backward = self._cycle(twins, self._below_adjoint, *self._scales[::-1])
        return self._backward(y)

    def _bind(self, name: str, backend: DistributedBackend) -> SharedOperator:
        def apply(cycle: Apply, b: Vector, out: Vector) -> None:
            if b.dtype.kind == "c" and self.dtype.kind != "c":
                apply(cycle, b.real, out.real)
                apply(cycle, b.imag, out.imag)
            else:
                out[:] = cycle(b)

        forward, backward = (functools.partial(apply, f) for f in (self._forward, self._adjoint))
        return SharedOperator(name, self, backend, forward, backward)


def _prepared(A: SplitMatrix, steps: Any, eps: float, hermitian: bool) -> tuple[SplitMatrix, Any]:
    """Return a real A as coarsening wants it, and the scales of its rows and columns."""
    A = A if hermitian else with_upwinding(A)
    right = smooth_vector(A, steps, eps, hermitian)
    left = right if hermitian else smooth_vector(A.adjoint(), steps, eps, hermitian)
    if left is None and right is None:
        return A, [1.0, 1.0]
    scales = [np.ones(len(A.columns)) if each is None else each for each in (left, right)]
    return A.scaled(*scales), scales


def _inverses(
    A: Sparse, dtype: np.dtype[Any], hermitian: bool, nodal: bool, compiled: bool
) -> tuple[Apply, Apply]:
    """Return the solver of the gathered level, and its adjoint. `dtype` is that of the finest."""
    if not A.shape[0]:
        return np.copy, np.copy
    if hermitian:  # the products that formed it round differently on the two sides
        A = ((A + A.conj().T) / 2).tocsr()
    if dtype.kind != "c" and not nodal:
        M = classical_multigrid(A, THETA, hermitian, float(np.finfo(dtype).eps), compiled)
    else:
        M = coarsest_inverse(A) if nodal else serial.amg(A)
    return M.matvec, M.rmatvec


def _with_unit_diagonal(
    A: DistributedMatrix, split: SplitMatrix, backend: DistributedBackend
) -> SharedOperator:
    """Return |D|^-½ A |D|^-½, in whose norm the small rows count as much as the large."""
    roots = abs(split.diagonal()) ** -0.5

    def apply(x: Vector, out: Vector) -> None:
        out[:] = roots * (split @ (roots * x))

    (operator := SharedOperator("A", A, backend, apply, None)).calibrate(1.0, 1.0)
    return operator
