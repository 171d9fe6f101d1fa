"""Ways to take a small matrix through our own `spsolve` and `splu`, which leave it to SuperLU."""

from absiter._auto import calibration
from absiter.linalg import _direct_inverse, _direct_memory

WAYS = ["strategy", "factors"]


def force(way, monkeypatch):
    """Take every matrix, by the plans that the strategy picks or straight by complete factors."""
    for threshold in "WORTH_REPEATING", "WORTH_ANALYSING", "IMPORTING":
        monkeypatch.setattr(calibration, threshold, 0)
    monkeypatch.setattr(_direct_memory, "cost_of_fill", lambda A: 1.0)
    if way == "factors":
        prepare = _direct_inverse.Inverse.__init__

        def factor(self, *args, **keywords):
            prepare(self, *args, **keywords)
            self._systems.forward.strategy.runner.exact_factors()

        monkeypatch.setattr(_direct_inverse.Inverse, "__init__", factor)
