"""Turn names, files and overrides into a wind farm's plain fields. `inputs` opens the files."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Generic, TypeVar

import numpy as np

from wind_gym.farms.wind_farm import heights, inputs, layouts
from wind_gym.farms.wind_farm.base import DEFAULTS, BaseWindFarm
from wind_gym.farms.wind_farm.heights import Level
from wind_gym.farms.wind_farm.site import MAX_DIRECTION_ERROR, MAX_TURBULENCE
from wind_gym.physics.turbines import DISK
from wind_gym.physics.wake_model import RANGES, WAKE_MODELS, given_wake_model
from wind_gym.readers.options import only_options
from wind_gym.support import checks, notes
from wind_gym.support.air import MAX_WIND_SPEED

_Farm = TypeVar("_Farm", bound=BaseWindFarm)
_MAX_YAW = 45.0
_RANDOM_TURBINES = 25
_ABOUT_THE_EXPONENT = "yaw exponent of turbine"
_IN_A_STORED_FARM = {"n_turbines", "layout", "turbine", "rotor_diameter", "rose", "max_yaw"}


class Builder(Generic[_Farm]):
    """Checks and sets every field of a new farm, in the order in which they depend on each other.

    Attributes:
        farm: The new farm, which is not yet in anyone's hands.
        base: The farm that it is a changed copy of, or else one with the defaults.
        keywords: The parameters that the user gave.
        from_files: Those that a file brought with it, such as a turbine's hub height.
    """

    def __init__(self, farm: _Farm, base: _Farm, keywords: Mapping[str, object]) -> None:
        self.farm, self.keywords = farm, dict(keywords)
        # A constructor gives the new farm as its own base, and that is about to change.
        self.base = object.__new__(type(farm)) if base is farm else base
        self.from_files: dict[str, Any] = {}

    def given(self, name: str) -> Any:
        """A parameter as the user gave it; or else a file's, the version's or the base's value."""
        if name in DEFAULTS["v0"] and name not in self.farm._chosen:
            return DEFAULTS[self.farm._defaults][name]
        return self.keywords.get(name, self.from_files.get(name, getattr(self.base, name)))

    def _set(self, **values: object) -> None:
        vars(self.farm).update(values)

    def build(self) -> None:
        """Set the fields, and the notes that `describe` shows."""
        base, keywords = self.base, self.keywords
        version = checks.choice(
            "value of defaults", keywords.pop("defaults", base._defaults), DEFAULTS
        )
        # A stored farm lists its defaults too, but for those in which versions differ.
        is_stored = keywords.keys() >= _IN_A_STORED_FARM
        chosen = keywords.keys() & DEFAULTS["v0"].keys() if is_stored else keywords.keys()
        self._set(_chosen=base._chosen.union(chosen), _defaults=version)
        with notes.collected() as made:
            self._set_turbines()
            outdated = self._set_rose()
            self._set_pins()
            self._set_wake_model()
            self._set_control()
        replaced = {name for name in keywords if not only_options(name, keywords[name])}
        replaced |= {
            heights.ABOUT_THE_SPEED,
            heights.ABOUT_THE_SERIES,
            _ABOUT_THE_EXPONENT,
        }  # made afresh
        replaced |= {notes.CAVEAT} if "rose" in replaced else set()
        every = [
            *(note for note in base._notes if note[0] not in replaced and note not in outdated),
            *((note.about, note.text) for note in made),
        ]
        self._set(_notes=tuple(dict.fromkeys(every)))

    def _set_turbines(self) -> None:
        """Set the turbine, the layout, and what their files may also give."""
        base, keywords = self.base, self.keywords
        diameter = height = None
        if keywords.get("rotor_diameter") is not None:
            diameter = checks.number("rotor_diameter", keywords["rotor_diameter"], 0.1, 1e3)
        if keywords.get("hub_height") is not None:
            height = checks.number("hub_height", keywords["hub_height"], 0.05, 1e3)
        if self.given("turbine") is base.turbine:
            diameter = diameter or base.rotor_diameter
        turbine = inputs.turbine_parameters(self.given("turbine"), diameter)
        diameter = turbine["rotor_diameter"]
        # A hub height goes with its turbine, unless the wind depends on it.
        follows_hubs = (
            base._given_speed or len(base._levels) > 1 or any(each.shear for each in base._levels)
        )
        if turbine["turbine"] is not base.turbine and base.turbine != DISK and not follows_hubs:
            self.from_files["hub_height"] = None
        layout: Any = self.given("layout")
        if "layout" in keywords:
            self.from_files["turbine_names"] = None
        elif layout == layouts.square_grid(base.rotor_diameter):
            layout = "grid"  # which is in diameters, and so follows the rotor
        self.from_files.update(turbine | inputs.layout_parameters(layout, diameter, height))
        layout, count = self.from_files["layout"], self.given("n_turbines")
        if layout == "random":
            count = count if "n_turbines" in keywords or base.layout == layout else _RANDOM_TURBINES
        elif "n_turbines" in keywords and count != len(layout):
            raise ValueError(
                f"n_turbines is {checks.shown(count)}, and the layout has {len(layout)}. Give a "
                "layout of that many, or layout='random'."
            )
        else:
            count = len(layout)
        count = checks.integer("n_turbines", count, 1, checks.MAX_TURBINES)
        names, hub = self.given("turbine_names"), self.given("hub_height")
        self._set(
            n_turbines=count,
            turbine_names=None if names is None else layouts.checked_names(names, count),
            hub_height=None if hub is None else checks.number("hub_height", hub, 0.05, 1e3),
            layout=layout,
            turbine=turbine["turbine"],
            rotor_diameter=diameter,
        )
        if layout != "random":
            layouts.check_spacing(layout, diameter, self.farm.labels)
            if "layout" in keywords:
                layouts.check_unit(layout, diameter)

    def _set_rose(self) -> list[tuple[str, str]]:
        """Set the rose, at the hub height now chosen. Returns the base's notes that it outdates."""
        base, keywords = self.base, self.keywords
        if "rose" not in keywords and self.farm.hub_height == base.hub_height:
            self._set(rose=base.rose, _levels=base._levels)
            return []
        levels = base._levels or (Level(base.rose),)
        old = heights.nearest_level(levels, base.hub_height)
        # The turbulence follows the rose's file, unless the user has given another.
        is_new = "rose" in keywords and not only_options("rose", keywords["rose"])
        with_turbulence = "turbulence_intensity" not in keywords and (
            is_new or base.turbulence_intensity == old.turbulence
        )
        if "rose" in keywords:
            levels = inputs.wind_levels(keywords["rose"], levels, with_turbulence)
        level = heights.nearest_level(levels, self.farm.hub_height)
        outdated = [note for note in base._notes if note[0] == heights.ABOUT_THE_ROSE]
        if level.rose is not old.rose:
            outdated += [(note.about, note.text) for note in old.notes]
            for note in level.notes:
                if with_turbulence or note.about != "turbulence_intensity":
                    notes.emit(note)
            if with_turbulence and level.turbulence is not None:
                self.from_files["turbulence_intensity"] = level.turbulence
        self._set(
            rose=heights.rose_at_hubs(levels, self.farm.hub_height, self.farm.rotor_diameter),
            _levels=levels if level.height is not None else (),
        )
        return outdated

    def _set_pins(self) -> None:
        """Set the speed and direction that pin the rose, and the turbulence."""
        base, keywords = self.base, self.keywords
        speed, given_speed = self.given("wind_speed"), base._given_speed
        if "wind_speed" in keywords:
            given_speed = inputs.speed_at_height(speed) if isinstance(speed, Mapping) else None
        if given_speed is not None:
            speed = heights.speed_at_hubs(
                given_speed, self.farm.hub_height, self.farm.rotor_diameter
            )
        direction = self.given("wind_direction")
        self._set(
            wind_speed=None
            if speed is None
            else checks.number("wind_speed", speed, 0.1, MAX_WIND_SPEED),
            wind_direction=None
            if direction is None
            else checks.number("wind_direction", direction, -720, 720) % 360.0,
            turbulence_intensity=_turbulence(self.given("turbulence_intensity")),
            _given_speed=given_speed,
        )
        pins = {"wind_speed", "wind_direction"}
        if "rose" in keywords and None not in (speed, direction) and not pins & set(keywords):
            notes.warn(
                f"The rose is not used: the scenario pins the wind at {speed:g} m/s from "
                f"{direction:g}°. Free it with wind_speed=None and wind_direction=None."
            )
        if self.farm.wind_speed is None and not self.farm.rose.has_speeds:
            raise ValueError(
                f"The rose {self.farm.rose.name!r} has no speeds. Give it weibull_a and weibull_k, "
                "or speed; or give wind_speed."
            )

    def _set_wake_model(self) -> None:
        """Set the model that was named, or else the default, with what was changed in it."""
        given, turbine = self.base._given_wake_model, self.farm.turbine
        if "wake_model" in self.keywords:
            changes = given_wake_model(self.keywords["wake_model"])
            given = changes if "name" in changes else given | changes
        changes, name = dict(given), DEFAULTS[self.farm._defaults]["wake_model"]
        name = changes.pop("name", name)
        if (own := turbine.yaw_loss_exponent) is not None and "yaw_loss_exponent" not in changes:
            if self.farm._defaults == "v1" and name != "niayifar":
                about = f"The yaw exponent of the turbine {turbine.name!r}"
                limits = RANGES["yaw_loss_exponent"]
                changes["yaw_loss_exponent"] = checks.number(about, own, *limits)
                notes.add_note(
                    _ABOUT_THE_EXPONENT, f"The turbine's own yaw exponent of {own:g} is used."
                )
            else:
                remedy = "wake_model=les-fit" if self.farm._defaults == "v1" else "defaults=v1"
                text = (
                    f"Of the turbine {turbine.name!r}, this is not used: its exponent for the "
                    f"loss in yaw, {own:g}. So gains will differ. To use it, give {remedy}, or "
                    "give it as wake_model.yaw_loss_exponent."
                )
                is_new = self.base.turbine is not turbine
                notes.emit(notes.Note(_ABOUT_THE_EXPONENT, text, is_warning=is_new))
        self._set(wake_model=WAKE_MODELS[name]._replace(**changes), _given_wake_model=given)

    def _set_control(self) -> None:
        """Set what the controller may do, and how well it knows the wind."""
        error, speed = self.given("direction_error"), self.given("max_steering_speed")
        self._set(
            direction_error=checks.number("direction_error", error, 0.0, MAX_DIRECTION_ERROR),
            max_yaw=_yaw_limits(self.given("max_yaw")),
            max_steering_speed=None
            if speed is None
            else checks.number("max_steering_speed", speed, 0.1, MAX_WIND_SPEED),
        )


