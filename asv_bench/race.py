"""Time to an answer, set-up included, for absiter's default call and for its peers.

FOLDER comes from benchmarks/field_problems.py. Each solve has a process of its own, with its
libraries already imported and a limit on time and memory; a peer is stopped once it has lost to
another. A peer that is not installed is left out. PEER_PYTHON names an interpreter for the peers
that pip installs, PETSC_PYTHON one that has petsc4py, and CHOLMOD_PYTHON one with scikit-sparse.

The first solver is compared with the fastest of the others, whose time counts as at least 0.1 s.
A failure counts as the time limit. `fastest` stands for the peer that has won a problem before,
`operator` is absiter on a bare LinearOperator, and `cold` is absiter with nothing compiled. With
--mean or --worst the exit status is 1 unless every problem is solved within those ratios.
"""

import argparse
import functools
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import scipy.sparse as sp
from benchmarks.field_answers import judged, load
from race_report import comparisons, markdown, plot, within
from race_solvers import FASTEST, INTERPRETERS, MEMORY, MODULES, OURS, SOLVERS

STARTED = "started\n"


def solve_here(file, solver):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    system = A, b = load(file)
    if A.shape[0] > A.shape[1] and solver not in (*OURS, "scipy"):
        normal = A.T @ A  # these peers are not charged for forming the normal equations
        normal = sp.csr_matrix(normal + 1e-13 * sp.diags(normal.diagonal()))
        system = normal.sorted_indices(), A.T @ b
    run = SOLVERS[solver](*system)
    print(end=STARTED, flush=True)
    start = time.perf_counter()
    x, remark = run()
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak /= 2**30 if sys.platform == "darwin" else 2**20
    good, residual = judged(A, x, b)
    figures = {"s": seconds, "GiB": peak, "residual": float(residual)}
    print(json.dumps({"good": bool(good), **figures, "remark": remark}))


def interpreter(solver):
    variable = INTERPRETERS.get(solver, "PEER_PYTHON")
    return sys.executable if solver in OURS else os.environ.get(variable, sys.executable)


@functools.cache
def installed(solver):
    command = [interpreter(solver), "-c", f"import {MODULES.get(solver, 'scipy')}"]
    if missing := subprocess.run(command, capture_output=True).returncode:
        print(f"{solver} is not installed, and is left out", file=sys.stderr)
    return not missing


def solve_apart(file, solver, seconds):
    command = [interpreter(solver), __file__, "--one", str(file), solver]
    empty = tempfile.TemporaryDirectory()
    env = os.environ | {"ABSITER_COMPILE": "auto"}  # as users have it, unlike the other benchmarks
    env |= {"NUMBA_CACHE_DIR": empty.name} if solver == "cold" else {}
    with (
        empty,
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, text=True, env=env
        ) as child,
    ):
        try:
            while child.stdout.readline() not in (STARTED, ""):
                pass
            child.wait(seconds)
        except subprocess.TimeoutExpired:
            return {"good": False, "remark": f"over {seconds:.3g} s"}
        finally:
            child.kill()
        if child.returncode:
            errors.seek(0)
            cause = errors.read().strip() or f"exit {child.returncode}"
            return {"good": False, "remark": cause.splitlines()[-1][:80]}
        return json.loads(child.stdout.read().splitlines()[-1])


def race(file, solvers, seconds):
    """Return each solver's outcome on one problem, the first solver's first."""
    row, best = {}, math.inf
    named = (FASTEST.get(file.stem, "pardiso") if name == "fastest" else name for name in solvers)
    for place, solver in enumerate(dict.fromkeys(named)):
        if place and not installed(solver):
            continue
        limit = seconds if solver in OURS else min(seconds, 1.3 * best + 1)
        outcome = solve_apart(file, solver, limit)
        if solver in OURS and outcome["good"]:  # the first run may have compiled kernels
            outcome = solve_apart(file, solver, limit)
        row[solver] = outcome
        if outcome["good"] and place:
            best = min(best, outcome["s"])
        layout = "{s:7.2f} s {GiB:5.1f} GiB {residual:8.1e}  " * ("s" in outcome) + "{remark}"
        verdict = "ok" if outcome["good"] else "FAIL"
        line = f"{file.stem:16} {solver:12} {verdict:4} {layout.format(**outcome)}"
        print(line, file=sys.stderr, flush=True)
    return row


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("folder", type=Path, nargs="?", metavar="FOLDER")
    source.add_argument("--load", type=Path, help="report a saved race instead of running one")
    # The likely winner runs first, so that the others can be stopped early.
    everyone = ["absiter", "fastest", *(name for name in SOLVERS if name not in OURS)]
    parser.add_argument("--solvers", nargs="+", choices=[*SOLVERS, "fastest"], default=everyone)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="the problems to run")
    parser.add_argument("--seconds", type=float, default=60, help="the limit on one solve")
    parser.add_argument("--json", type=Path, help="save the race here, after each problem")
    parser.add_argument("--plot", type=Path, help="draw the time ratios into this file")
    parser.add_argument("--mean", type=float, help="the most for the ratios' geometric mean")
    parser.add_argument("--worst", type=float, help="the most for any ratio")
    args = parser.parse_args()
    if args.load:
        record = json.loads(args.load.read_text())
    else:
        files = {file.stem: file for file in sorted(args.folder.glob("*.npz"))}
        if missing := set(args.only or ()) - set(files):
            parser.error(f"{args.folder} lacks {', '.join(sorted(missing))}")
        if not files:
            parser.error(f"{args.folder} holds no problems")
        record = {"seconds": args.seconds, "problems": {}}
        for name in args.only or files:
            record["problems"][name] = race(files[name], args.solvers, args.seconds)
            if args.json:
                args.json.write_text(json.dumps(record, indent=1))
    rows = comparisons(record)
    print(markdown(rows))
    if args.plot:
        plot(rows, args.plot)
    if args.mean or args.worst:
        sys.exit(not within(rows, args.mean or math.inf, args.worst or math.inf))


if __name__ == "__main__":
    solve_here(Path(sys.argv[2]), sys.argv[3]) if sys.argv[1:2] == ["--one"] else main()
