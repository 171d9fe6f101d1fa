"""New values for a sparse matrix, given without their indices."""

import copy
import weakref
from typing import Any

import numpy as np
import scipy.sparse

from .._backend.caching import cached_property
from .._types import Array, Sparse
from .arrays import as_array


class ValueOrder:
    """The orders in which a caller may list the values of a sparse matrix.

    They may be its ``data`` or that of its ``tocsr()``, from before or after SciPy sorted the
    matrix in place, as many operations do. Values are taken only if all these readings agree.
    """

    def __init__(self, pattern: Sparse, given: Sparse | None = None) -> None:
        """`pattern` is CSR, CSC or COO, and nobody changes it. `given` is the caller's matrix."""
        self.pattern = pattern
        self._given = None if given is None else weakref.ref(given)

    @classmethod
    def of(cls, given: Sparse, ours: Sparse) -> "ValueOrder":
        """Note the order of the caller's matrix, of which `ours` is our own canonical form."""
        listed = given.tocsr() if given.format == "bsr" else given
        if listed.format in ("csr", "csc", "coo") and not _same_order(listed, ours):
            return cls(_filled(listed, np.ones(listed.nnz, bool)).copy(), given)
        return cls(_filled(ours, np.ones(ours.nnz, bool)), given)

    def given_as(self, given: Sparse) -> "ValueOrder":
        """Return this order, for another of the caller's matrices that has it."""
        order = copy.copy(self)
        order._given = weakref.ref(given)
        return order

    def owner(self, values: Any) -> Sparse | None:
        """Return the caller's matrix if `values` is its very ``data``, which settles the order."""
        given = self._caller()
        return given if values is not None and getattr(given, "data", None) is values else None

    def matrix(self, values: Any) -> Sparse:
        """Return the one matrix that the values can stand for."""
        values = as_array("A", values)
        patterns = [self.pattern] if self._is_as_given() else self._patterns
        readings = [_filled(each, values) for each in patterns if each.nnz == len(values)]
        if not readings:
            sizes = " or ".join(map(str, sorted({each.nnz for each in patterns})))
            raise ValueError(f"A has {len(values)} values, but the pattern has {sizes}")
        if len(readings) > 1 and np.isfinite(values).all():  # the others are refused later
            first, *others = (each.copy().tocsr() for each in readings)
            if any((first != other).nnz for other in others):
                form = self.pattern.format.upper().replace("CSR", "unsorted CSR")
                raise ValueError(
                    f"the order of these values is ambiguous: A was given in {form} form, and "
                    "they make one matrix in its order and another in sorted CSR order. Pass "
                    "the whole matrix, or give the Solver a CSR matrix after its sum_duplicates()."
                )
        return readings[0]

    def _caller(self) -> Sparse | None:
        return None if self._given is None else self._given()

    def _is_as_given(self) -> bool:
        """Tell whether the caller holds an unsorted CSR matrix that nothing has sorted since."""
        given = self._caller()
        if given is None or given.format != "csr" or len(self._patterns) == 1:
            return False
        return _same_order(given, self.pattern)

    @cached_property
    def _patterns(self) -> list[Sparse]:
        patterns = [self.pattern, self.pattern.tocsr()]
        for each in patterns[:]:
            if each.format != "coo" and not each.has_canonical_format:
                patterns += [each.sorted_indices(), summed := each.copy()]
                summed.sum_duplicates()
        return [
            each
            for k, each in enumerate(patterns)
            if not any(_same_order(each, earlier) for earlier in patterns[:k])
        ]


def _filled(pattern: Sparse, values: Array) -> Sparse:
    if pattern.format == "coo":
        return scipy.sparse.coo_array((values, pattern.coords), pattern.shape)
    form = scipy.sparse.csr_array if pattern.format == "csr" else scipy.sparse.csc_array
    return form((values, pattern.indices[: len(values)], pattern.indptr), pattern.shape)


def _same_order(A: Sparse, B: Sparse) -> bool:
    if A is B:
        return True
    if A.format != B.format or A.format == "coo":
        return False
    return np.array_equal(A.indptr, B.indptr) and np.array_equal(A.indices[: B.nnz], B.indices)
