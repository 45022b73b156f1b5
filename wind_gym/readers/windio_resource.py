"""Read a windIO wind resource as a rose and a turbulence intensity."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wind_gym.readers import frequencies, yaml_values
from wind_gym.readers.options import FarmFile
from wind_gym.readers.records.time_columns import find_times
from wind_gym.readers.records.times import read_times
from wind_gym.readers.tables import FrameSource
from wind_gym.readers.yaml_values import NO_WIND, Keys, number, numbers
from wind_gym.support import notes
from wind_gym.support.arrays import Floats
from wind_gym.support.notes import Account, TrackedKeys, add_note, warn
from wind_gym.support.wording import option

BY_WIND = ("wind_direction", "wind_speed")
_KNOWN_AXES = (*BY_WIND, "time", "height", "wind_turbine", "x", "y", "z")
TURBULENCE = "turbulence_intensity"
_MAX_HEIGHTS = 1_000
_ROSE = FarmFile("rose", None)


@dataclass(frozen=True)
class Resource:
    """The variables of a wind resource. `level` and `turbine` pick a height and a turbine."""

    keys: TrackedKeys
    level: int = 0
    turbine: int | None = None

    def dims(self, key: str) -> list[Any] | None:
        """The names of a variable's axes, or None for a bare list. It does not count as used."""
        given = self.keys.raw.get(key)
        if not isinstance(given, Mapping):
            return None
        dims = list(given.get("dims") or ())
        # One of windIO's own examples gives the sizes of time and height in place of their names.
        axes = [axis for axis in ("time", "height") if isinstance(self.keys.raw.get(axis), list)]
        return axes if dims and dims == [len(self.keys.raw[axis]) for axis in axes] else dims

    def values(self, key: str) -> Floats:
        """A variable as it is stored. Records and turbulence may have gaps, which are NaN."""
        given = self.keys[key]
        if isinstance(given, Mapping):
            given.get("dims")
            given = given["data"]
        return numbers({key: given}, key, gaps="time" in self.keys or key == TURBULENCE)

    def along(self, key: str, axes: tuple[str, ...]) -> Floats:
        """A variable with these axes in this order, each of length 1 where it does not vary."""
        values, dims = self.values(key), self.dims(key)
        if dims is None:
            is_by_speed = values.ndim == 1 and axes == BY_WIND and self._fits(values, axes[1])
            dims = list(axes[1:] if is_by_speed and not self._fits(values, axes[0]) else axes)
            dims = dims[: values.ndim]
        if len(dims) != values.ndim or not values.size:
            raise ValueError(f"Its {key} is empty, or its dims do not fit its data. Correct it.")
        for at, dim in reversed(list(enumerate(dims))):
            if dim not in axes:
                values = self._without_axis(key, values, at, dim)
        dims = [dim for dim in dims if dim in axes]
        shape = [values.shape[dims.index(axis)] if axis in dims else 1 for axis in axes]
        for axis, size in zip(axes, shape, strict=True):
            if axis in dims and axis != "time" and size != self.values(axis).size:
                raise ValueError(f"Its {key} does not have one value for each {axis}. Correct it.")
        return values.transpose(np.argsort([axes.index(dim) for dim in dims])).reshape(shape)

    def _fits(self, values: Floats, axis: str) -> bool:
        return axis in self.keys and self.values(axis).size == values.size

    def _without_axis(self, key: str, values: Floats, at: int, dim: object) -> Floats:
        if dim == "height" and 1 < values.shape[at] == self.heights().size:
            return np.asarray(values.take(self.level, at))
        if dim == "wind_turbine" and self.turbine is not None:
            return np.asarray(values.take(self.turbine, at))
        first = np.asarray(values.take(0, at))
        if not np.allclose(values, np.expand_dims(first, at), equal_nan=True):
            remedy = f"Give {TURBULENCE} as well." if key == TURBULENCE else NO_WIND
            raise ValueError(
                f"Its {key} varies with {dim if dim in _KNOWN_AXES else 'an unknown axis'}, and "
                f"the wake model has one free stream for the whole farm. {remedy}"
            )
        return first

    def records(self) -> pd.DataFrame:
        """The `time`, `direction` and `speed` of a resource that has a time axis."""
        given = self.keys["time"]
        times = np.ravel(given["data"] if isinstance(given, Mapping) else given)
        winds = [self.along(key, ("time",)) for key in BY_WIND]
        if len({len(each) for each in (times, *winds)} - {1}) > 1:
            raise ValueError("Its time, wind_direction and wind_speed differ in length.")
        columns = np.broadcast_arrays(times, *winds)
        return pd.DataFrame(dict(zip(("time", "direction", "speed"), columns, strict=True)))

    def warn_of_density(self) -> None:
        """Warn if it gives an air density that is not the standard one."""
        if "density" in self.keys:
            yaml_values.warn_of_density(float(np.nanmean(self.values("density"))))

    def heights(self) -> Floats:
        """The heights at which the wind is given, in metres. It is empty if none is named."""
        if "height" not in self.keys:
            return np.empty(0)
        heights = self.values("height").ravel()
        is_an_axis = any("height" in (self.dims(key) or ()) for key in self.keys)
        return heights if is_an_axis else np.unique(heights)


