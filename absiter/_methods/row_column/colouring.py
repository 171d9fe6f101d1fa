"""An order of the lines in which many can be visited at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._backend.csr import csr_arrays
from ..._backend.jit_policy import jit_enabled
from ..._backend.kernels.relaxation import scheduling, single
from ..._types import Array, Sparse

_RUNS = 256  # of consecutive lines; long runs keep the locality, and most of the order's effect


@dataclass(frozen=True)
class Colouring:
    """Runs of lines, colour by colour. The runs of one colour touch no entry in common.

    A sweep in threads therefore equals the serial sweep over `order`.
    """

    order: Array
    edges: list[Array]  # for each colour, where its runs start in `order`
    entries_per_line: float

    @classmethod
    def of(cls, lines: Sparse) -> "Colouring":
        """Colour the longest runs that leave a few in each colour."""
        count, length = lines.shape[0], max(lines.shape[0] // _RUNS, 1)
        while True:
            colours, taken = np.full(-(-count // length), -1), np.empty(lines.shape[1], np.int64)
            scheduling.colour(2 * lines.nnz, csr_arrays(lines), length, taken, colours)
            sizes = np.bincount(colours)
            if length == 1 or len(colours) >= 4 * np.count_nonzero(sizes):
                break
            length = max(length // 16, 1)
        runs = np.argsort(colours, kind="stable")
        order = (runs[:, None] * length + np.arange(length)).astype(np.uint32).ravel()
        starts = np.append(0, np.minimum(length, count - runs * length).cumsum())
        ends = sizes[sizes > 0].cumsum()
        edges = [starts[first : last + 1] for first, last in zip([0, *ends], ends, strict=False)]
        return cls(order[order < count], edges, lines.nnz / max(count, 1))

    def reversed(self) -> "Colouring":
        """Return the opposite order."""
        edges = [len(self.order) - each[::-1] for each in self.edges[::-1]]
        return Colouring(self.order[::-1].copy(), edges, self.entries_per_line)

    def run(self, kernel: str, rest: tuple[Any, ...]) -> float:
        """Run a kernel of `single`, and return its sum."""
        if not jit_enabled():  # the thread pool runs only compiled code
            return getattr(single, kernel).function(self.order, *rest) or 0.0
        from ..._backend.kernels.relaxation import threaded
        from ..._backend.thread_pool import pool

        total = 0.0
        for edges in self.edges:
            runs, entries = len(edges) - 1, (edges[-1] - edges[0]) * self.entries_per_line
            block = 1 + runs // 64
            sums = np.zeros(-(-runs // block))
            arguments = sums, self.order, edges, rest
            pool.run(getattr(threaded, kernel), runs, int(8 * entries), *arguments, block=block)
            total += sums.sum()
        return total
