"""Rewards as the critics get them. Neither change alters which policy is best."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from agents.kinds import aids_for
from agents.sampling import lone_rewards, mean_return
from wind_gym import Farm
from wind_gym.support.arrays import Floats, Observations

_PILOT_EPISODES, _LONE_EPISODES = 8, 128


class Shaping(NamedTuple):
    """A reward, less `reference` at its observation, times `factor`. It took `steps` to find."""

    factor: float
    reference: Callable[[Observations], Floats] | None
    steps: int


def pilot_shaping(farm: Farm, reward_scale: float, seed: int, budget: int) -> Shaping:
    """Returns are brought down to about `reward_scale`: a small critic cannot reach far."""
    column, seed = aids_for(farm).free_stream_at, seed + 2**33
    affordable = budget // 10
    if column is None:
        episodes = min(_PILOT_EPISODES, affordable // farm.n_turbines)
        size = mean_return(farm, lambda seen: 0 * seen[:, 0], episodes, seed) if episodes else 1.0
        return Shaping(reward_scale / max(1.0, size), None, episodes * farm.n_turbines)
    # The wind's speed moves a reward far more than any yaw does. What is left is the wakes' cost.
    steps = min(_LONE_EPISODES, affordable)
    reference = lone_rewards(farm, column, steps, seed) if steps else None
    return Shaping(reward_scale / max(1.0, farm.n_turbines / 9), reference, steps)


class ShapedRewards(VecEnvWrapper):
    def __init__(self, env: VecEnv, shaping: Shaping) -> None:
        super().__init__(env)
        self._factor, self._reference = np.float32(shaping.factor), shaping.reference

    def reset(self) -> VecEnvObs:
        self._seen = self.venv.reset()
        return self._seen

    def step_wait(self) -> VecEnvStepReturn:
        acted_on = cast(Observations, self._seen)
        self._seen, rewards, ended, infos = self.venv.step_wait()
        if self._reference is not None:
            rewards = (rewards - self._reference(acted_on)).astype(np.float32)
        return self._seen, rewards * self._factor, ended, infos
