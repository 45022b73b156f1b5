"""What the readers of windIO and FLORIS files share."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wind_gym.farms.wind_farm.readers.frequencies import rose_of_records
from wind_gym.farms.wind_farm.remarks import say, warn
from wind_gym.farms.wind_farm.turbines import AIR_DENSITY
from wind_gym.support import checks
from wind_gym.support.arrays import Floats

NO_WIND = "Give rose as well: a table, a WAsP .tab file, or uniform."


def loaded(load: Callable[[Path], object], path: Path) -> dict[str, Any]:
    try:
        data = load(path)
    except FileNotFoundError as error:
        raise ValueError(
            f"It includes {error.filename or error}, which is not there. Copy its folders too."
        ) from None
    except RecursionError:
        raise ValueError("Its files include each other without end. Remove an !include.") from None
    except MemoryError:
        raise
    except Exception as error:  # each YAML and netCDF library has errors of its own
        cause = " ".join(str(error).split())
        raise ValueError(
            f"It cannot be loaded ({cause}). Correct it, and save it as UTF-8."
        ) from None
    if not isinstance(data, dict):
        raise ValueError("It holds no keys. Give a plant's YAML file.")
    return data


def numbers(name: str, given: object) -> Floats:
    return checks.number_array(name, given, -1e12, 1e12)


def points(east: object, north: object) -> Floats:
    x, y = numbers("x", east), numbers("y", north)
    if x.ndim != 1 or x.shape != y.shape:
        raise ValueError(f"The layout has {x.size} x and {y.size} y. Give both for each turbine.")
    return np.column_stack([x, y])


def other_wake_model(name: object) -> None:
    warn(
        f"The file's wake model ({name}) and its settings are not used: the farm runs in "
        "wind-gym's own, so its energy will differ from the file's tool's."
    )


def check_density(density: float) -> None:
    if abs(density / AIR_DENSITY - 1.0) > 0.005:
        warn(f"The air density of {density:.4g} kg/m³ is not used: the curves are taken as given.")


def shear_factor(exponent: float, height: float, hub_height: float) -> float:
    factor = float((hub_height / checks.number("The wind's height", height, 0.1)) ** exponent)
    if abs(factor - 1.0) > 1e-9:
        say(
            "rose",
            f"Speeds were taken from {height:g} m to the hubs by the file's shear: × {factor:.4f}.",
        )
    return factor


def wind_of_records(
    name: str, directions: Floats, speeds: Floats, overrides: Mapping[str, object]
) -> dict[str, Any]:
    """A rose, or the one wind of a file that has no more."""
    directions, speeds = (each.ravel() for each in np.broadcast_arrays(directions, speeds))
    if np.ptp(directions) or np.ptp(speeds):
        return {"rose": rose_of_records(name, directions, speeds)}
    if "wind_direction" not in overrides:
        warn(
            f"The file has one wind, {speeds[0]:g} m/s from {directions[0]:g}°, so annual energy "
            f"is that of a year of it. {NO_WIND}"
        )
    return {"wind_direction": float(directions[0]), "wind_speed": float(speeds[0])}
