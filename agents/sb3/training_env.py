"""The `VecEnv` that the built-in learners train on, and the shaping of its rewards."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from agents.sb3.vec_env import FarmVecEnv
from wind_gym import Farm, FarmVectorEnv
from wind_gym.internal import Info
from wind_gym.support.arrays import Floats, Observations


class TrainingEnv(FarmVecEnv):
    """A `FarmVecEnv` without the farm's infos, which cost more than the steps do.

    It takes no reset options, so all its episodes end together. A truncated step has the two infos
    with which Stable-Baselines3 bootstraps its value (Pardo et al., arXiv:1712.00378).

    Args:
        num_envs: How many in all, a multiple of `copies`.
        farm: The farm that is simulated.
        copies: The batch is split into so many equal parts, which all meet the same winds.
    """

    def __init__(self, num_envs: int, farm: Farm, copies: int = 1) -> None:
        super().__init__(num_envs, farm)
        self._parts = [self._env]
        if copies > 1:
            self._parts = [
                FarmVectorEnv[Farm](num_envs // copies, farm, None, AutoresetMode.DISABLED)
                for _ in range(copies)
            ]
        self._no_infos: list[Info] = [{}] * num_envs

    def reset(self) -> Observations:
        observations = self._reset_parts(self._seeds[0])
        self._reset_seeds()
        return observations

    def _reset_parts(self, seed: int | None) -> Observations:
        return np.concatenate([part.reset(seed=seed)[0] for part in self._parts])

    def step_wait(self) -> VecEnvStepReturn:
        actions = np.split(self._actions, len(self._parts))
        results = [part.step(each)[:4] for part, each in zip(self._parts, actions, strict=True)]
        observations, rewards, terminated, truncated = map(
            np.concatenate, zip(*results, strict=True)
        )
        dones, infos = terminated | truncated, self._no_infos
        if truncated[0]:
            infos = [
                {"TimeLimit.truncated": True, "terminal_observation": last} for last in observations
            ]
        if dones[0]:
            observations = self._reset_parts(None)
        return observations, rewards.astype(np.float32), dones, infos


class RewardShaping(NamedTuple):
    """Turns a reward into (reward − offset) × factor, which leaves the best policy as it is.

    Attributes:
        factor: A positive constant.
        offset: Gives the part of each reward that no action changes, from the batch of
            observations that was acted on. None stands for 0.
        steps: The environment steps that it took to find these, which count against the budget.
    """

    factor: float = 1.0
    offset: Callable[[Observations], Floats] | None = None
    steps: int = 0


class ShapedRewards(VecEnvWrapper):
    """Applies a `RewardShaping` to an environment's rewards."""

    def __init__(self, env: VecEnv, shaping: RewardShaping) -> None:
        super().__init__(env)
        self._factor, self._offset = np.float32(shaping.factor), shaping.offset

    def reset(self) -> VecEnvObs:
        self._observations = self.venv.reset()
        return self._observations

    def step_wait(self) -> VecEnvStepReturn:
        acted_on = cast(Observations, self._observations)
        self._observations, rewards, dones, infos = self.venv.step_wait()
        if self._offset is not None:
            rewards = (rewards - self._offset(acted_on)).astype(np.float32)
        return self._observations, rewards * self._factor, dones, infos
