"""Solve a scikit-fem Poisson problem with our CG, alone and as PyAMG's accelerator."""

import numpy as np
import pyamg
import skfem
from skfem.models import laplace, unit_load

import absiter.linalg as spla


def main() -> None:
    basis = skfem.Basis(skfem.MeshTri.init_circle(6), skfem.ElementTriP1())
    A, b, _, free = skfem.condense(
        laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs()
    )
    exact = (1 - (basis.doflocs[:, free] ** 2).sum(axis=0)) / 4  # −Δu = 1 on the unit disc

    result = spla.cg(A, b, rtol=1e-10)
    print(f"cg: {result.iterations} iterations, error {np.abs(result.x - exact).max():.1e}")

    history: list[float] = []
    u = pyamg.smoothed_aggregation_solver(A).solve(b, tol=1e-10, accel=spla.cg, residuals=history)
    print(f"PyAMG around cg: {len(history) - 1} iterations, error {np.abs(u - exact).max():.1e}")


if __name__ == "__main__":
    main()
