"""Solve the Bratu problem −Δu = λeᵘ with SciPy's Newton-Krylov method around our LGMRES."""

import numpy as np
import scipy.optimize

import absiter
import absiter.linalg as spla

SIDE, LAMBDA = 60, 6.0


def main() -> None:
    laplacian = absiter.gallery.poisson((SIDE, SIDE)) * (SIDE + 1) ** 2

    def bratu(u: np.ndarray) -> np.ndarray:
        return laplacian @ u - LAMBDA * np.exp(u)

    preconditioner = spla.spilu(laplacian.tocsc())  # SciPy's own, forwarded
    u = scipy.optimize.newton_krylov(
        bratu, np.zeros(SIDE**2), method=spla.lgmres, inner_M=preconditioner, f_tol=1e-8
    )
    print(f"max u = {u.max():.4f}, largest residual = {abs(bratu(u)).max():.1e}")


if __name__ == "__main__":
    main()
