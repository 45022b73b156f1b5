"""What the cascade and the wake models share: a row of turbines that choose their inductions.

This module has the observation, the reward and the simulators. Each kind of row supplies only a
`RowWind`, which says what speed reaches the next turbine. `actuator_disk` defines *induction* and
*stage power*.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Protocol, Self

import numpy as np
from gymnasium import spaces

from wind_gym.farms.base import (
    Batch,
    Draw,
    Episode,
    Info,
    Options,
    Parameters,
    Transition,
    per_env,
)
from wind_gym.farms.turn_based import TurnBasedFarm
from wind_gym.physics.actuator_disk import MAX_INDUCTION, stage_power, to_induction
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Floats, Ints, Observations, Values, filled

MAX_RELATIVE_START_SPEED = 1e3  # the largest `speed` that `reset` takes, over `wind_speed`
_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)


class RowWind(Protocol):
    """The model of the wind along a row.

    Speeds are in m/s. Values are floats for one environment, and have shape (num_envs,) in a batch.
    """

    def draw_inflow(self, rng: np.random.Generator, size: int | None) -> Values:
        """Draw the free stream of `size` new episodes. A constant one is a single float."""

    def reset(self, envs: Bools | slice, speed: Values) -> None:
        """Start an episode in the environments `envs`. `speed` has every environment's speed."""

    def step(
        self, rng: np.random.Generator, turbine: int | Ints, speed: Values, induction: Values
    ) -> Values:
        """The speed at the next turbine, after `turbine` has met `speed` at this induction."""


@dataclass(frozen=True, init=False)
class RowFarm(TurnBasedFarm):
    """An immutable row of identical turbines that stands along the wind.

    `wind_speed` (m/s) scales observations and rewards. `rotor_diameter` (m) and `air_density`
    (kg/m³) turn stage power into watts. `max_speed` (m/s) bounds and clips the observed speed, but
    not the wind itself.
    """

    NOUN, CONTROL = "cascade", "induction"
    RESET_OPTIONS = MappingProxyType({"turbine": 0, "speed": None})

    n_turbines: int = 10
    wind_speed: float = 8.0
    rotor_diameter: float = 80.0
    air_density: float = 1.225
    max_speed: float | None = None

    def _fill(self, base: Self, given: Parameters) -> None:
        limit = given["max_speed"]
        self._set(
            n_turbines=checks.integer("n_turbines", given["n_turbines"], 1, checks.MAX_TURBINES),
            wind_speed=checks.number("wind_speed", given["wind_speed"], 1e-6, 1e6),
            rotor_diameter=checks.number("rotor_diameter", given["rotor_diameter"], 1e-3, 1e4),
            air_density=checks.number("air_density", given["air_density"], 1e-3, 1e4),
            max_speed=None if limit is None else checks.number("max_speed", limit, 1e-6, 1e30),
        )

    @abstractmethod
    def wind(self, num_envs: int) -> RowWind:
        """A new model of the wind, for `num_envs` environments."""

    @property
    def max_induction(self) -> float:
        """The largest induction. An action that asks for more is clipped."""
        return MAX_INDUCTION

    @property
    def watts_per_power(self) -> float:
        """2ρA, which turns stage power into watts (Guo, Rotea and Summers, equation (2c))."""
        return 2.0 * self.air_density * math.pi * (self.rotor_diameter / 2.0) ** 2

    def observation_space(self) -> spaces.Box:
        # A bound that all scenarios share lets an agent move between them. It is finite because
        # Gymnasium's `check_env` warns of an infinite one.
        limit = self.max_speed
        fastest = _LARGEST_FLOAT32 if limit is None else limit * (1.0 / self.wind_speed)
        high = np.array([fastest, 1.0], np.float32)
        return spaces.Box(np.zeros(2, np.float32), high, dtype=np.float32)

    def observe(self, turbine: int | Ints, speed: Values) -> Observations:
        """The observation [x / wind_speed, (N − k) / N] of turbine k of N at the speed x in m/s.

        It has shape (2,) for one speed, and (n, 2) for n speeds.
        """
        if self.max_speed is not None:
            speed = np.minimum(speed, self.max_speed)
        relative_speed = speed * (1.0 / self.wind_speed)
        remaining = (self.n_turbines - turbine) / self.n_turbines
        if isinstance(relative_speed, float):
            return np.array((relative_speed, remaining), np.float32)
        observations = np.empty((len(relative_speed), 2), np.float32)
        observations[:, 0] = relative_speed
        observations[:, 1] = remaining
        return observations

    def episode(self) -> Episode:
        return _RowEpisode(self)

    def batch(self, num_envs: int) -> Batch:
        return _RowBatch(self, num_envs)


def _info(turbine: int | Ints, speed: Values, induction: Values, watts: Values) -> Info:
    return {"turbine": turbine, "speed": speed, "induction": induction, "power_watts": watts}


