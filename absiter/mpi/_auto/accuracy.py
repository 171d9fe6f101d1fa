"""What the acceptance test needs of a distributed A: its entries' sizes, and scaled copies."""

from typing import Any

import numpy as np

from ..._accuracy.scaled_system import scaled_system
from ..._backend.caching import cached_property
from ..._structure.magnitudes import UNEVEN, Magnitudes, magnitudes_of, size_range, sizes_of
from ..._structure.scaling import Scales
from ..._structure.symmetry import is_hermitian
from ..._types import Array, Sparse, Vector
from .._distributed import DistributedMatrix
from .._operators import Apply, SharedOperator
from .._system import DistributedSystem


class _SampledMagnitudes(Magnitudes):
    """Those of a function. Equations and unknowns have their global numbers."""

    A: SharedOperator

    def marked(self, marks: Array, most: int = 0) -> tuple[list[int], int]:
        first, count = super().marked(marks, most)
        first = [self.A.owner.rows.start + k for k in first]
        firsts, counts = zip(*self.A.backend.world.each((first, count)), strict=True)
        return [k for theirs in firsts for k in theirs][:most], sum(counts)


class _StoredMagnitudes(_SampledMagnitudes):
    """Those of a matrix, of which each rank reads its own rows."""

    def __init__(self, A: SharedOperator) -> None:
        super().__init__(A)
        if not A.calibrated:  # the sizes include the gain, so it cannot wait for a product
            sizes = [
                A.backend.local.largest(part.data) for part in (A.owner.block, A.owner.coupling)
            ]
            A.calibrate(1.0, A.backend.largest(np.array(sizes)))

    @property
    def exact(self) -> bool:
        return True

    @cached_property
    def _parts(self) -> list[Sparse]:
        return [sizes_of(self.A.owner.block), sizes_of(self.A.owner.coupling)]

    def rows(self, v: Array, samples: int = 4, draw: int = 0) -> Array:
        A, (block, coupling), v = self.A.owner, self._parts, self._with_gain(v)
        ghosts, sizes = A.halo.fetch(v, lambda: block @ v)
        sizes[A.boundary] += coupling @ ghosts
        return sizes

    def columns(self, u: Array, samples: int = 4, draw: int = 0) -> Array:
        A, (block, coupling), u = self.A.owner, self._parts, self._with_gain(u)
        A.halo.give_back(u[A.boundary] @ coupling, sizes := u @ block)
        return sizes

    def _with_gain(self, v: Array) -> Array:
        return np.multiply(v, self.A.gain, dtype=np.float64)

    @cached_property
    def uniform(self) -> bool:
        A, backend = self.A.owner, self._backend
        least, largest = np.transpose([size_range(part.data) for part in (A.block, A.coupling)])
        return not backend.largest(largest) > UNEVEN * backend.least(least.min())

    def _diagonal(self) -> Array:
        return self.A.owner.block.diagonal()

    def _scaled_view(self, scales: Array) -> tuple[bool, float]:
        """Products show the symmetry, since Aᴴ's rows are on other ranks."""
        backend = self.A.backend
        S = self.A.owner.scaled(scales, scales, backend.dtype)
        largest = backend.largest(np.append(S.block.data, S.coupling.data))
        return is_hermitian(S._bind("A", backend)), largest


@magnitudes_of.register
def _magnitudes_of(A: SharedOperator) -> Magnitudes:
    return (_StoredMagnitudes if isinstance(A.owner, DistributedMatrix) else _SampledMagnitudes)(A)


@scaled_system.register(DistributedSystem)
def _scaled_system(system: Any, entries: None, scales: Scales) -> DistributedSystem:
    A, M, backend = system.A, system.M, system.backend
    if isinstance(A.owner, DistributedMatrix):
        copy = A.owner.scaled(A.gain * scales.rows, scales.columns, backend.dtype)
        A = copy._bind("A", backend)
    else:
        A = _between(scales.rows, A, scales.columns)
    return type(system)(A, M and _between(1 / scales.columns, M, 1 / scales.rows), backend)


def _between(left: Array, A: SharedOperator, right: Array) -> SharedOperator:
    def product(multiply: Apply, after: Array, before: Array) -> Apply:
        def apply(x: Vector, out: Vector) -> None:
            multiply((before * x).astype(x.dtype), out)
            out *= after

        return apply

    forward, backward = product(A.apply, left, right), product(A.adjoint, right, left)
    return SharedOperator(A.name, A.owner, A.backend, forward, backward)
