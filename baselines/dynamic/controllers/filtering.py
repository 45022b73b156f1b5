"""Policies that turn by a low-pass filter on the vanes, and the errors of such a filter."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic import observation as seen
from wind_gym.farms.dynamic.site import SLOWEST_WAKE
from wind_gym.internal import ArrayPolicy, observation_batch
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.arrays import Floats

_NEIGHBOURS = 8
_LONGEST_FILTER = 300.0  # seconds


def wrapped(degrees: Floats) -> Floats:
    """Angles from −180 to 180."""
    return np.asarray(degrees - 360.0 * np.rint(degrees / 360.0))


def headings(observations: Floats) -> Floats:
    """The nacelles' headings in degrees, from observations whose last axis is the feature."""
    sine, cosine = observations[..., seen.HEADING_SINE], observations[..., seen.HEADING_COSINE]
    return np.asarray(np.degrees(np.arctan2(sine, cosine)))


def free_speeds(observations: Floats) -> Floats:
    """The free stream in m/s, of shape (batch, 1), without the noise of float32."""
    return (observations[:, :1, seen.FREE_STREAM] * MAX_WIND_SPEED).round(4)


def filter_gain(farm: DynamicWindFarm, time_constant: float) -> float:
    """The share by which a low-pass filter moves in a step. A `time_constant` of 0 s is none."""
    return -math.expm1(-farm.time_step / time_constant) if time_constant else 1.0


class FilteredPolicy(ArrayPolicy):
    """A policy that acts on a low-pass filter of the vanes.

    At each step the filter moves by the share `filter_gain` towards their reading. `vanes` is
    `own` or `mean`. If the observation holds that filter, the policy has no memory.
    """

    def __init__(self, farm: DynamicWindFarm, filter_gain: float, vanes: str) -> None:
        constants = farm.site.constants
        self._filter_gain, self._max_turn = filter_gain, constants.max_turn
        self._observation_shape = (len(farm.agent_turbines), seen.SIZE)
        self._raw, self._filtered, observed = (
            (seen.VANE, seen.OWN_MISALIGNMENT, constants.own_gain)
            if vanes == "own"
            else (seen.UNFILTERED_MISALIGNMENT, seen.FARM_MISALIGNMENT, constants.farm_gain)
        )
        # A file gives the observation's time constant to four digits.
        is_observed = math.isclose(filter_gain, observed, rel_tol=1e-3)
        self._has_memory = filter_gain < 1.0 and not is_observed
        if filter_gain == 1.0:
            self._filtered = self._raw

    @abstractmethod
    def _turns(self, observations: Floats, yaw: Floats) -> Floats:
        """The degrees by which turbines want to turn, if they believe they have these yaws."""

    def predict(  # type: ignore[override]
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], Floats | None]:
        """The action for one observation, or the actions for a batch; and the next `state`.

        That is None, or the filtered directions in degrees, of shape (batch, steered turbines).
        The filter starts anew where `episode_start` is true.
        """
        if not self._has_memory:
            return super().predict(observation)
        batch, is_single = observation_batch(observation, self._observation_shape)
        heading, yaw = headings(batch), seen.ANGLE_UNIT * batch[..., self._filtered]
        if state is not None:
            if np.shape(state) != heading.shape:
                raise ValueError(
                    f"state must have shape {heading.shape}, got shape {np.shape(state)}. Give "
                    "what predict last returned for these environments, or None."
                )
            before = state - heading
            change = self._filter_gain * wrapped(seen.ANGLE_UNIT * batch[..., self._raw] - before)
            is_new = np.reshape(False if episode_start is None else episode_start, (-1, 1))
            yaw = np.where(is_new, yaw, wrapped(before + change))
        actions = (self._turns(batch, yaw) / self._max_turn).clip(-1.0, 1.0).astype(np.float32)
        return actions[0] if is_single else actions, wrapped(heading + yaw)

    def _actions(self, observations: Floats) -> Floats:
        yaw = seen.ANGLE_UNIT * observations[..., self._filtered]
        return self._turns(observations, yaw) / self._max_turn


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
