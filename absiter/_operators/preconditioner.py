"""The LinearOperator that `absiter.precond` returns."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._types import Array, Sparse
from .batched import BatchedOperator
from .reduction import PublicName, check_version, shallow_copy

Apply = Callable[[Array], Array]
_VERSION = 1  # of the pickled form


class Preconditioner(BatchedOperator):
    """Two functions of one dtype, made to take vectors of any.

    `perturbed` says that factors are not those of A itself: a pivot was lifted, or A was shifted.
    `refresh` does the work of `refreshed`.
    """

    def __init__(
        self,
        name: str,
        shape: tuple[int, int],
        dtype: np.dtype[Any],
        forward: Apply,
        adjoint: Apply,
        *,
        takes_blocks: bool = False,
        matrix: Sparse | None = None,
        perturbed: bool = False,
        refresh: "Callable[[Sparse], Preconditioner | None] | None" = None,
    ) -> None:
        super().__init__(dtype, shape)
        self.name, self.takes_blocks, self.matrix = name, takes_blocks, matrix
        self.perturbed, self._refresh = perturbed, refresh
        self._functions = forward, adjoint
        self._recipe: Callable[[Any], Any] | None = None

    @classmethod
    def of(cls, name: str, matrix: Sparse) -> "Preconditioner":
        """Wrap a sparse matrix."""
        functions = matrix.__matmul__, lambda y: (matrix.T @ y.conj()).conj()
        return cls(name, matrix.shape, matrix.dtype, *functions, takes_blocks=True, matrix=matrix)

    def _multiply(self, x: Array, adjoint: bool) -> Array:
        x = np.asarray(x)
        if x.dtype.kind == "c" and self.dtype.kind != "c":
            return self._multiply(x.real, adjoint) + 1j * self._multiply(x.imag, adjoint)
        if x.ndim == 2 and not self.takes_blocks:
            columns = [self._multiply(column, adjoint) for column in x.T]
            return np.array(columns).reshape(len(columns), self.shape[adjoint]).T
        y = self._functions[adjoint](np.require(x, self.dtype, ["C", "W"]))
        return y.astype(np.result_type(x, y), copy=False)

    def refreshed(self, A: Sparse) -> "Preconditioner | None":
        """Return the like of this for new values, or None if that takes a whole new set-up.

        A is canonical CSR, with the old pattern and dtype. This preconditioner stays as it is. The
        new one can be refreshed in its turn, but not pickled.
        """
        return None if self._refresh is None else self._refresh(A)

    @property
    def refreshes(self) -> bool:
        """Whether `refreshed` may succeed."""
        return self._refresh is not None

    def of_adjoint(self) -> "Preconditioner":
        """Return the adjoint, which serves Aᴴ as this serves A."""
        twin = self.without_recipe()
        twin.shape, twin._functions = self.shape[::-1], self._functions[::-1]
        twin.matrix = twin._refresh = None
        return twin

    def made_by(self, function: str, A: Any, **options: Any) -> "Preconditioner":
        """Record the call of `absiter.precond` that makes this again, which is what is pickled."""
        own = A.copy() if scipy.sparse.issparse(A) else A  # the caller may change A later
        return self.made_from_own(function, own, **options)

    def made_from_own(self, function: str, A: Any, **options: Any) -> "Preconditioner":
        """Do as `made_by`, with an A that nobody will change."""
        self._recipe = operator.methodcaller(function, A, **options)
        return self

    def without_recipe(self) -> "Preconditioner":
        """Return a twin for our own use, which does not keep the copy of A alive."""
        twin = shallow_copy(self)
        twin._recipe = None
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        if self._recipe is None:
            raise TypeError(f"cannot pickle this {self.name} preconditioner, which is internal")
        return self._recipe, (PublicName("absiter.precond"),), {"version": _VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version("preconditioner", state, _VERSION)

    __copy__ = shallow_copy

    def __repr__(self) -> str:
        return f"<{self.shape[0]}x{self.shape[1]} {self.name} preconditioner of dtype {self.dtype}>"
