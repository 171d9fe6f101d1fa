"""Solve a 3-D Poisson problem that no rank ever holds whole: mpiexec -n 2 python mpi_poisson.py."""

import argparse
import resource

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

import absiter
import absiter.mpi


def local_rows(side: int, first: int, stop: int) -> sp.csr_array:
    """Assemble rows `first` to `stop` of the 7-point Laplacian, with global column numbers."""
    rows = np.arange(first, stop, dtype=np.int32)[:, None]
    steps = np.array([-(side**2), -side, -1, 0, 1, side, side**2], np.int32)
    along = rows // np.maximum(abs(steps), 1) % side + np.sign(steps)
    inside = (along >= 0) & (along < side)
    values = np.broadcast_to(np.where(steps == 0, 6.0, -1.0), inside.shape)[inside]
    indptr = np.append(0, inside.sum(axis=1).cumsum()).astype(np.int32)
    return sp.csr_array((values, (rows + steps)[inside], indptr), (stop - first, side**3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=100)
    parser.add_argument("--method", default="cg")
    parser.add_argument("--M", help="amg, or a name from absiter.precond for the local blocks")
    parser.add_argument("--maxiter", type=int)
    arguments = parser.parse_args()
    comm, n = MPI.COMM_WORLD, arguments.side**3
    first, stop = (n * k // comm.size for k in (comm.rank, comm.rank + 1))
    A = absiter.mpi.from_rows(local_rows(arguments.side, first, stop))
    b = np.cos(np.arange(first, stop) ** 2.0)

    solver = absiter.Solver(A, method=arguments.method, M=arguments.M, maxiter=arguments.maxiter)
    solver.solve(b, maxiter=5)  # load the kernels
    comm.Barrier()
    start, before = MPI.Wtime(), A.traffic.copy()
    result = solver.solve(b)
    seconds, traffic = MPI.Wtime() - start, A.traffic - before
    peak = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, MPI.MAX)
    if comm.rank == 0:
        print(result)
        print(f"{comm.size} ranks: {seconds:.3f} s, largest resident set {peak}")
        print({key: round(total / result.iterations, 1) for key, total in traffic.items()})


if __name__ == "__main__":
    main()
