"""What stays the same from one right-hand side to the next: A, M and the choice of method."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._auto.strategy import Strategy
from .._inputs.arguments import check_keywords, choice, count
from .._inputs.matrices import Source, adjoint_source
from .._inputs.preconditioners import as_preconditioner
from .._inputs.system import build_system
from .._methods.base import Method
from .._operators import System
from .._operators.phases import phase
from .._operators.preconditioner import Preconditioner

_COMMON = ["x0", "M", "rtol", "atol", "xtol", "maxiter", "callback", "progress", "time_limit"]
_COMMON += ["fallback", "fallback_limit"]


@dataclass
class Setup:
    """Checked arguments, not yet tied to a dtype. Another kind of A overrides how they are tied."""

    A: Source
    M: Source | None
    method: str
    make_method: Callable[[System], Method] | None  # None leaves the choice to the policy
    options: Mapping[str, Any] = field(default_factory=dict)
    M_name: str = "M"
    M_is_named: bool = False  # it was built here, from its name
    free: bool = False  # no M was given, not even "none"
    fallback_limit: int | None = None  # None turns the fallback off
    reused: bool = False  # further solves are expected
    shift: float = 0.0  # the operator is A − shift·I
    regular: bool = False  # x has to be as a direct solver's, and a singular A is refused
    history: int | None = None  # the earlier solutions to keep; None leaves it to the strategy

    @property
    def keeps_history(self) -> bool:
        """Whether earlier solutions are kept. They would lead a wide A from the least norm."""
        if self.history is not None:
            return self.history > 0
        return self.reused and self.make_method is None and self.A.shape[0] == self.A.shape[1]

    def adjoint(self) -> "Setup":
        """Return the same choices for Aᴴ. M serves it too, unless M acts on the unknowns alone."""
        A, M = adjoint_source("A", self.A), self.M
        if M is not None and tuple(M.shape) != A.shape and self.M_is_named:
            return replace(self, A=A, M=preconditioner_for(A, self.M_name, pseudo_inverse=True))
        if M is not None and tuple(M.shape) != A.shape:
            raise ValueError(f"M has shape {M.shape}, which cannot serve the transpose of A")
        return replace(self, A=A, M=None if M is None else adjoint_source("M", M))

    def system(self, dtype: np.dtype[Any]) -> System:
        """Tie A and M to a backend."""
        automatic = self.make_method is None
        return build_system(self.A, self.M, dtype, self.shift, self.M_name, automatic)

    def strategy(self, system: System) -> Strategy:
        """Set up the method that was asked for."""
        if self.make_method is None:
            return self.automatic(system, self.reused)
        return Strategy(system, self.make_method(system), self.fallback_limit)

    def automatic(self, system: System, reused: bool = False) -> Strategy:
        """Set up the automatic choice, for this system or a scaled copy of it."""
        return Strategy(system, _runner()(system, self.terms(reused)), self.fallback_limit)

    def terms(self, reused: bool) -> tuple[int | None, bool, bool, bool]:
        """Return the fields of the strategy's `Terms`."""
        return self.options.get("m"), self.free, reused, self.regular


@functools.cache
def _runner() -> Any:
    from .._auto.runner import Runner  # SciPy's twelve should not wait for this import

    return Runner.for_system


def checked_setup(
    A: Source,
    method: str,
    m: int | None,
    M: Any,
    fallback: bool | None,
    fallback_limit: int,
    options: dict[str, Any],
    reused: bool = False,
    history: int | None = None,
) -> Setup:
    """Check the choice of method and its options, and build a preconditioner that is named."""
    from .._methods.registry import METHODS, build_method, options_of  # it imports every method

    options = dict(options) if m is None else {"m": count("m", m, 1), **options}
    automatic = choice("method", method, ["auto", *METHODS]) == "auto"
    if options:
        known = ["m", "damp", "weights", "bounds", "nullspace"] if automatic else options_of(method)
        check_keywords(f"method {method!r}", options, [*known, *_COMMON])
    limit = count("fallback_limit", fallback_limit)
    falls_back = automatic if fallback is None else fallback
    return Setup(
        A,
        preconditioner_for(A, M, pseudo_inverse=method in ("auto", "lsqr", "lsmr", "orthomin")),
        method,
        None if automatic else functools.partial(build_method, method, options=options),
        options,
        M_name=M if isinstance(M, str) else M.name if isinstance(M, Preconditioner) else "M",
        M_is_named=isinstance(M, str),
        free=M is None,
        fallback_limit=limit if falls_back else None,
        reused=reused,
        history=None if history is None else count("history", history),
    )


def preconditioner_for(
    A: Source, M: Any, name: str = "M", *, left: bool = False, pseudo_inverse: bool = False
) -> Source | None:
    """Check M against A, after building it if it is the name of one in `absiter.precond`."""
    if isinstance(M, str):
        if M == "none":
            return None
        from .. import precond  # only here, since most calls never need it

        build = getattr(precond, choice(name, M, ["none", *precond.__all__]))
        with phase(f"building {M}"):
            M = build(A)
    return None if M is None else as_preconditioner(M, A.shape[not left], name, A, pseudo_inverse)
