"""A square operator whose rows are divided among the ranks."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, DTypeLike

from .._inputs.arguments import count
from .._inputs.arrays import as_array, as_vector, floating, working_vector
from .._inputs.docstrings import documented
from .._inputs.matrices import as_source, is_operator
from .._operators.function import Functions
from .._operators.matrix import canonical_csr
from .._structure.scaling import scaled
from .._types import Array, MatrixLike, Scalar, Sparse, Vector
from ._backend import DistributedBackend
from ._halo import Halo
from ._operators import SharedOperator, guarded
from ._world import World

_TEXTS = {
    "comm": """
        comm : mpi4py.MPI.Intracomm, optional
            The communicator; COMM_WORLD by default. All of its ranks must make this call.
        """,
}


class DistributedOperator:
    """A square matrix, operator or preconditioner whose rows are divided among MPI ranks.

    Make one with `from_rows`, `scatter`, `from_function` or `from_petsc`, and pass it to
    `absiter.solve` or `absiter.Solver`. `amg` and `schwarz` return one to use as M.

    Rank 0 has the first rows, rank 1 the next, and so on. Vectors are divided in the same way:
    each rank passes its own slice of b and gets its own slice of x, and ``A @ x`` maps slices to
    slices. All ranks must call a product or a method together.

    Attributes
    ----------
    shape : (int, int)
        The shape of the whole operator.
    dtype : numpy.dtype
        The type of the entries, which is the same on all ranks.
    rows : range
        The global indices of this rank's rows.
    traffic : collections.Counter
        This rank's "messages", "bytes" sent and "reductions" so far, on this communicator.

    Examples
    --------
    >>> import numpy as np, absiter, absiter.mpi
    >>> A = absiter.mpi.scatter(absiter.gallery.poisson(3))
    >>> A.gather(absiter.solve(A, np.ones(len(A.rows))).x).round(6)
    array([1.5, 2. , 1.5])
    """

    distributed = True
    entries = 0  # that this rank stores

    def __init__(self, world: World, length: int, dtype: np.dtype[Any]) -> None:
        lengths, dtypes = zip(*world.each((length, dtype)), strict=True)
        self._world, self._offsets = world, np.cumsum([0, *lengths])
        self.shape, self.longest = (sum(lengths), sum(lengths)), max(lengths)
        # An empty rank has no say in the precision.
        self.dtype = np.result_type(
            *{d for d, k in zip(dtypes, lengths, strict=True) if k} or dtypes
        )
        self.rows = range(*self._offsets[world.rank : world.rank + 2].tolist())
        self.traffic = world.traffic
        self._alone: dict[np.dtype[Any], SharedOperator] = {}

    def __repr__(self) -> str:
        return f"<{self.shape} {self.dtype} operator on {self._world.size} ranks, {self.rows} here>"

    def _bind(self, name: str, backend: DistributedBackend) -> SharedOperator:
        raise NotImplementedError

    def _backend(self, dtype: np.dtype[Any]) -> DistributedBackend:
        return DistributedBackend(dtype, self._world, len(self.rows), self.entries)

    def __matmul__(self, x: ArrayLike) -> Array:
        """Return this rank's slice of the product with a distributed vector."""
        with self._world.collective():
            with self._world.together():
                x = as_vector("x", x, len(self.rows), (len(self.rows), self.shape[1]))
            dtype = np.result_type(self.dtype, *self._world.each(x.dtype))
            if dtype not in self._alone:
                self._alone[dtype] = self._bind("A", self._backend(dtype))
                self._alone[dtype].calibrate(1.0, 1.0)
            return self._alone[dtype].apply(working_vector(x, dtype), np.empty(len(x), dtype))

    def scatter(self, b: ArrayLike | None, root: int = 0) -> Array:
        """Divide a whole vector that one rank holds among the ranks, as the rows are divided.

        Parameters
        ----------
        b : array_like of shape (n,) or (n, k), or None
            The vector, or k of them as columns. Only `root`'s is read; the others may pass None.
        root : int, optional
            The rank that holds b, given alike on all ranks; 0 by default.

        Returns
        -------
        ndarray
            A copy of this rank's rows of b.

        Raises
        ------
        ValueError
            On all ranks, if b does not have n rows, or `root` is not one and the same rank.

        Examples
        --------
        >>> import absiter.mpi
        >>> absiter.mpi.scatter([[1.0]]).scatter([5.0])
        array([5.])
        """
        with self._world.collective():
            pieces = {}
            _check_root(self._world, root)
            with self._world.together():
                if self._world.rank == root:
                    if len(whole := np.atleast_1d(as_array("b", b))) != self.shape[0]:
                        raise ValueError(f"b has shape {whole.shape}, but A has shape {self.shape}")
                    pieces = dict(enumerate(np.split(whole, self._offsets[1:-1])))
            return np.array(self._world.deliver(pieces)[root])

    def gather(self, x: ArrayLike, root: int | None = None) -> Array | None:
        """Join the ranks' slices into a whole vector, on one rank or on all.

        Parameters
        ----------
        x : array_like
            This rank's slice of a vector, or of several as columns.
        root : int, optional
            The rank that receives the result, given alike on all ranks. By default all receive it.

        Returns
        -------
        ndarray or None
            The whole vector, or None on a rank that does not receive it.

        Raises
        ------
        ValueError
            On all ranks, if `root` is not one and the same rank.

        Examples
        --------
        >>> import absiter.mpi
        >>> absiter.mpi.scatter([[1.0]]).gather([5.0], root=0)
        array([5.])
        """
        world = self._world
        with world.collective():
            if root is not None:
                _check_root(world, root)
            pieces = world.deliver(dict.fromkeys(range(world.size) if root is None else [root], x))
            return np.concatenate(list(pieces.values())) if pieces else None


