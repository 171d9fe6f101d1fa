"""The table and the plot of a race, from the record that race.py saves."""

from statistics import geometric_mean
from typing import NamedTuple

LEAST = 0.1  # seconds; a peer's time counts as at least this
WIN, LOSS = "#2b6cb0", "#dd6b20"


class Comparison(NamedTuple):
    problem: str
    solver: str
    outcome: dict
    peer: str | None  # the fastest that solved the problem
    peer_seconds: float | None
    ratio: float | None


def comparisons(record):
    rows = []
    for problem, outcomes in record["problems"].items():
        (solver, outcome), *others = outcomes.items()
        solved = ((each["s"], name) for name, each in others if each["good"])
        best, peer = min(solved, default=(None, None))
        seconds = outcome["s"] if outcome["good"] else record["seconds"]
        ratio = seconds / max(best, LEAST) if peer else None
        rows.append(Comparison(problem, solver, outcome, peer, best, ratio))
    return rows


def within(rows, mean, worst):
    if not all(row.outcome["good"] and row.peer for row in rows):
        return False
    ratios = [row.ratio for row in rows]
    return geometric_mean(ratios) <= mean and max(ratios) <= worst


def summary(rows):
    text = f"{sum(row.outcome['good'] for row in rows)} of {len(rows)} solved."
    if ratios := [row.ratio for row in rows if row.peer]:
        text += f" The geometric mean of the time ratios is {geometric_mean(ratios):.2f},"
        text += f" and the worst is {max(ratios):.2f}."
    return text


def markdown(rows):
    lines = [
        f"| problem | {rows[0].solver} (s) | peak (GiB) | fastest peer | its time (s) | ratio |",
        "|---|--:|--:|---|--:|--:|",
    ]
    for row in rows:
        ours, theirs = ["failed", ""], ["none", "", ""]
        if row.outcome["good"]:
            ours = [f"{row.outcome['s']:.2f}", f"{row.outcome['GiB']:.1f}"]
        if row.peer:
            theirs = [row.peer, f"{row.peer_seconds:.2f}", f"{row.ratio:.2f}"]
        lines.append(f"| {' | '.join([row.problem, *ours, *theirs])} |")
    note = f"A peer's time counts as at least {LEAST} s, and a failure as the time limit."
    return "\n".join([*lines, "", summary(rows), note])


def plot(rows, file):
    """Draw a bar for each problem, from a ratio of 1: wins to the left, losses to the right."""
    from matplotlib.figure import Figure

    text, solver = summary(rows), rows[0].solver
    rows = sorted(rows, key=lambda row: row.ratio or 0)
    figure = Figure(figsize=(8, 1.4 + 0.3 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for place, row in enumerate(rows):
        ratio, good = row.ratio or 1, row.outcome["good"]
        wins = good and ratio <= 1
        axes.barh(place, ratio - 1, left=1, color=WIN if wins else LOSS, hatch="" if good else "//")
        label = "failed" if not good else f"{ratio:.2f}" if row.peer else "no peer solved it"
        side = {"xytext": (-4 if wins else 4, 0), "ha": "right" if wins else "left"}
        axes.annotate(label, (ratio, place), textcoords="offset points", va="center", **side)
    ratios = [1, *(row.ratio for row in rows if row.peer)]
    axes.set_xscale("log", base=2)
    axes.set_xlim(min(ratios) / 2.5, max(ratios) * 2)
    axes.xaxis.set_major_formatter(lambda ratio, _: f"{ratio:.3g}")
    axes.set_yticks(range(len(rows)), [f"{row.problem} ({row.peer or 'none'})" for row in rows])
    axes.invert_yaxis()
    axes.axvline(1, color="black", linewidth=0.8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel(f"Time of {solver} over that of the fastest peer; below 1 is a win")
    figure.suptitle(text, fontsize="medium")
    figure.savefig(file, dpi=150)
