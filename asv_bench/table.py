"""Print the side-by-side table and the kernels' shares of the bandwidth, and draw the former."""

import argparse
import re

import numpy as np
from benchmarks.kernels import Kernels
from benchmarks.peers import CASES, Peers

PEERS = "SciPy", "PyAMG", "PETSc"


def draw(ratios, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5.5), layout="constrained")
    ax, places = figure.subplots(), np.arange(len(ratios))
    for k, (peer, values) in enumerate(
        zip(PEERS, np.transpose(list(ratios.values())), strict=True)
    ):
        ax.barh(places + (k - 1) * 0.27, values, 0.27, label=peer)
    ax.axvline(1, color="black", linewidth=1)
    ax.set_yticks(places, ratios)
    ax.invert_yaxis()
    ax.set_xlabel("the peer's time over absiter's; left of the line is a loss")
    figure.legend(loc="outside upper right", ncols=len(PEERS))
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="a file for the picture")
    parser.add_argument("--only", default="", help="a pattern for the names of the cases to run")
    arguments, ratios = parser.parse_args(), {}
    print(f"| case | n | {' | '.join(PEERS)} |\n|---|---|---|---|---|")
    for name, case in CASES.items():
        if re.search(arguments.only, name):
            peers = Peers()
            peers.setup(name)
            ratios[name] = [getattr(peers, f"track_{peer.lower()}")(name) for peer in PEERS]
            cells = ("" if np.isnan(ratio) else f"{ratio:.1f}" for ratio in ratios[name])
            print(f"| {name} | {case.n:,} | {' | '.join(cells)} |", flush=True)
    if arguments.plot:
        draw(ratios, arguments.plot)
    print("\n| kernel | GB/s | share |\n|---|---|---|")
    for name in Kernels.params[0]:
        ours, reference = Kernels().measure(name)
        print(f"| {name} | {ours / 1e9:.0f} | {ours / reference:.0%} |", flush=True)


if __name__ == "__main__":
    main()
