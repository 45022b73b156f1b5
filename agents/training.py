"""`train`, which runs any learner and measures its learning curve."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from agents.agent import Agent, CurvePoint
from agents.learner import Tracker, TrainingRun
from agents.learners import BY_NAME
from agents.sampling import mean_return
from agents.settings import settings_on
from wind_gym import Farm, Scenario, load_scenario
from wind_gym.internal import DEFAULT_SCENARIO
from wind_gym.support import checks
from wind_gym.support.compatibility import scenario_argument
from wind_gym.support.storage import library_versions
from wind_gym.support.threads import one_thread

_CURVE_STEPS = 5_000  # environment steps that measure each checkpoint, in at least 8 episodes


def train(
    name: str,
    scenario: Scenario = DEFAULT_SCENARIO,
    seed: int = 0,
    steps: int | None = None,
    *,
    settings: Mapping[str, object] | None = None,
    tensorboard: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    cascade: Scenario | None = None,
) -> Agent:
    """Train a learner. The result is the final policy, and one seed gives one result.

    Args:
        name: One of `LEARNERS`.
        scenario: A farm of any kind, or a scenario's name or file.
        seed: Fixes the winds and the learner's own draws.
        steps: The budget of environment steps. Default: the learner's own.
        settings: Overrides of `learner_settings`.
        tensorboard: A folder for logs.
        progress: Is called with the steps done and the budget.
        cascade: The earlier name of `scenario`.

    Examples:
        >>> agent = train("fitted-q", "additive", steps=100_000)
        >>> agent.save("my-run")
    """
    logs = None if tensorboard is None else Path(tensorboard)
    farm = load_scenario(scenario_argument(scenario, cascade, DEFAULT_SCENARIO))
    return train_with_checkpoints(name, farm, seed, steps, settings, logs, progress)[-1]


def train_with_checkpoints(
    name: str,
    farm: Farm,
    seed: int,
    steps: int | None = None,
    overrides: Mapping[str, object] | None = None,
    tensorboard: Path | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Agent]:
    """Train as `train` does, and return the agent of each checkpoint, the final one last."""
    settings = settings_on(name, farm, overrides, steps)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    if tensorboard is not None:
        checks.require_extra("tensorboard", "tensorboard", "TensorBoard logging")
        tensorboard.mkdir(parents=True, exist_ok=True)

    run = TrainingRun(name, farm, settings, seed, Tracker(settings["steps"], progress), tensorboard)
    with one_thread():
        sb3_zip = BY_NAME[name].learn(run)
        *earlier, final = checkpoint_agents(run)
    if tensorboard is not None:
        _log_curve(final.curve, tensorboard)
    return [*earlier, replace(final, _sb3_zip=sb3_zip)]


def checkpoint_agents(run: TrainingRun) -> list[Agent]:
    """Measure each checkpoint on the same winds, and make it an agent with the curve so far."""
    name, farm, seed, settings = run.learner, run.farm, run.seed, run.settings
    episodes, versions = max(8, _CURVE_STEPS // farm.episode_steps), library_versions()
    curve = tuple(
        CurvePoint(steps, seconds, mean_return(farm, actor, episodes, seed=2**32))
        for steps, seconds, actor in run.tracker.checkpoints
    )
    return [
        Agent(name, farm, seed, steps, seconds, settings, versions, curve[:count], actor)
        for count, (steps, seconds, actor) in enumerate(run.tracker.checkpoints, start=1)
    ]


def _log_curve(curve: tuple[CurvePoint, ...], folder: Path) -> None:
    """Write the learning curve for TensorBoard."""
    from stable_baselines3.common.logger import TensorBoardOutputFormat

    output = TensorBoardOutputFormat(str(folder))
    for point in curve:
        output.write({"eval/mean_return": point.mean_return}, {"eval/mean_return": ()}, point.steps)
    output.close()
