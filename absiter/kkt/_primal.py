"""The ways to p, given a particular solution of the constraints. All vectors are columns."""

from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import LinearOperator

from .._api.solve import solve
from .._structure.symmetry import largest_skew
from .._types import Array
from ..direct._blas import product, row_norms
from ..direct._factors import default_threshold, factorize
from ..direct._threshold import Threshold
from ._constraints import DenseConstraints, SparseConstraints, norm
from ._hessian import Hessian


class Reduced:
    """A2, formula (20): p = p₀ + Nq, with NᴴGN q = Nᴴ(g − Gp₀)."""

    iterations = 0
    failure = "g has a part along which G is singular and the constraints are free"

    def __init__(self, G: Hessian, constraints: DenseConstraints, size: float) -> None:
        self._G, self._constraints, N = G, constraints, constraints.null_space
        self.reduced = product(N, G @ N, adjoint_a=True)
        # NᴴGN may be nothing but rounding, so it is weighed against G and not against itself.
        self._length = float(row_norms(N.T).max(initial=0))
        relative = default_threshold("modified_huang", self.reduced.shape, self.reduced)
        self._threshold = Threshold(relative, size * self._length**2)
        self.noise = relative * size * self._length**2
        self._factor()

    @property
    def curves_down(self) -> bool:
        """Whether NᴴGN is Hermitian and has a negative eigenvalue."""
        reduced, noise = self.reduced, self.noise
        if not noise or largest_skew(reduced) > 100 * noise:
            return False
        cholesky = get_lapack_funcs("potrf", (reduced,))
        return bool(cholesky(reduced + noise * np.eye(len(reduced), dtype=reduced.dtype))[1])

    def _factor(self) -> None:
        self._factors = factorize(self.reduced, self._constraints.method, self._threshold, None)

    def __call__(self, g: Array, start: Array) -> Array:
        N = self._constraints.null_space
        side = product(N, g - self._G @ start, adjoint_a=True)
        return start + product(N, self._factors.solve(side, least_squares=True))


class Stacked(Reduced):
    """A1, formulas (17) and (19): the system made of Cp = c and NᴴG p = Nᴴg."""

    def _factor(self) -> None:
        constraints, N = self._constraints, self._constraints.null_space
        rows = constraints.independent
        self._weight = self._length / (self._threshold.reference or 1)
        NG = product(N, self._G @ np.eye(len(N), dtype=N.dtype), adjoint_a=True)
        unit_rows = constraints.C[rows] / constraints.row_norms[rows, None]
        stacked = np.vstack([unit_rows, self._weight * NG], dtype=NG.dtype)
        relative = default_threshold(constraints.method, stacked.shape, stacked)
        self._factors = factorize(stacked, constraints.method, Threshold(relative, 1.0), None)

    def __call__(self, g: Array, start: Array) -> Array:
        N = self._constraints.null_space
        lower = self._weight * product(N, g - self._G @ start, adjoint_a=True)
        side = np.vstack([np.zeros((N.shape[0] - N.shape[1], 1), lower.dtype), lower])
        return start + self._factors.solve(side, least_squares=True)


class Projected:
    """ABS(m) with the constraints' Abaffian as H1, which is projected CG.

    H is a projector, so that is CG on HGH, and the driver's true residual is the projected one.
    """

    reduced = None

    def __init__(
        self,
        G: Hessian,
        constraints: DenseConstraints | SparseConstraints,
        size: float,
        options: dict[str, Any],
    ) -> None:
        self._G, self._project, self._options = G, constraints.project, options
        self.iterations, self.failure, self.curves_down = 0, "", False
        self._noise, self._feasible = constraints.threshold * size, constraints.threshold

    def _times_G(self, v: Array) -> Array:
        """Multiply a feasible direction, and note any negative curvature along it."""
        image = self._G @ v
        if (length := norm(v)) and not self.curves_down:
            curvature = ((v / length).conj() * image).real.sum() / length
            self.curves_down = bool(curvature < -10 * self._noise) and (
                norm(v - self._project(v)) <= self._feasible * length  # or v is mere rounding
            )
        return image

    def __call__(self, g: Array, start: Array) -> Array:
        project, n, options = self._project, len(g), dict(self._options)

        def between_projections(multiply: Any) -> LinearOperator:
            return LinearOperator(
                (n, n), lambda v: project(multiply(project(v.reshape(n, 1)))), dtype=side.dtype
            )

        whole = g - self._G @ start
        side = project(project(whole))
        if (M := options.pop("M")) is not None:
            options["M"] = between_projections(Hessian(M, n).__matmul__)
        options["atol"], options["rtol"] = options["rtol"] * max(norm(g), norm(whole)), 0.0
        HGH = between_projections(self._times_G)
        result = solve(HGH, side[:, 0], method="cg", **options)
        self.iterations += result.iterations
        if result.status.name in ("BREAKDOWN", "DIVERGED", "STAGNATED"):  # G may be indefinite
            options.pop("m")
            result = solve(HGH, side[:, 0], result.x, method="minres", **options)
            self.iterations += result.iterations
        self.failure = result.message.rstrip(".")
        step = project(result.x[:, None])
        if self._noise * norm(step) > norm(side):  # the curvature along it is only rounding
            self.failure = Reduced.failure
            return start
        if result.status.success:
            self.failure = Reduced.failure
        return start + step
