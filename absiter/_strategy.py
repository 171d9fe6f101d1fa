"""What ``method="auto"`` tries."""

from collections.abc import Iterator
from typing import Any

from ._operators import System
from ._operators.probes import has_adjoint, is_hermitian

_WINDOW_BYTES = 2**28  # the most that a window grows to without being asked


def plans(system: System, m: int | None) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield methods with their options, each to be tried if those before it have failed."""
    rows, columns = system.shape
    if rows != columns:
        if has_adjoint(system.A):
            yield "lsmr", {}
        return
    if is_hermitian(system.A) and (system.M is None or is_hermitian(system.M)):
        yield "cg", {"m": m or 2}
        yield "minres", {}
    window = m or 30
    while True:
        yield "gmres" if system.M is None else "fgmres", {"m": window}
        window *= 4
        if (
            window >= 4 * columns
            or window * columns * system.backend.dtype.itemsize > _WINDOW_BYTES
        ):
            return
