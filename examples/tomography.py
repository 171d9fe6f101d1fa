"""Reconstruct a noisy CT scan by Kaczmarz sweeps, beside LSQR at its best, and save the picture."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse.linalg
from matplotlib.figure import Figure

import absiter


def timed(solve: Callable[[], Any]) -> tuple[Any, float]:
    solve()  # the first call loads or compiles the kernels
    start = time.perf_counter()
    return solve(), time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=256)
    parser.add_argument("--output", default="tomography.png")
    arguments = parser.parse_args()
    size = arguments.size
    A, b, truth, noise = absiter.gallery.tomography(size, noise=0.03)

    def error(x: np.ndarray) -> float:
        return float(np.linalg.norm(x - truth) / np.linalg.norm(truth))

    # A small omega averages the noise of many rays; a shuffled order keeps successive rays apart.
    options = {"order": "shuffled", "rng": 0, "omega": 0.25, "bounds": (0, None)}
    result, ours = timed(
        lambda: absiter.kaczmarz(A, b, noise=noise, tau=1.05, maxiter=50, **options)
    )

    # LSQR is stopped where its error is least, which only a known phantom can tell.
    errors: list[float] = []
    absiter.solve(A, b, method="lsqr", maxiter=40, callback=lambda x: errors.append(error(x)))
    best = 1 + int(np.argmin(errors))
    (by_lsqr, *_), theirs = timed(lambda: scipy.sparse.linalg.lsqr(A, b, 0, 0, 0, iter_lim=best))

    sweeps = f"{result.status.value} in {result.iterations} sweeps"
    images = {
        "phantom": truth,
        f"kaczmarz: {sweeps}\nerror {error(result.x):.3f}, {ours:.2f} s": result.x,
        f"SciPy's lsqr, best at {best}\nerror {error(by_lsqr):.3f}, {theirs:.2f} s": by_lsqr,
    }
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    for ax, (title, image) in zip(figure.subplots(1, 3), images.items(), strict=True):
        ax.imshow(image.reshape(size, size), cmap="gray", vmin=0, vmax=0.6)
        ax.set_title(title)
        ax.set_axis_off()
    figure.savefig(arguments.output)
    print(*(title.replace("\n", "; ") for title in list(images)[1:]), sep="\n")
    print(f"saved {arguments.output}")


if __name__ == "__main__":
    main()