def is_a_list(given: object) -> bool:
    """Whether a parameter that may be a number or several was given as several."""
    return not isinstance(given, str) and bool(isinstance(given, Sequence) or np.ndim(given))  # type: ignore[arg-type]


def _yaw_limits(given: object) -> float | tuple[float, float]:
    """`max_yaw`: one limit for both sides, or else the least and the largest yaw."""
    if not is_a_list(given):
        return checks.number("max_yaw", given, 1.0, _MAX_YAW)
    ends = checks.number_array("max_yaw", given, -_MAX_YAW, _MAX_YAW)
    if ends.shape != (2,) or not ends[0] <= 0.0 <= ends[1] or np.abs(ends).max() < 1.0:
        raise ValueError(
            "max_yaw must be a number such as 25, or the least and the largest yaw with 0 between "
            f"them and one at least 1° from it, such as [0, 20]; got {checks.shown(given)}."
        )
    least, most = (ends + 0.0).tolist()
    return most if least == -most else (least, most)


def _turbulence(given: object) -> float | tuple[float, float]:
    if isinstance(given, str) and (percent := re.fullmatch(r"\s*(\d+(\.\d*)?)\s*%", given)):
        given = float(percent[1]) / 100.0
    elif isinstance(given, Real) and 1.0 <= float(given) <= 100.0 * MAX_TURBULENCE:
        raise ValueError(
            f"turbulence_intensity must be from 0 to {MAX_TURBULENCE:g}, got {given}. For "
            f"{given}%, give {float(given) / 100:g}."
        )
    if not is_a_list(given):
        return checks.number("turbulence_intensity", given, 0.0, MAX_TURBULENCE)
    ends = checks.number_array("turbulence_intensity", given, 0.0, MAX_TURBULENCE)
    if ends.shape != (2,) or ends[0] > ends[1]:
        raise ValueError(
            "turbulence_intensity must be a number such as 0.06, or a range such as [0.04, 0.12], "
            f"got {checks.shown(given)}."
        )
    return float(ends[0]), float(ends[1])
