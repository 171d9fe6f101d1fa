"""Mᴴ, for the methods that work with (AM)ᴴ."""

from .._operators import MissingAdjointError, System
from .._structure.symmetry import is_hermitian
from .._types import Vector


class PreconditionerAdjoint:
    """The counterpart of `System.precondition`. A Hermitian M needs no rmatvec."""

    def __init__(self, system: System) -> None:
        self._M = system.M
        self._hermitian = False

    def __call__(self, z: Vector, room: Vector) -> Vector:
        if self._M is None:
            return z
        if not self._hermitian:
            try:
                return self._M.adjoint(z, room)
            except MissingAdjointError:
                rows, columns = self._M.extent
                self._hermitian = rows == columns and is_hermitian(self._M)
                if not self._hermitian:
                    raise
        return self._M.apply(z, room)
