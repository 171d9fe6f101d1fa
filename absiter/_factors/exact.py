"""A library's factors, made as accurate as those with exchanged rows."""

from .._operators.matrix import canonical_csr
from .._types import Array, Sparse
from .analysis import analyse
from .candidates import in_double
from .probes import measure
from .sparse_factors import Checked, SparseFactors
from .symbolic import Solve

_EXACT_ERROR = 1e-9
_DISSECTION_PAYS = 25_000  # operations for each entry of A


def refined_factors(A: Sparse, tolerance: float) -> SparseFactors | None:
    """Return factors whose solve reaches `tolerance`, with refinement if need be, or None."""
    dtype, A = A.dtype, in_double(canonical_csr(A))
    analysis = analyse(A)
    if analysis.library != "SuperLU" and analysis.operations > _DISSECTION_PAYS * A.nnz:
        analysis = min(analysis, analyse(A, dissect=True), key=lambda each: each.operations)
    if (factors := analysis.library_factors(A)) is None:
        return None
    name, numeric, accuracy = factors.checked
    if accuracy.residual > tolerance or numeric.lifted:
        own = A.copy()  # the caller may change A
        numeric = numeric._replace(
            solve=_refining(own, numeric.solve),
            solve_transposed=_refining(own.T, numeric.solve_transposed),
            slogdet=None,
            inertia=None,
        )
        accuracy = measure(own, numeric.solve)
        if not (accuracy.residual <= tolerance and accuracy.error <= _EXACT_ERROR):
            return None
    return SparseFactors(Checked(name, numeric, accuracy), A.shape[0], dtype)


def _refining(A: Sparse, solve: Solve) -> Solve:
    def refined(b: Array) -> Array:
        x = solve(b)
        for _ in range(2):
            x = x + solve(b - A @ x)
        return x

    return refined
