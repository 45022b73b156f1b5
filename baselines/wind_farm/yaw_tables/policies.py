"""Policies that look their yaws up by the wind. A baseline solves each entry on first use."""

import math
from abc import abstractmethod
from functools import lru_cache

import numpy as np

from baselines.wind_farm.batch_search import search_yaws
from baselines.wind_farm.policies import YawPolicy
from wind_gym import WindFarm
from wind_gym.farms.wind_farm import observation as seen
from wind_gym.farms.wind_farm.site import ERROR_CUT, Winds
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.arrays import Floats

_MOST_STORED_YAWS = 20_000_000
_SMALL_FARM = 16


class LookupPolicy(YawPolicy):
    """A policy that sets all of a farm's yaws from the wind alone."""

    farm: WindFarm
    is_best = False
    _latest: tuple[Floats, Floats] | None = None

    @abstractmethod
    def yaws(self, winds: Winds) -> Floats:
        """The yaws in degrees, shape (winds, turbines)."""

    def serves(self, farm: WindFarm) -> bool:
        """Whether `yaws` may be asked for that farm's winds."""
        return farm == self.farm

    def _actions(self, observations: Floats) -> Floats:
        """Recover the wind and the acting turbine from each observation, and look up."""
        positions = self._positions()
        sine, cosine = observations[:, seen.SINE], observations[:, seen.COSINE]
        wind = observations[:, [seen.SINE, seen.COSINE, seen.FREE_STREAM, seen.AMBIENT]]
        if self._latest is None or not np.array_equal(self._latest[0], wind):  # a new episode
            direction = np.degrees(np.arctan2(sine, cosine)).round(4) % 360.0
            speed = (wind[:, 2] * MAX_WIND_SPEED).round(4)
            turbulence = (wind[:, 3] * seen.TURBULENCE_UNIT).round(6)
            self._latest = (
                wind,
                self.yaws(Winds(direction, speed, direction, turbulence, 0 * speed)),
            )
        radius = max(1.0, np.hypot(*positions.T).max())
        down, side = radius * observations[:, [seen.DOWNWIND, seen.CROSSWIND]].T
        places = np.column_stack([-sine * down - cosine * side, sine * side - cosine * down])
        turbine = (places @ positions.T - 0.5 * (positions**2).sum(axis=1)).argmax(axis=1)
        return np.asarray(
            self._latest[1][np.arange(len(turbine)), turbine] / self.farm.site.yaw_scale
        )

    def _positions(self) -> Floats:
        return np.asarray(self.farm.site.layouts(np.zeros(1))[0])


class TablePolicy(LookupPolicy):
    """The baselines that search for the best yaws at each wind, and cache them.

    `best-found` knows the true direction, `table` takes the measured one to be true, and `robust-
    table` allows for its error. Without a direction error the three are one, and `is_best` is true.
    """

    def __init__(self, farm: WindFarm, name: str) -> None:
        self.farm, self._name = farm, name
        self.is_best = name == "best-found" or not farm.direction_error
        self._entries: dict[bytes, Floats] = {}

    def yaws(self, winds: Winds) -> Floats:
        keys = np.column_stack(self._entry_for(winds))
        names = [key.tobytes() for key in keys]
        if len(self._entries) * self.farm.n_turbines > _MOST_STORED_YAWS:
            self._entries.clear()
        new = list(
            {name: index for index, name in enumerate(names) if name not in self._entries}.values()
        )
        if new:
            is_robust = self._name == "robust-table" and not self.is_best
            # An entry serves speeds on both sides of the limit, so that is applied afterwards.
            farm = self.farm.replace(max_steering_speed=None)
            found = search_yaws(farm, Winds(*keys[new].T), self.belief if is_robust else None)
            self._entries.update(zip((names[index] for index in new), found, strict=True))
        yaws = np.array([self._entries[name] for name in names]).reshape(-1, self.farm.n_turbines)
        return self.farm.site.limited(yaws, winds.speed[:, None])

    def _entry_for(self, winds: Winds) -> Winds:
        """Round winds to the cache's grid, which is coarser the larger the vane's error."""
        farm, speed, turbulence = self.farm, winds.speed, winds.turbulence_intensity
        direction = winds.direction if self._name == "best-found" else winds.measured_direction
        if not self.is_best:
            coarseness = 1.0 if self._name == "robust-table" else 0.1
            step = 1.0 / math.ceil(4.0 / (coarseness * min(farm.direction_error, 4.0)))
            # Mid-cell, so that the line of a row is a border between steering left and right.
            direction = (np.floor(direction / step) + 0.5) * step
            if farm.wind_speed is None and farm.rose.weibull_a:
                speed = np.rint(speed / coarseness) * coarseness
            if isinstance(farm.turbulence_intensity, tuple):
                turbulence = turbulence.round(2)
        speed = speed if farm.turbine.speed else np.ones_like(speed)
        return Winds(direction, speed, direction, turbulence, winds.layout_seed)

    def belief(self, measured: float, speed: float) -> tuple[Floats, Floats]:
        """The posterior of the true direction, given a measured one and the speed.

        Returns directions in degrees, and their probabilities.
        """
        farm = self.farm
        if farm.wind_direction is not None:
            return np.array([farm.wind_direction]), np.ones(1)
        spacing = 1.5 if farm.n_turbines <= _SMALL_FARM else 1.0  # long wakes are narrow in angle
        count = max(6, math.ceil(2 * ERROR_CUT * farm.direction_error / spacing))
        errors = ERROR_CUT * ((2 * np.arange(count) + 1) / count - 1)
        directions, likelihood = measured - farm.direction_error * errors, np.exp(-0.5 * errors**2)
        speed_informs = farm.wind_speed is None and bool(farm.turbine.speed)
        weights = likelihood * farm.rose.density(directions, speed if speed_informs else None)
        weights = weights if weights.sum() > 0.0 else likelihood
        return directions, weights / weights.sum()

    def _positions(self) -> Floats:
        """The layout, if this policy can act on observations at all."""
        positions = self.farm.site.positions
        if positions is None:
            raise ValueError(
                f"{self._name} needs the whole layout, which is drawn anew and is not in the "
                "observation. `evaluate` scores it all the same; to act, use geometric."
            )
        if self._name == "best-found" and self.farm.direction_error:
            raise ValueError(
                "best-found needs the true wind, which is not in the observation. `evaluate` "
                "scores it all the same; to act, use table or robust-table."
            )
        return positions


table_policy = lru_cache(maxsize=16)(TablePolicy)
