"""Mᴴ, for the methods that work with (AM)ᴴ."""

from collections.abc import Callable

from .._operators import System
from .._operators.probes import has_adjoint, is_hermitian
from .._types import Vector


def preconditioner_adjoint(system: System) -> Callable[[Vector, Vector], Vector]:
    """Return the counterpart of `System.precondition`. A Hermitian M needs no rmatvec."""
    M = system.M
    if M is None or (not has_adjoint(M) and is_hermitian(M)):
        return system.precondition
    return M.adjoint
