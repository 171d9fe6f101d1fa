"""When an equation counts as dependent."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Threshold:
    """An equation is dependent if what is new in it is at most `relative` times a reference.

    The reference is the equation's own size, unless one is given for all.
    """

    relative: float
    reference: float | None = None
