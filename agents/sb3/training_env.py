"""The environment that the built-in learners train on."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.sb3.vec_env import FarmVecEnv
from wind_gym import Farm, FarmVectorEnv
from wind_gym.support.arrays import Observations


class TrainingEnv(FarmVecEnv):
    """Its infos are empty, since they cost more than the steps do.

    With `paired`, the second half of the batch meets the winds of the first.
    """

    def __init__(self, num_envs: int, farm: Farm, paired: bool) -> None:
        super().__init__(num_envs, farm)
        self._parts = [
            FarmVectorEnv[Farm](num_envs // (1 + paired), farm, None, AutoresetMode.DISABLED)
            for _ in range(1 + paired)
        ]
        self._no_infos: list[dict[str, Any]] = [{}] * num_envs

    def reset(self) -> Observations:
        seen = np.concatenate([part.reset(seed=self._seeds[0])[0] for part in self._parts])
        self._reset_seeds()
        return seen

    def step_wait(self) -> VecEnvStepReturn:
        shares = np.split(self._actions, len(self._parts))
        results = [part.step(share)[:3] for part, share in zip(self._parts, shares, strict=True)]
        seen, rewards, ended = map(np.concatenate, zip(*results, strict=True))
        if ended[0]:
            seen = np.concatenate([part.reset()[0] for part in self._parts])
        return seen, rewards.astype(np.float32), ended, self._no_infos
