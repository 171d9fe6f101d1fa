"""Recovering an operator's entries, after which the other recipes apply to it."""

from collections.abc import Iterator

from ..._methods.krylov.gmres import GMRES
from .. import calibration as fit
from ..knowledge import Knowledge
from ..plan import Plan, Recipe


class Probing(Recipe):
    """Its plan is never set up. It stands for whichever plan the entries would lead to."""

    label = "probing"

    def plans(self, known: Knowledge) -> Iterator[Plan]:
        if known.can_probe:
            setup = fit.PROBING * known.costs.step()
            yield self.plan(known, GMRES, setup=setup, chance=1.0, inquiry=Knowledge.probed)

    def build(self, known: Knowledge) -> None:
        return None
