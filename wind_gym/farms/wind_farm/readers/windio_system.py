"""A windIO wind energy system as the parameters of a wind farm."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wind_gym.farms.wind_farm.readers import turbine as curves
from wind_gym.farms.wind_farm.readers import yaml_files
from wind_gym.farms.wind_farm.readers.layout import check_ground, one_kind, projected
from wind_gym.farms.wind_farm.readers.windio_resource import read_resource
from wind_gym.farms.wind_farm.readers.yaml_files import NO_WIND, numbers
from wind_gym.farms.wind_farm.remarks import say
from wind_gym.support import checks
from wind_gym.support.arrays import Floats

_RISING_POINTS = 141
_TRUE_MERCATOR = 300e3  # metres from the equator; its scale is then right to 0.1%


def read(path: Path, overrides: Mapping[str, object]) -> dict[str, Any]:
    checks.require_extra("windIO", "windio", "Reading a windIO file")
    import windIO

    data = yaml_files.loaded(windIO.load_yaml, path)
    farm = data.get("wind_farm", data)
    layout = _only_layout(farm["layouts"])
    found: dict[str, Any] = {} if "turbine" in overrides else _turbine(_only_kind(farm, layout))
    if "layout" not in overrides:
        found["layout"] = _points(layout["coordinates"])
        if "turbine_identifiers" in layout:
            found["turbine_names"] = layout["turbine_identifiers"]
        if "z" in layout["coordinates"]:
            check_ground(numbers("z", layout["coordinates"]["z"]), found.get("rotor_diameter", 0.0))
    if "site" in data:
        resource = data["site"]["energy_resource"]["wind_resource"]
        name = str(data["site"]["energy_resource"].get("name", path.stem))
        found |= read_resource(name, resource, found.get("hub_height"), overrides)
    elif not {"rose", "wind_speed"} & set(overrides):
        raise ValueError(f"It has no site, and so no wind. {NO_WIND}")
    analysis = (data.get("attributes") or {}).get("analysis") or {}
    if model := analysis.get("wind_deficit_model"):
        yaml_files.other_wake_model(model.get("name", "unnamed"))
    return found


def _only_layout(layouts: Any) -> Any:
    if isinstance(layouts, Mapping) and "coordinates" in layouts:
        return layouts
    every = list(layouts.values() if isinstance(layouts, Mapping) else layouts)
    if len(every) != 1:
        raise ValueError(f"It has {len(every)} layouts. Keep the one that is meant.")
    return every[0]


def _only_kind(farm: Mapping[str, Any], layout: Mapping[str, Any]) -> Any:
    if "turbine_types" not in farm or ("turbines" in farm and "turbine_types" not in layout):
        return farm["turbines"]
    kinds = {str(key): each for key, each in farm["turbine_types"].items()}
    used = [kinds[key] for key in sorted(set(map(str, layout.get("turbine_types", kinds))))]
    one_kind("turbine types", [str(each["name"]) for each in used])
    one_kind("hub heights", [f"{each['hub_height']:g} m" for each in used])
    if any(each != used[0] for each in used):
        raise ValueError("It has mixed turbine types under one name. Keep one definition.")
    return used[0]


def _points(coordinates: Mapping[str, Any]) -> Floats:
    points, crs = yaml_files.points(coordinates["x"], coordinates["y"]), coordinates.get("crs", "")
    if re.search(r"(?i)proj=(longlat|latlon)|epsg:+(4326|4258|4269)\b", str(crs)):
        return projected(*points.T)
    is_mercator = re.search(r"(?i)proj=(web)?merc|epsg:+(3857|3395)\b", str(crs))
    if re.search(r"units=(?!m\b)", str(crs)) or (
        is_mercator and np.abs(points[:, 1]).max() > _TRUE_MERCATOR
    ):
        raise ValueError(
            f"Distances in its crs, {crs!r}, are not true metres. Give UTM coordinates, or "
            "longitude as x and latitude as y with the crs EPSG:4326."
        )
    return points


def _curve(performance: Mapping[str, Any], name: str) -> tuple[Floats, Floats]:
    speeds, values = (
        numbers(key, performance[f"{name}_curve"][key])
        for key in (f"{name}_wind_speeds", f"{name}_values")
    )
    if speeds.ndim != 1 or speeds.shape != values.shape or (np.diff(speeds) <= 0.0).any():
        raise ValueError(f"Its {name}_curve needs one value for each speed, and rising speeds.")
    return speeds, values


def _power(performance: Mapping[str, Any], diameter: float) -> tuple[Floats, Floats]:
    if "power_curve" in performance:
        speeds, power = _curve(performance, "power")
        return speeds, curves.in_the_only_possible_unit(speeds, power, diameter)
    if "Cp_curve" in performance:
        speeds, watts = curves.from_coefficients(*_curve(performance, "Cp"), diameter)
        watts *= performance.get("generator_efficiency", 1.0)
        return speeds, watts.clip(max=performance.get("rated_power", np.inf))
    cut_in, rated, cut_out = (
        checks.number(key, performance[key], 0.0, 100.0)
        for key in ("cutin_wind_speed", "rated_wind_speed", "cutout_wind_speed")
    )
    if not cut_in < rated < cut_out:
        raise ValueError("Its rated_wind_speed must lie between those of cut-in and cut-out.")
    say(
        "turbine",
        "The file gives only rated values, so power rises as the cube of the speed past cut-in, "
        "as in the IEA Task 37 case studies.",
    )
    rising = np.linspace(0.0, 1.0, _RISING_POINTS)
    speeds = np.append(cut_in + (rated - cut_in) * rising, cut_out)
    power = checks.number("rated_power", performance["rated_power"]) * np.append(rising**3, 1.0)
    return speeds, curves.in_the_only_possible_unit(speeds, power, diameter)


def _turbine(kind: Mapping[str, Any]) -> dict[str, Any]:
    performance = kind["performance"]
    diameter = checks.number("rotor_diameter", kind["rotor_diameter"], 0.1, 1e3)
    power, thrust = _power(performance, diameter), _curve(performance, "Ct")
    first = max(power[0][0], performance.get("cutin_wind_speed", 0.0))
    last = min(power[0][-1], performance.get("cutout_wind_speed", np.inf))
    speeds = np.unique(np.concatenate([power[0], thrust[0]]).clip(first, last).round(9))
    turbine = curves.checked_turbine(
        str(kind["name"]), speeds, np.interp(speeds, *power), np.interp(speeds, *thrust), diameter
    )
    return {"turbine": turbine, "rotor_diameter": diameter, "hub_height": kind["hub_height"]}
