"""The least ‖W^½(b − Ax)‖² + ‖Dx‖², as the least-squares problem [W^½A; D]x ≈ [W^½b; 0]."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._auto import calibration
from .._inputs.arrays import check_finite
from .._result import Result
from .._solving.orientations import Orientations
from .._solving.request import Request
from .._solving.setup import Setup
from .._types import Array
from .basis import annihilated, orthogonal_to, pin_values, pivots
from .bounded import Bounded
from .matrices import stacked
from .nullspace import Pinned
from .options import Fit
from .reports import amended, joined, showing


def reformulated(setup: Setup, fit: Any, dtype: np.dtype[Any], earlier: object = None) -> Any:
    """Return what solves as `Orientations` does. `earlier` served another A or damping."""
    if fit.nullspace is not None and fit.weights is None and len(set(setup.A.shape)) == 1:
        return Pinned(setup, fit, dtype, earlier if isinstance(earlier, Pinned) else None)
    return Stacked(setup, fit, dtype, earlier if isinstance(earlier, Stacked) else None)


class Stacked:
    """A null space is taken out by damping one unknown for each of its vectors, at no cost."""

    def __init__(
        self, setup: Setup, fit: Fit, dtype: np.dtype[Any], earlier: "Stacked | None"
    ) -> None:
        real, damp, self.fit, self._basis = np.finfo(dtype).dtype, fit.damp, fit, None
        self._roots = None if fit.weights is None else np.sqrt(fit.weights).astype(real)
        if fit.nullspace is not None:
            self._basis = annihilated(setup.A, fit.nullspace, dtype)
        if self._basis is not None and setup.A.shape[0] >= setup.A.shape[1]:
            damp, pins = np.zeros(len(self._basis)), pivots(self._basis)
            damp[pins] = abs(pin_values(stacked(setup.A, self._roots, None), None, pins, dtype))
        A = stacked(setup.A, self._roots, None if damp is None else damp.astype(real))
        self._shape: tuple[int, int] = A.shape
        former: Any = earlier._inner if earlier and earlier._shape == A.shape else None
        self._inner: Bounded | Orientations
        if fit.bounds is not None:
            self._inner = Bounded(replace(setup, A=A), fit, dtype, former)
            return
        if setup.reused and setup.history is None and damp is not None and damp.all():
            # x is unique, so earlier solutions cannot mislead. They are always used, because the
            # fall in a least-squares residual does not show their worth.
            room = calibration.HISTORY_BYTES // (3 * max(A.shape[0], 1) * dtype.itemsize)
            setup = replace(setup, history=max(min(calibration.HISTORY, room), 1))
        self._inner = Orientations(fit.setup(setup, A), dtype, former)

    def is_outdated(self) -> bool:
        """Tell whether an operator has changed."""
        return self._inner.is_outdated()

    def turns_to_factors(self, steps: int) -> bool:
        """Set up factors, for later dampings to renew, if they are far below so many steps."""
        assert isinstance(self._inner, Orientations)
        runner = self._inner.forward.strategy.runner
        assert runner is not None and runner.built is not None
        cost = steps * runner.built.plan.iteration(runner.known) / 2
        return cost > calibration.TRIFLING and runner.factor_within(cost)

    def solve(self, B: Array, X0: Array | None, request: Request, trans: str = "N") -> Result:
        """Solve for b of shape (n,) or (n, k)."""
        if trans != "N":
            raise ValueError(
                f"trans={trans!r} cannot be combined with damp, weights or bounds, "
                "nor with the nullspace of a rectangular A"
            )
        if self._roots is not None:
            check_finite("b with its weights", B := (B.T * self._roots).T)
        B = np.concatenate([B, np.zeros((self._shape[0] - len(B), *B.shape[1:]), B.dtype)])
        if (basis := self._basis) is None:
            return self._inner.solve(B, X0, request)
        request = showing(request, request, lambda x: orthogonal_to(basis, x))
        result = self._inner.solve(B, X0, request)
        columns = [
            amended(each, orthogonal_to(basis, each.x))
            for each in (result.columns if B.ndim == 2 else [result])
        ]
        return joined(columns, len(basis), result.x.dtype) if B.ndim == 2 else columns[0]
