"""Least squares within bounds, for one right-hand side after another."""

from typing import Any

import numpy as np
import scipy.linalg

from .._driver.warning import warn
from .._operators.function import Functions
from .._result import Result
from .._solving.request import Request
from .._solving.setup import Setup
from .._types import Array
from .box import Box
from .descent import Descent
from .faces import Faces
from .options import Fit
from .reports import joined


class Bounded:
    """Solves within bounds. A `Solver` starts from its last solution."""

    def __init__(
        self, setup: Setup, fit: Fit, dtype: np.dtype[Any], earlier: "Bounded | None"
    ) -> None:
        self._setup, self._box = setup, Box(setup.A, fit.bounds, dtype)
        self._faces = Faces(setup, fit, dtype)
        self._last: Array | None = None if earlier is None else earlier._last
        self._used = False

    def is_outdated(self) -> bool:
        """Tell whether A may have changed. An operator is simply measured again."""
        return self._used and isinstance(self._setup.A, Functions)

    def solve(self, B: Array, X0: Array | None, request: Request) -> Result:
        """Solve for b of shape (n,) or (n, k), and warn once if any x is in doubt."""
        box, doubts, columns = self._box, [], []
        sides = B.T if B.ndim == 2 else [B]
        starts = [X0] * len(sides) if X0 is None or B.ndim == 1 else X0.T
        for b, x0 in zip(sides, starts, strict=True):
            counted, self._used = box.count * self._used, True
            descent = Descent(box, self._faces, b, request, counted)
            columns.append(result := descent.run(self._last if x0 is None and b.any() else x0))
            if result.converged:
                doubts += descent.doubts
                if self._setup.reused and self._setup.history != 0:
                    self._last = result.x.copy()
        if doubts:
            warn(f"Within the bounds: {doubts[0]}", scipy.linalg.LinAlgWarning)
        if B.ndim == 1:
            return columns[0]
        return joined(columns, len(box.lower), box.dtype)
