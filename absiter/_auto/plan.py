"""A plan: a method, a preconditioner and their parameters, with the cost that they are given."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._methods.base import Method
from .properties import Properties


@dataclass(frozen=True)
class Recipe:
    """How to build a preconditioner. Its label is for display, and nothing decides by it."""

    label: str
    build: Callable[[Properties], Any]  # returns M, or None for the identity; may raise LinAlgError
    passes: float = 0.0  # the cost of applying it, in passes over A
    reach: float = 1.0  # the edges of A's graph that one application crosses
    factors: bool = False  # it is a complete factorisation: the plan has its cost, and M its name


@dataclass(frozen=True)
class Plan:
    """One way to solve, with the likely cost of setting it up and of one solve."""

    method: type[Method]
    preconditioner: Recipe | None = None  # None is the user's M, or none at all
    options: Mapping[str, Any] = field(default_factory=dict)
    setup: float = 0.0
    solve: float = 0.0
    steps: float = math.inf  # it has failed if it needs more than this
    chance: float = 0.5  # that it succeeds at about that cost
    complete: bool = False  # it has complete factors, and is all but certain to
    # The work that has yet to show what the plan costs or whether it exists.
    analysis: Callable[[], None] | None = None
    least_squares: bool = False  # starts again from x0, since a singular A may have blown x up

    def cost(self, solves: int) -> float:
        """Return the cost of one solve among so many that share the set-up."""
        return self.setup / solves + self.solve

    @property
    def identity(self) -> tuple[Any, ...]:
        """What makes two plans the same, whatever costs they were given."""
        return self.method, self.preconditioner, self.options.get("m")
