"""One episode at a time, on any kind of farm."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from wind_gym.envs.base import FarmType, HasFarm, reset_options
from wind_gym.farms.base import Info, Transition
from wind_gym.rendering.recorder import METADATA, Frame, Recorder
from wind_gym.scenarios import Scenario
from wind_gym.support import checks
from wind_gym.support.arrays import Observations


class FarmEnv(HasFarm[FarmType], gym.Env[Observations, ArrayLike]):
    """What `gym.make` returns for each of wind-gym's ids."""

    metadata = METADATA
    _recorder: Recorder | None = None

    def __init__(
        self, scenario: Scenario | None = None, render_mode: str | None = None, **overrides: object
    ) -> None:
        self._choose_farm(scenario, overrides)
        self._recorder = None if render_mode is None else Recorder(self._farm, render_mode, 1)
        self.render_mode = render_mode
        # Gymnasium's vector classes write into the metadata of their first environment.
        self.metadata = self._own_metadata(self.metadata)
        self.observation_space = self._farm.observation_space()  # type: ignore[assignment]
        self.action_space = self._farm.action_space()
        self._episode = self._farm.episode()
        self._episode_steps = self._farm.episode_steps
        (self._action_size,) = self._farm.action_space().shape

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        episode = self._episode
        start = (
            episode.check_options(reset_options(options, self._farm.RESET_OPTIONS))
            if options is not None
            else {}
        )
        if seed is not None:
            super().reset(seed=checks.integer("seed", seed, 0, 2**128))
        observation = episode.reset(self.np_random, start)
        info = episode.info()
        if self._recorder is not None:
            self._recorder.reset(slice(None), episode.steps_done, info, episode)
        return observation, info

    def step(self, action: ArrayLike) -> Transition:
        episode = self._episode
        if episode.steps_done == self._episode_steps:
            raise ResetNeeded("The episode has ended or has not begun. Call reset() first.")
        value: Any
        if self._action_size > 1:
            value = checks.actions(action, 1, self._action_size)[0]
        else:
            # The full check costs more than a cascade's step, so an array of one float skips it,
            # unless that is NaN.
            usual = type(action) is np.ndarray and action.shape == (1,) and action.dtype.kind == "f"
            if not usual or (value := action.item()) != value:  # type: ignore[union-attr]
                value = float(checks.actions(action, 1)[0, 0])
        transition = episode.step(self._np_random or self.np_random, value)
        if self._recorder is not None:
            self._recorder.step(episode.steps_done - 1, transition[4], episode.info(), episode)
        return transition

    def _info(self) -> Info:
        """The info of the present state, before the next action."""
        return self._episode.info()

    def render(self) -> Frame:
        if self._recorder is None:
            gym.logger.warn("There is nothing to render: pass render_mode to gym.make.")
            return None
        return self._recorder.frame(0)

    def close(self) -> None:
        if self._recorder is not None:
            self._recorder.close()
