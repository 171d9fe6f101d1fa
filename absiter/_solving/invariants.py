"""The determinant and the inertia of a stored square A."""

from typing import Any

import numpy as np
import scipy.sparse

from .._factors.analysis import analyse
from .._factors.symbolic import Inertia, Slogdet
from .prepared import PreparedSystem


class Invariants:
    """They use the strategy's own factors, if it is free to have any."""

    def __init__(self, prepared: PreparedSystem) -> None:
        self._A: Any = prepared.setup.A
        self._runner = prepared.strategy.runner if prepared.setup.free else None

    def _factors(self) -> tuple[Any, Any, Any]:
        A, analysis, factors = scipy.sparse.csr_array(self._A), None, None
        if self._runner is not None and self._runner.known.A.sparse is not None and A.nnz:
            analysis, factors = self._runner.exact_factors()
        return analysis or analyse(A), A, factors

    def slogdet(self) -> Slogdet:
        """Return the sign and the logarithm."""
        if isinstance(self._A, np.ndarray):
            sign, logarithm = np.linalg.slogdet(self._A.astype(np.result_type(self._A, float)))
            return sign, logarithm
        analysis, A, factors = self._factors()
        return analysis.slogdet(A, factors)

    def inertia(self) -> Inertia:
        """Return the counts of positive, negative and zero eigenvalues."""
        analysis, A, factors = self._factors()
        return analysis.inertia(A, factors)
