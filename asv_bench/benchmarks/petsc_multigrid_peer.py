"""Time PETSc's CG with multigrid on 2-D Poisson, set-up included, under the Python with petsc4py.

Usage: mpiexec -n 2 python petsc_multigrid_peer.py {hypre,gamg} SIDE
"""

import json
import sys

import numpy as np


def _poisson(PETSc, side):
    n, comm = side**2, PETSc.COMM_WORLD
    first, stop = (n * k // comm.size for k in (comm.rank, comm.rank + 1))
    i, j = np.divmod(rows := np.arange(first, stop), side)
    inside = np.column_stack([i > 0, j > 0, rows >= 0, j < side - 1, i < side - 1])
    columns = np.add.outer(rows, [-side, -1, 0, 1, side])[inside].astype(PETSc.IntType)
    values = np.tile([-1.0, -1, 4, -1, -1], (len(rows), 1))[inside]
    starts = np.append(0, inside.sum(axis=1).cumsum()).astype(PETSc.IntType)
    A = PETSc.Mat().createAIJ(((len(rows), n),) * 2, csr=(starts, columns, values))
    A.setOption(PETSc.Mat.Option.SPD, True)
    b = A.createVecLeft()
    b.setArray(np.cos(rows**2.0))
    return A, b


def _main(preconditioner, side):
    from petsc4py import PETSc

    A, b = _poisson(PETSc, int(side))
    times = []
    for _ in range(3):
        x = A.createVecRight()
        PETSc.COMM_WORLD.barrier()
        start = PETSc.Log.getTime()
        solver = PETSc.KSP().create()
        solver.setOperators(A)
        solver.setType("cg")
        solver.getPC().setType(preconditioner)
        solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        solver.setTolerances(rtol=1e-8)
        solver.solve(b, x)
        times.append(PETSc.Log.getTime() - start)
        steps = solver.getIterationNumber()
        solver.destroy()
    residual = (b - A * x).norm() / b.norm()
    if PETSc.COMM_WORLD.rank == 0:
        print(json.dumps({"seconds": sorted(times)[1], "steps": steps, "residual": residual}))


if __name__ == "__main__":
    _main(*sys.argv[1:])
