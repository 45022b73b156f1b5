"""A windIO wind resource as a rose and a turbulence."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wind_gym.farms.wind_farm.readers import frequencies, yaml_files
from wind_gym.farms.wind_farm.readers.wasp import check_height
from wind_gym.farms.wind_farm.readers.yaml_files import NO_WIND, numbers
from wind_gym.farms.wind_farm.remarks import say
from wind_gym.support.arrays import Floats

_BY_WIND = ("wind_direction", "wind_speed")


def read_resource(
    name: str,
    resource: Mapping[str, Any],
    hub_height: float | None,
    overrides: Mapping[str, object],
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    weights = None
    if "rose" not in overrides:
        factor = _to_hub_height(resource, hub_height)
        if "time" in resource:
            directions, speeds = (_along(resource, key, ("time",)) for key in _BY_WIND)
            found = yaml_files.wind_of_records(name, directions, factor * speeds, overrides)
        elif "weibull_a" in resource:
            found["rose"] = frequencies.rose_of(name, sectors := _weibull(resource, factor))
            weights = sectors["frequency"][:, None]
        else:
            directions, speeds = (_values(resource, key).ravel() for key in _BY_WIND)
            weights = _probabilities(resource, (len(directions), len(speeds)))
            if len(directions) == 1:
                found = _from_one_direction(name, directions[0], factor * speeds, weights[0])
            else:
                cells = frequencies.entries(directions, factor * speeds, weights)
                found["rose"] = frequencies.rose_of(name, cells)
    if "turbulence_intensity" not in overrides:
        found |= _turbulence(resource, weights)
    if "density" in resource:
        yaml_files.check_density(float(np.nanmean(_values(resource, "density"))))
    return found


def _values(resource: Mapping[str, Any], key: str) -> Floats:
    given = resource[key]
    values = given["data"] if isinstance(given, Mapping) else given
    if "time" in resource:  # records may have gaps
        return np.array(values, np.float64)
    return numbers(key, values)


def _along(resource: Mapping[str, Any], key: str, axes: tuple[str, ...]) -> Floats:
    """With these axes in this order, of length 1 where it does not vary."""
    values, given = _values(resource, key), resource[key]
    dims = list(given.get("dims", ())) if isinstance(given, Mapping) else list(axes[: values.ndim])
    if len(dims) != values.ndim:
        raise ValueError(f"Its {key} has {values.ndim} axes and the dims {dims}. Correct them.")
    if others := [
        str(d) for d, n in zip(dims, values.shape, strict=True) if d not in axes and n > 1
    ]:
        remedy = "Give turbulence_intensity as well." if key.startswith("turb") else NO_WIND
        raise ValueError(
            f"Its {key} varies with {', '.join(others)}, and the wake model has one free stream "
            f"for the whole farm, at hub height. {remedy}"
        )
    shape = [values.shape[dims.index(axis)] if axis in dims else 1 for axis in axes]
    for axis, size in zip(axes, shape, strict=True):
        if axis in dims and axis != "time" and size != _values(resource, axis).size:
            raise ValueError(f"Its {key} does not have one value for each {axis}. Correct it.")
    order = sorted(range(len(dims)), key=lambda at: (*axes, dims[at]).index(dims[at]))
    return values.transpose(order).reshape(shape)


def _to_hub_height(resource: Mapping[str, Any], hub_height: float | None) -> float:
    shear = resource.get("shear")
    if shear and hub_height is not None:
        return yaml_files.shear_factor(shear["alpha"], shear["h_ref"], hub_height)
    for key in ("reference_height", "height"):
        if key in resource and (heights := np.unique(_values(resource, key))).size == 1:
            check_height(float(heights[0]), hub_height)
            break
    return 1.0


def _weibull(resource: Mapping[str, Any], factor: float) -> dict[str, Floats]:
    directions = _values(resource, "wind_direction").ravel()
    shares, scale, shape = (
        np.broadcast_to(_along(resource, key, _BY_WIND[:1]), directions.shape)
        for key in ("sector_probability", "weibull_a", "weibull_k")
    )
    speeds = {"weibull_a": factor * scale, "weibull_k": shape}
    return {"direction": directions, "frequency": shares, **speeds}


def _probabilities(resource: Mapping[str, Any], shape: tuple[int, int]) -> Floats:
    cells = _along(resource, "probability", _BY_WIND)
    if cells.shape[1] != shape[1]:
        raise ValueError("Its probability does not say how often each wind_speed blows. Add that.")
    cells = np.broadcast_to(cells, shape)
    if "sector_probability" not in resource:
        return cells
    sectors = np.broadcast_to(_along(resource, "sector_probability", _BY_WIND[:1]), shape[:1])
    if not np.allclose(cells.sum(axis=1), sectors, rtol=0.01):
        say("rose", "Its probability is within each sector, and was weighted by the sector's.")
    return frequencies.joint(sectors, cells)


def _from_one_direction(name: str, direction: float, speeds: Floats, shares: Floats) -> Any:
    """Pinned, with an empty sector opposite, since a rose needs two."""
    directions = np.array([direction, (direction + 180.0) % 360.0])
    cells = frequencies.entries(directions, speeds, np.array([shares, 0.0 * shares]))
    return {"rose": frequencies.rose_of(name, cells), "wind_direction": float(direction)}


def _turbulence(resource: Mapping[str, Any], weights: Floats | None) -> dict[str, float]:
    key = "turbulence_intensity"
    if key not in resource:
        say(key, "The file gives no turbulence, so the default is used.")
        return {}
    if weights is None:
        return {key: frequencies.mean_turbulence(_values(resource, key).ravel())}
    values, weights = np.broadcast_arrays(_along(resource, key, _BY_WIND), weights)
    return {key: frequencies.mean_turbulence(values.ravel(), weights.ravel())}
