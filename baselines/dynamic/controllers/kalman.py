"""A Kalman filter of the farm's direction, the local winds and the sensors' biases.

A turbine's reported heading plus its vane is the farm's direction, plus its local offset, its two
biases and noise. The turbines are alike, so the filter splits into two small ones: one for the mean
over turbines, and one for each turbine's difference from that mean.

Two things cannot be seen. The mean of all biases passes for a part of the direction. And of a
turbine's two biases only the sum shows, which is split by their expected sizes.
"""

import math
from typing import NamedTuple

import numpy as np

from wind_gym import DynamicWindFarm
from wind_gym.support.arrays import Floats

# The first axis of the filter's state: the readings so far, the farm's direction, the turbine's
# local offset, and the sum of its two biases less the farm's mean of that. FIELDS counts them.
STEPS, DIRECTION, LOCAL, BIAS, FIELDS = range(5)
_MOST_GAINS = 4_000  # steps, after which the gains stay as they are
# A turn is held for about this many seconds, in which a local offset fades. So turbines follow only
# the part of it that lasts.
_HOLDING_TIME = 100.0
_TRIAL_TURBINES, _TRIAL_STEPS, _DRIFT_STEPS = 2_048, 360, 12


def wrapped(degrees: Floats) -> Floats:
    """Angles from −180 to 180."""
    return np.asarray(degrees - 360.0 * np.rint(degrees / 360.0))


def step_variance(farm: DynamicWindFarm, seconds: float | None = None) -> float:
    """The variance of the direction's change in one step, or in `seconds`, in square degrees."""
    elapsed = (seconds or farm.time_step) / farm.direction_memory
    return -(farm.direction_spread**2) * math.expm1(-2.0 * elapsed)


def bias_sizes(farm: DynamicWindFarm) -> list[float]:
    """The root mean square of the steered turbines' compass biases, and of their vane biases."""
    steered = list(farm.agent_turbines)
    return [
        float(np.sqrt(np.mean(np.broadcast_to(each, farm.n_turbines)[steered] ** 2)))
        for each in (farm.compass_bias, farm.vane_bias)
    ]


class Errors(NamedTuple):
    """How a turbine's estimates err and move. All are variances, in square degrees.

    Attributes:
        shared: Of the error that its direction and its yaw have in common.
        direction, yaw: Of the rest of each one's error.
        drift: Of the change in its estimated direction, in a second.
    """

    shared: float
    direction: float
    yaw: float
    drift: float


class KalmanFilter:
    """The filter for one farm. It knows the sizes of the farm's faults, and never their values."""

    def __init__(self, farm: DynamicWindFarm) -> None:
        self._farm, self._persistence = farm, farm.site.constants.local_persistence
        self._sizes = bias_sizes(farm)
        compass, vane = np.square(self._sizes)
        self._compass_share = compass / (compass + vane) if compass else 0.0
        self._lasting_share = farm.local_memory / (farm.local_memory + _HOLDING_TIME)
        count = len(farm.agent_turbines)
        self._mean_gains = self._gains(1e6, step_variance(farm), count)
        self._own_gains = self._gains(compass + vane, 0.0, 1)

    def _gains(self, prior: float, drift: float, count: int) -> Floats:
        """By step, the gains for a random walk and a local offset, of which the sum is measured.

        `prior` and `drift` are the walk's variances at first and in a step. The offset and the
        noise are means over `count` turbines.
        """
        farm, own_gain = self._farm, self._farm.site.constants.own_gain
        local, noise = farm.local_spread**2 / count, farm.vane_error**2 / count + 1e-9
        kept, covariance = np.diag([1.0, self._persistence]), np.diag([prior, local])
        fresh = np.diag([drift, local * (1.0 - self._persistence**2)])
        gains = np.empty((min(farm.episode_steps, _MOST_GAINS) + 1, 2))
        for step in range(len(gains)):
            # The first reading has been through the turbine's own low-pass filter.
            variance = covariance.sum() + noise * (1.0 if step else own_gain / (2.0 - own_gain))
            gains[step] = covariance.sum(axis=1) / variance
            covariance = covariance - variance * np.outer(gains[step], gains[step])
            covariance = kept @ covariance @ kept + fresh
        return gains

    def start(self, readings: Floats) -> Floats:
        """The state before the first `readings`, which have the shape (batch, steered)."""
        state = np.zeros((FIELDS, *readings.shape))
        state[DIRECTION] = readings[:, :1]
        return state

    def update(self, state: Floats, readings: Floats) -> None:
        """Take in a step's readings of the direction, in degrees. `state` changes in place."""
        step = state[STEPS, :, 0].astype(int).clip(max=len(self._own_gains) - 1)
        state[LOCAL] *= self._persistence
        surprise = wrapped(readings - state[DIRECTION] - state[LOCAL] - state[BIAS])
        mean = surprise.mean(axis=1, keepdims=True)
        of_mean, of_own = self._mean_gains[step].T[..., None], self._own_gains[step].T[..., None]
        state[DIRECTION] += of_mean[0] * mean
        state[BIAS] += of_own[0] * (surprise - mean)
        state[LOCAL] += of_mean[1] * mean + of_own[1] * (surprise - mean)
        state[STEPS] += 1.0

    def directions(self, state: Floats) -> Floats:
        """The direction that each turbine should go by, from true north."""
        return np.asarray(state[DIRECTION] + self._lasting_share * state[LOCAL])

    def compass_biases(self, state: Floats) -> Floats:
        """What to take off each reported heading."""
        return np.asarray(self._compass_share * state[BIAS])

    def errors(self) -> Errors:
        """The errors one step on, when an action takes effect, from trials on made-up readings."""
        farm, rng, count = self._farm, np.random.default_rng(0), len(self._farm.agent_turbines)
        shape = (max(8, _TRIAL_TURBINES // count), count)
        compass, vane, local = (
            rng.normal(0.0, each, shape) for each in (*self._sizes, farm.local_spread)
        )
        fresh = farm.local_spread * math.sqrt(1.0 - self._persistence**2)
        direction, state = np.zeros((shape[0], 1)), self.start(np.zeros(shape))
        estimates, misses = [], []
        for _ in range(max(min(farm.episode_steps, _TRIAL_STEPS), 2 * _DRIFT_STEPS)):
            self.update(
                state, direction + local + compass + vane + rng.normal(0.0, farm.vane_error, shape)
            )
            direction = direction + rng.normal(0.0, math.sqrt(step_variance(farm)), direction.shape)
            local = self._persistence * local + rng.normal(0.0, fresh, shape)
            estimates.append(self.directions(state))
            miss = wrapped(direction + local - estimates[-1])
            misses.append(np.reshape([miss, miss + compass - self.compass_biases(state)], (2, -1)))
        (of_direction, shared), (_, of_yaw) = np.cov(np.hstack(misses))
        shared = min(max(shared, 0.0), of_direction, of_yaw)
        moves = np.subtract(estimates[_DRIFT_STEPS:], estimates[:-_DRIFT_STEPS])
        drift = moves.var() / (_DRIFT_STEPS * farm.time_step)
        return Errors(shared, of_direction - shared, of_yaw - shared, float(drift))