def _check_root(world: World, root: int) -> None:
    world.same(root=root)
    if count("root", root) >= world.size:
        raise ValueError(f"root={root}, but there are {world.size} ranks")


class DistributedMatrix(DistributedOperator):
    """The local rows, split into the block on the diagonal and the coupling to the ghosts."""

    def __init__(self, world: World, rows: Sparse) -> None:
        super().__init__(world, rows.shape[0], rows.dtype)
        if set(widths := world.each(rows.shape[1])) != {self.shape[0]}:
            raise ValueError(
                f"a distributed A must be square, with global column numbers: the ranks have "
                f"{self.shape[0]} rows in all, but their blocks have {widths[:8]} columns"
            )
        first, stop = self.rows.start, self.rows.stop
        rows = rows.astype(self.dtype, copy=False)
        self.block = rows[:, first:stop]
        outside = np.flatnonzero((rows.indices < first) | (rows.indices >= stop))
        ghosts, columns = np.unique(rows.indices[outside], return_inverse=True)
        places = rows.indptr.searchsorted(outside, "right") - 1
        self.boundary, places = np.unique(places, return_inverse=True)
        shape = len(self.boundary), len(ghosts)
        places, columns = (each.astype(rows.indptr.dtype) for each in (places, columns))
        self.coupling = scipy.sparse.csr_array((rows.data[outside], (places, columns)), shape)
        self.halo, self.entries = Halo(world, self._offsets, ghosts.astype(np.int64)), rows.nnz

    def scaled(self, rows: Array, columns: Array, dtype: np.dtype[Any]) -> DistributedMatrix:
        """Return diag(rows) A diag(columns), which shares the pattern and the halo."""
        twin, ghosts = copy.copy(self), self.halo.fetch(columns)[0]
        twin.block = scaled(self.block, rows, columns).astype(dtype, copy=False)
        twin.coupling = scaled(self.coupling, rows[self.boundary], ghosts).astype(dtype, copy=False)
        twin.dtype, twin._alone = np.dtype(dtype), {}
        return twin

    def with_ghosts(self) -> Sparse:
        """Return the local rows, on the local unknowns followed by the ghosts."""
        entries, shape = self.coupling.tocoo(), (len(self.rows), len(self.halo.ghosts))
        places = self.boundary.astype(self.block.indptr.dtype)[entries.row], entries.col
        right = scipy.sparse.csr_array((entries.data, places), shape)
        return scipy.sparse.hstack([self.block, right], format="csr")

    def global_rows(self, numbers: Array | None = None) -> Sparse:
        """Return the local rows, with global column numbers or with each rank's new `numbers`."""
        numbers = np.arange(self.rows.start, self.rows.stop) if numbers is None else numbers
        local, kind = self.with_ghosts(), np.int32 if self.shape[1] < 2**31 else np.int64
        numbers = np.append(numbers, self.halo.fetch(numbers)[0]).astype(kind)
        arrays = local.data, numbers[local.indices], local.indptr
        rows = scipy.sparse.csr_array(arrays, (len(self.rows), self.shape[1]))
        rows.sort_indices()
        return rows

    def _bind(self, name: str, backend: DistributedBackend) -> SharedOperator:
        halo, boundary, coupling, local = self.halo, self.boundary, self.coupling, backend.local
        product = local.sparse_product(self.block)
        transposed: list[Any] = []

        def fused(x: Vector, out: Vector, w: Vector) -> Scalar:
            ghosts, part = halo.fetch(x, lambda: product.apply_dot(x, out, w))
            out[boundary] += (rest := coupling @ ghosts)
            return part + (w[boundary].conj() * rest).sum()

        def forward(x: Vector, out: Vector) -> None:
            ghosts, _ = halo.fetch(x, lambda: product.apply(x, out))
            out[boundary] += coupling @ ghosts

        def backward(y: Vector, out: Vector) -> None:
            if not transposed:
                transposed.extend([local.sparse_product(self.block.conj().T), coupling.conj().T])
            halo.give_back(transposed[1] @ y[boundary], out, lambda: transposed[0].apply(y, out))

        return SharedOperator(name, self, backend, forward, backward, fused)


