"""What the steady wind farm and the one in time share: a layout, a turbine and a rose."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, TypeVar, cast

import numpy as np

from wind_gym.farms.base import Farm
from wind_gym.farms.wind_farm import description, heights, inputs, layouts
from wind_gym.farms.wind_farm.heights import Level, SpeedAtHeight
from wind_gym.farms.wind_farm.layouts import Layout
from wind_gym.farms.wind_farm.roses import UNIFORM, Rose
from wind_gym.physics.turbines import DISK, Turbine
from wind_gym.physics.wake_model import NIAYIFAR, WakeModel
from wind_gym.support import checks, notes

_Kind = TypeVar("_Kind", bound="BaseWindFarm")
# What each version's defaults are, of the parameters in which versions differ.
DEFAULTS: dict[str, dict[str, Any]] = {
    "v0": {
        "wake_model": "niayifar",
        "local_spread": 0.0,
        "compass_bias": 0.0,
        "vane_bias": 0.0,
        "speed_error": 0.0,
    },
    "v1": {
        "wake_model": "les-fit",
        "local_spread": 3.5,
        "compass_bias": 5.0,
        "vane_bias": 3.0,
        "speed_error": 0.05,
    },
}
_GRID = layouts.square_grid(inputs.DISK_DIAMETER)


@dataclass(frozen=True, init=False, repr=False)
class BaseWindFarm(Farm):
    """The layout, turbine and wind of a wind farm, steady or in time. `WindFarm` describes them."""

    CONTROL = "yaw"
    _MORE_KEYWORDS = ("defaults",)

    n_turbines: int = 9
    layout: Layout | Literal["random"] = _GRID
    turbine: Turbine = DISK
    rotor_diameter: float = inputs.DISK_DIAMETER
    rose: Rose = UNIFORM
    wind_speed: float | None = None
    wind_direction: float | None = None
    turbulence_intensity: float | tuple[float, float] = 0.06
    direction_error: float = 0.0
    max_yaw: float | tuple[float, float] = 30.0
    turbine_names: tuple[str, ...] | None = None
    hub_height: float | None = None
    wake_model: WakeModel = NIAYIFAR
    max_steering_speed: float | None = None

    # These are not dataclass fields, so they are no parameters and do not count in `==`.
    _notes = cast("tuple[tuple[str, str], ...]", ())  # a parameter, and a sentence about it
    _levels = cast("tuple[Level, ...]", ())  # the wind as its file gave it
    _given_speed = cast("SpeedAtHeight | None", None)  # likewise for a pinned speed
    _chosen = frozenset[str]()  # the parameters that were given, even if as their defaults
    _defaults = "v0"  # the version whose defaults the others take
    _given_wake_model = cast("dict[str, Any]", {})  # any `name` and parameters that were given

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if earlier := vars(self).pop("_remarks", ()):  # as wind-gym 0.2 pickled them
            self._set(_notes=tuple((about, text) for about, text, *_ in earlier))

    def _as(self, kind: type[_Kind]) -> _Kind:
        """The same layout, turbine and wind, in a farm of another kind that has its defaults."""
        other = object.__new__(kind)
        names = (*BaseWindFarm.parameter_names(), "_notes", "_levels", "_given_speed")
        names += ("_defaults", "_given_wake_model")
        other._set(**{name: getattr(self, name) for name in names})
        other._set(_chosen=self._chosen.intersection(kind.parameter_names()))
        return other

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
        if name in DEFAULTS["v0"]:
            return "" if name in self._chosen else " (default)"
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
            description.turbine_line(self.turbine, self.rotor_diameter, self.hub_height, self._mark)
            + f" {self._wakes_text()}",
            description.wind_line(self.rose, self.wind_speed, self.wind_direction, self._mark)
            + f" {self._turbulence_line()}",
        ]

    def _wakes_text(self) -> str:
        least, most = (
            self.max_yaw if isinstance(self.max_yaw, tuple) else (-self.max_yaw, self.max_yaw)
        )
        speed = self.max_steering_speed
        return (
            f"The wake model is {self.wake_model.label}{self._mark('wake_model')}. Steering is "
            f"planned from {least:g}° to {most:g}°{self._mark('max_yaw')}"
        ) + ("." if speed is None else f", in winds of up to {speed:g} m/s.")

    def to_dict(self) -> dict[str, Any]:
        """Plain data with the keys of `gym.make`. It holds what files and examples gave."""
        data = super().to_dict() | {"turbine": self.turbine.to_spec(), "rose": self.rose.to_spec()}
        data["wake_model"] = self.wake_model.to_spec()
        data = {name: each for name, each in data.items() if each is not None}
        # A farm of v0 is stored as it always was. Any other keeps its zeros too, or else a later
        # `defaults="v1"` would replace them.
        if all(data.get(name, each) == each for name, each in DEFAULTS["v0"].items()):
            data = {name: each for name, each in data.items() if name not in DEFAULTS["v0"]}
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


def has_unnamed_v0_wakes(farm: Farm) -> bool:
    """Whether a wind farm has version 0's wake model only because nobody named one."""
    is_v0 = isinstance(farm, BaseWindFarm) and farm._defaults == "v0"
    return is_v0 and "wake_model" not in cast("BaseWindFarm", farm)._chosen
