"""Sample transitions along a row, in terms of speeds, inductions and rewards."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wind_gym import Farm, FarmVectorEnv
from wind_gym.farms.row import RowFarm
from wind_gym.physics.actuator_disk import to_action
from wind_gym.support.arrays import Floats, Observations


class Transitions(NamedTuple):
    """Steps as arrays of one shape. Speeds are the observed ones, relative to `wind_speed`."""

    speed: Floats
    induction: Floats
    reward: Floats
    next_speed: Floats

    def at(self, turbine: int) -> "Transitions":
        """One turbine's steps, of shape (episodes,), out of whole episodes."""
        return Transitions(*(column[turbine] for column in self))


class RowSampler:
    """Steps a vector environment of a row, and counts in `steps` all that it takes.

    Calls with the same seed meet the same winds.
    """

    def __init__(self, farm: Farm) -> None:
        self.n_turbines = farm.n_turbines
        self.steps = 0
        self._farm = farm
        self._env = FarmVectorEnv[RowFarm](1, farm)

    def _reset(self, count: int, seed: int, **options: int | Floats) -> Observations:
        if count != self._env.num_envs:
            self._env = FarmVectorEnv(count, self._farm)
        return self._env.reset(seed=seed, options=options)[0]

    def episodes(
        self, policy: Callable[[int, Floats], Floats], count: int, seed: int
    ) -> Transitions:
        """Play whole episodes, into arrays of shape (turbines, count).

        `policy(turbine, observations)` gives that turbine's inductions, of shape (count,).
        """
        observations = self._reset(count, seed).astype(np.float64)
        speed = np.empty((self.n_turbines + 1, count))
        induction, reward = np.empty((2, self.n_turbines, count))
        speed[0] = observations[:, 0]
        for turbine in range(self.n_turbines):
            induction[turbine] = policy(turbine, observations)
            next_observations, reward[turbine], *_ = self._env.step(to_action(induction[turbine]))
            observations = next_observations.astype(np.float64)
            speed[turbine + 1] = observations[:, 0]
        self.steps += count * self.n_turbines
        return Transitions(speed[:-1], induction, reward, speed[1:])

    def single_steps(
        self, turbine: int, speed: Floats, induction: Floats, seed: int
    ) -> Transitions:
        """Take one step at a turbine for each speed and induction, by resetting to that state."""
        self._reset(len(speed), seed, turbine=turbine, speed=speed * self._env.farm.wind_speed)
        next_observations, reward, *_ = self._env.step(to_action(induction))
        self.steps += len(speed)
        return Transitions(speed, induction, reward, next_observations[:, 0].astype(np.float64))
