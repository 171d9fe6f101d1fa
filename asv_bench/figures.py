"""Print the figures of docs/performance.md that are in neither race.py's table nor table.py's."""

import argparse
import itertools
import re

from benchmarks import (
    dense,
    direct,
    fitting,
    kkt,
    paper,
    ranks,
    spsolve,
    startup,
    strategy,
    sweeps,
    twelve,
)
from benchmarks.petsc_multigrid import PetscMultigrid

# Each benchmark, with the values to run of each of its parameters.
SELECTED = [
    (ranks.Steps.track_steps, *ranks.Steps.params),
    (ranks.Multigrid.track_speedup,),
    (ranks.Multigrid.track_memory,),
    (ranks.Multigrid.track_whole_memory,),
    (PetscMultigrid.track_speedup, ["hypre"], ["default", "named"]),
    (PetscMultigrid.track_speedup, ["gamg"], ["default"]),
    (strategy.RealMatrices.track_solved,),
    (strategy.RealMatrices.track_time,),
    (strategy.ManySides.track_time, ["poisson 2-D", "poisson"]),
    (strategy.track_recycling,),
    (dense.LeastSquares.track_time,),
    (fitting.Deblurring.track_bounded, ["sparse"]),
    (fitting.DampingPath.track_time, fitting.DampingPath.params[0], ["sparse"]),
    (kkt.OptimalControl.track_solve, *kkt.OptimalControl.params),
    (twelve.Twelve.track_speedup, twelve.NAMES, [60_000], ["sparse", "operator"]),
    (twelve.SmallCalls.track_time, twelve.NAMES, [3, 1000], ["sparse", "dense"]),
    (twelve.SmallSolve.track_time,),
    (spsolve.Large.track_poisson_3d,),
    (spsolve.Large.track_poisson_2d,),
    (spsolve.AnySize.track_spsolve, [(3,), (100_000,), (100, 100)]),
    (startup.track_import,),
    (startup.WholeScript.track_script, list(startup.GRIDS), ["empty", "filled"]),
    (startup.FirstSolve.track_first_call, ["auto"], [100, 1_000_000], ["empty", "filled"]),
    (startup.FirstMultigrid.track_first_call, ["empty", "filled"]),
    (sweeps.Sweeps.track_forward, list(sweeps.PEERS)),
    (sweeps.Sweeps.track_threaded, list(sweeps.PEERS)),
    (direct.LowRank.track_speedup, ["IDF2 2000x2000"], ["gelsy"]),
    (direct.FullRank.track_time, ["implicit_lx", "modified_huang"]),
    (paper.track_further_kt_solve,),
]


def measured(benchmark, values):
    """Call a benchmark as asv would: on a new instance of its class, after `setup`."""
    owner, _, _ = benchmark.__qualname__.rpartition(".")
    if not owner:
        return benchmark(*values)
    suite = benchmark.__globals__[owner]()
    if hasattr(suite, "setup"):
        suite.setup(*values)
    return benchmark(suite, *values)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern for the names of the benchmarks")
    only = parser.parse_args().only
    for benchmark, *parameters in SELECTED:
        name = f"{benchmark.__module__.rpartition('.')[2]}.{benchmark.__qualname__}"
        for values in itertools.product(*parameters) if re.search(only, name) else ():
            try:
                figure = f"{measured(benchmark, values):.3g} {benchmark.unit}"
            except (NotImplementedError, AssertionError) as error:  # skipped, or a wrong answer
                figure = str(error)
            print(name, *values, "|", figure, flush=True)


if __name__ == "__main__":
    main()
