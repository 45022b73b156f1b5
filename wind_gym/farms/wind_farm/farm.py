"""A farm with a real layout, whose turbines steer their wakes by yaw."""

from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Self

import numpy as np
from gymnasium import spaces

from wind_gym.farms.base import Batch, Episode, Parameters
from wind_gym.farms.turn_based import TurnBasedFarm
from wind_gym.farms.wind_farm import observation
from wind_gym.farms.wind_farm.base import BaseWindFarm
from wind_gym.farms.wind_farm.building import Builder
from wind_gym.farms.wind_farm.site import Site, Winds

# Raise this with any change to the wakes or the draws: cached yaws and stored scores go by it.
MODEL_VERSION = 3


@dataclass(frozen=True, init=False, repr=False)
class WindFarm(BaseWindFarm, TurnBasedFarm):
    """The farm of `WindFarm-v0` and `-v1`. Immutable and hashable.

    It takes the keywords of `gym.make`, and its defaults are the scenario `grid`. `layout` holds
    metres east and north, or is `"random"`. `wind_speed` and `wind_direction` are None unless they
    pin the rose. `turbulence_intensity` is a number, or the two ends of a uniform range.

    `layout`, `turbine` and `rose` also take a file, a DataFrame or a dict of columns, and
    `describe` says what was understood. To say how a file is to be read, give a dict such as
    `rose={"file": "mast.csv", "columns": {"speed": "Spd80"}, "height": 80, "shear": 0.14}`.

    `turbine_names` and `hub_height` are None unless you or a file give them. The wake model is
    flat, so the height serves only to take the wind to the hubs and to set FLORIS up.

    `defaults="v1"` gives it the wake model `les-fit` in place of `niayifar`, and in time local
    winds and faulty sensors too, where you have not chosen otherwise. `wake_model` is one of those
    names, or a dict of changes to the farm's `WakeModel`. `max_yaw` is in degrees, to either side
    or as a pair such as `[0, 20]`. Above `max_steering_speed`, in m/s, every turbine faces the
    wind.

    Examples:
        >>> WindFarm(layout=[[0, 0], [400, 30], [800, 0]], wind_speed=9).n_turbines
        3
    """

    RESET_OPTIONS = MappingProxyType(dict.fromkeys(Winds._fields))

    def _fill(self, base: Self, given: Parameters) -> None:
        Builder(self, base, given.keywords).build()

    @cached_property
    def site(self) -> Site:
        """The farm as arrays, for episodes and solvers."""
        positions = None
        if self.layout != "random":
            positions = (np.array(self.layout) - np.mean(self.layout, axis=0)) / self.rotor_diameter
        least, most = np.broadcast_to(self.turbulence_intensity, 2).tolist()
        # Where the pinned wind makes no power, another given to `reset` still earns a reward.
        unit = self.lone_watts or max(self.turbine.power_watts, default=1.0)
        curve = self.turbine.curve(self.rotor_diameter)
        return Site(
            self.n_turbines,
            positions,
            curve,
            self.rose,
            self.wind_direction,
            self.wind_speed,
            (least, most),
            self.direction_error,
            self.max_yaw,
            1.0 / unit,
            self.wake_model,
            self.max_steering_speed,
        )

    def observation_space(self) -> spaces.Box:
        return observation.observation_space()

    def episode(self) -> Episode:
        from wind_gym.farms.wind_farm.episodes import FarmEpisode  # which imports Numba

        return FarmEpisode(self.site)

    def batch(self, num_envs: int) -> Batch:
        from wind_gym.farms.wind_farm.episodes import FarmBatch

        return FarmBatch(self.site, num_envs)
