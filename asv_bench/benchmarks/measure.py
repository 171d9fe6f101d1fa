"""Side-by-side timing on a noisy machine, and the check of what was timed."""

import time
import tracemalloc

import numpy as np

PAUSE = 0.15  # seconds for one contestant's waiting threads to go to sleep before the next starts
SMALL = {"rounds": 41, "least": 0.01, "pause": 0}  # for problems on which nobody starts threads


def _timed(run, repeats, pause):
    time.sleep(pause)
    start = time.perf_counter()
    for _ in range(repeats):
        answer = run()
    return (time.perf_counter() - start) / repeats, answer


def race(*contestants, rounds=5, least=0.05, pause=PAUSE):
    """Run the contestants in turn, and return each one's typical time and its last answer.

    Ours comes first, and has a call beforehand in which to compile. A short call is repeated until
    it fills `least` seconds. The machine's speed drifts, so each peer's time is ours times the
    median of its ratios to ours within a round.
    """
    contestants[0]()
    times, answers = np.empty((len(contestants), rounds)), [None] * len(contestants)
    repeats = [1] * len(contestants)
    for turn in range(rounds):
        for i, run in enumerate(contestants):
            seconds, answers[i] = _timed(run, repeats[i], pause)
            if turn == 0 and seconds < 10 * least:
                repeats[i] = 1 + int(least / _timed(run, 1, pause)[0])
                seconds, answers[i] = _timed(run, repeats[i], pause)
            times[i, turn] = seconds
    return np.median(times[0]) * np.median(times / times[0], axis=1), answers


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
