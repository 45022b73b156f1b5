"""A wind farm in time: the wind wanders, nacelles turn slowly, and wakes take time to travel."""

from dataclasses import dataclass, fields
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from wind_gym.farms.base import Batch, Episode, Parameters
from wind_gym.farms.dynamic import observation
from wind_gym.farms.dynamic.building import BIASES, BOUNDS, DynamicBuilder
from wind_gym.farms.dynamic.series import Stretches, WindSeries
from wind_gym.farms.dynamic.site import RESET_OPTIONS, Bias, DynamicSite
from wind_gym.farms.wind_farm.base import BaseWindFarm
from wind_gym.farms.wind_farm.farm import WindFarm
from wind_gym.farms.wind_farm.roses import UNIFORM
from wind_gym.readers.durations import part_of_a_year
from wind_gym.support import notes
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.arrays import Floats
from wind_gym.support.wording import option

# Raise this with any change to the dynamics or the draws: cached references and scores go by it.
MODEL_VERSION = 1
_UNITS = {
    "episode_steps": " steps",
    "time_step": " s",
    "yaw_rate": "°/s",
    "direction_spread": "°",
    "direction_memory": " s",
    "vane_error": "°",
    "travel_price": " a degree",
}
_DISCOUNT_IN_TEN_SECONDS = 0.99


