"""Whole episodes as a learner sees them: observations and rewards, and nothing of the model."""

from collections.abc import Callable

import numpy as np

from wind_gym import Farm, FarmVectorEnv
from wind_gym.support.arrays import Floats


def mean_return(farm: Farm, policy: Callable[[Floats], Floats], episodes: int, seed: int) -> float:
    """`policy` gives the actions for a batch of observations."""
    env = FarmVectorEnv[Farm](episodes, farm)
    observations, total = env.reset(seed=seed)[0], np.zeros(episodes)
    for _ in range(farm.n_turbines):
        observations, rewards, *_ = env.step(policy(observations.astype(np.float64)))
        total += rewards
    return float(total.mean())
