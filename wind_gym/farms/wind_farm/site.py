"""A wind farm as the arrays that episodes run on, and the winds that it draws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from wind_gym.farms.base import Options, per_env
from wind_gym.farms.wind_farm.layouts import MAX_LAYOUT_SEED, random_layouts
from wind_gym.farms.wind_farm.roses import Rose, angle_between
from wind_gym.physics.turbines import first_fall
from wind_gym.physics.wake_model import NIAYIFAR, WakeModel
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.arrays import Bools, Floats, Ints

MAX_TURBULENCE, MAX_DIRECTION_ERROR = 0.5, 10.0
ERROR_CUT = 3.0  # standard deviations at which the direction's error is truncated

# From a measured direction and a speed to the possible true directions and their probabilities.
Belief: TypeAlias = Callable[[float, float], tuple[Floats, Floats]]

_BOUNDS = {
    "direction": (-720.0, 720.0),
    "speed": (0.0, MAX_WIND_SPEED),
    "measured_direction": (-720.0, 720.0),
    "turbulence_intensity": (0.0, MAX_TURBULENCE),
    "layout_seed": (0.0, MAX_LAYOUT_SEED),
}


class Winds(NamedTuple):
    """What is drawn for each of some episodes. The fields are also the options of `reset`.

    Each has the shape (episodes,). Directions are in degrees, and the speed is in m/s.
    """

    direction: Floats
    speed: Floats
    measured_direction: Floats
    turbulence_intensity: Floats
    layout_seed: Floats

    def part(self, which: slice | Ints) -> "Winds":
        """Select some of the episodes."""
        return Winds(*(each[which] for each in self))


@dataclass(frozen=True, eq=False)
class Site:
    """The numbers of a `WindFarm` that episodes and solvers need.

    `positions` has the shape (turbines, 2), in rotor diameters from the farm's centre, or is None
    if layouts are drawn. `curve` is `Turbine.curve`, and `turbulence` the two ends of a uniform
    range. Angles are in degrees.
    """

    n_turbines: int
    positions: Floats | None
    curve: Floats
    rose: Rose
    wind_direction: float | None
    wind_speed: float | None
    turbulence: tuple[float, float]
    direction_error: float
    max_yaw: float | tuple[float, float]
    reward_per_watt: float
    wake_model: WakeModel = NIAYIFAR
    max_steering_speed: float | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.2 pickled the curve without its last row, and 0.3 with the cut-out there.
        state["curve"] = np.vstack([state["curve"][:5], first_fall(state["curve"])])
        vars(self).update(state)

    @cached_property
    def plain_wake_model(self) -> WakeModel:
        """The wake model as a plain tuple, which Numba takes a microsecond faster."""
        return cast(WakeModel, tuple(self.wake_model))

    @cached_property
    def yaw_limits(self) -> tuple[float, float]:
        """The least and the largest yaw."""
        limit = self.max_yaw
        return limit if isinstance(limit, tuple) else (-limit, limit)

    @cached_property
    def yaw_scale(self) -> float:
        """The degrees of yaw that an action of 1 asks for: the larger limit's size."""
        return max(-self.yaw_limits[0], self.yaw_limits[1])

    def may_steer(self, speed: Floats) -> Bools:
        """Whether turbines may yaw in each of these free streams."""
        return speed <= (self.max_steering_speed or np.inf)

    def limited(self, yaws: Floats, speed: Floats) -> Floats:
        """The yaws within their limits, and 0 where the speed is too high. The two broadcast."""
        return np.where(self.may_steer(speed), yaws.clip(*self.yaw_limits), 0.0)

    def layouts(self, seeds: Floats) -> Floats:
        """Positions in diameters, shape (seeds, turbines, 2), or (1, turbines, 2) if fixed."""
        if self.positions is None:
            return random_layouts(self.n_turbines, seeds)
        return self.positions[None]

    def check_options(self, options: Options, num_envs: int) -> Options:
        """Check the reset options for `num_envs` environments, and return the known ones."""
        given = {
            name: per_env(name, options[name], *bounds, num_envs)
            for name, bounds in _BOUNDS.items()
            if name in options
        }
        if "measured_direction" in given:
            widest = ERROR_CUT * MAX_DIRECTION_ERROR
            gap = angle_between(given["measured_direction"], given.get("direction", np.nan))
            if not (np.abs(gap) <= widest).all():
                raise ValueError(
                    f"measured_direction needs the option direction too, within {widest:g}° of it."
                )
        if "layout_seed" in given and (given["layout_seed"] % 1.0).any():
            raise ValueError(f"layout_seed must be whole, got {given['layout_seed']}.")
        return given

    def winds(self, uniforms: Floats, options: Options) -> Winds:
        """Draw winds from uniform numbers on [0, 1), shape (fields of `Winds`, episodes).

        Reset options replace what would be drawn.
        """
        count = uniforms.shape[1]

        def chosen(name: str, pinned: float | None = None) -> Floats | None:
            value = options.get(name, pinned)
            return None if value is None else np.full(count, value)

        def either(name: str, otherwise: Floats) -> Floats:
            return np.full(count, options[name]) if name in options else otherwise

        if (direction := chosen("direction", self.wind_direction)) is None:
            direction = self.rose.directions_at(uniforms[0])
        if (speed := chosen("speed", self.wind_speed)) is None:
            speed = self.rose.speeds_at(direction, uniforms[1])
        measured = either("measured_direction", direction + self._errors(uniforms[2]))
        least, most = self.turbulence
        turbulence = either("turbulence_intensity", least + (most - least) * uniforms[3])
        seed = either(
            "layout_seed", np.floor(uniforms[4] * MAX_LAYOUT_SEED * (self.positions is None))
        )
        return Winds(direction % 360.0, speed, measured % 360.0, turbulence, seed)

    def _errors(self, uniforms: Floats) -> Floats:
        """Turn uniform numbers into errors of direction: Gaussian, and cut at `ERROR_CUT`."""
        if not self.direction_error:
            return np.zeros_like(uniforms)
        from scipy.special import ndtr, ndtri

        tail = ndtr(-ERROR_CUT)
        return np.asarray(self.direction_error * ndtri(tail + (1.0 - 2.0 * tail) * uniforms))