def read_resource(
    name: str, keys: TrackedKeys, account: Account, hub_height: float | None, overrides: Keys
) -> dict[str, Any]:
    """The wind and the turbulence in the stored form, except what `overrides` replaces.

    Speeds stay at the file's heights. `WindFarm` takes them to the hubs.
    """
    resource = Resource(keys)
    has_levels = any("height" in (resource.dims(key) or ()) for key in keys)
    if has_levels and hub_height and resource.heights().size:
        resource = replace(resource, level=_ROSE.nearest(resource.heights().tolist(), hub_height))
    found: dict[str, Any] = {}
    if "rose" not in overrides:
        found = _wind(name, resource, overrides)
        if has_levels and "rose" in found and 1 < resource.heights().size <= _MAX_HEIGHTS:
            found["rose"] = _rose_at_each_height(name, resource, found["rose"])
    if TURBULENCE not in overrides:
        found |= _turbulence(resource, has_own_rose="rose" in overrides)
    resource.warn_of_density()
    _flag_unused(resource, account, has_own_rose="rose" in overrides)
    return found


def _flag_unused(resource: Resource, account: Account, has_own_rose: bool) -> None:
    if "operating" in resource.keys and (share := (resource.values("operating") == 0).mean()):
        warn(
            f"The file's operating flags are not used. They stop turbines for {share:.1%} of "
            "their time, and here every turbine always runs."
        )
    for key in () if has_own_rose else resource.keys:
        if "wind_turbine" in (resource.dims(key) or ()) and key not in (*_KNOWN_AXES, TURBULENCE):
            account.warn_if_unused(key, "It varies by turbine, and all are treated alike.")
        elif any(word in key.lower() for word in ("probab", "weight", "freq", "weibull")):
            account.warn_if_unused(key, f"The wind's frequencies may be wrong. {NO_WIND}")


def _wind(name: str, resource: Resource, overrides: Keys) -> dict[str, Any]:
    """`rose`, or for a file with one wind `wind_speed`, and perhaps `wind_direction`."""
    profile = wind_profile(resource, "rose")
    if "time" in resource.keys:
        table, times = FrameSource(resource.records()).read(), None
        with notes.held(), suppress(ValueError):  # without times, all records count alike
            times = read_times(table, find_times(table, _ROSE).forms, _ROSE, False).microseconds
        winds = table.numbers("direction"), table.numbers("speed")
        return yaml_values.wind_of_records(name, *winds, profile, overrides, times)
    directions, pinned = resource.values("wind_direction").ravel(), {}
    if "weibull_a" in resource.keys:
        fields = _weibull_sectors(resource)
    else:
        shares = _probabilities(resource)
        fields = frequencies.entries(directions, resource.values("wind_speed").ravel(), shares)
    if len(directions) == 1:  # pinned, with an empty sector opposite, since a rose needs two
        pinned = {"wind_direction": float(directions[0])}
        opposite = {"direction": (fields["direction"] + 180.0) % 360.0}
        opposite["frequency"] = 0.0 * fields["frequency"]
        fields = {key: np.append(each, opposite.get(key, each)) for key, each in fields.items()}
    return {"rose": {**frequencies.rose_of(name, fields), **profile}, **pinned}


def _rose_at_each_height(name: str, resource: Resource, nearest: Keys) -> list[Keys]:
    """A rose for each height, in case the hubs' changes. Only the nearest makes notes."""
    roses = [nearest]
    for level, height in enumerate(resource.heights()):
        if level != resource.level and 0.1 <= height <= 2e3:
            with notes.held(), suppress(ValueError, KeyError):  # a level of gaps, or of one wind
                roses.append(_wind(name, replace(resource, level=level), {})["rose"])
    return sorted(roses, key=lambda rose: rose["height"])


