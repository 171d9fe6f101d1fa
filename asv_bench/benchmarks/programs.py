"""Whole programs: the time in their linear solves, over that of a peer in the same run."""

import sys
from pathlib import Path
from types import SimpleNamespace

from .field_programs import PROGRAMS
from .measure import require, unit

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from race_programs import FASTEST, apart

LIMIT = 120  # seconds


def ratio(program, ours, peer, scale):
    file = Path(__file__).with_name("field_programs.py")
    settings = SimpleNamespace(programs=file, scale=scale, seed=0)
    peer = FASTEST.get(program, "pardiso") if peer == "fastest" else peer
    (theirs, line), (mine, remark) = (
        apart(settings, program, each, LIMIT) for each in (peer, ours)
    )
    if theirs is None and "over" not in line:
        raise NotImplementedError(f"{peer} is not installed")  # asv's way to skip
    require(mine is not None, remark)
    return mine / (theirs or LIMIT)


class Programs:
    params = [list(PROGRAMS), [0.1, 1]]
    param_names = ["program", "scale"]
    timeout = 600

    @unit("times the fastest peer's")
    def track_solver(self, program, scale):
        return ratio(program, "solver", "fastest", scale)

    @unit("times the fastest peer's")
    def track_patched(self, program, scale):
        return ratio(program, "patched", "fastest", scale)

    @unit("times SciPy's")
    def track_patched_beside_scipy(self, program, scale):
        return ratio(program, "patched", "scipy", scale)