class LocalOperator(DistributedOperator):
    """Each rank's own function or matrix, applied to its own slice."""

    def __init__(self, world: World, source: Any, adjoint: bool) -> None:
        super().__init__(world, source.shape[0], source.dtype or np.dtype(np.float32))
        self._source, self._adjoint = source, all(world.each(adjoint))

    def _bind(self, name: str, backend: DistributedBackend) -> SharedOperator:
        forward, backward = guarded(name, self._source, backend)
        return SharedOperator(name, self, backend, forward, backward if self._adjoint else None)


@documented(_TEXTS)
def from_rows(rows: MatrixLike, comm: Any = None) -> DistributedOperator:
    """Build a distributed matrix from each rank's own rows, so that no rank holds the whole.

    Parameters
    ----------
    rows : sparse array or array_like, shape (local rows, n)
        This rank's rows, with global column numbers. Rank 0 gives the first rows of the matrix,
        rank 1 the next, and so on. A rank may have no rows. They are copied.
    %(comm)s

    Returns
    -------
    DistributedOperator
        The n × n matrix, for `absiter.solve`, `absiter.Solver`, `amg` or `schwarz`.

    Raises
    ------
    ValueError
        On all ranks, if the rows do not make a square matrix, or an entry is not finite.
    TypeError
        On all ranks, if `rows` is a LinearOperator. Use `from_function` for that.

    Examples
    --------
    >>> import absiter.mpi
    >>> absiter.mpi.from_rows([[2.0, 1.0], [0.0, 1.0]]) @ [1.0, 1.0]
    array([3., 1.])
    """
    world = World.of(comm)
    with world.collective():
        return DistributedMatrix(world, _stored("rows", rows))


def _stored(name: str, A: MatrixLike) -> Sparse:
    if is_operator(A):
        raise TypeError(f"{name} must be a stored matrix; for an operator, use from_function")
    return canonical_csr(as_source(name, A))


@documented(_TEXTS)
def scatter(A: MatrixLike | None, comm: Any = None, root: int = 0) -> DistributedOperator:
    """Divide a matrix that one rank holds among the ranks, in even slices of rows.

    For a matrix that is too large for one rank, use `from_rows`.

    Parameters
    ----------
    A : sparse array or array_like of shape (n, n), or None
        The matrix. Only `root`'s is read; the other ranks may pass None.
    %(comm)s
    root : int, optional
        The rank that holds A, given alike on all ranks; 0 by default.

    Returns
    -------
    DistributedOperator
        The distributed matrix. Its own ``scatter`` method divides b in the same way.

    Raises
    ------
    ValueError
        On all ranks, if A is not square or not finite, or `root` is not one and the same rank.
    TypeError
        On all ranks, if A is a LinearOperator. Use `from_function` for that.

    Examples
    --------
    >>> import absiter, absiter.mpi
    >>> absiter.mpi.scatter(absiter.gallery.poisson((4, 4))).shape
    (16, 16)
    """
    world, pieces = World.of(comm), {}
    with world.collective():
        _check_root(world, root)
        if world.rank == root:
            A = _stored("A", A)
            edges = np.arange(world.size + 1) * A.shape[0] // world.size
            pieces = {k: A[edges[k] : edges[k + 1]] for k in range(world.size)}
        return DistributedMatrix(world, world.deliver(pieces)[root])


@documented(_TEXTS)
def from_function(
    matvec: Callable[[Array], ArrayLike],
    local_size: int,
    comm: Any = None,
    *,
    rmatvec: Callable[[Array], ArrayLike] | None = None,
    dtype: DTypeLike = np.float64,
) -> DistributedOperator:
    """Build a matrix-free distributed operator from your own product.

    Parameters
    ----------
    matvec : callable
        Maps this rank's slice of x to its slice of Ax, and does its own communication. All ranks
        call it together. If it raises before it has sent what its neighbours wait for, they hang.
    local_size : int
        The length of this rank's slice, which may be 0.
    %(comm)s
    rmatvec : callable, optional
        Maps this rank's slice of y to its slice of Aᴴy. Unless all ranks give it, methods that
        need the adjoint cannot be used.
    dtype : data-type, optional
        The type of the operator's entries; float64 by default.

    Returns
    -------
    DistributedOperator
        A square operator, whose order is the sum of the ranks' `local_size`. It has no stored
        entries, so `amg` and `schwarz` cannot be built from it.

    Raises
    ------
    TypeError
        On all ranks, if `matvec` is not callable or `local_size` is not an integer.

    Examples
    --------
    >>> import absiter, absiter.mpi
    >>> absiter.solve(absiter.mpi.from_function(lambda x: 2 * x, 2), [2.0, 4.0]).x
    array([1., 2.])
    """
    world = World.of(comm)
    with world.collective():
        if not callable(matvec):
            raise TypeError(f"matvec must be callable, not {type(matvec).__name__}")
        n = count("local_size", local_size)
        functions = Functions((n, n), floating("dtype", np.dtype(dtype)), matvec, rmatvec)
        return LocalOperator(world, functions, rmatvec is not None)
