"""`Agent`, which `train` returns, and `load`, which opens a saved one."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from numpy.typing import ArrayLike

from agents.actors import Actor, SharedActor
from agents.kinds import setup_for
from agents.saved_runs import Manifest, Run, read_run, run_files
from wind_gym.internal import ArrayPolicy
from wind_gym.support import checks
from wind_gym.support.arrays import Floats
from wind_gym.support.storage import write_folder

PRETRAINED = ("pretrained", "pretrained-dynamic")  # each is a folder beside this file


@dataclass(frozen=True, eq=False)
class Agent(Manifest, ArrayPolicy):
    """A trained policy, with the record of its training. `train` and `load` return one.

    Its `predict` takes plain observations and is deterministic. If the turbines share its network,
    an observation may have any number of rows, or be one row alone.

    Attributes:
        learner: The learner's name.
        farm: The farm that it was trained on. `cascade` is its earlier name.
        seed: The seed of the run.
        steps: Every environment step that training took.
        seconds: The CPU time that training took.
        settings: The learner's settings, as from `learner_settings`.
        versions: The versions of the libraries that trained it.
        curve: The `steps`, `seconds` and `mean_return` at each checkpoint.
    """

    _policy: Actor = field(repr=False)
    _sb3_zip: bytes | None = field(default=None, repr=False)
    _any_layout: bool = field(default=False, repr=False)

    @cached_property
    def _observation_shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.farm.observation_space().shape

    @property
    def any_layout(self) -> bool:
        """Whether it was trained on many layouts and winds, so as to act on others too."""
        return self._any_layout

    @property
    def fixed_parameters(self) -> tuple[str, ...] | None:
        """The parameters of its farm that it depends on, or None if it depends on all of them.

        An agent for any layout has met many farms and winds, but only one value of each of these.
        """
        return setup_for(self.farm).fixed_for_any_layout if self._any_layout else None

    def _batch(self, observation: ArrayLike) -> tuple[Floats, bool]:
        if not isinstance(self._policy, SharedActor):
            return super()._batch(observation)
        rows = checks.number_array("observation", observation, -1e39, 1e39)
        size = self._observation_shape[-1]
        if rows.ndim > 3 or rows.shape[-1:] != (size,):
            raise ValueError(
                f"An observation must have shape ({size},), (turbines, {size}) or "
                f"(n, turbines, {size}), got shape {rows.shape}."
            )
        return (rows, False) if rows.ndim == 3 else (rows.reshape(1, -1, size), True)

    def _check(self, observations: Floats) -> None:
        setup_for(self.farm).check_observations(observations)

    def _actions(self, observations: Floats) -> Floats:
        return self._policy(observations)

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write a saved run, whole or not at all. `load` opens it.

        Args:
            directory: A new or empty folder.
        """
        write_folder(Path(directory), run_files(Run(self, self._policy, self._sb3_zip)))


def agent_of(run: Run, any_layout: bool = False) -> Agent:
    """The agent that acts with a run's actor."""
    return Agent(
        **vars(run.manifest), _policy=run.actor, _sb3_zip=run.sb3_zip, _any_layout=any_layout
    )


def load(directory: str | os.PathLike[str]) -> Agent:
    """Open the agent in a saved run. Nothing is unpickled, and torch is not imported.

    Args:
        directory: The run's folder, or the name of an agent that comes with wind-gym:
            `"pretrained"` steers any `WindFarm`, and `"pretrained-dynamic"` any `DynamicWindFarm`.
            For a folder of such a name, give `"./pretrained"` or a `Path`.

    Examples:
        >>> load("pretrained").learner
        'paired-pg'
    """
    if isinstance(directory, str) and directory in PRETRAINED:
        return agent_of(read_run(Path(__file__).with_name(directory)), any_layout=True)
    if not isinstance(directory, str | os.PathLike):
        raise ValueError(f"Give the folder of a saved run, got {checks.shown(directory)}.")
    return agent_of(read_run(Path(directory)))