class _RowEpisode:
    """A row's `Episode`. It works in Python floats, which are faster than arrays of one."""

    def __init__(self, farm: RowFarm) -> None:
        self.steps_done = farm.n_turbines  # as at an episode's end, so that a reset is needed
        self._farm, self._wind, self._speed = farm, farm.wind(1), 0.0
        self._max_induction = farm.max_induction
        self._watts_per_power = farm.watts_per_power
        self._reward_per_power = farm.wind_speed**-3

    def check_options(self, options: Options) -> Options:
        last, fastest = self._farm.n_turbines - 1, MAX_RELATIVE_START_SPEED * self._farm.wind_speed
        turbine = checks.integer("turbine", options.get("turbine", 0), 0, last)
        if "speed" not in options:
            return {"turbine": turbine}
        return {"turbine": turbine, "speed": checks.number("speed", options["speed"], 0.0, fastest)}

    def reset(self, rng: np.random.Generator, options: Options) -> Observations:
        self._speed = options.get("speed", self._wind.draw_inflow(rng, None))
        self.steps_done = options.get("turbine", 0)
        self._wind.reset(slice(None), self._speed)
        return self._farm.observe(self.steps_done, self._speed)

    def step(self, rng: np.random.Generator, action: float) -> Transition:
        turbine, speed, farm = self.steps_done, self._speed, self._farm
        induction = to_induction(action)
        if not 0.0 <= induction <= self._max_induction:
            induction = 0.0 if induction < 0.0 else self._max_induction
        power = stage_power(speed, induction)
        self._speed = self._wind.step(rng, turbine, speed, induction)  # type: ignore[assignment]
        self.steps_done = following = turbine + 1
        return (
            farm.observe(following, self._speed),
            power * self._reward_per_power,
            following == farm.n_turbines,
            False,
            {  # `_info`, without the cost of a call
                "turbine": turbine,
                "speed": speed,
                "induction": induction,
                "power_watts": power * self._watts_per_power,
            },
        )

    def info(self) -> Info:
        return _info(self.steps_done, self._speed, 0.0, 0.0)

    def conditions(self) -> Mapping[str, float]:
        return {}


class _RowBatch:
    """A row's `Batch`. An environment's `step` is the index of the turbine that acts next."""

    def __init__(self, farm: RowFarm, num_envs: int) -> None:
        self._farm, self._wind, self._size = farm, farm.wind(num_envs), num_envs
        self._speed = np.zeros(num_envs)

    def check_options(self, options: Options) -> Options:
        last, fastest = self._farm.n_turbines - 1, MAX_RELATIVE_START_SPEED * self._farm.wind_speed
        turbine = per_env("turbine", options.get("turbine", 0), 0, last, self._size)
        whole = turbine.astype(np.int64)
        if (whole != turbine).any():
            raise ValueError(f"turbine must be whole, got {turbine[whole != turbine].flat[0]}.")
        first = {"turbine": whole if whole.ndim else int(whole)}
        if "speed" not in options:
            return first
        return first | {"speed": per_env("speed", options["speed"], 0.0, fastest, self._size)}

    def reset(self, draw: Draw, envs: Bools | None, options: Options) -> int | Ints:
        inflow = options.get("speed", draw(lambda rng: self._wind.draw_inflow(rng, self._size)))
        if envs is None:
            self._speed = filled(self._size, inflow, np.float64)
        else:
            self._speed = np.where(envs, inflow, self._speed)
        self._wind.reset(slice(None) if envs is None else envs, self._speed)
        first: int | Ints = options.get("turbine", 0)
        return first

    def step(
        self, draw: Draw, step: int | Ints, actions: Floats, idle: Bools | None
    ) -> tuple[Floats, Info]:
        farm, speed, induction = self._farm, self._speed, actions.ravel()
        induction += 1.0  # `to_induction`, in place
        induction *= 0.25
        induction.clip(0.0, farm.max_induction, out=induction)
        if idle is not None:
            speed, induction = np.where(idle, 0.0, speed), np.where(idle, 0.0, induction)
        self._speed = np.asarray(draw(lambda rng: self._wind.step(rng, step, speed, induction)))
        power = stage_power(speed, induction)
        watts = power * farm.watts_per_power
        power *= farm.wind_speed**-3
        return power, _info(filled(self._size, step, np.int64), speed, induction, watts)

    def observe(self, step: int | Ints) -> Observations:
        return self._farm.observe(step, self._speed)

    def info(self, step: int | Ints) -> Info:
        turbine = filled(self._size, step, np.int64)
        return _info(turbine, self._speed.copy(), np.zeros(self._size), np.zeros(self._size))

    def conditions(self) -> Mapping[str, Floats]:
        return {}
