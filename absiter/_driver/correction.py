"""A driver that goes on by iterative refinement: x + d, where another driver solves A d = r."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._result import Attempt, Status
from .._types import Vector
from .loop import Driver


class RefiningDriver(Driver):
    """The steps of the inner drivers join its history, its attempts and its callbacks."""

    _applied: Attempt | None = None
    _pending: Callable[[], Vector] | None = None

    def current_x(self) -> Vector:
        if self._pending is None:
            return super().current_x()
        return self.equation.user_x(self.iterate.x + self._pending())

    @contextlib.contextmanager
    def following(
        self, inner: Driver, correction: Callable[[], Vector], label: str
    ) -> Iterator[None]:
        """Follow an inner driver. `label` stands for its preconditioner, if it has none."""
        start, history = self.iterate.norm, self.history
        unit = start / (inner.history[0] or 1.0)

        def forward(inner: Driver) -> None:
            self.method = inner.method
            history.append(unit * inner.history[-1])
            for observer in self.after_step:
                observer(self)

        inner.after_step, self._pending = [forward, *inner.after_step], correction
        first = self.iterations
        try:
            yield
        finally:
            self._pending = None
        history += [start] * (first + inner.iterations - self.iterations)  # steps that broke down
        self.remark = inner.remark
        self.checking_steps += inner.checking_steps
        unit = self.equation.user_norm(start) / (inner.equation.user_norm(inner.history[0]) or 1.0)
        for attempt in inner.attempts:
            preconditioner = attempt.preconditioner or label or None
            norm = unit * attempt.residual_norm
            self._record(replace(attempt, preconditioner=preconditioner, residual_norm=norm))

    def _record(self, attempt: Attempt) -> None:
        """Add an attempt; one that carries on a successful one is part of it."""
        last = self.attempts[-1] if self.attempts else None
        if last and last.label == attempt.label and last.status.success and attempt.status.success:
            self.attempts.pop()
            attempt = replace(
                attempt,
                iterations=last.iterations + attempt.iterations,
                matvecs=last.matvecs + attempt.matvecs,
            )
        self.attempts.append(attempt)

    def add(self, d: Vector) -> None:
        """Take the correction that the last attempt has found."""
        self._applied = self.attempts[-1]
        self.move_to(self.iterate.x + d)

    def move_to(self, x: Vector) -> None:
        """Take another x, in balanced units, and recompute its residual. The old arrays stay."""
        self.iterate.x, self.iterate.r = x.copy(), np.empty_like(self.iterate.r)
        self.iterate.check()
        if self.iterations:
            self.history[-1] = self.iterate.norm

    def count_checks(self) -> None:
        """Put the products that were spent on judging x down to the last attempt."""
        if spent := self.matvecs - sum(each.matvecs for each in self.attempts):
            self.attempts[-1] = replace(
                self.attempts[-1], matvecs=self.attempts[-1].matvecs + spent
            )

    def conclude(self, status: Status, message: str) -> None:
        """Give the last attempt that improved x the outcome of the whole solve."""
        tried = [each for each in self.attempts if not math.isnan(each.residual_norm)]
        helped = (each for each in tried[::-1] if each.status.success or each is self._applied)
        last = next(helped, tried[-1]) if status.success else tried[-1]
        if last is self.attempts[-1]:
            self.attempts.pop()
        else:
            last = replace(last, iterations=0, matvecs=0)
        norm, self.remark = self.equation.user_norm(self.iterate.norm), ""
        self.history[-1] = self.iterate.norm
        self.attempts.append(replace(last, status=status, message=message, residual_norm=norm))