@dataclass(frozen=True, init=False, repr=False)
class DynamicWindFarm(BaseWindFarm):
    """The farm of `WindFarmDynamic-v0` and `-v1`. Immutable and hashable.

    It takes the keywords of `WindFarm` and those below, and its defaults are the scenario
    `grid-dynamic`. `load_scenario(farm, dynamic=True)` puts a `WindFarm` in time.

    Attributes:
        time_step: The seconds in a step.
        episode_steps: The steps in an episode.
        yaw_rate: How fast a nacelle turns, in degrees a second.
        direction_spread: The standard deviation of the wind's direction, in degrees.
        direction_memory: The time constant of the wind's direction, in seconds.
        vane_error: The standard deviation of the white noise on each vane, in degrees.
        travel_price: What turning one degree costs, in steps of a lone turbine's mean power.
        steered: The turbines under control, by index or name, or None for all of them.
        wind_series: A measured time series that replaces the drawn winds, or None. The spread and
            memory are then those that fit it, and the turbulence is its own, unless you give
            them. With `{"file": ..., "as_rose": True}` it is the farm's rose too.
        local_spread, local_memory: The standard deviation and the time constant of each turbine's
            own offset from the farm's direction.
        compass_bias, vane_bias: The degrees that are added to a turbine's reported heading, and to
            its vane. A number is the standard deviation from which each turbine's is drawn, unseen,
            in each episode. A list gives each turbine's own.
        speed_error: The relative white noise on each measured speed and turbulence, such as 0.05.

    Examples:
        >>> farm = DynamicWindFarm(layout=[[0, 0], [400, 30], [800, 0]], steered=[0, 1])
        >>> farm.observation_space().shape, farm.action_space().shape
        ((2, 25), (2,))
    """

    NOUN = "wind farm in time"
    RESET_OPTIONS = MappingProxyType(dict.fromkeys(RESET_OPTIONS))
    TRUNCATES = True

    time_step: float = 10.0
    episode_steps: int = 360
    yaw_rate: float = 0.3
    direction_spread: float = 10.0
    direction_memory: float = 2400.0
    vane_error: float = 5.0
    travel_price: float = 0.03
    steered: tuple[int, ...] | None = None
    wind_series: WindSeries | None = None
    local_spread: float = 0.0
    local_memory: float = 300.0
    compass_bias: Bias = 0.0
    vane_bias: Bias = 0.0
    speed_error: float = 0.0

    _series_factor = 1.0  # scales the series' speeds to hub height; not a dataclass field

    def __getstate__(self) -> dict[str, Any]:
        # What is cached can be made again, and may have another form in a later release.
        return {key: each for key, each in vars(self).items() if key not in ("site", "steady")}

    @classmethod
    def from_steady(cls, farm: WindFarm, /, **changes: object) -> Self:
        """A steady farm put in time, with `changes` as for `replace`."""
        return farm._as(cls).replace(**changes)

    @cached_property
    def steady(self) -> WindFarm:
        """The steady farm that has the same layout, turbine, rose and turbulence.

        A wind series is its rose only with the option `as_rose`. Otherwise its scores say so.
        """
        farm = self._as(WindFarm)
        kept = [each for each in self._notes if "wind_series" not in each[0]]
        said = self._about_the_rose() or (self._caveats() if self.wind_series else ())
        farm._set(_notes=(*kept, *((notes.CAVEAT, text) for text in said)))
        return farm

    def _caveats(self) -> tuple[str, ...]:
        if self.wind_series is None:
            return super()._caveats()
        text = part_of_a_year(float(self.wind_series.weights.sum()), "wind series")
        return (text,) if text else ()

    def _has_series_as_rose(self) -> bool:
        # A stored farm has only the rose's name to tell this by.
        return self.wind_series is not None and self.rose.name == self.wind_series.rose_name

    def _about_the_rose(self) -> tuple[str, ...]:
        """A sentence if the steady farm's wind is not that of the wind series."""
        if self.wind_series is None or self._has_series_as_rose():
            return ()
        rose = "a uniform rose at 8 m/s" if self.rose == UNIFORM else f"the rose {self.rose.name}"
        return (
            f"The steady farm has {rose if self.wind_speed is None else 'a pinned wind'}, and not "
            f"the wind series {self.wind_series.name}. To make the series its rose, set "
            f"{option('wind_series', 'as_rose')} to true.",
        )

    def _fill(self, base: Self, given: Parameters) -> None:
        DynamicBuilder(self, base, given.keywords).build()

    @property
    def agent_turbines(self) -> tuple[int, ...]:
        """The indices of the steered turbines, in the order of actions and of observed rows."""
        return tuple(range(self.n_turbines)) if self.steered is None else self.steered

    @property
    def discount(self) -> float:
        """The `gamma` that a learner should use. It looks about a quarter of an hour ahead."""
        return float(_DISCOUNT_IN_TEN_SECONDS ** (self.time_step / 10.0))

    def rewards_by_turbine(self, power_watts: Floats, travel: Floats) -> Floats:
        """Each turbine's part of the reward, from the infos `power_watts` and `travel`.

        All three have shape (..., turbines), and the parts sum to the reward.
        """
        return self.site.reward(power_watts, travel)

    @cached_property
    def site(self) -> DynamicSite:
        """The farm as arrays, for episodes and solvers."""
        return self._new_site(self.steady, self._stretches())

    def _new_site(self, steady: WindFarm, stretches: Stretches | None) -> DynamicSite:
        return DynamicSite(
            steady.site,
            self.rotor_diameter,
            np.array(self.agent_turbines, np.int64),
            stretches,
            self.episode_steps,
            **{name: getattr(self, name) for name in (*BOUNDS, *BIASES)},
        )

    def _stretches(self) -> Stretches | None:
        """The wind series made ready for episodes, with its speeds at hub height, or None."""
        if self.wind_series is None:
            return None
        stretches = self.wind_series.stretches(self.time_step, self.episode_steps)
        stretches.records[2] = (stretches.records[2] * self._series_factor).clip(max=MAX_WIND_SPEED)
        return stretches

    def _lines(self) -> list[str]:
        *lines, wind = super()._lines()
        count = len(self.agent_turbines)
        who = "Every turbine" if self.steered is None else f"Each steered turbine ({count:,})"
        shown = {
            name: f"{getattr(self, name):,.9g}{unit}{self._mark(name)}"
            for name, unit in _UNITS.items()
        }
        wandering = "{direction_spread}, with a memory of {direction_memory}".format_map(shown)
        time = (
            "Time: {episode_steps} of {time_step}. {who} turns at {yaw_rate}, for {travel_price}, "
            "with a vane error of {vane_error}."
        ).format(who=who, **shown)
        time += f" {self._faults_text()}"
        if (series := self.wind_series) is None:
            return [*lines, f"{wind} The direction wanders by {wandering}.", time]
        remarks = [
            *(note.text for note in series.fit[1]),
            *self._caveats(),
            *self._about_the_rose(),
        ]
        return [*lines, self._series_line(series, wandering), time, *remarks]

    def _faults_text(self) -> str:
        def bias(name: str) -> str:
            value = getattr(self, name)
            if isinstance(value, tuple):
                return f"{min(value):g}° to {max(value):g}°, as given"
            return f"{'about ' * bool(value)}{value:g}°{self._mark(name)}"

        memory = f", with a memory of {self.local_memory:,g} s{self._mark('local_memory')}"
        return (
            f"Local winds differ by {self.local_spread:g}°{self._mark('local_spread')}"
            f"{memory * bool(self.local_spread)}. Compasses are off by {bias('compass_bias')}, "
            f"vanes by {bias('vane_bias')}, and speeds by {100 * self.speed_error:g}%"
            f"{self._mark('speed_error')}."
        )

    def _series_line(self, series: WindSeries, wandering: str) -> str:
        assert self.site.stretches is not None
        _, _, count, share, turbulence = self.site.stretches
        speed = self._series_factor * np.average(series.records[2], weights=series.weights)
        fit = "It is too short to fit a spread and a memory to."
        if series.process is not None:
            fit = "Its direction fits a spread of {:g}° and a memory of {:,g} s."
            fit = fit.format(*series.process)
        line = (
            f"Wind: the series {series.name}, of {series.records.shape[1]:,} records "
            f"{series.interval:,g} s apart, with a mean speed of {speed:.2f} m/s. "
            f"{share:.0%} of it lies in the {count:,} stretch{'es' * (count > 1)} that can hold an "
            f"episode. {fit}"
        )
        if series.is_finer_than(self.time_step):
            line += " The records of each step are averaged."
        elif series.interval > 1.01 * self.time_step:
            line += f" Between records it is filled in at random, wandering by {wandering}."
        by_episode = "" if turbulence is None else " That is its mean: each episode has its own."
        return f"{line} {self._turbulence_line()}{by_episode}"

    def to_dict(self) -> dict[str, Any]:
        """Plain data with the keys of `gym.make`. It holds what files gave, the wind series too."""
        data = super().to_dict()
        del data["direction_error"]
        if self.local_memory == DynamicWindFarm.local_memory:
            del data["local_memory"]
        if self.wind_series is not None:
            data["wind_series"] = self.wind_series.to_spec()
        return data

    def observation_space(self) -> spaces.Box:
        return observation.observation_space(len(self.agent_turbines))

    def action_space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (len(self.agent_turbines),), np.float32)

    def episode(self) -> Episode:
        from wind_gym.farms.dynamic.episodes import DynamicEpisode  # which imports Numba

        return DynamicEpisode(self.site)

    def batch(self, num_envs: int) -> Batch:
        self.site.check_size(num_envs)
        from wind_gym.farms.dynamic.episodes import DynamicBatch

        return DynamicBatch(self.site, num_envs)


# The parameters that a steady farm does not have.
TIME_PARAMETERS = tuple(each.name for each in fields(DynamicWindFarm)[len(fields(WindFarm)) :])
