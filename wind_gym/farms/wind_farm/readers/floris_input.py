"""A FLORIS input file as the parameters of a wind farm."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wind_gym.farms.wind_farm.readers import yaml_files
from wind_gym.farms.wind_farm.readers.frequencies import mean_turbulence
from wind_gym.farms.wind_farm.readers.layout import one_kind
from wind_gym.farms.wind_farm.readers.turbine import checked_turbine
from wind_gym.farms.wind_farm.readers.yaml_files import NO_WIND, numbers
from wind_gym.farms.wind_farm.remarks import warn
from wind_gym.support import checks


def read(path: Path, overrides: Mapping[str, object]) -> dict[str, Any]:
    checks.require_extra("floris", "floris", "Reading a FLORIS input")
    data = _load(path)
    farm, flow = data["farm"], data["flow_field"]
    if "turbulence_intensity" in flow or str(data.get("floris_version")).startswith(("v3", "3")):
        raise ValueError(
            "It is for FLORIS 3. Convert it with FLORIS's convert_floris_input_v3_to_v4."
        )
    found: dict[str, Any] = {"layout": yaml_files.points(farm["layout_x"], farm["layout_y"])}
    if "turbine" not in overrides:
        found |= _turbine(farm, path.parent)
    if "turbulence_intensity" not in overrides and np.size(flow.get("turbulence_intensities", [])):
        turbulence = numbers("turbulence_intensities", flow["turbulence_intensities"])
        found["turbulence_intensity"] = mean_turbulence(turbulence.ravel())
    if "rose" not in overrides:
        found |= _wind(path.stem, flow, found.get("hub_height"), overrides)
    yaml_files.check_density(flow.get("air_density", 1.225))
    if flow.get("heterogeneous_inflow_config"):
        warn("The file's heterogeneous inflow is not used: all turbines have one free stream.")
    if model := data.get("wake", {}).get("model_strings", {}).get("velocity_model"):
        yaml_files.other_wake_model(f"FLORIS's {model}")
    return found


def _load(path: Path) -> dict[str, Any]:
    from floris.utilities import load_yaml

    return yaml_files.loaded(load_yaml, path)


def _definition(given: object, farm: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    from floris.core.farm import default_turbine_library_path as built_in

    if isinstance(given, Mapping):
        return given
    own = Path(farm.get("turbine_library_path", "."))
    libraries = [folder / own, own] if "turbine_library_path" in farm else []
    for library in [*libraries, built_in]:
        if (file := (library / str(given)).with_suffix(".yaml")).is_file():
            return _load(file)
    raise ValueError(
        f"The turbine {given!r} is in neither FLORIS's library nor the file's "
        "turbine_library_path. Correct that path, or give turbine as well."
    )


def _turbine(farm: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    listed = farm["turbine_type"]
    listed = listed if isinstance(listed, list) else [listed]
    distinct = [each for at, each in enumerate(listed) if each not in listed[:at]]
    kinds = [_definition(each, farm, folder) for each in distinct]
    one_kind("turbine types", [str(each["turbine_type"]) for each in kinds])
    one_kind("hub heights", [f"{each['hub_height']:g} m" for each in kinds])
    kind = kinds[0]
    if any(each != kind for each in kinds):
        raise ValueError("It has mixed turbine types under one name. Keep one definition.")
    if kind.get("multi_dimensional_cp_ct"):
        raise ValueError(
            f"The curves of {kind['turbine_type']!r} depend on more than the wind's speed. Give "
            "turbine as well, with one power curve and one thrust curve."
        )
    speed, power, thrust = (
        numbers(key, kind["power_thrust_table"][key])
        for key in ("wind_speed", "power", "thrust_coefficient")
    )
    if not speed.shape == power.shape == thrust.shape:
        raise ValueError("The lists of its power_thrust_table differ in length. Correct them.")
    diameter = checks.number("rotor_diameter", kind["rotor_diameter"], 0.1, 1e3)
    turbine = checked_turbine(str(kind["turbine_type"]), speed, 1e3 * power, thrust, diameter)
    return {"turbine": turbine, "rotor_diameter": diameter, "hub_height": kind["hub_height"]}


def _wind(
    name: str, flow: Mapping[str, Any], hub_height: float | None, overrides: Mapping[str, object]
) -> dict[str, Any]:
    directions, speeds = (numbers(key, flow[key]) for key in ("wind_directions", "wind_speeds"))
    if not directions.size or not speeds.size:
        if "wind_speed" in overrides:
            return {}
        raise ValueError(f"Its flow_field lists no winds. {NO_WIND}")
    if directions.shape != speeds.shape:
        raise ValueError(
            f"It has {directions.size} wind_directions and {speeds.size} wind_speeds. FLORIS "
            "pairs them, so give as many of each."
        )
    height = flow.get("reference_wind_height", -1)
    if hub_height is not None and height != -1:
        speeds = speeds * yaml_files.shear_factor(flow.get("wind_shear", 0.0), height, hub_height)
    return yaml_files.wind_of_records(name, directions, speeds, overrides)
