"""Filling the cache of kernels, by running each common path on a small model problem."""

import itertools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike
from scipy.sparse.linalg import aslinearoperator
from tqdm import tqdm

from .. import gallery
from .._api.probe import probe
from .._api.solve import solve
from .._backend import jit_policy, numba_loader
from .._backend.cache_lookup import is_cached
from .._methods.registry import METHODS
from .._types import Sparse

Task = tuple[str, Callable[[], object]]

_GRID = 110, 110  # just large enough for the compiled backend
_STEPS = 40  # enough for a matrix to reach its final format
DTYPES = "float64", "complex128", "float32", "complex64"
_AUTOMATIC = "cg", "cocg", "minres", "bicgstab", "gmres", "fgmres", "gcrotmk", "orthomin", "lsmr"
_SWEEPS = "gauss_seidel", "kaczmarz", "de_la_garza"


def precompile(dtypes: Sequence[DTypeLike] = DTYPES) -> int:
    """Compile the kernels of the common paths into the cache, and return an exit status."""
    with jit_policy.compile_eagerly():
        if cause := numba_loader.obstacle():
            print(f"Nothing can be compiled while {cause}.", file=sys.stderr)
            return 1
        tasks = [task for dtype in dtypes for task in _tasks(np.dtype(dtype))]
        with tqdm(tasks, desc="compiling", unit="path") as bar:
            for name, run in bar:
                bar.set_postfix_str(name)
                run()
    is_cached.cache_clear()
    if not is_cached(jit_policy.VECTORS[0]):
        print("Nothing was cached: set NUMBA_CACHE_DIR to a writable folder.", file=sys.stderr)
        return 1
    return 0


def _tasks(dtype: np.dtype[Any]) -> Iterator[Task]:
    def task(name: str, build: Callable[[], Any], method: str, **options: Any) -> Task:
        def run() -> None:
            A = build().astype(dtype)
            b = np.random.default_rng(0).random(A.shape[0]).astype(dtype)
            solve(A, b, method=method, **{"maxiter": _STEPS, **options})

        return f"{name}, {dtype}", run

    usual = dtype == np.float64  # the others get only what the default call uses
    poisson, flow = partial(gallery.poisson, _GRID), partial(gallery.convection_diffusion, _GRID)
    for method in METHODS if usual else _AUTOMATIC:
        if method not in _SWEEPS and method != "absm":
            yield task(method, poisson, method)
    yield task("diagonals", _diffusion, "cg", M="jacobi")
    yield task("slices", _shuffled, "cg")
    yield task("pairs", _long_rows, "cg")
    yield task("long bases", partial(gallery.poisson, (380, 380)), "gmres", maxiter=70)
    yield task("multigrid", _shuffled, "cg", M="amg")
    yield task("multigrid for transport", flow, "gmres", M="amg")
    for size in 2, 3:
        yield task(f"multigrid for nodes of {size}", partial(_with_nodes, size), "cg", M="amg")
        if dtype.kind == "f":
            yield task(f"elasticity in {size}-D", partial(_truss, size), "cg", M="amg")
    yield task("approximate_cholesky", poisson, "cg", M="approximate_cholesky")
    yield task("ilu0", flow, "bicgstab", M="ilu0")
    yield task("automatic strategy", _shuffled, "auto", maxiter=None)
    yield task(
        "least squares", lambda: scipy.sparse.vstack([flow(), poisson()]), "auto", maxiter=None
    )
    if not usual:
        return
    for method in "cg", "gmres":
        yield task(f"{method} loop", partial(gallery.poisson, (50, 50)), method)
    for M in "ic0", "ssor":
        yield task(M, poisson, "cg", M=M)
    for method in _SWEEPS:
        yield task(method, poisson, method, maxiter=2)
    yield "probing", lambda: probe(aslinearoperator(_shuffled()))


def _diffusion() -> Sparse:
    return gallery.diffusion(1 + np.random.default_rng(0).random(_GRID))


def _shuffled() -> Sparse:
    A = _diffusion()
    order = np.random.default_rng(0).permutation(A.shape[0])
    return A[order][:, order].sorted_indices()


def _with_nodes(size: int) -> Sparse:
    return scipy.sparse.kron(_diffusion(), np.eye(size) + 1, format="csr")


def _truss(dimensions: int) -> Sparse:
    """Return the stiffness of a long lattice with a bar to every neighbour, held at one end."""
    shape = (120, 100) if dimensions == 2 else (120, 10, 10)
    bars = []
    for step in itertools.product((-1, 0, 1), repeat=dimensions):
        if step > (0,) * dimensions:
            shifts = [scipy.sparse.eye_array(n, k=k) for n, k in zip(shape, step, strict=True)]
            ends = reduce(scipy.sparse.kron, shifts).tocsr()
            stretch = ends - scipy.sparse.diags_array(ends.sum(axis=1))
            bars.append(scipy.sparse.kron(stretch, np.array([step])))
    B = scipy.sparse.vstack(bars, format="csc")[:, dimensions * math.prod(shape[1:]) :]
    return scipy.sparse.csr_array(B.T @ B)


def _long_rows() -> Sparse:
    """Return a symmetric matrix with a million entries, on too many diagonals to be stored so."""
    line = gallery.diffusion(1 + np.random.default_rng(0).random(400))
    return scipy.sparse.kron(line, np.eye(32) + 1, format="csr")
