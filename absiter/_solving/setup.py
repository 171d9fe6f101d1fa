"""What stays the same from one right-hand side to the next: A, M and the choice of method."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._auto.strategy import Strategy
from .._inputs.arguments import check_keywords, choice, count
from .._inputs.matrices import Source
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
    free: bool = False  # no M was given, not even "none"
    fallback_limit: int | None = None  # None turns the fallback off
    reused: bool = False  # further solves are expected
    shift: float = 0.0  # the operator is A − shift·I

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
        from .._auto.runner import Runner  # SciPy's twelve should not wait for this import

        runner = Runner(system, self.options.get("m"), self.free, reused)
        return Strategy(system, runner, self.fallback_limit)


def checked_setup(
    A: Source,
    method: str,
    m: int | None,
    M: Any,
    fallback: bool | None,
    fallback_limit: int,
    options: dict[str, Any],
    reused: bool = False,
) -> Setup:
    """Check the choice of method and its options, and build a preconditioner that is named."""
    from .._methods.registry import METHODS, build_method, options_of  # it imports every method

    options = dict(options) if m is None else {"m": count("m", m, 1), **options}
    automatic = choice("method", method, ["auto", *METHODS]) == "auto"
    if options:
        known = ["m"] if automatic else options_of(method)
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
        free=M is None,
        fallback_limit=limit if falls_back else None,
        reused=reused,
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
