"""A trained agent."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from agents.policies import LearnedPolicy
from agents.settings import Settings
from wind_gym.farms.base import Farm
from wind_gym.predictor import Predictor
from wind_gym.support.arrays import Floats


class CurvePoint(NamedTuple):
    """`mean_return` is over whole episodes that training neither sees nor counts."""

    steps: int
    seconds: float
    mean_return: float


@dataclass(frozen=True, eq=False)
class Agent(Predictor):
    """What `train` and `load` return. Its `predict` takes plain observations and is deterministic.

    `steps` counts every environment step that training took. `curve` has `steps`, `seconds` and
    `mean_return` at each checkpoint, and `versions` names the libraries that trained it.
    """

    learner: str
    cascade: Farm
    seed: int
    steps: int
    seconds: float
    settings: Settings
    versions: dict[str, str] = field(repr=False)
    curve: tuple[CurvePoint, ...] = field(repr=False)
    _policy: LearnedPolicy = field(repr=False)
    _sb3_zip: bytes | None = field(default=None, repr=False)

    def _inductions(self, observations: Floats) -> Floats:
        return self._policy(observations)

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write a saved run, whole or not at all, to a new or empty folder."""
        from agents.saved_runs import run_files
        from wind_gym.support.storage import write_folder

        write_folder(Path(directory), run_files(self))
