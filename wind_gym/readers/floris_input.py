"""Read a FLORIS 4 input file as the parameters of a wind farm."""

import importlib.util
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from wind_gym.readers import yaml_values
from wind_gym.readers.frequencies import mean_turbulence
from wind_gym.readers.turbine_yaml import floris_turbine, hub_height, one_definition
from wind_gym.readers.yaml_loading import YAML_SUFFIXES, load_yaml
from wind_gym.readers.yaml_values import NO_WIND, Keys, number, numbers, text
from wind_gym.support import checks
from wind_gym.support.air import AIR_DENSITY
from wind_gym.support.notes import Account, TrackedKeys, add_note
from wind_gym.support.text_files import read_text

_AT_THE_HUBS = -1  # FLORIS's reference_wind_height for a wind at whatever height the hubs have
_ONE_FREE_STREAM = "All turbines have one free stream, which is the same over the rotor."


def read(data: TrackedKeys, account: Account, path: Path, overrides: Keys) -> dict[str, Any]:
    """The farm's parameters in the stored form, except those that `overrides` replaces."""
    farm, flow = data["farm"], data["flow_field"]
    # The field floris_version is often stale, and FLORIS itself goes by this key.
    if "turbulence_intensity" in flow and "turbulence_intensities" not in flow:
        raise ValueError(
            "It is for FLORIS 3. Convert it with FLORIS's convert_floris_input_v3_to_v4."
        )
    found: dict[str, Any] = {}
    if "layout" not in overrides:
        found["layout"] = yaml_values.points(farm, "layout_x", "layout_y")
        yaml_values.flag_lists_by_turbine(account, [farm], len(found["layout"]))
    found |= _turbine(farm, flow, path, overrides)
    if "turbulence_intensity" not in overrides and flow.get("turbulence_intensities", []) != []:
        turbulence = numbers(flow, "turbulence_intensities", gaps=True)
        found["turbulence_intensity"] = mean_turbulence(turbulence.ravel())
    if "rose" not in overrides:
        found |= _wind(path.stem, flow, overrides)
    for key in ("heterogeneous_inflow_config", "het_map", "wind_veer"):
        if flow.raw.get(key):
            account.warn_if_unused(key, _ONE_FREE_STREAM)
    if models := (data.raw.get("wake") or {}).get("model_strings"):
        yaml_values.warn_of_wake_model(f"FLORIS's {text(models, 'velocity_model', 'default')}")
    return found


def _turbine(farm: Keys, flow: Keys, path: Path, overrides: Keys) -> dict[str, Any]:
    density = checks.number("air_density", number(flow, "air_density", AIR_DENSITY), 0.5, 2.0)
    is_replaced = "turbine" in overrides
    with ExitStack() as accounts:
        try:
            definitions = _definitions(farm, path, accounts)
        except (ValueError, KeyError, ModuleNotFoundError):
            if not is_replaced:
                raise
            definitions = []
        keys = one_definition(definitions, "turbine_type", is_replaced) if definitions else {}
        if not is_replaced:
            return floris_turbine(keys, path.stem, overrides.get("rotor_diameter"), density)
        accounts.pop_all()  # a replaced turbine's own file needs no account
    yaml_values.warn_of_density(density)
    return hub_height(keys)


def _definitions(farm: Keys, path: Path, accounts: ExitStack) -> list[TrackedKeys]:
    """Each turbine's definition, from the input itself or from a file of a library."""
    listed = farm["turbine_type"]
    listed = listed if isinstance(listed, list) else [listed]
    if not 1 <= len(listed) <= checks.MAX_TURBINES:
        raise ValueError("Its turbine_type must list one turbine, or one for each place.")
    files = {}
    for name in dict.fromkeys(each for each in listed if isinstance(each, str)):
        file = _library_file(name, farm, path)
        files[name] = accounts.enter_context(Account("turbine", file.name)).track(load_yaml(file))
    return [files[each] if isinstance(each, str) else each for each in listed]


def _library_file(name: str, farm: Keys, path: Path) -> Path:
    libraries = [path.parent]
    if own := text(farm, "turbine_library_path", "").replace("\\", "/"):
        libraries = [path.parent / own, Path(own)]
    if (spec := importlib.util.find_spec("floris")) and spec.origin:  # importing it takes seconds
        libraries.insert(len(libraries) if own else 0, Path(spec.origin).parent / "turbine_library")
    names = [name] if name.endswith(YAML_SUFFIXES) else [name + each for each in YAML_SUFFIXES]
    for file in (library / each for library in libraries for each in names):
        if file.is_file() and file.resolve().suffix.lower() in YAML_SUFFIXES:
            return file
    checks.require_extra("floris", "floris", "A turbine from FLORIS's library")
    which = f"The turbine {name[:80]!r}" if name in read_text(path, 100) else "An included turbine"
    raise ValueError(
        f"{which} is in neither FLORIS's library nor the file's turbine_library_path. Correct "
        "that path, or give turbine as well."
    )


def _wind(name: str, flow: Keys, overrides: Keys) -> dict[str, Any]:
    directions, speeds = (numbers(flow, key) for key in ("wind_directions", "wind_speeds"))
    if not directions.size or not speeds.size:
        if "wind_speed" in overrides:
            return {}
        raise ValueError(f"Its flow_field lists no winds. {NO_WIND}")
    if directions.shape != speeds.shape:
        raise ValueError(
            f"It has {directions.size} wind_directions and {speeds.size} wind_speeds. FLORIS "
            "pairs them, so give as many of each."
        )
    profile = {}
    if (height := number(flow, "reference_wind_height", _AT_THE_HUBS)) != _AT_THE_HUBS:
        profile = {"height": height, "shear": number(flow, "wind_shear", 0.0)}
    elif {"hub_height", "turbine"} & set(overrides):
        add_note("rose", "Its reference_wind_height is -1, so the wind is the hubs' at any height.")
    return yaml_values.wind_of_records(name, np.mod(directions, 360.0), speeds, profile, overrides)
