"""LGMRES: GMRES(m) whose window keeps, from cycle to cycle, the last few whole corrections."""

from collections.abc import Iterator

from ..._inputs.arguments import count
from ..._operators import System
from ..._operators.equation import Equation
from ..._types import Vector
from ..base import Context, Method
from ..window import KEEP_RULES, thin, window_size
from .arnoldi import Arnoldi
from .gmres import GMRES

Pair = tuple[Vector, Vector | None]  # a direction, and its image if that is known


class LGMRES(Method):
    """A run is one cycle of m Krylov directions and the kept ones. M may vary."""

    name = "lgmres"
    remedy = GMRES.remedy

    def __init__(
        self,
        system: System,
        keeps_images: bool = True,
        *,
        m: int = 30,
        outer_k: int = 3,
        prepend_outer_v: bool = False,
    ) -> None:
        super().__init__(system)
        self.m: int = window_size(m, system.shape[1])
        self._outer_k, self._prepend = count("outer_k", outer_k), prepend_outer_v
        self._Z = system.window(self.m, len(system.room()))
        self._keeps_images = keeps_images  # or each cycle recomputes them
        self.adopt([])

    def adopt(self, kept: list[Pair]) -> None:
        """Start from the directions that an earlier solve kept."""
        self.kept = kept
        self._equation: Equation | None = None
        self._arnoldi = Arnoldi(self.system, self.m + max(len(kept), self._outer_k), True)
        self._directions: list[Vector] = []

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        equation = context.equation
        if self._equation not in (None, equation):  # corrections for one b do not help another
            self.kept = []
        self._equation, norm = equation, self.backend.norm(r)
        self._arnoldi.start(r, norm)
        self._directions = []
        parts = self._krylov_steps(r), self._kept_steps(r)  # r is free from here on
        for part in reversed(parts) if self._prepend else parts:
            yield from part

    def _take(self, z: Vector, Az: Vector) -> float:
        size = self._arnoldi.size
        norm = self._arnoldi.extend(Az)
        if self._arnoldi.size > size:
            self._directions.append(z)
        return norm

    def _krylov_steps(self, w: Vector) -> Iterator[float]:
        arnoldi = self._arnoldi
        for j in range(self.m):
            v = arnoldi.newest if j else arnoldi.basis.rows[0]
            z = self.system.precondition(v, self._Z[j])
            yield self._take(z, self.A.apply(z, w))
            if not arnoldi.open:
                return

    def _kept_steps(self, w: Vector) -> Iterator[float]:
        for z, Az in self.kept:
            w[:] = self.A.apply(z, w) if Az is None else Az
            yield self._take(z, w)

    def complete(self, x: Vector) -> None:
        if self._directions:
            for y, z in zip(self._arnoldi.coefficients().tolist(), self._directions, strict=True):
                self.backend.axpy(y, z, x)

    def finish(self, x: Vector) -> None:
        backend, step, image = self.backend, self.system.vector(), None
        step.fill(0)
        self.complete(step)
        backend.axpy(1.0, step, x)
        if self._directions and 0 < (length := backend.norm(step)) < float("inf"):
            backend.scale(1 / length, step, step)
            if self._keeps_images:
                self._arnoldi.image(image := self.system.vector())
                backend.scale(1 / length, image, image)
            self.kept.append((step, image))
        while len(self.kept) > self._outer_k:
            self.kept = thin(self.kept, len(self.kept), KEEP_RULES["last"])
        self._directions = []
