"""The least-squares problem over one orthonormal basis, on which the GMRES family is built."""

import math
from typing import Any

import numpy as np
from scipy.linalg.blas import get_blas_funcs

from ..._operators import System
from ..._types import Array, Scalar, Vector
from ..base import NonFinite
from ..window import Basis


class Arnoldi:
    """Minimises ‖r − W y‖ over y, as the columns of W arrive one by one.

    The basis V starts with r and takes in what is new in each column, so that W = V H with H upper
    Hessenberg. Rotations keep H triangular.
    The vector after the last column is stored only if `image` is to be called.
    """

    def __init__(self, system: System, capacity: int, with_image: bool = False) -> None:
        self._backend, self.capacity = system.backend, capacity
        self.basis = Basis(system, capacity + with_image)
        self._R = np.zeros((capacity, capacity), system.backend.wide)  # one column a row
        (self._substitute,) = get_blas_funcs(("trsv",), dtype=system.backend.wide)
        self.size = 0

    def start(self, r: Vector, norm: float) -> None:
        """Begin with no columns."""
        self.basis.store(0, r, norm)
        self.size, self.open = 0, True
        self._rotations: list[tuple[Scalar, Scalar, float]] = []
        self._rotated: list[Scalar] = [norm]  # the right-hand side ‖r‖e₁
        self._largest = 0.0

    @property
    def newest(self) -> Vector:
        """The last basis vector, from which a Krylov method makes its next direction."""
        return self.basis.newest(self.size)

    def extend(self, w: Vector) -> float:
        """Take in a column, overwriting it, and return the least residual norm.

        `open` turns false when there is no room for another column, or no new basis vector.
        """
        k = self.size
        h, below = self.basis.orthogonalize(w, k + 1)
        norm = self._append(h, below)
        if k < self.size < len(self.basis.rows):
            self.basis.store(self.size, w, below or 1.0)
        return norm

    def _append(self, h: Array, below: float) -> float:
        """Add a column to H, unless it depends on the others."""
        k = self.size
        if not math.isfinite(below):
            raise NonFinite
        column = h.tolist()
        carried = column[0]
        for j, (conjugate, cosine, sine) in enumerate(self._rotations):
            entry = column[j + 1]
            column[j], carried = conjugate * carried + sine * entry, cosine * entry - sine * carried
        column[k] = diagonal = math.hypot(abs(carried), below)

        length = math.hypot(*map(abs, column))
        self._largest = max(self._largest, length)
        rounding = 10 * math.sqrt(k + 1) * self._backend.eps * length
        if diagonal <= max(rounding, self._backend.eps * self._largest):
            self.open = False  # the column depends on the others, and would make R singular
            return abs(self._rotated[k])

        cosine, sine = carried / diagonal, below / diagonal
        self._rotations.append((cosine.conjugate(), cosine, sine))
        self._rotated[k:] = cosine.conjugate() * self._rotated[k], -sine * self._rotated[k]
        self._R[k, : k + 1] = column
        self.size += 1
        self.open = self.size < self.capacity and below > rounding
        return abs(self._rotated[-1])

    def coefficients(self) -> Array:
        """Return the minimising y."""
        return self._substitute(self.triangle, self.gains)

    def _rotated_back(self, c: Array) -> Array:
        for j in reversed(range(self.size)):
            conjugate, cosine, sine = self._rotations[j]
            c[j], c[j + 1] = cosine * c[j] - sine * c[j + 1], sine * c[j] + conjugate * c[j + 1]
        return c

    @property
    def gains(self) -> Array:
        """W y, in the orthonormal basis VQ of W's span."""
        return np.array(self._rotated[: self.size], self._R.dtype)

    @property
    def Q(self) -> Array:
        """The orthonormal factor of H."""
        return self._rotated_back(np.eye(self.size + 1, self.size, dtype=self._R.dtype))

    def image(self, out: Vector) -> None:
        """Set out = W y, from the basis."""
        out.fill(0)
        c = self._rotated_back(np.append(self.gains, 0))
        self._backend.combine(c, self.basis.rows[: self.size + 1], out)

    @property
    def triangle(self) -> Array:
        """The triangular factor of W."""
        return self._R[: self.size, : self.size].T

    def extend_compiled(self, A: Any, floor: float, w: Vector, count: int) -> list[float]:
        """Do as `extend` for up to `count` columns A·newest, in one compiled loop.

        It stops before a column that is nearly dependent, from where `extend` can go on.
        """
        from ..._backend.kernels import krylov_loops

        first, capacity, wide = self.size, self.capacity, self._R.dtype
        if first == 0:
            self._arrays = np.empty(capacity, wide), np.empty(capacity)
            self._side = np.append(self._rotated, np.empty(capacity, wide))
            self._room = np.empty((1, 2, capacity), wide), np.empty(capacity, w.dtype)
        state = self.basis.rows, self.basis.inverse, self._R, *self._arrays, self._side, *self._room
        norms = np.empty(min(count, capacity - first))
        taken = krylov_loops.gmres(*A, first, floor, self._backend.eps, state, w, norms)
        self.size += taken
        self.open, self._rotated = self.size < self.capacity, self._side[: self.size + 1].tolist()
        if taken < len(norms) and self.open:
            cosines, sines = (each[: self.size].tolist() for each in self._arrays)
            self._rotations = [(c.conjugate(), c, s) for c, s in zip(cosines, sines, strict=True)]
            self.basis.mark_newest(self.size)
        return norms[:taken].tolist()
