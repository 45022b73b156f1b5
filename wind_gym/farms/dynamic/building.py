"""Turn overrides and a wind series into the plain fields of a farm in time."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from wind_gym.farms.dynamic.fitting import MAX_SPREAD
from wind_gym.farms.dynamic.series import is_stored, wind_series_from
from wind_gym.farms.dynamic.site import Bias
from wind_gym.farms.wind_farm import heights
from wind_gym.farms.wind_farm.building import Builder, is_a_list
from wind_gym.farms.wind_farm.farm import WindFarm
from wind_gym.farms.wind_farm.roses import UNIFORM
from wind_gym.readers import frequencies
from wind_gym.readers.options import farm_file
from wind_gym.support import checks, notes

if TYPE_CHECKING:
    from wind_gym.farms.dynamic.farm import DynamicWindFarm  # noqa: F401

_MAX_STEPS = 10_000_000
BOUNDS = {
    "time_step": (0.1, 3600.0),
    "yaw_rate": (0.001, 90.0),
    "direction_spread": (0.0, MAX_SPREAD),
    "direction_memory": (1.0, 1e9),
    "vane_error": (0.0, 30.0),
    "travel_price": (0.0, 100.0),
    "local_spread": (0.0, 15.0),
    "local_memory": (1.0, 1e9),
    "speed_error": (0.0, 0.3),
}
BIASES, _MAX_BIAS = ("compass_bias", "vane_bias"), 45.0
_PROCESS = ("direction_spread", "direction_memory")


class DynamicBuilder(Builder["DynamicWindFarm"]):
    """The `Builder` of a farm in time."""

    def _set_control(self) -> None:
        super()._set_control()
        if self.farm.direction_error:
            notes.warn(
                f"direction_error={self.farm.direction_error:g} is not used in time, where the "
                "farm learns the direction from its vanes. Give their noise as vane_error, and "
                "direction_error=0."
            )
        self._set_process()
        self._set(**{name: _bias(name, self.given(name), self.farm.n_turbines) for name in BIASES})
        self._set(
            direction_error=0.0,
            episode_steps=checks.integer(
                "episode_steps", self.given("episode_steps"), 1, _MAX_STEPS
            ),
            steered=_checked_steered(
                self.given("steered"), self.farm.n_turbines, self.farm.turbine_names
            ),
            **{name: checks.number(name, self.given(name), *ends) for name, ends in BOUNDS.items()},
        )
        series, length = self.farm.wind_series, self.farm.time_step * self.farm.episode_steps
        stretches = series and series.stretches(self.farm.time_step, self.farm.episode_steps)
        self.farm._new_site(self.farm._as(WindFarm), None).check_size(1)
        is_new = self.keywords.keys() & {"wind_series", "time_step", "episode_steps"}
        if series and stretches and is_new and (text := series.what_gaps_cost(stretches, length)):
            notes.warn(text)

    def _set_rose(self) -> list[tuple[str, str]]:
        """Set the wind series first, since it may give the rose and the turbulence."""
        base, keywords, old = self.base, self.keywords, self.base.wind_series
        was_rose = base._has_series_as_rose()
        series = wind_series_from(self.given("wind_series"), old, self.farm.hub_height)
        as_rose = farm_file("wind_series", keywords.get("wind_series")).as_rose
        if as_rose and "rose" in keywords:
            raise ValueError("The wind series is to be the rose, and so is rose. Leave one out.")
        if was_rose and "rose" not in keywords:
            if as_rose is False:
                keywords["rose"] = UNIFORM
            else:
                as_rose = True
        self._set(wind_series=series)
        if series is not None:
            unit_speed = heights.SpeedAtHeight(1.0, series.height, series.shear)
            hubs = (self.farm.hub_height, self.farm.rotor_diameter)
            self._set(_series_factor=heights.speed_at_hubs(unit_speed, *hubs, "wind_series"))
            if as_rose and ("wind_series" in keywords or self.farm.hub_height != base.hub_height):
                winds = series.unwrapped_directions(), self.farm._series_factor * series.records[2]
                keywords["rose"] = frequencies.binned(series.rose_name, *winds, series.weights)
        outdated = super()._set_rose()
        self._set_turbulence(old.mean_turbulence if old else None)
        return outdated

    def _set_turbulence(self, before: float | None) -> None:
        """Take the series' turbulence, whose mean is then the farm's, unless the user gave one.

        `before` is the mean of the series that the base had.
        """
        name, base, keywords = "turbulence_intensity", self.base, self.keywords
        mean = self.farm.wind_series.mean_turbulence if self.farm.wind_series else None
        if name not in self.farm._chosen or base.turbulence_intensity == before:
            if mean is not None:
                self.from_files[name] = mean
            elif base.turbulence_intensity == before:
                self.from_files.setdefault(name, type(self.farm).turbulence_intensity)
        is_mean = isinstance(self.given(name), float) and self.given(name) == mean
        if self.farm.wind_series and mean is not None and not is_mean:
            self._set(wind_series=replace(self.farm.wind_series, turbulence=None))
            text = f"The wind series' turbulence of {mean:.3g} is not used. To use it, drop {name}."
            notes.emit(notes.Note(name, text, is_warning=name not in keywords))

    def _set_process(self) -> None:
        """Make the spread and the memory that fit the wind series those parameters' defaults."""
        base, keywords = self.base, self.keywords
        old, series = base.wind_series, self.farm.wind_series
        # What the user chose stays. A default, or a fit to another series, gives way.
        defaults = (type(self.farm).direction_spread, type(self.farm).direction_memory)
        before, after = ((each and each.process) or defaults for each in (old, series))
        for name, was, now in zip(_PROCESS, before, after, strict=True):
            if name not in self.farm._chosen and getattr(base, name) == was:
                self.from_files[name] = now
        if series is None:
            return
        if "wind_series" in keywords and any(
            n in self.from_files and n not in keywords for n in _PROCESS
        ):
            for note in (each for each in series.fit[1] if each.is_warning):
                notes.emit(note)
        pins = [key for key in ("wind_speed", "wind_direction") if keywords.get(key) is not None]
        if pins and not is_stored(keywords.get("wind_series")):  # a stored farm lists its pins too
            notes.warn(
                f"The wind series replaces the winds that {' and '.join(pins)} would pin. Leave "
                "out one or the other."
            )


