"""Solve −u″ + u³ = f on 100,000 points, by secant steps that keep the Jacobian tridiagonal."""

import numpy as np
import scipy.sparse as sp

import absiter
from absiter.matrix_equations import quasi_newton_update

N = 100_000


def main() -> None:
    laplacian, load = absiter.gallery.poisson(N), 1 + np.sin(np.linspace(0, 2000, N)) / 2

    def equations(u: np.ndarray) -> np.ndarray:
        return laplacian @ u + u**3 - load

    u, B = np.ones(N), laplacian + 3 * sp.eye_array(N)
    F, steps = equations(u), 0
    while abs(F).max() > 1e-9 and steps < 50:
        delta = absiter.solve(B, -F).x
        u, old, steps = u + delta, F, steps + 1
        F = equations(u)
        B = quasi_newton_update(B, delta, F - old).B
    outcome = "converged" if steps < 50 else "stopped"
    print(
        f"{outcome} in {steps} steps, at a residual of {abs(F).max():.1e}, with {B.nnz:,} entries"
    )


if __name__ == "__main__":
    main()
