"""Whether A is its own transpose or its own adjoint, from products with seeded random vectors.

An `Operator` is judged in norm, which is what an iteration depends on. A stored matrix is judged
row by row, since whatever reads one triangle in place of the other must suit the small rows too.
"""

import math

import numpy as np

from .._operators import Operator
from .._operators.probes import SINGLE, fill_random, rounding_of
from .._types import Array, Sparse, Vector

_ROW_BY_ROW = 0.75  # the power of eps to which each row of a stored matrix has to agree


def is_hermitian(A: Operator | Sparse | Array, room: tuple[Vector, Vector] | None = None) -> bool:
    """Tell whether Aᴴ = A. An operator that varies from call to call fails; it may use `room`."""
    return _operator_agrees(A, True, room) if isinstance(A, Operator) else _rows_agree(A, True)


def is_symmetric(A: Operator | Sparse | Array) -> bool:
    """Tell whether Aᵀ = A, with no conjugates."""
    return _operator_agrees(A, False, None) if isinstance(A, Operator) else _rows_agree(A, False)


def is_nearly_hermitian(A: Sparse | Array, tolerance: float) -> bool:
    """Tell whether a stored A − Aᴴ is within a share of the largest row, as an argument must be."""
    if A.shape[0] != A.shape[1]:
        return False
    x, gap = _gap(A, True)
    entries = A.real if isinstance(A, np.ndarray) else A.data.real
    allowed = tolerance * max(entries.max(initial=0), -entries.min(initial=0))
    return bool(gap.max(initial=0) <= allowed * np.sqrt(x @ x)) or _rows_agree(A, True)


def largest_skew(S: Array) -> float:
    """Return the largest entry of S − Sᴴ, for a small projection of A whose noise is known."""
    return float(abs(S - S.conj().T).max(initial=0))


def _gap(A: Sparse | Array, conjugate: bool) -> tuple[Array, Array]:
    """Return a random x, and by how much each row of A x differs from its mirror image."""
    x = fill_random(np.empty(A.shape[0], np.finfo(A.dtype).dtype), 1)
    with np.errstate(all="ignore"):
        mirrored = A.T @ x
        return x, abs(A @ x - (mirrored.conj() if conjugate else mirrored))


def _rows_agree(A: Sparse | Array, conjugate: bool) -> bool:
    if A.shape[0] != A.shape[1]:
        return False
    (x, gap), tolerance = _gap(A, conjugate), np.finfo(A.dtype).eps ** _ROW_BY_ROW
    # The diagonal bounds the size of a row from below, and usually spares forming |A|.
    if (gap <= tolerance * abs(A.diagonal())).all():
        return True
    return bool((gap <= tolerance * (abs(A) @ np.ones_like(x))).all())


def _operator_agrees(A: Operator, conjugate: bool, room: tuple[Vector, Vector] | None) -> bool:
    """Compare yᴴ(Ax) with (Ay)ᴴx, or yᵀ(Ax) with (Ay)ᵀx."""
    backend = A.backend
    probe, image = room or np.empty((2, A.shape[0]), backend.dtype)

    def dot(u: Vector, v: Vector) -> complex:
        return backend.dot(u if conjugate else u.conj(), v)

    A.apply(fill_random(probe, 1), image)
    # Each side is a sum of terms with random signs, so it is about as large as ‖Ax‖.
    left, size = dot(fill_random(probe, 2), image), backend.norm(image)
    gap = abs(left - dot(A.apply(probe, image), fill_random(probe, 1)))
    if gap <= 0.05 * math.sqrt(backend.eps) * size:
        return True
    if A.matrix is not None or not gap <= 0.05 * math.sqrt(SINGLE) * size:
        return False
    return gap <= 10 * rounding_of(A) * size  # the function may work in single precision
