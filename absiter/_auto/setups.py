"""A plan with its preconditioner built, and how that is built, refreshed and turned round."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

from .._inputs.preconditioners import as_preconditioner
from .._inputs.system import with_preconditioner
from .._operators import System
from .._operators.function import Functions
from .._operators.phases import phase
from .._operators.preconditioner import Preconditioner
from .knowledge import Knowledge
from .plan import Plan


class Built(NamedTuple):
    """Nothing changes it, so the systems of a sequence may share it."""

    plan: Plan
    M: Any = None
    stale: bool = False  # M was built for other values of A
    refreshed: bool = False  # M has the structure that was found for other values
    refreshes: bool = False  # M can be brought to new values, and the pattern is still its own
    borrowed: bool = False  # M is the adjoint of one that was built for Aᴴ

    @property
    def label(self) -> str:
        """The name of M."""
        recipe = self.plan.recipe
        return "" if recipe is None else self.M.name if recipe.factors else recipe.label

    def adjoint(self) -> "Built | None":
        """Return the same set-up for Aᴴ, if it has cost anything and can serve."""
        M, plan = self.M, self.plan
        if not (plan.setup and isinstance(M, Preconditioner) and plan.recipe):
            return None
        if plan.least_squares and not plan.recipe.factors:  # it acts on the unknowns alone
            return None
        return Built(plan, M.of_adjoint(), self.stale, borrowed=True)


class Builder:
    """Builds in one process. Across ranks there is another."""

    def together(self, system: System) -> AbstractContextManager[object]:
        """Return a context in which a failure is everyone's."""
        return nullcontext()

    def build(self, plan: Plan, known: Knowledge) -> Built:
        """Set a plan up."""
        if plan.recipe is None:
            return Built(plan)
        with phase(f"building {plan.recipe.label}"):
            M = plan.recipe.build(known)
        if not isinstance(M, Preconditioner):
            return Built(plan, M)
        return Built(plan, M.without_recipe(), refreshes=M.refreshes)

    def refresh(self, built: Built, known: Knowledge) -> Built | None:
        """Bring a set-up to new values in the same pattern, if it has a quick way to that."""
        with phase(f"refreshing {built.label}"):
            M = built.M.refreshed(known.A.sparse)
        return None if M is None else Built(built.plan, M, refreshed=True, refreshes=True)

    def tie(self, built: Built, system: System) -> System:
        """Return the system with that preconditioner."""
        M, recipe = built.M, built.plan.recipe
        if M is None or recipe is None:
            return system
        if recipe.factors:  # it may be a pseudo-inverse, of another shape
            source: Any = Functions(M.shape, M.dtype, M.matvec, M.rmatvec, M.matmat, M.rmatmat)
        else:
            source = as_preconditioner(M, system.A.shape[1])
        return with_preconditioner(system, source, built.label)
