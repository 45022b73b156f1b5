"""The interface of a learner: how it is declared, what it is given, and where it puts results."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from agents.actors import Actor
from wind_gym import Farm

Settings: TypeAlias = dict[str, Any]

_FIRST_CHECKPOINT = 1 / 256  # as a share of the budget
_CHECKPOINT_GROWTH = 1.7


class Checkpoint(NamedTuple):
    """The actor after so many environment steps and seconds of CPU time."""

    steps: int
    seconds: float
    actor: Actor


class Tracker:
    """Reports a run's progress and keeps its checkpoints, evenly spaced on a log axis of steps.

    No checkpoint affects training. Seconds are CPU time, which a busy machine does not stretch.
    """

    def __init__(self, budget: int, progress: Callable[[int, int], None] | None) -> None:
        self.checkpoints: list[Checkpoint] = []
        self._budget, self._progress = budget, progress
        self._due = budget * _FIRST_CHECKPOINT
        self.start_clock()

    def start_clock(self) -> None:
        """Count seconds from now, to leave out imports and other set-up."""
        self._started = time.process_time()

    def report(self, steps: int) -> None:
        """Tell the caller's `progress` function how many steps are done."""
        if self._progress is not None:
            self._progress(min(steps, self._budget), self._budget)

    def update(self, steps: int, snapshot: Callable[[], Actor]) -> None:
        """Report progress, and record `snapshot()` if a checkpoint is due."""
        self.report(steps)
        if steps >= self._due:
            self.record(steps, snapshot())
            self._due = steps * _CHECKPOINT_GROWTH

    def record(self, steps: int, actor: Actor) -> None:
        """Keep a checkpoint, in place of any at the same step. The last is the run's result."""
        if self.checkpoints and self.checkpoints[-1].steps == steps:
            self.checkpoints.pop()
        self.checkpoints.append(Checkpoint(steps, time.process_time() - self._started, actor))


@dataclass(frozen=True)
class TrainingRun:
    """What a learner is given for one run.

    It may step environments of `farm`, and read their spaces, episode length and discount. It may
    not use the farm's physics.
    """

    learner: str
    farm: Farm
    settings: Settings
    seed: int
    tracker: Tracker
    tensorboard: Path | None


@dataclass(frozen=True)
class Learner:
    """A learning algorithm with its settings. `learners/__init__.py` lists them all.

    Attributes:
        name: What `train` calls it.
        learn: Trains, and records the final actor with the run's tracker. It returns a
            Stable-Baselines3 zip, if it has one.
        defaults: Its settings, among them `steps`. `kinds.py` adjusts them to a kind of farm.
        ranges: The least and the greatest value of each other numeric setting.
        choices: The values of each setting that is a word.
        farm_type: The class of the farms that it learns on, or a tuple of such classes.
        least_episodes: The smallest budget that it can keep to, in whole episodes.
    """

    name: str
    learn: Callable[[TrainingRun], bytes | None]
    defaults: Settings
    ranges: Mapping[str, tuple[float, float]]
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    farm_type: type | tuple[type, ...] = field(kw_only=True)
    least_episodes: int = 0