def wind_profile(resource: Resource, parameter: str) -> dict[str, float]:
    """The wind's `height` and `shear`, as far as the file gives them. Messages name `parameter`."""
    keys, heights = resource.keys, resource.heights()
    shear = keys.get("shear") or {}
    stated = [number(shear, "h_ref", 0.0), number(keys, "reference_height", 0.0)]
    if heights.size > 1 and any("height" in (resource.dims(key) or ()) for key in keys):
        stated = [float(heights[resource.level])]
    elif heights.size == 1:
        stated.append(float(heights[0]))
    if not (stated := [each for each in stated if each]):
        if shear:
            warn("The file's shear is not used, as it has no h_ref. Give the wind's height.")
        return {}
    if len(set(stated)) > 1:
        warn(
            f"The wind is said to be at {' and at '.join(f'{each:g} m' for each in stated)}. The "
            f"first is used. Choose another with {option(parameter, 'height')}."
        )
    return {"height": stated[0]} | ({"shear": number(shear, "alpha")} if shear else {})


def _weibull_sectors(resource: Resource) -> dict[str, Floats]:
    directions = resource.values("wind_direction").ravel()
    keys = {"frequency": "sector_probability", "weibull_a": "weibull_a", "weibull_k": "weibull_k"}
    return {"direction": directions} | {
        field: np.broadcast_to(resource.along(key, BY_WIND[:1]), directions.shape)
        for field, key in keys.items()
    }


def _probabilities(resource: Resource) -> Floats:
    """How often each wind blows, shape (directions, speeds)."""
    shape = tuple(resource.values(key).size for key in BY_WIND)
    cells = resource.along("probability", BY_WIND)
    if cells.shape[1] != shape[1]:
        raise ValueError("Its probability does not say how often each wind_speed blows. Add that.")
    cells = np.broadcast_to(cells, shape)
    if "sector_probability" not in resource.keys:
        return cells
    sectors = np.broadcast_to(resource.along("sector_probability", BY_WIND[:1]), shape[:1])
    if not np.allclose(cells.sum(axis=1), sectors, rtol=0.01):
        add_note("rose", "Its probability is within each sector, and was weighted by the sector's.")
    return frequencies.joint(sectors, cells)


def _turbulence(resource: Resource, has_own_rose: bool) -> dict[str, float]:
    """The mean over the file's own winds, each weighted by how often it blows."""
    if TURBULENCE not in resource.keys:
        add_note(TURBULENCE, "The file gives no turbulence, so the default is used.")
        return {}
    values, weights = resource.values(TURBULENCE), None
    if "time" in resource.keys:
        dims = resource.dims(TURBULENCE) or []
        if "height" in dims and values.shape[dims.index("height")] == resource.heights().size:
            values = np.asarray(values.take(resource.level, dims.index("height")))
        if values.ndim == 1 and not has_own_rose:  # only the records that the rose counts
            winds = np.broadcast_arrays(*(resource.along(key, ("time",)) for key in BY_WIND))
            if winds[0].shape == values.shape:
                weights = frequencies.weights_of_records(*winds)
    elif values.size > 1:
        try:
            by_wind = resource.along(TURBULENCE, BY_WIND)
            with notes.held():
                weights = _weights(resource, by_speed=by_wind.shape[1] > 1)
            values, weights = (each.ravel() for each in np.broadcast_arrays(by_wind, weights))
        except (ValueError, KeyError):
            if not has_own_rose:
                raise
            warn(f"The file's turbulence is a plain mean, by no frequency. Give {TURBULENCE}.")
    return {TURBULENCE: frequencies.mean_turbulence(values.ravel(), weights)}


def _weights(resource: Resource, by_speed: bool) -> Floats:
    """How often each wind blows, shape (directions, speeds), or (directions, 1) if that will do."""
    if "weibull_a" not in resource.keys:
        return _probabilities(resource)
    sectors = {key: each[:, None] for key, each in _weibull_sectors(resource).items()}
    if not by_speed:
        return sectors["frequency"]
    speeds = resource.values("wind_speed").ravel()
    order = np.argsort(speeds)
    # Each speed stands for the bin around it, and the outer bins are as wide as their neighbours.
    padded = np.pad(speeds[order], 1, "reflect", reflect_type="odd")
    edges = ((padded[:-1] + padded[1:]) / 2.0).clip(min=0.0)
    faster = np.exp(-((edges / sectors["weibull_a"]) ** sectors["weibull_k"]))
    return np.asarray(-sectors["frequency"] * np.diff(faster)[:, np.argsort(order)])
