"""What the steady wind farm and the one in time share: a layout, a turbine and a rose."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Real
from typing import Any, Literal, Self, TypeVar, cast

import numpy as np

from wind_gym.farms.base import Farm, Parameters
from wind_gym.farms.wind_farm import description, heights, inputs, layouts
from wind_gym.farms.wind_farm.heights import Level, SpeedAtHeight
from wind_gym.farms.wind_farm.layouts import Layout
from wind_gym.farms.wind_farm.roses import UNIFORM, Rose
from wind_gym.farms.wind_farm.site import MAX_DIRECTION_ERROR, MAX_TURBULENCE
from wind_gym.farms.wind_farm.turbines import DISK, Turbine
from wind_gym.readers.options import only_options
from wind_gym.support import checks, notes
from wind_gym.support.air import MAX_WIND_SPEED

_MAX_YAW = 45.0
_RANDOM_TURBINES = 25
_Kind = TypeVar("_Kind", bound="BaseWindFarm")
_IN_A_STORED_FARM = {"n_turbines", "layout", "turbine", "rotor_diameter", "rose", "max_yaw"}
_GRID = layouts.square_grid(inputs.DISK_DIAMETER)


@dataclass(frozen=True, init=False, repr=False)
class BaseWindFarm(Farm):
    """The layout, turbine and wind of a wind farm, steady or in time. `WindFarm` describes them."""

    CONTROL = "yaw"

    n_turbines: int = 9
    layout: Layout | Literal["random"] = _GRID
    turbine: Turbine = DISK
    rotor_diameter: float = inputs.DISK_DIAMETER
    rose: Rose = UNIFORM
    wind_speed: float | None = None
    wind_direction: float | None = None
    turbulence_intensity: float | tuple[float, float] = 0.06
    direction_error: float = 0.0
    max_yaw: float = 30.0
    turbine_names: tuple[str, ...] | None = None
    hub_height: float | None = None

    # These are not dataclass fields, so they are no parameters and do not count in `==`.
    _notes = cast("tuple[tuple[str, str], ...]", ())  # a parameter, and a sentence about it
    _levels = cast("tuple[Level, ...]", ())  # the wind as its file gave it
    _given_speed = cast("SpeedAtHeight | None", None)  # likewise for a pinned speed
    _chosen = frozenset[str]()  # the parameters that were given, even if as their defaults

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if earlier := vars(self).pop("_remarks", ()):  # as wind-gym 0.2 pickled them
            self._set(_notes=tuple((about, text) for about, text, *_ in earlier))

    def _fill(self, base: Self, given: Parameters) -> None:
        changed = given.maps[0]
        # A file may set other parameters. That overrides the base's values, but not the keywords.
        given.maps.insert(1, {})
        is_stored = changed.keys() >= _IN_A_STORED_FARM  # which lists its defaults too
        self._set(_chosen=base._chosen.union(() if is_stored else changed))
        with notes.collected() as made:
            self._fill_turbines(base, given)
            outdated = self._fill_rose(base, given)
            self._fill_pins(base, given)
            self._set(
                direction_error=checks.number(
                    "direction_error", given["direction_error"], 0.0, MAX_DIRECTION_ERROR
                ),
                max_yaw=checks.number("max_yaw", given["max_yaw"], 1.0, _MAX_YAW),
            )
            self._fill_more(base, given)
        replaced = {name for name in changed if not only_options(name, changed[name])}
        replaced |= {heights.ABOUT_THE_SPEED, heights.ABOUT_THE_SERIES}  # made afresh each time
        replaced |= {notes.CAVEAT} if "rose" in replaced else set()
        every = [
            *(note for note in base._notes if note[0] not in replaced and note not in outdated),
            *((note.about, note.text) for note in made),
        ]
        self._set(_notes=tuple(dict.fromkeys(every)))

    def _fill_more(self, base: Self, given: Parameters) -> None:
        """Validate and set the fields that a subclass adds."""

    def _as(self, kind: type[_Kind]) -> _Kind:
        """The same layout, turbine and wind, in a farm of another kind that has its defaults."""
        other = object.__new__(kind)
        names = (*BaseWindFarm.parameter_names(), "_notes", "_levels", "_given_speed", "_chosen")
        other._set(**{name: getattr(self, name) for name in names})
        return other

    def _fill_turbines(self, base: Self, given: Parameters) -> None:
        """Set the turbine, the layout, and what their files may also give."""
        changed, from_files = given.maps[:2]
        diameter = height = None
        if changed.get("rotor_diameter") is not None:
            diameter = checks.number("rotor_diameter", changed["rotor_diameter"], 0.1, 1e3)
        if changed.get("hub_height") is not None:
            height = checks.number("hub_height", changed["hub_height"], 0.05, 1e3)
        if given["turbine"] is base.turbine:
            diameter = diameter or base.rotor_diameter
        turbine = inputs.turbine_parameters(given["turbine"], diameter)
        diameter = turbine["rotor_diameter"]
        # A hub height goes with its turbine, unless the wind depends on it.
        follows_hubs = (
            base._given_speed or len(base._levels) > 1 or any(each.shear for each in base._levels)
        )
        if turbine["turbine"] is not base.turbine and base.turbine != DISK and not follows_hubs:
            from_files["hub_height"] = None
        layout: Any = given["layout"]
        if "layout" in changed:
            from_files["turbine_names"] = None
        elif layout == layouts.square_grid(base.rotor_diameter):
            layout = "grid"  # which is in diameters, and so follows the rotor
        from_files.update(turbine | inputs.layout_parameters(layout, diameter, height))
        layout, count = from_files["layout"], given["n_turbines"]
        if layout == "random":
            count = count if "n_turbines" in changed or base.layout == layout else _RANDOM_TURBINES
        elif "n_turbines" in changed and count != len(layout):
            raise ValueError(
                f"n_turbines is {checks.shown(count)}, and the layout has {len(layout)}. Give a "
                "layout of that many, or layout='random'."
            )
        else:
            count = len(layout)
        count = checks.integer("n_turbines", count, 1, checks.MAX_TURBINES)
        names, hub = given["turbine_names"], given["hub_height"]
        self._set(
            n_turbines=count,
            turbine_names=None if names is None else layouts.checked_names(names, count),
            hub_height=None if hub is None else checks.number("hub_height", hub, 0.05, 1e3),
            layout=layout,
            turbine=turbine["turbine"],
            rotor_diameter=diameter,
        )
        if layout != "random":
            layouts.check_spacing(layout, diameter, self.labels)
            if "layout" in changed:
                layouts.check_unit(layout, diameter)

    def _fill_rose(self, base: Self, given: Parameters) -> list[tuple[str, str]]:
        """Set the rose, at the hub height now chosen. Returns the base's notes that it outdates."""
        changed, from_files = given.maps[:2]
        if "rose" not in changed and self.hub_height == base.hub_height:
            self._set(rose=base.rose, _levels=base._levels)
            return []
        levels = base._levels or (Level(base.rose),)
        old = heights.nearest_level(levels, base.hub_height)
        # The turbulence follows the rose's file, unless the user has given another.
        is_new = "rose" in changed and not only_options("rose", changed["rose"])
        with_turbulence = "turbulence_intensity" not in changed and (
            is_new or base.turbulence_intensity == old.turbulence
        )
        if "rose" in changed:
            levels = inputs.wind_levels(changed["rose"], levels, with_turbulence)
        level = heights.nearest_level(levels, self.hub_height)
        outdated = [note for note in base._notes if note[0] == heights.ABOUT_THE_ROSE]
        if level.rose is not old.rose:
            outdated += [(note.about, note.text) for note in old.notes]
            for note in level.notes:
                if with_turbulence or note.about != "turbulence_intensity":
                    notes.emit(note)
            if with_turbulence and level.turbulence is not None:
                from_files["turbulence_intensity"] = level.turbulence
        self._set(
            rose=heights.rose_at_hubs(levels, self.hub_height, self.rotor_diameter),
            _levels=levels if level.height is not None else (),
        )
        return outdated

    def _fill_pins(self, base: Self, given: Parameters) -> None:
        """Set the speed and direction that pin the rose, and the turbulence."""
        changed = given.maps[0]
        speed, given_speed = given["wind_speed"], base._given_speed
        if "wind_speed" in changed:
            given_speed = inputs.speed_at_height(speed) if isinstance(speed, Mapping) else None
        if given_speed is not None:
            speed = heights.speed_at_hubs(given_speed, self.hub_height, self.rotor_diameter)
        direction = given["wind_direction"]
        self._set(
            wind_speed=None
            if speed is None
            else checks.number("wind_speed", speed, 0.1, MAX_WIND_SPEED),
            wind_direction=None
            if direction is None
            else checks.number("wind_direction", direction, -720, 720) % 360.0,
            turbulence_intensity=_turbulence(given["turbulence_intensity"]),
            _given_speed=given_speed,
        )
        pins = {"wind_speed", "wind_direction"}
        if "rose" in changed and None not in (speed, direction) and not pins & set(changed):
            notes.warn(
                f"The rose is not used: the scenario pins the wind at {speed:g} m/s from "
                f"{direction:g}°. Free it with wind_speed=None and wind_direction=None."
            )
        if self.wind_speed is None and not self.rose.has_speeds:
            raise ValueError(
                f"The rose {self.rose.name!r} has no speeds. Give it weibull_a and weibull_k, or "
                "speed; or give wind_speed."
            )

    @property
    def labels(self) -> tuple[str, ...]:
        """The turbines' names, or else their places in the layout, from 0."""
        return self.turbine_names or tuple(map(str, range(self.n_turbines)))

    def describe(self) -> str:
        """The farm in a few lines, with what was and was not used of the files that it came from.

        A value that neither you nor a file gave is marked `(default)`.

        Examples:
            >>> WindFarm(layout=[[0, 0], [400, 30]]).describe().split(" over ")[0]
            'Layout: 2 turbines'
        """
        return "\n".join([*self._lines(), *(text for _, text in self._notes)])

    def _caveats(self) -> tuple[str, ...]:
        return tuple(text for about, text in self._notes if about == notes.CAVEAT)

    def _mark(self, name: str) -> str:
        """What follows a parameter's value in `describe`: whether it is a default."""
        default = layouts.square_grid(self.rotor_diameter) if name == "layout" else None
        is_default = getattr(self, name) == (default or getattr(type(self), name))
        return " (default)" if is_default and name not in self._chosen else ""

    def _turbulence_line(self) -> str:
        ends = " to ".join(f"{each:.3g}" for each in np.atleast_1d(self.turbulence_intensity))
        return f"Turbulence {ends}{self._mark('turbulence_intensity')}."

    def _lines(self) -> list[str]:
        """A line each on the layout, the turbine and the wind."""
        return [
            f"Layout: {self.n_turbines:,} turbines, drawn anew for each episode."
            if self.layout == "random"
            else description.layout_line(self.layout, self.labels, self.rotor_diameter, self._mark),
            description.turbine_line(
                self.turbine, self.rotor_diameter, self.hub_height, self._mark
            ),
            description.wind_line(self.rose, self.wind_speed, self.wind_direction, self._mark)
            + f" {self._turbulence_line()}",
        ]

    def to_dict(self) -> dict[str, Any]:
        """Plain data with the keys of `gym.make`. It holds what files and examples gave."""
        data = super().to_dict() | {"turbine": self.turbine.to_spec(), "rose": self.rose.to_spec()}
        if self._levels and self.hub_height is not None:
            shear = heights.nearest_level(self._levels, self.hub_height).shear
            if shear:  # so that the stored rose, which is the hubs', follows a later hub height
                data["rose"] = self.rose.to_columns() | {"height": self.hub_height, "shear": shear}
        pairs = (name for name, value in data.items() if isinstance(value, tuple))
        return data | {name: np.array(data[name]).tolist() for name in pairs}

    def may_be(self, parameters: Mapping[str, object]) -> bool:
        return parameters.get("rose", self.rose.name) == self.rose.name

    @cached_property
    def lone_watts(self) -> float:
        """The mean power of a lone turbine in this rose."""
        watts = partial(self.turbine.watts, rotor_diameter=self.rotor_diameter)
        if self.wind_speed is not None:
            return float(watts(np.array(self.wind_speed)))
        return self.rose.mean(watts, self.wind_direction)

    def __repr__(self) -> str:
        shown = (f"{name}={checks.shown(getattr(self, name))}" for name in self.to_dict())
        return f"{type(self).__name__}({', '.join(shown)})"


