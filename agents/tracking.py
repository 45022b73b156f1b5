"""Counts a learner's steps and seconds, and keeps its policy at checkpoints."""

import time
from collections.abc import Callable
from typing import NamedTuple

from agents.policies import LearnedPolicy

_FIRST_SHARE = 1 / 256
_GROWTH = 1.7


class Checkpoint(NamedTuple):
    steps: int
    seconds: float
    policy: LearnedPolicy


class Tracker:
    """Checkpoints are evenly spaced on a log axis. None of them affects training."""

    def __init__(self, budget: int, progress: Callable[[int, int], None] | None) -> None:
        self.checkpoints: list[Checkpoint] = []
        self._budget, self._progress = budget, progress
        self._due = budget * _FIRST_SHARE
        self.start_clock()

    def start_clock(self) -> None:
        self._started = time.perf_counter()

    def report(self, steps: int) -> None:
        if self._progress is not None:
            self._progress(min(steps, self._budget), self._budget)

    def update(self, steps: int, snapshot: Callable[[], LearnedPolicy]) -> None:
        """Report progress, and record a checkpoint if one is due."""
        self.report(steps)
        if steps >= self._due:
            self.record(steps, snapshot())
            self._due = steps * _GROWTH

    def record(self, steps: int, policy: LearnedPolicy) -> None:
        if self.checkpoints and self.checkpoints[-1].steps == steps:
            self.checkpoints.pop()
        self.checkpoints.append(Checkpoint(steps, time.perf_counter() - self._started, policy))
