"""The base of the policies that turn by a low-pass filter on the vanes."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic import observation as seen
from wind_gym.internal import ArrayPolicy, observation_batch
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.arrays import Floats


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
