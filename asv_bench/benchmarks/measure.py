"""Side-by-side timing on a noisy machine, and the check of what was timed."""

import time
import tracemalloc

import numpy as np

PAUSE = 0.15  # seconds for one contestant's waiting threads to go to sleep before the next starts


def race(*contestants, rounds=5, least=0.05):
    """Run the contestants in turn, and return each one's median time and its last answer."""
    repeats, answers = [], []
    for run in contestants:
        answers.append(run())  # this call may compile
        start = time.perf_counter()
        run()
        repeats.append(1 + int(least / (time.perf_counter() - start)))
    times = np.empty((rounds, len(contestants)))
    for row in times:
        for i, run in enumerate(contestants):
            time.sleep(PAUSE)
            start = time.perf_counter()
            for _ in range(repeats[i]):
                answers[i] = run()
            row[i] = (time.perf_counter() - start) / repeats[i]
    return np.median(times, axis=0), answers


def peak_bytes(run):
    """Return the most memory that a call holds at one time, after a first call has compiled."""
    run()
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def residual(A, b, x):
    return float(np.linalg.norm(b - A @ x) / np.linalg.norm(b))


def require(condition, what):
    if not condition:
        raise AssertionError(f"wrong answer: {what}")


def unit(name):
    def mark(benchmark):
        benchmark.unit = name
        return benchmark

    return mark
