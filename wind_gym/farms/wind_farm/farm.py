"""A farm with a real layout, whose turbines steer their wakes by yaw."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal, Self

import numpy as np
from gymnasium import spaces

from wind_gym.farms.base import Batch, Episode, Farm, Given
from wind_gym.farms.wind_farm import examples, layouts, observation
from wind_gym.farms.wind_farm.layouts import Layout
from wind_gym.farms.wind_farm.roses import UNIFORM, Rose, rose_from
from wind_gym.farms.wind_farm.site import MAX_DIRECTION_ERROR, MAX_TURBULENCE, Site, Winds
from wind_gym.farms.wind_farm.turbines import DISK, Turbine, turbine_from
from wind_gym.support import checks
from wind_gym.support.text_files import names_a_file

# Raise this with any change to the wakes or the draws: it keys the yaws that are cached on disk.
MODEL_VERSION = 1
_DISK_DIAMETER = 80.0
_MAX_YAW = 45.0
_RANDOM_TURBINES = 25
_GRID = layouts.square_grid(_DISK_DIAMETER)


@dataclass(frozen=True, init=False)
class WindFarm(Farm):
    """The farm of `WindFarm-v0`. Immutable and hashable.

    It takes the keywords of `gym.make`, and its defaults are the scenario `grid`. `layout` holds
    metres east and north, or is `"random"`. `wind_speed` and `wind_direction` are None unless they
    pin the rose. `turbulence_intensity` is a number, or the two ends of a uniform range.
    """

    CONTROL = "yaw"
    RESET_OPTIONS = MappingProxyType(dict.fromkeys(Winds._fields))

    n_turbines: int = 9
    layout: Layout | Literal["random"] = _GRID
    turbine: Turbine = DISK
    rotor_diameter: float = _DISK_DIAMETER
    rose: Rose = UNIFORM
    wind_speed: float | None = None
    wind_direction: float | None = None
    turbulence_intensity: float | tuple[float, float] = 0.06
    direction_error: float = 0.0
    max_yaw: float = 30.0

    def _fill(self, base: Self, given: Given) -> None:
        changed = given.maps[0]
        diameter = given["rotor_diameter"] if "rotor_diameter" in changed else None
        turbine, diameter = _turbine(given["turbine"], diameter, base)
        layout = given["layout"]
        if "layout" not in changed and layout == layouts.square_grid(base.rotor_diameter):
            layout = "grid"  # which is in diameters, and so follows the rotor
        layout = _layout(layout, diameter)
        count = given["n_turbines"]
        if layout == "random":
            count = count if "n_turbines" in changed or base.layout == layout else _RANDOM_TURBINES
        elif "n_turbines" in changed and count != len(layout):
            raise ValueError(
                f"n_turbines is {checks.shown(count)}, and the layout has {len(layout)}. Give a "
                "layout of that many, or layout='random'."
            )
        else:
            count = len(layout)
        speed, direction = given["wind_speed"], given["wind_direction"]
        self._set(
            n_turbines=checks.integer("n_turbines", count, 1, checks.MAX_TURBINES),
            layout=layout,
            turbine=turbine,
            rotor_diameter=diameter,
            rose=_rose(given["rose"]),
            wind_speed=None
            if speed is None
            else checks.number("wind_speed", speed, 0.1, observation.MAX_WIND_SPEED),
            wind_direction=None
            if direction is None
            else checks.number("wind_direction", direction, -720, 720) % 360.0,
            turbulence_intensity=_turbulence(given["turbulence_intensity"]),
            direction_error=checks.number(
                "direction_error", given["direction_error"], 0.0, MAX_DIRECTION_ERROR
            ),
            max_yaw=checks.number("max_yaw", given["max_yaw"], 1.0, _MAX_YAW),
        )
        if self.wind_speed is None and not self.rose.has_speeds:
            raise ValueError(
                f"The rose {self.rose.name!r} has no speeds. Give it weibull_a and weibull_k, or "
                "speed; or give wind_speed."
            )

    def to_dict(self) -> dict[str, Any]:
        """Plain data with the keys of `gym.make`. It holds what files and examples gave."""
        data = super().to_dict() | {"turbine": self.turbine.to_spec(), "rose": self.rose.to_spec()}
        pairs = (
            name for name in ("layout", "turbulence_intensity") if isinstance(data[name], tuple)
        )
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
        )

    def observation_space(self) -> spaces.Box:
        return observation.observation_space()

    def episode(self) -> Episode:
        from wind_gym.farms.wind_farm.episodes import FarmEpisode  # which imports Numba

        return FarmEpisode(self.site)

    def batch(self, num_envs: int) -> Batch:
        from wind_gym.farms.wind_farm.episodes import FarmBatch

        return FarmBatch(self.site, num_envs)

    def __repr__(self) -> str:
        shown = (f"{name}={checks.shown(getattr(self, name))}" for name in self.to_dict())
        return f"WindFarm({', '.join(shown)})"


def _file(what: str, given: object, names: Collection[str]) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise ValueError(
            f"{what} must be a file, a dict of lists, or one of {', '.join(names)}; "
            f"got {checks.shown(given)}."
        )
    path = Path(given)
    if not names_a_file(path):
        checks.choice(what, str(given), names)
    return path


def _turbine(given: object, diameter: object, base: WindFarm) -> tuple[Turbine, float]:
    chosen = None if diameter is None else checks.number("rotor_diameter", diameter, 0.1, 1e3)
    if isinstance(given, Turbine) and (chosen or given is base.turbine):
        return given, chosen or base.rotor_diameter
    if isinstance(given, Turbine | Mapping):
        if chosen is None or isinstance(given, Turbine):
            raise ValueError(
                "A turbine that is given by its curves needs rotor_diameter too, in metres."
            )
        return turbine_from(given), chosen
    if isinstance(given, str) and given == DISK.name:
        return DISK, chosen or _DISK_DIAMETER
    if isinstance(given, str) and given in examples.FARM_OF_TURBINE:
        example = examples.example(examples.FARM_OF_TURBINE[given])
        return example.turbine, chosen or example.rotor_diameter
    path = _file("turbine", given, (DISK.name, *examples.FARM_OF_TURBINE))
    from wind_gym.farms.wind_farm.files import read_turbine

    return read_turbine(path, chosen)


def _layout(given: object, diameter: float) -> Layout | Literal["random"]:
    if not isinstance(given, str | os.PathLike):
        layout = layouts.checked_layout(given)
    elif given == "random":
        return "random"
    elif given == "grid":
        layout = layouts.square_grid(diameter)
    elif given in examples.FARMS:
        layout = examples.example(str(given)).layout
    else:
        path = _file("layout", given, ("grid", "random", *examples.FARMS))
        from wind_gym.farms.wind_farm.files import read_layout

        layout = read_layout(path)
    layouts.check_spacing(layout, diameter)
    return layout


def _rose(given: object) -> Rose:
    if isinstance(given, Rose):
        return given
    if isinstance(given, Mapping):
        return rose_from(given)
    if isinstance(given, str) and given in (UNIFORM.name, *examples.FARMS):
        return UNIFORM if given == UNIFORM.name else examples.example(given).rose
    path = _file("rose", given, (UNIFORM.name, *examples.FARMS))
    from wind_gym.farms.wind_farm.files import read_rose

    return read_rose(path)


def _turbulence(given: object) -> float | tuple[float, float]:
    if isinstance(given, str) or not (isinstance(given, Sequence) or np.ndim(given)):  # type: ignore[arg-type]
        return checks.number("turbulence_intensity", given, 0.0, MAX_TURBULENCE)
    ends = checks.number_array("turbulence_intensity", given, 0.0, MAX_TURBULENCE)
    if ends.shape != (2,) or ends[0] > ends[1]:
        raise ValueError(
            "turbulence_intensity must be a number such as 0.06, or a range such as [0.04, 0.12], "
            f"got {checks.shown(given)}."
        )
    return float(ends[0]), float(ends[1])
