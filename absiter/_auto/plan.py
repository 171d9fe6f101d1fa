"""A plan is a method with a preconditioner and a price. A recipe offers plans, and builds them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._methods.base import Method
from . import calibration as fit
from .calibration import Profile
from .knowledge import Knowledge


class Terms(NamedTuple):
    """What the caller allows, and expects."""

    m: int | None = None  # the window of the first plan
    free: bool = True  # to choose a preconditioner
    reused: bool = False  # more systems are to come
    regular: bool = False  # a singular A is to be refused, so nothing is tried after its factors


@dataclass(frozen=True)
class Plan:
    """One way to solve. While it has an `inquiry`, its costs are hopes, which that will correct."""

    method: type[Method]
    recipe: "Recipe | None" = None  # None is the user's M, or none at all
    options: Mapping[str, Any] = field(default_factory=dict)
    once: float = 0.0  # the cost of what serves all matrices of this pattern
    setup: float = 0.0  # of what serves one matrix
    paid: float = 0.0  # the part of that which an inquiry has already seen to
    solve: float = 0.0  # of one solve to `DIGITS`
    step: float | None = None  # of an iteration, unless the recipe's profile tells
    most: float = math.inf  # it has failed if it needs more iterations
    grace: float | None = None  # the iterations that it gets whatever its rivals cost
    chance: float = fit.GAMBLE  # that it succeeds at about that cost
    complete: bool = False  # it has complete factors, and is all but certain to
    last_resort: bool = False  # it does not compete, but waits its turn
    least_squares: bool = False  # starts again from x0, since a singular A may have blown x up
    inquiry: Callable[[Knowledge], Knowledge] | None = None

    @property
    def identity(self) -> tuple[Any, ...]:
        """What makes two plans the same, whatever costs they were given."""
        return self.method, self.recipe, self.options.get("m")

    @property
    def reach(self) -> float:
        """The edges of A's graph that one iteration crosses."""
        products = fit.RECURRENCES.get(self.method.name, (1, 0))[0]
        return products * (self.recipe.profile.reach if self.recipe else 1)

    def iteration(self, known: Knowledge, window: int | None = None) -> float:
        """Return the cost of one iteration."""
        if self.step is not None:
            return self.step
        passes = self.recipe.profile.passes if self.recipe else None
        return known.costs.iteration(self.method, window or self.options.get("m"), passes)


class Recipe(ABC):
    """A preconditioner that the default call can pick. `recipes.RECIPES` lists them.

    What `build` returns applies its own adjoint, and may offer to be `refreshed` for new values.
    """

    label: str  # for display; nothing decides by it
    profile = Profile()
    factors = False  # like a factorisation, M has a name of its own and the shape of Aᴴ
    refreshes = False  # M is likely to offer that

    @abstractmethod
    def plans(self, known: Knowledge) -> Iterable[Plan]:
        """Yield the plans with this preconditioner, if it applies to A."""

    @abstractmethod
    def build(self, known: Knowledge) -> Any:
        """Return M, or None for the identity. It may raise LinAlgError or MemoryError."""

    def plan(
        self, known: Knowledge, method: type[Method], m: int | None = None, **details: Any
    ) -> Plan:
        """Return a plan at the price of the profile, with any `steps`, or field of a `Plan`."""
        profile, costs = self.profile, known.costs
        solve = details.pop("steps", profile.steps) * costs.iteration(method, m, profile.passes)
        usual = {"setup": profile.start + costs.per_entry(profile.setup), "solve": solve}
        usual["most"] = profile.most
        return Plan(method, self, {} if m is None else {"m": m}, **(usual | details))
