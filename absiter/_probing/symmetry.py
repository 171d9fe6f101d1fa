"""Giving a recovered matrix the symmetry that its operator has."""

import numpy as np
import scipy.sparse

from .._types import Sparse
from .checks import Checks


def symmetrised(matrix: Sparse, checks: Checks) -> Sparse:
    """Return `matrix`, or a symmetric one that is as good.

    An entry is known only to the noise of its row, so of each pair the quieter row's is kept.
    """
    if (symmetry := checks.symmetry()) is None:
        return matrix
    hermitian, x = symmetry == "hermitian", checks.tests[:, 0]
    backward = matrix.T @ x
    gap = np.abs(matrix @ x - (backward.conj() if hermitian else backward))
    if (gap <= checks.rounding**0.8 * checks.sizes).all():
        return matrix
    rank = np.empty(len(x), np.int32)
    rank[np.argsort(checks.noise)] = np.arange(len(x))
    quieter = np.repeat(rank, np.diff(matrix.indptr)) < rank[matrix.indices]
    arrays = matrix.data * quieter, matrix.indices.copy(), matrix.indptr.copy()
    half = scipy.sparse.csr_array(arrays, matrix.shape)
    half.eliminate_zeros()
    diagonal = matrix.diagonal().real if hermitian else matrix.diagonal()
    mirrored = half.conj().T if hermitian else half.T
    result = half + mirrored + scipy.sparse.diags_array(diagonal, format="csr")
    return result if len(checks.wrong_rows(result)) <= len(checks.wrong_rows(matrix)) else matrix
