"""A system and its adjoint, which share their set-ups."""

from typing import Any

import numpy as np

from .._operators import FunctionOperator
from .._result import Result
from .._structure.fingerprint import Fingerprint
from .._types import Array
from .prepared import PreparedSystem
from .request import Request
from .right_hand_sides import solve_all
from .setup import Setup


class Orientations:
    """Solves with A, Aᵀ or Aᴴ in one dtype. The adjoint is prepared when it is first wanted."""

    def __init__(
        self, setup: Setup, dtype: np.dtype[Any], earlier: "Orientations | None" = None
    ) -> None:
        """`earlier` served other values of A, and may hand things on."""
        former = None if earlier is None else earlier.forward
        self.forward: PreparedSystem = PreparedSystem(setup, dtype, former)
        self._adjoint: PreparedSystem | None = None
        self._in_turn = False  # the adjoint is that of this A, and not of an earlier one
        if earlier is not None and earlier._in_turn:
            self._adjoint = earlier._adjoint
        A = self.forward.system.A
        watched = setup.method == "auto" and isinstance(A, FunctionOperator)
        self._fingerprint = Fingerprint(A) if watched else None

    def is_outdated(self) -> bool:
        """Tell whether an operator, which cannot be copied, has changed."""
        return self._fingerprint is not None and not self._fingerprint.still_holds()

    def solve(self, B: Array, X0: Array | None, request: Request, trans: str = "N") -> Result:
        """Solve for b of shape (n,) or (n, k)."""
        forward = self.forward
        if trans == "N":
            if self._adjoint is not None and self._in_turn:
                forward.borrow(self._adjoint)
            return solve_all(forward, B, X0, request)
        if self._adjoint is None or not self._in_turn:
            self._adjoint = PreparedSystem(forward.setup.adjoint(), forward.dtype, self._adjoint)
            self._in_turn = True
        forward.begin(request, B.size // max(len(B), 1))
        self._adjoint.borrow(forward)
        if trans == "H" or forward.dtype.kind != "c":
            return solve_all(self._adjoint, B, X0, request)
        # Aᵀx = b is Aᴴx̄ = b̄.
        request.conjugate_iterates()
        result = solve_all(self._adjoint, B.conj(), None if X0 is None else X0.conj(), request)
        for x in result.x, *(each.x for each in result.columns if each.x.base is not result.x):
            np.conjugate(x, out=x)
        return result
