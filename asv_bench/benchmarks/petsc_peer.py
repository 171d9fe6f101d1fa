"""Time PETSc on a saved system. It runs as a script, under the Python that has petsc4py."""

import json
import sys
import time

import numpy as np


def main(folder, method, preconditioner, steps):
    from petsc4py import PETSc

    comm = PETSc.COMM_WORLD
    indptr, indices, data, side = (np.load(f"{folder}/{k}.npy", mmap_mode="r") for k in range(4))
    n = len(side)
    first, stop = (n * k // comm.size for k in (comm.rank, comm.rank + 1))
    entries, rows = slice(indptr[first], indptr[stop]), indptr[first : stop + 1]
    csr = rows - rows[0], np.array(indices[entries]), np.array(data[entries])
    A = PETSc.Mat().createAIJ(((stop - first, n),) * 2, csr=csr)
    x, b = A.createVecs()
    b.array[:] = side[first:stop]
    times = []
    for _ in range(2 if n > 10**5 else 61):
        comm.barrier()
        start = time.perf_counter()
        solver = PETSc.KSP().create()
        solver.setOperators(A)
        solver.setType(method)
        # On several ranks, ILU(0) is applied to each rank's own block.
        solver.getPC().setType("none" if preconditioner == "none" else "bjacobi")
        if method == "gmres":
            solver.setPCSide(PETSc.PC.Side.RIGHT)
        solver.setTolerances(rtol=0, atol=0, max_it=int(steps))
        solver.solve(b, x)
        times.append(time.perf_counter() - start)
    error = x.dot(A * x) / 2 - x.dot(b) if method == "cg" else (b - A * x).norm() / b.norm()
    if comm.rank == 0:
        print(json.dumps([float(np.quantile(times, 0.5, method="lower")), error]))


if __name__ == "__main__":
    main(*sys.argv[1:])
