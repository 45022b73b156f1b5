"""Evaluation by episodes of the real environment, for stochastic and recurrent policies."""

import math
from typing import NamedTuple

import numpy as np

from baselines.cascade.grid_dp import GridValues
from baselines.cascade.linear_dp import LinearValues
from baselines.controller import Controller
from baselines.profile import Profile
from wind_gym.envs.batched import batched_environment
from wind_gym.farms import actuator_disk
from wind_gym.farms.base import Farm
from wind_gym.support.arrays import Floats

_BATCHES = 16


class Episodes(NamedTuple):
    """Arrays of shape (turbines, episodes)."""

    speed: Floats
    induction: Floats

    @property
    def power(self) -> Floats:
        power: Floats = actuator_disk.stage_power(self.speed, self.induction)
        return power


def run_episodes(
    controller: Controller, farm: Farm, count: int, seed: int, memoryless: bool = False
) -> Episodes:
    """At least `count` episodes. One by one if the policy takes no batches and may have memory."""
    rows = math.ceil(count / _BATCHES) if controller.batched or memoryless else 1
    env = batched_environment(farm, rows)
    speed, induction = np.empty((2, farm.n_turbines, math.ceil(count / rows), rows))
    for batch in range(speed.shape[1]):
        observations, _ = env.reset(seed=None if batch else seed)
        controller.begin_episodes()
        for turbine in range(farm.n_turbines):
            observations, _, _, _, info = env.step(controller.actions(observations))
            speed[turbine, batch], induction[turbine, batch] = info["speed"], info["induction"]
    return Episodes(speed.reshape(farm.n_turbines, -1), induction.reshape(farm.n_turbines, -1))


def is_function_of_observation(controller: Controller, farm: Farm, steps: int, seed: int) -> bool:
    """Whether the policy repeats the actions of some episodes when asked in another order."""
    if controller.recurrent:
        return False
    count = max(2, steps // farm.n_turbines)
    # One batch, unlike `run_episodes`: this check should cost little beside the quadrature.
    rows = count if controller.batched else 1
    env = batched_environment(farm, rows)
    seen, taken = [], []
    for batch in range(count // rows):
        observations, _ = env.reset(seed=None if batch else seed)
        controller.begin_episodes()
        for _ in range(farm.n_turbines):
            seen.append(observations)
            taken.append(controller.actions(observations))
            observations, *_ = env.step(taken[-1])
    if controller.recurrent:
        return False
    order = np.random.default_rng(seed).permutation(count * farm.n_turbines)
    try:
        again = controller.actions(np.concatenate(seen)[order])
    except (ValueError, IndexError, RuntimeError):  # memory sized for the batch before
        return False
    return np.allclose(again.clip(-1, 1), np.concatenate(taken)[order].clip(-1, 1), 0.0, 1e-4)


def standard_error(totals: Floats) -> float:
    """Of the mean of episodes. Batches are compared too, in case their rows share randomness."""
    if len(totals) < 2:
        return 0.0
    batches = np.array([part.mean() for part in np.array_split(totals, min(_BATCHES, len(totals)))])
    return max(float(each.std(ddof=1)) / math.sqrt(len(each)) for each in (totals, batches))


def advantage_profile(
    episodes: Episodes, values: LinearValues | GridValues, optimal_power: float
) -> tuple[Profile, float]:
    """The profile and the standard error of the regret, from sums of V*(x) − Q*(x, ψ).

    The sums have the regret as their mean, like returns, but none of the wind's luck in them.
    """
    power = episodes.power
    value, loss = np.empty((2, *power.shape))
    for turbine, (speed, induction) in enumerate(zip(*episodes, strict=True)):
        value[turbine] = values.value(turbine, speed)
        to_come = values.expected_next_value(turbine, speed, induction)
        loss[turbine] = value[turbine] - power[turbine] - to_come
    columns = (episodes.speed, episodes.speed**3, episodes.induction, power, value, loss)
    profile = Profile(*(column.mean(axis=1) for column in columns))
    return profile, standard_error(loss.sum(axis=0)) / optimal_power


def difference_profile(episodes: Episodes, best: Episodes) -> tuple[Profile, float]:
    """The same for a wake model, which has no V*: power is compared turbine by turbine."""
    power, best_power = episodes.power, best.power[:, 0]
    cubed = (episodes.speed**3).mean(axis=1)
    best_per_cube = best_power[::-1].cumsum()[::-1] / best.speed[:, 0] ** 3
    profile = Profile(
        episodes.speed.mean(axis=1),
        cubed,
        episodes.induction.mean(axis=1),
        power.mean(axis=1),
        best_per_cube * cubed,
        best_power - power.mean(axis=1),
    )
    return profile, standard_error(power.sum(axis=0)) / float(best_power.sum())
