"""GCROT(m, k): ABS(k + 1) with v = Ap, whose direction z is a whole cycle of flexible GMRES."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from ..._inputs.arguments import choice, count
from ..._operators import System
from ..._operators.equation import Equation
from ..._types import Array, Vector
from ..base import Context, Method
from ..window import KEEP_RULES, Basis, thin, window_size
from .arnoldi import Arnoldi
from .gmres import GMRES
from .lgmres import Pair


class GCROT(Method):
    """Keeps directions U with orthonormal images C = AU. A run is one cycle on (I − CCᴴ)AM."""

    name, recycles = "gcrotmk", True
    remedy = GMRES.remedy

    def __init__(
        self, system: System, *, m: int = 20, k: int | None = None, truncate: str = "oldest"
    ) -> None:
        super().__init__(system)
        self.m: int = window_size(m, system.shape[1])
        self._k = min(count("k", m if k is None else k), system.shape[1])
        self._truncate = choice("truncate", truncate, ["oldest", "smallest", "harmonic"])
        longest = self.m + self._k  # a cycle borrows the room that the window does not use yet
        self._arnoldi = Arnoldi(system, longest, True)
        self._Z = self._arnoldi.basis.rows if self.M is None else system.window(longest)
        self._allocate_window(0)
        self._equation: Equation | None = None
        self._expected = 0.0  # the residual norm that the last run on that equation predicted

    def _allocate_window(self, least: int) -> None:
        capacity = max(self._k, least, 1)
        self._U, self._C = self.system.window(capacity), Basis(self.system, capacity)
        self._ages: list[int] = []  # the rows in use, oldest first
        self._B = np.zeros((self._arnoldi.capacity, capacity), self.backend.wide)  # (CᴴAZ)ᵀ

    @property
    def kept(self) -> list[Pair]:
        """The window as pairs (u, c), oldest first. They are views."""
        return [(self._U[slot], self._C.rows[slot]) for slot in self._ages]

    def inherit(self, earlier: Method) -> None:
        if isinstance(earlier, GCROT):
            self.adopt([(direction, None) for direction, _ in earlier.kept])

    def adopt(self, kept: list[Pair]) -> None:
        """Start from the directions that an earlier solve kept. The pairs are overwritten."""
        backend = self.backend
        self._allocate_window(len(kept))
        for u, c in reversed(kept):  # of two that are nearly parallel, the newer stays
            c = self.A.apply(u, self.system.vector()) if c is None else c
            size, before = len(self._ages), backend.norm(c)
            h, norm = self._C.orthogonalize(c, size)
            if norm > math.sqrt(backend.eps) * before:
                backend.combine(-h, self._U[:size], u)
                self._store(size, u, c, norm)
        self._ages.reverse()

    def _store(self, slot: int, u: Vector, c: Vector, norm: float) -> None:
        self.backend.scale(1 / norm, u, self._U[slot])
        self._C.store(slot, c, norm)
        self._ages.append(slot)

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        equation = context.equation
        if equation is self._equation and self.backend.norm(r) > 10 * self._expected:
            self.adopt([(u, None) for u, _ in self.kept])  # C is no longer AU
        arnoldi, size = self._arnoldi, len(self._ages)
        arnoldi.size, self._spare, self._equation = 0, r, equation
        h, norm = self._C.orthogonalize(r, size)
        self.backend.combine(h, self._U[:size], x)
        self._expected = norm
        if norm <= context.floor:
            return
        arnoldi.start(r, norm)
        for j in range(self.m + max(self._k - size, 0)):
            w = self.A.apply(self.system.precondition(arnoldi.newest, self._Z[j]), r)
            if size:
                self._B[j, :size], _ = self._C.orthogonalize(w, size)
            self._expected = arnoldi.extend(w)
            yield self._expected
            if not arnoldi.open:
                return

    def complete(self, x: Vector) -> None:
        if steps := self._arnoldi.size:  # x = x + (Z − UB)y
            y, size = self._arnoldi.coefficients(), len(self._ages)
            self.backend.combine(y, self._Z[:steps], x)
            self.backend.combine(-y.dot(self._B[:steps, :size]), self._U[:size], x)

    def finish(self, x: Vector) -> None:
        if not self._arnoldi.size:
            return
        if self._truncate == "harmonic":
            self.complete(x)
            self._keep_slowest()
            return
        u, c = self.system.vector(), self._spare
        u.fill(0)
        self.complete(u)
        self.backend.axpy(1.0, u, x)
        self._arnoldi.image(c)
        if 0 < (norm := self.backend.norm(c)) < math.inf:
            self._store(self._free_slot(), u, c, norm)

    def _free_slot(self) -> int:
        """Make room in the window, and return the row for a new direction."""
        size, most = len(self._ages), max(self._k, 1)
        if size < most:
            return size
        if self._truncate == "smallest":
            self._recombine(self._least_useful_first()[:, size - most :])
        elif size > most:
            self._recombine(np.eye(size)[:, self._ages[size - most :]])
        before, self._ages = self._ages, thin(self._ages, most, KEEP_RULES["last"])
        return (set(before) - set(self._ages)).pop()

    def _least_useful_first(self) -> Array:
        """Order the span of C by how much the last cycle gained from being orthogonal to it.

        That is the order of the left singular vectors of B R⁻¹, where R is the cycle's triangle.
        """
        B = self._B[: self._arnoldi.size, : len(self._ages)]
        coupling = scipy.linalg.solve_triangular(self._arnoldi.triangle, B, trans="T").T
        return np.linalg.svd(coupling)[0][:, ::-1]

    def _recombine(self, W: Array) -> None:
        """Replace the window by UW and CW, for W with orthonormal columns."""
        mix, size = W.T.astype(self.backend.dtype), len(self._ages)
        self._replace(mix @ self._U[:size], mix @ self._C.rows[:size])

    def _keep_slowest(self) -> None:
        """Refill the window from all of the cycle's directions, as GCRO-DR does.

        It keeps the last correction and the harmonic Ritz vectors of the eigenvalues nearest to
        zero, which are what slows every system with this A.
        """
        arnoldi, size, steps = self._arnoldi, len(self._ages), self._arnoldi.size
        directions = self._U[:size], self._Z[:steps]
        basis = self._C.rows[:size], arnoldi.basis.rows[: steps + 1]
        # The combinations X of the directions have as images the orthonormal combinations Y.
        X = np.eye(size + steps, dtype=self.backend.wide)
        X[size:, size:] = scipy.linalg.solve_triangular(arnoldi.triangle, np.eye(steps))
        X[:size, size:] = -self._B[:steps, :size].T @ X[size:, size:]
        Y = scipy.linalg.block_diag(np.eye(size), arnoldi.Q)
        overlaps = np.block([[self.backend.gram(V, W) for W in directions] for V in basis])
        inverse = Y.conj().T @ overlaps @ X  # the projection of A⁻¹
        if not np.isfinite(inverse).all():
            return
        values, vectors = np.linalg.eig(inverse)
        if self.backend.dtype.kind == "f":  # a conjugate pair spans two real vectors
            vectors = np.where(values.imag < 0, vectors.imag, vectors.real)
        correction = np.append(np.zeros(size), arnoldi.gains)
        W = np.column_stack([correction, vectors[:, np.argsort(-abs(values), kind="stable")]])
        W = np.linalg.qr(W[:, : max(self._k, 1)])[0]

        def combined(weights: Array, parts: tuple[Array, Array]) -> Array:
            weights = weights.T.astype(self.backend.dtype)
            return weights[:, :size] @ parts[0] + weights[:, size:] @ parts[1]

        self._replace(combined(X @ W, directions), combined(Y @ W, basis))

    def _replace(self, U: Array, C: Array) -> None:
        self._ages = []
        for slot, (u, c) in enumerate(zip(U, C, strict=True)):
            self._store(slot, u, c, 1.0)