def caveats(farm: Farm) -> tuple[str, ...]:
    """What each score and solution must say, such as that the wind is a few weeks' record."""
    return farm._caveats() if isinstance(farm, BaseWindFarm) else ()


def _turbulence(given: object) -> float | tuple[float, float]:
    if isinstance(given, str) and (percent := re.fullmatch(r"\s*(\d+(\.\d*)?)\s*%", given)):
        given = float(percent[1]) / 100.0
    elif isinstance(given, Real) and 1.0 <= float(given) <= 100.0 * MAX_TURBULENCE:
        raise ValueError(
            f"turbulence_intensity must be from 0 to {MAX_TURBULENCE:g}, got {given}. For "
            f"{given}%, give {float(given) / 100:g}."
        )
    if isinstance(given, str) or not (isinstance(given, Sequence) or np.ndim(given)):  # type: ignore[arg-type]
        return checks.number("turbulence_intensity", given, 0.0, MAX_TURBULENCE)
    ends = checks.number_array("turbulence_intensity", given, 0.0, MAX_TURBULENCE)
    if ends.shape != (2,) or ends[0] > ends[1]:
        raise ValueError(
            "turbulence_intensity must be a number such as 0.06, or a range such as [0.04, 0.12], "
            f"got {checks.shown(given)}."
        )
    return float(ends[0]), float(ends[1])
