"""The policy of `tuned-greedy`: it follows the wind as cheaply as it can, and never steers."""

import math

import numpy as np

from baselines.dynamic.controllers.filtering import (
    FilteredPolicy,
    best_vanes,
    filter_gain,
    free_speeds,
)
from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic import observation as seen
from wind_gym.support.arrays import Floats

_TRIAL_COSINE = math.cos(math.radians(15.0))  # of the yaw at which the loss of power is compared
_LEAST_LOSS = 0.01  # of the usual one


class TrackingPolicy(FilteredPolicy):
    """Turns towards the mean of all vanes, as far as the edge of a dead band. It knows no wakes.

    A turn past the edge would be paid for again when the wind comes back.

    Args:
        farm: Its turbine's power curve is used, and not its layout.
        time_constant: That of the low-pass filter, in seconds, or 0 for none.
        dead_band: In degrees, at the farm's usual power.
        turning_time: The time constant with which a turbine closes on the edge, in seconds.
        widening: The dead band goes as the power that a yaw would lose, to the minus this. So it
            widens in light winds and above the rated speed.
    """

    def __init__(
        self,
        farm: DynamicWindFarm,
        time_constant: float,
        dead_band: float,
        turning_time: float,
        widening: float,
    ) -> None:
        super().__init__(farm, filter_gain(farm, time_constant), best_vanes(farm))
        self._farm, self._dead_band, self._widening = farm, dead_band, widening
        self._turn_gain = filter_gain(farm, turning_time)

    def _turns(self, observations: Floats, yaw: Floats) -> Floats:
        farm, speeds = (
            self._farm,
            free_speeds(observations) * observations[..., seen.RELATIVE_SPEED],
        )
        facing, yawed = (
            farm.turbine.watts(speeds * each, farm.rotor_diameter) for each in (1.0, _TRIAL_COSINE)
        )
        loss = (facing - yawed) * farm.site.steady.reward_per_watt / (1.0 - _TRIAL_COSINE**3)
        loss = loss.mean(axis=1, keepdims=True).clip(min=_LEAST_LOSS)
        edge = self._dead_band * loss**-self._widening
        return np.asarray(self._turn_gain * (yaw.clip(-edge, edge) - yaw))
