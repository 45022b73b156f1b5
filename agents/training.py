"""`train`: one entry to all learners."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from agents.agent import Agent, CurvePoint
from agents.learners import fitted_q, spsa
from agents.policies import LearnedPolicy
from agents.sampling import Sampler
from agents.settings import learner_settings
from agents.tracking import Tracker
from wind_gym import load_scenario
from wind_gym.farms.base import Farm
from wind_gym.scenarios import DEFAULT_SCENARIO, Scenario
from wind_gym.support import checks
from wind_gym.support.storage import library_versions
from wind_gym.support.threads import one_thread

_NUMPY_LEARNERS = {"fitted-q": fitted_q.learn, "spsa": spsa.learn}
_CURVE_STEPS = 5_000


def train(
    name: str,
    cascade: Scenario = DEFAULT_SCENARIO,
    seed: int = 0,
    steps: int | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    tensorboard: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Agent:
    """Train a learner from `LEARNERS` on a `Cascade`, or on a scenario's name or file.

    `steps` is the budget of environment steps, and `settings` overrides `learner_settings`.
    `tensorboard` is a folder for logs. `progress` is called with the steps done and the budget.
    The result is the final policy, and one seed gives one result.
    """
    logs = None if tensorboard is None else Path(tensorboard)
    return train_with_checkpoints(name, cascade, seed, steps, settings, logs, progress)[-1]


def train_with_checkpoints(
    name: str,
    cascade: Scenario,
    seed: int,
    steps: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    tensorboard: Path | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Agent]:
    """The agent at each checkpoint. The last is the final one."""
    farm = load_scenario(cascade)
    settings = learner_settings(name, farm, overrides)
    if steps is not None:
        settings = learner_settings(name, farm, settings | {"steps": steps})
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    if tensorboard is not None:
        checks.require_extra("tensorboard", "tensorboard", "TensorBoard logging")
        tensorboard.mkdir(parents=True, exist_ok=True)

    sampler, tracker, archive = Sampler(farm), Tracker(settings["steps"], progress), None
    with one_thread():
        if name in _NUMPY_LEARNERS:
            _NUMPY_LEARNERS[name](sampler, settings, seed, tracker)
        else:
            from agents.sb3 import trainer

            archive = trainer.learn(name, farm, sampler, settings, seed, tracker, tensorboard)
        curve = tuple(
            CurvePoint(steps, seconds, _mean_return(policy, farm))
            for steps, seconds, policy in tracker.checkpoints
        )
    if tensorboard is not None:
        _log_curve(curve, tensorboard)
    versions = library_versions()
    agents = [
        Agent(name, farm, seed, steps, seconds, settings, versions, curve[:count], policy)
        for count, (steps, seconds, policy) in enumerate(tracker.checkpoints, start=1)
    ]
    return [*agents[:-1], dataclasses.replace(agents[-1], _sb3_zip=archive)]


def _mean_return(policy: LearnedPolicy, farm: Farm) -> float:
    rows = max(8, _CURVE_STEPS // farm.n_turbines)
    run = Sampler(farm).follow(policy, rows, seed=2**32)
    return float(run.reward.sum(axis=0).mean())


def _log_curve(curve: tuple[CurvePoint, ...], folder: Path) -> None:
    from stable_baselines3.common.logger import TensorBoardOutputFormat

    output = TensorBoardOutputFormat(str(folder))
    for point in curve:
        output.write({"eval/mean_return": point.mean_return}, {"eval/mean_return": ()}, point.steps)
    output.close()