def _bias(name: str, given: object, n_turbines: int) -> Bias:
    if not is_a_list(given):
        return checks.number(f"{name}, as a standard deviation,", given, 0.0, _MAX_BIAS / 3.0)
    biases = checks.number_array(name, given, -_MAX_BIAS, _MAX_BIAS)
    if biases.shape != (n_turbines,):
        raise ValueError(
            f"{name} must be one standard deviation, or a list with a bias for each of the "
            f"{n_turbines:,} turbines, got {checks.shown(given)}."
        )
    return tuple(biases.tolist()) if biases.any() else 0.0


def _checked_steered(
    given: object, n_turbines: int, names: tuple[str, ...] | None
) -> tuple[int, ...] | None:
    """The turbines' indices in layout order, or None if that is all of them."""
    if given is None or (isinstance(given, str) and given == "all"):
        return None
    is_listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    if not (listed := list(given) if is_listed else []):  # type: ignore[call-overload]
        raise ValueError(
            "steered must list at least one turbine by its index or name, as in [0, 3], or be "
            f"'all', got {checks.shown(given)}."
        )
    indices = sorted(
        names.index(checks.choice("turbine in steered", each, names))
        if isinstance(each, str) and names
        else checks.integer("Each index in steered", each, 0, n_turbines - 1)
        for each in listed
    )
    if len(set(indices)) < len(indices):
        raise ValueError(f"steered has a turbine twice: {checks.shown(given)}. List each once.")
    return None if len(indices) == n_turbines else tuple(indices)
