"""Episodes as a learner sees them: observations and rewards, and nothing of the model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wind_gym.envs.batched import batched_environment
from wind_gym.farms.actuator_disk import to_action
from wind_gym.farms.base import Farm
from wind_gym.support.arrays import Floats, Observations


class Transitions(NamedTuple):
    """Speeds are observed ones, relative to `wind_speed`."""

    speed: Floats
    induction: Floats
    reward: Floats
    next_speed: Floats

    def at(self, turbine: int) -> "Transitions":
        return Transitions(*(column[turbine] for column in self))


class Sampler:
    """Steps a batched environment and counts the steps."""

    def __init__(self, farm: Farm) -> None:
        self.n_turbines = farm.n_turbines
        self.steps = 0
        self._farm = farm
        self._env = batched_environment(farm, 1)

    def _reset(self, rows: int, seed: int, **options: int | Floats) -> Observations:
        if rows != self._env.num_envs:
            self._env = batched_environment(self._farm, rows)
        return self._env.reset(seed=seed, options=options)[0]

    def episodes(
        self, policy: Callable[[int, Floats], Floats], rows: int, seed: int
    ) -> Transitions:
        """Whole episodes, as arrays of shape (turbines, rows). One seed gives one wind."""
        observations = self._reset(rows, seed).astype(np.float64)
        speed = np.empty((self.n_turbines + 1, rows))
        induction, reward = np.empty((2, self.n_turbines, rows))
        speed[0] = observations[:, 0]
        for turbine in range(self.n_turbines):
            induction[turbine] = policy(turbine, observations)
            following, reward[turbine], *_ = self._env.step(to_action(induction[turbine]))
            observations = following.astype(np.float64)
            speed[turbine + 1] = observations[:, 0]
        self.steps += rows * self.n_turbines
        return Transitions(speed[:-1], induction, reward, speed[1:])

    def follow(self, policy: Callable[[Floats], Floats], rows: int, seed: int) -> Transitions:
        """`episodes`, for a policy that reads only the observations."""
        return self.episodes(lambda _, observations: policy(observations), rows, seed)

    def single_steps(
        self, turbine: int, speed: Floats, induction: Floats, seed: int
    ) -> Transitions:
        """One step each from sub-array starts."""
        self._reset(len(speed), seed, turbine=turbine, speed=speed * self._farm.wind_speed)
        following, reward, *_ = self._env.step(to_action(induction))
        self.steps += len(speed)
        return Transitions(speed, induction, reward, following[:, 0].astype(np.float64))


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))
