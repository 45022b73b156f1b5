"""Make a wind farm from a whole plant's YAML file: a windIO system or a FLORIS input."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wind_gym.farms.wind_farm import inputs
from wind_gym.farms.wind_farm.farm import WindFarm
from wind_gym.physics.turbines import turbine_from
from wind_gym.readers.options import farm_file, merged, only_options
from wind_gym.support import checks, notes

SUFFIXES = (".yaml", ".yml")


def read_plant(path: Path, overrides: Mapping[str, object]) -> WindFarm:
    """Make the plant's farm, with `overrides`. What they replace is not read from the file."""
    # These import pandas, which is slow to load.
    from wind_gym.readers.plant import read_plant_file
    from wind_gym.readers.tables.containers import errors_naming

    checks.known_keywords(overrides, (*WindFarm.parameter_names(), "defaults"))
    options = {key: each for key, each in overrides.items() if only_options(key, each)}
    replaced: dict[str, Any] = {key: overrides[key] for key in overrides if key not in options}
    for key in ("rotor_diameter", "hub_height"):
        if (size := replaced.pop(key, None)) is not None:
            replaced[key] = checks.number(key, size, 0.05, 1e3)
    with notes.collected():
        if "turbine" in replaced:  # first, as it may bring the hub height at which the wind is read
            turbine = inputs.turbine_parameters(replaced["turbine"], replaced.get("rotor_diameter"))
            replaced = turbine | replaced | {"turbine": turbine["turbine"]}
        with errors_naming(str(path)):
            own_crs = {"crs": True} if farm_file("layout", options.get("layout")).crs else {}
            plant = read_plant_file(path, replaced | own_crs)
            if "turbine" in plant:
                plant["turbine"] = turbine_from(plant["turbine"])
            if "rose" in options and "rose" not in plant and "wind_speed" in plant:
                plant["wind_speed"] |= options.pop("rose")  # the height and shear of its one wind
            farm = WindFarm(**merged(plant | replaced, options))
    # The plant's turbulence gives way to that of a wind series, and the user's does not.
    farm._set(_chosen=farm._chosen - ({"turbulence_intensity"} - overrides.keys()))
    return farm
