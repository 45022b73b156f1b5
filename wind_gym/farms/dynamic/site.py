"""A farm in time as the arrays that episodes run on, and the conditions that an episode draws."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from wind_gym.farms.base import Options, per_env
from wind_gym.farms.dynamic import observation
from wind_gym.farms.dynamic.series import Stretches
from wind_gym.farms.wind_farm import layouts
from wind_gym.farms.wind_farm.site import Site
from wind_gym.support import checks
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.arrays import Floats, Ints

SLOWEST_WAKE = 3.0  # m/s; in a lighter wind, wakes still travel this fast
MAX_WIND_SEED = 2.0**53
MAX_BYTES = 8e9
_TURBINE_BYTES = 300  # its state, observation and infos
_MAX_PATH_VALUES = 200_000_000
# In degrees: the standard deviation from which each turbine's is drawn, or else each turbine's own.
Bias: TypeAlias = float | tuple[float, ...]
_Amount = TypeVar("_Amount", float, Floats)


class Constants(NamedTuple):
    """The numbers that the compiled code needs. Angles are in degrees, and times in seconds.

    Attributes:
        max_turn: The most that a turbine turns in a step.
        step_length: The rotor diameters that a wind of 1 m/s covers in a step.
        spread, memory, persistence: Of the direction; the last is its correlation over one step.
        own_gain: That of the low-pass filter on a turbine's own vane.
        farm_gain: That of the Kalman filter on the mean of the steered turbines' vanes.
        local_spread, local_persistence: Of each turbine's offset from the farm's direction.
        compass_deviation, vane_deviation: The standard deviations of the biases that are drawn.
    """

    time_step: float
    max_turn: float
    step_length: float
    spread: float
    memory: float
    persistence: float
    vane_error: float
    own_gain: float
    farm_gain: float
    travel_price: float
    reward_per_watt: float
    n_turbines: float
    local_spread: float
    local_persistence: float
    compass_deviation: float
    vane_deviation: float
    speed_error: float


def reward(constants: Constants, watts: _Amount, turned: _Amount | float) -> _Amount:
    """The reward of a step in which turbines make these watts, and turn by these degrees."""
    earned = watts * constants.reward_per_watt - turned * constants.travel_price
    return earned / constants.n_turbines


class Conditions(NamedTuple):
    """What some episodes draw, each of shape (episodes,). These are also options of `reset`.

    Attributes:
        direction: The mean direction in degrees, or NaN where a wind series gives directions.
        speed: In m/s, or NaN where a wind series gives speeds.
        turbulence_intensity: That of the free stream.
        layout_seed: What a random layout is drawn from.
        wind_seed: What the directions' paths and the sensors' noise and biases are drawn from.
        series_start: The seconds into the wind series at which the episode starts, or NaN.
    """

    direction: Floats
    speed: Floats
    turbulence_intensity: Floats
    layout_seed: Floats
    wind_seed: Floats
    series_start: Floats

    def options(self) -> dict[str, Floats]:
        """The options of `reset` that start these episodes again."""
        return {name: each for name, each in self._asdict().items() if not np.isnan(each).any()}


# The options that give the true wind at every step, each with the option that it replaces.
PATHS = {"directions": "direction", "speeds": "speed"}
RESET_OPTIONS = (*Conditions._fields, *PATHS)


@dataclass(frozen=True, eq=False)
class DynamicSite:
    """A `DynamicWindFarm` as the numbers and arrays that its simulators and solvers use.

    The fields from `episode_steps` on are the farm's parameters of those names.

    Attributes:
        steady: The layout, turbine and rose.
        rotor_diameter: In metres.
        steered: The indices of the steered turbines.
        stretches: The wind series, at the hubs' height, or None if winds are drawn.
    """

    steady: Site
    rotor_diameter: float
    steered: Ints
    stretches: Stretches | None
    episode_steps: int
    time_step: float
    yaw_rate: float
    direction_spread: float
    direction_memory: float
    vane_error: float
    travel_price: float
    local_spread: float = 0.0
    local_memory: float = 300.0
    compass_bias: Bias = 0.0
    vane_bias: Bias = 0.0
    speed_error: float = 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        vars(self).pop("constants", None)  # release 0.3 cached them in another form

    @cached_property
    def constants(self) -> Constants:
        """The numbers that the compiled code needs."""
        persistence = math.exp(-self.time_step / self.direction_memory)
        own_gain = -math.expm1(-self.time_step / observation.FILTER_SECONDS)
        # The steady-state Kalman gain for a random walk that is measured with noise. It never
        # follows more slowly than a turbine's own filter, in case the wind is not as stated.
        drift = self.direction_spread**2 * (1.0 - persistence**2)
        noise = self.vane_error**2 / len(self.steered)
        prior = 0.5 * (drift + math.sqrt(drift * drift + 4.0 * drift * noise))
        farm_gain = max(own_gain, prior / (prior + noise)) if noise else 1.0
        return Constants(
            self.time_step,
            self.yaw_rate * self.time_step,
            self.time_step / self.rotor_diameter,
            self.direction_spread,
            self.direction_memory,
            persistence,
            self.vane_error,
            own_gain,
            farm_gain,
            self.travel_price,
            self.steady.reward_per_watt,
            float(self.steady.n_turbines),
            self.local_spread,
            math.exp(-self.time_step / self.local_memory),
            0.0 if isinstance(self.compass_bias, tuple) else self.compass_bias,
            0.0 if isinstance(self.vane_bias, tuple) else self.vane_bias,
            self.speed_error,
        )

    @cached_property
    def given_biases(self) -> Floats:
        """The compasses' and the vanes' biases that are not drawn, of shape (2, turbines)."""
        none = (0.0,) * self.steady.n_turbines
        biases = (self.compass_bias, self.vane_bias)
        return np.array([each if isinstance(each, tuple) else none for each in biases])

    def reward(self, watts: _Amount, turned: _Amount | float = 0.0) -> _Amount:
        """The reward for watts and degrees turned: the farm's, or one turbine's part of that."""
        return reward(self.constants, watts, turned)

    @property
    def price(self) -> float:
        """The reward that it costs to turn one turbine by one degree."""
        return -self.reward(0.0, 1.0)

    @property
    def shed_fields(self) -> int:
        """How many numbers are kept of each wake that is under way."""
        return 6 if self.local_spread else 5 if self.steady.wake_model.secondary_steering else 4

    @property
    def records(self) -> Floats:
        """The wind series' records, of shape (3, records). With no series there are none."""
        return np.empty((3, 0)) if self.stretches is None else self.stretches.records

    @cached_property
    def longest_lag(self) -> int:
        """The most steps that a wake can take from one turbine to another."""
        positions = self.steady.positions
        if positions is None:
            span = layouts.longest_random_span(self.steady.n_turbines)
        else:
            span = 2.0 * float(np.hypot(*positions.T).max())
        return int(span * self.rotor_diameter / (SLOWEST_WAKE * self.time_step)) + 1

    def check_size(self, num_envs: int) -> None:
        """Refuse a batch that would take too much memory."""
        n_turbines, lag = self.steady.n_turbines, self.longest_lag
        each = lag * (n_turbines + 1) * 8 * self.shed_fields + n_turbines * _TURBINE_BYTES
        if num_envs * each > MAX_BYTES:
            most = int(MAX_BYTES / each)
            remedy = f"num_envs of at most {most:,}" if most else "a smaller layout"
            raise ValueError(
                f"{num_envs:,} × {n_turbines:,} turbines, with wakes that travel for up to {lag:,} "
                f"steps, need {num_envs * each / 1e9:,.1f} GB, and the limit is "
                f"{MAX_BYTES / 1e9:g} GB. Give {remedy}, or a longer time_step."
            )

    def check_options(self, options: Options, num_envs: int) -> Options:
        """Validate the options of `reset`, each one value or one for each environment."""
        given = dict(self.steady.check_options(options, num_envs))
        if "wind_seed" in options:
            seeds = per_env("wind_seed", options["wind_seed"], 0.0, MAX_WIND_SEED, num_envs)
            if (seeds % 1.0).any():
                raise ValueError(f"wind_seed must be whole, got {checks.shown(seeds)}.")
            given["wind_seed"] = seeds
        if "series_start" in options:
            given["series_start"] = self._checked_start(options["series_start"], num_envs)
        for name, mean in PATHS.items():
            if name in options and mean in options:
                raise ValueError(f"Give the reset option {mean} or {name}, not both.")
            if name in options:
                given[name] = self._checked_path(name, options[name], num_envs)
        return given

    def _checked_start(self, given: object, num_envs: int) -> Floats:
        """Validate `series_start`, and return the exact times of the records that it names."""
        if self.stretches is None:
            raise ValueError("series_start needs a farm with a wind_series. Leave it out.")
        seconds = per_env("series_start", given, 0.0, 1e12, num_envs)
        allowed = self.records[0, self.stretches.starts]
        nearest = allowed[np.searchsorted((allowed[:-1] + allowed[1:]) / 2.0, seconds)]
        if (is_wrong := np.abs(nearest - seconds) > 1e-3).any():
            raise ValueError(
                "series_start must be the seconds to a record that a whole episode follows with no "
                f"gap, got {seconds[is_wrong].flat[0]:.12g}. The nearest such is "
                f"{np.asarray(nearest)[is_wrong].flat[0]:.12g}."
            )
        return np.asarray(nearest)

    def _checked_path(self, name: str, given: object, num_envs: int) -> Floats:
        """Validate `directions` or `speeds`. The result has shape (num_envs, episode_steps + 1)."""
        low, high = (0.0, MAX_WIND_SPEED) if name == "speeds" else (-1e6, 1e6)
        path, length = checks.number_array(name, given, low, high), self.episode_steps + 1
        if path.shape not in ((length,), (num_envs, length)):
            each = f", or shape ({num_envs}, {length})" if num_envs > 1 else ""
            raise ValueError(
                f"{name} must have {length:,} values, for steps 0 to {length - 1:,}{each}, got "
                f"shape {path.shape}. Give that many, or make the farm with other episode_steps."
            )
        checks.integer(f"num_envs × steps of {name}", num_envs * length, 1, _MAX_PATH_VALUES)
        return np.broadcast_to(path, (num_envs, length))

    def conditions(self, uniforms: Floats, options: Options) -> Conditions:
        """The conditions for uniform numbers of shape (5, episodes). `options` replace draws.

        The rows choose the direction or the place in the wind series, the speed, the wind seed,
        the turbulence and the layout.
        """
        count = uniforms.shape[1]
        firsts = {mean: options[name][:, 0] for name, mean in PATHS.items() if name in options}
        options = {**options, **firsts}
        winds = self.steady.winds(uniforms, options)
        seeds = np.full(count, options.get("wind_seed", np.floor(uniforms[2] * MAX_WIND_SEED)))
        direction, speed, start = winds.direction, winds.speed, np.full(count, np.nan)
        turbulence = winds.turbulence_intensity
        if self.stretches is not None:
            direction, speed = (np.full(count, options.get(key, np.nan)) for key in PATHS.values())
            drawn = self.stretches.starts[(uniforms[0] * len(self.stretches.starts)).astype(int)]
            start[:] = options.get("series_start", self.records[0, drawn])
            if self.stretches.turbulence is not None and "turbulence_intensity" not in options:
                turbulence = self.stretches.turbulence[np.searchsorted(self.records[0], start)]
        return Conditions(direction, speed, turbulence, winds.layout_seed, seeds, start)
