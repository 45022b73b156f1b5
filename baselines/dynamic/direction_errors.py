"""How far the direction that a wake takes is from the one that a controller went by."""

import math

import numpy as np

from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic.site import SLOWEST_WAKE

_NEIGHBOURS = 8
_LONGEST_FILTER = 300.0  # seconds


def step_variance(farm: DynamicWindFarm, seconds: float | None = None) -> float:
    """The variance of the direction's change in one step, or in `seconds`, in square degrees."""
    elapsed = (seconds or farm.time_step) / farm.direction_memory
    return -(farm.direction_spread**2) * math.expm1(-2.0 * elapsed)


def kalman_gain(farm: DynamicWindFarm) -> float:
    """The gain of the filter on the mean of the vanes that has the least error.

    The observation has the same filter with its time constant capped at 35 s. Here the cap is 300.
    """
    drift, noise = step_variance(farm), farm.vane_error**2 / len(farm.agent_turbines)
    prior = 0.5 * (drift + math.sqrt(drift * drift + 4.0 * drift * noise))
    slowest = -math.expm1(-farm.time_step / _LONGEST_FILTER)
    return max(slowest, prior / (prior + noise)) if noise else 1.0


def filter_variance(farm: DynamicWindFarm, filter_gain: float, n_vanes: int) -> float:
    """The variance of a low-pass filter's error one step on, when its action takes effect.

    The filter moves by the share `filter_gain` towards the mean of `n_vanes` vanes at each step.
    """
    noise = filter_gain**2 * farm.vane_error**2 / n_vanes
    return (step_variance(farm) + noise) / (1.0 - (1.0 - filter_gain) ** 2)


def journey_variance(farm: DynamicWindFarm, speed: float) -> float:
    """The variance of the mean direction over a wake's journey, given that at its start.

    The journey is the usual distance to a turbine's neighbours, at a free stream of `speed` in m/s.
    """
    from scipy.spatial import KDTree

    positions = farm.site.steady.positions
    if positions is None or len(positions) < 2:
        return 0.0
    count = min(_NEIGHBOURS, len(positions) - 1)
    distance = np.median(KDTree(positions).query(positions, range(2, count + 2))[0])
    lag = max(1.0, distance / (max(speed, SLOWEST_WAKE) * farm.site.constants.step_length))
    of_a_random_walk = step_variance(farm) * (lag + 1.0) * (2.0 * lag + 1.0) / (6.0 * lag)
    return float(min(of_a_random_walk, farm.direction_spread**2))
