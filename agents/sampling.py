"""Whole episodes as a learner sees them: observations and rewards, and nothing of the model."""

from collections.abc import Callable

import numpy as np

from wind_gym import Farm, FarmVectorEnv
from wind_gym.support.arrays import Floats, Observations


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def mean_return(farm: Farm, policy: Callable[[Floats], Floats], episodes: int, seed: int) -> float:
    """`policy` gives the actions for a batch of observations."""
    env = FarmVectorEnv[Farm](episodes, farm)
    observations, total = env.reset(seed=seed)[0], np.zeros(episodes)
    for _ in range(farm.n_turbines):
        observations, rewards, *_ = env.step(policy(observations.astype(np.float64)))
        total += rewards
    return float(total.mean())


def lone_rewards(
    farm: Farm, column: int, episodes: int, seed: int
) -> Callable[[Observations], Floats]:
    """What an unwaked turbine earns at the action 0, by the free stream in an observation.

    It is learned from the first step of so many episodes.
    """
    env = FarmVectorEnv[Farm](episodes, farm)
    free_streams = env.reset(seed=seed)[0][:, column]
    order = np.argsort(free_streams)
    known, rewards = free_streams[order], env.step(np.zeros(episodes))[1][order]
    return lambda observations: np.asarray(np.interp(observations[:, column], known, rewards))
