"""The table of a program's solves, in memory that does not grow with their number."""

import os
import sys
import threading
from dataclasses import dataclass

_MOST_ROWS = 200  # beyond these, new kinds of solve share one row for each function
_MOST_FAILURES = 20
_HEADINGS = ("function", "size", "plan", "calls", "failed", "seconds", "longest")


@dataclass
class _Totals:
    calls: int = 0
    failed: int = 0
    seconds: float = 0.0
    longest: float = 0.0


class Report:
    """Totals for each function, size and plan, and the first few distinct failures."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, str, str], _Totals] = {}
        self._failures: dict[tuple[str, str], str] = {}
        self._process = os.getpid()
        self._lock = threading.RLock()

    def add(self, function: str, size: str, plan: str, seconds: float, failure: str | None) -> None:
        """Count one call. `failure` says why it failed, if it did."""
        if os.getpid() != self._process:  # a forked child, whose copy of the lock may be held
            return
        with self._lock:
            key = (function, size, plan)
            if key not in self._rows and len(self._rows) >= _MOST_ROWS:
                key = (function, "other", "various")
            totals = self._rows.setdefault(key, _Totals())
            totals.calls += 1
            totals.seconds += seconds
            totals.longest = max(totals.longest, seconds)
            if failure is not None:
                totals.failed += 1
                if len(self._failures) < _MOST_FAILURES:
                    self._failures.setdefault((function, size), " ".join(failure.split())[:300])

    def __str__(self) -> str:
        with self._lock:
            rows = sorted(self._rows.items(), key=lambda row: -row[1].seconds)
            failures = dict(self._failures)
        if not rows:
            return "absiter: the program called none of the solvers that the patch replaces"
        calls, failed = sum(row.calls for _, row in rows), sum(row.failed for _, row in rows)
        seconds = sum(row.seconds for _, row in rows)
        cells = [_HEADINGS] + [
            (*key, str(row.calls), str(row.failed), f"{row.seconds:.4f}", f"{row.longest:.4f}")
            for key, row in rows
        ]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        formats = [f"{side}{width}" for side, width in zip("<><>>>>", widths, strict=True)]
        noun = "call" if calls == 1 else "calls"
        lines = [f"absiter: {calls} {noun} in {seconds:.3f} s, {failed} failed"]
        lines += ["  ".join(map(format, row, formats)) for row in cells]
        lines += [f"failed: {name}, {size}: {why}" for (name, size), why in failures.items()]
        return "\n".join(lines)

    def write(self) -> None:
        """Print the table on the process's standard error, wherever `sys.stderr` now points."""
        if os.getpid() == self._process and sys.__stderr__ and not sys.__stderr__.closed:
            print(self, file=sys.__stderr__, flush=True)
