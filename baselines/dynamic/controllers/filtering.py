"""Policies that turn by a low-pass filter on the vanes, and the errors of such a filter."""

import math
import warnings
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from baselines.dynamic.controllers import kalman
from baselines.dynamic.controllers.kalman import KalmanFilter, step_variance, wrapped
from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic import observation as seen
from wind_gym.farms.dynamic.site import SLOWEST_WAKE
from wind_gym.internal import ArrayPolicy, observation_batch
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.arrays import Floats

_SPEED_FILTER = 120.0  # seconds
_NEIGHBOURS = 8
_LONGEST_FILTER = 300.0  # seconds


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


def best_vanes(farm: DynamicWindFarm) -> str:
    """How the strongest baselines read the vanes: by their `mean`, unless the farm has faults."""
    faults = (farm.local_spread, *kalman.bias_sizes(farm), farm.speed_error)
    return "kalman" if any(faults) else "mean"


class FilteredPolicy(ArrayPolicy):
    """A policy that acts on a low-pass filter of the vanes.

    At each step the filter moves by the share `filter_gain` towards their reading. `vanes` is
    `own` or `mean`, and if the observation holds that filter, the policy has no memory. Or it is
    `kalman`: the reading is then a `KalmanFilter`'s, which also corrects the headings, and the free
    stream's speed is filtered too.
    """

    _kalman: KalmanFilter | None = None

    def __init__(self, farm: DynamicWindFarm, filter_gain: float, vanes: str) -> None:
        if vanes == "kalman":
            self._kalman = KalmanFilter(farm)
            self._speed_gain = (
                -math.expm1(-farm.time_step / _SPEED_FILTER) if farm.speed_error else 1.0
            )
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
        With `kalman` it has one more axis. The filter starts anew where `episode_start` is true.
        """
        if self._kalman is not None:
            return self._predict_by_kalman(observation, state, episode_start)
        if not self._has_memory:
            return super().predict(observation)
        batch, is_single = observation_batch(observation, self._observation_shape)
        heading, yaw = headings(batch), seen.ANGLE_UNIT * batch[..., self._filtered]
        if state is not None:
            _check_state(state, heading.shape)
            before = state - heading
            change = self._filter_gain * wrapped(seen.ANGLE_UNIT * batch[..., self._raw] - before)
            is_new = np.reshape(False if episode_start is None else episode_start, (-1, 1))
            yaw = np.where(is_new, yaw, wrapped(before + change))
        actions = (self._turns(batch, yaw) / self._max_turn).clip(-1.0, 1.0).astype(np.float32)
        return actions[0] if is_single else actions, wrapped(heading + yaw)

    def __call__(self, observation: ArrayLike) -> NDArray[np.float32]:
        """The action of `predict`, without a `state`. With `kalman` that is a warning."""
        if self._kalman is not None:
            warnings.warn(
                "This controller estimates the sensors' faults over time, and calling it starts "
                "that anew at each step, so it earns less. Use `action, state = policy.predict("
                "observation, state)`, or give the policy itself to evaluate.",
                stacklevel=2,
            )
        return super().__call__(observation)

    def _predict_by_kalman(
        self, observation: ArrayLike, state: Any, episode_start: Any
    ) -> tuple[NDArray[np.float32], Floats]:
        """`predict`, with a state of the Kalman filter's fields, the direction and the speed."""
        assert self._kalman is not None
        batch, is_single = observation_batch(observation, self._observation_shape)
        heading, speed = headings(batch), batch[..., seen.FREE_STREAM]
        is_new = np.reshape(state is None or (episode_start is not None and episode_start), (-1, 1))
        first = heading + seen.ANGLE_UNIT * batch[..., seen.OWN_MISALIGNMENT]
        fields = np.zeros((kalman.FIELDS + 2, *heading.shape))
        fields[: kalman.FIELDS] = self._kalman.start(first)
        if state is not None:
            _check_state(state, (*heading.shape, len(fields)))
            fields = np.where(is_new, fields, np.moveaxis(state, -1, 0))
        estimates, (direction, mean_speed) = fields[: kalman.FIELDS], fields[kalman.FIELDS :]
        reading = heading + seen.ANGLE_UNIT * batch[..., seen.VANE]
        self._kalman.update(estimates, np.where(is_new, first, reading))
        change = wrapped(self._kalman.directions(estimates) - direction)
        direction += np.where(is_new, 1.0, self._filter_gain) * change
        # The speed's filter starts as a plain mean of the readings so far.
        mean_speed += np.maximum(1.0 / estimates[kalman.STEPS], self._speed_gain) * (
            speed - mean_speed
        )
        heading -= self._kalman.compass_biases(estimates)
        # The controller is shown the observation that true sensors would have given.
        batch = batch.copy()
        batch[..., seen.HEADING_SINE] = np.sin(np.radians(heading))
        batch[..., seen.HEADING_COSINE] = np.cos(np.radians(heading))
        batch[..., seen.FREE_STREAM] = mean_speed
        turns = self._turns(batch, wrapped(direction - heading))
        actions = (turns / self._max_turn).clip(-1.0, 1.0).astype(np.float32)
        return actions[0] if is_single else actions, np.moveaxis(fields, 0, -1)

    def _directions(self, observations: Floats, yaw: Floats, is_shared: bool) -> Floats:
        """The direction that each turbine believes in, or the one that they share."""
        rows = slice(1 if is_shared and self._kalman is None else None)
        return headings(observations[:, rows]) + yaw[:, rows]

    def _actions(self, observations: Floats) -> Floats:
        yaw = seen.ANGLE_UNIT * observations[..., self._filtered]
        return self._turns(observations, yaw) / self._max_turn


def _check_state(state: object, shape: tuple[int, ...]) -> None:
    if (given := np.shape(state)) != shape:  # type: ignore[call-overload]
        raise ValueError(
            f"state must have shape {shape}, got shape {given}. Give what predict last returned "
            "for these environments, or None."
        )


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
