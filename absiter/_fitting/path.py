"""The solves of one `Solver` that bring their own damping."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._methods.registry import build_method
from .._result import Result
from .._solving.orientations import Orientations
from .._solving.request import Request
from .._solving.setup import Setup
from .._types import Array
from .matrices import stacked
from .options import Fit, refuse_lacking
from .problem import reformulated
from .products import Products
from .shared_space import SharedSpace

# The plans that a shared space can stand in for.
_PLAIN = "lsmr", "lsmr + column norms", "lsmr + equilibration"


class DampingPath:
    """Each damping inherits the last one's set-up and solutions.

    While b stays and plain LSMR serves, dampings that are one number share a Krylov space instead.
    """

    def __init__(
        self, setup: Setup, fit: Fit | None, dtype: np.dtype[Any], earlier: "DampingPath | None"
    ) -> None:
        """`earlier` served other values of A."""
        self.setup, self._dtype = setup, dtype
        self._fit = fit or Fit(M=setup.M_name if setup.M_is_named else None)
        self._last: Any = None if earlier is None else earlier._last
        self._current = False  # the last is for this A
        self._b: Array | None = None  # of the last solve, if plain LSMR has served it
        self._space: SharedSpace | None = None
        self._steps = 0  # of the last solve

    def solve(self, damp: Any, B: Array, X0: Array | None, request: Request, trans: str) -> Result:
        """Solve for b of shape (n,) or (n, k)."""
        setup = self.setup
        if setup.method != "auto":
            refuse_lacking(setup.method, options := {**setup.options, "damp": damp})
            make = functools.partial(build_method, setup.method, options=options)
            named = replace(setup, options=options, make_method=make)
            return Orientations(named, self._dtype).solve(B, X0, request, trans)
        fit, products = self._fit.damped(damp, setup.A.shape[1]), 0
        if self._b is None or not np.array_equal(self._b, B):
            self._b = self._space = None
        elif trans == "N" and self._can_share(fit, request):
            assert fit.damp is not None
            space = self._space = self._space or self._new_space(self._b)
            if isinstance(found := space.solve(float(fit.damp[0]), request), Result):
                if request.seconds == math.inf and self._last.turns_to_factors(found.iterations):
                    self._b = self._space = None
                return found
            X0, products = X0 if found is None else found, space.new_products()
        last = self._last
        if not (self._current and _same(last.fit.damp, fit.damp)) or last.is_outdated():
            self._last, self._current = reformulated(setup, fit, self._dtype, last), True
        result: Result = self._last.solve(B, X0, request, trans)
        result.matvecs += products
        plain = all(each.label in _PLAIN for each in result.attempts)
        if plain and fit.damp is not None and B.ndim == 1 and result.converged:
            self._b, self._steps = B.copy(), result.iterations
        else:
            self._b = self._space = None
        return result

    def _can_share(self, fit: Fit, request: Request) -> bool:
        setup, dtype = self.setup, self._dtype
        if fit.damp is None or np.ptp(fit.damp) or fit.bounds is not None or dtype.char not in "dD":
            return False
        watched = request.observers or request.stopping(dtype).maxiter is not None
        return setup.free and setup.history is None and not watched

    def _new_space(self, b: Array) -> SharedSpace:
        roots = None if self._fit.weights is None else np.sqrt(self._fit.weights)
        A = Products(stacked(self.setup.A, roots, None), self._dtype)
        return SharedSpace(A, (b if roots is None else roots * b).astype(self._dtype), self._steps)


def _same(one: Array | None, other: Array | None) -> bool:
    return one is other if one is None or other is None else np.array_equal(one, other)
