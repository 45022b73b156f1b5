"""What the readers of windIO and FLORIS files share: checked values, warnings, and the wind.

A value may have come from any file through an `!include`, so no error here quotes one.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from wind_gym.readers.frequencies import rose_of_records, weights_of_records
from wind_gym.support import checks
from wind_gym.support.air import AIR_DENSITY
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.notes import Account, TrackedKeys, add_note, warn

Keys = Mapping[str, Any]

NO_WIND = "Give rose as well: a table, a WAsP .tab file, or uniform."


@contextmanager
def structure_explained(kind: str) -> Iterator[None]:
    """Turn a missing key, or a list where keys belong, into an error for the user."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"It has no {error}, which a {kind} file needs. Add it.") from None
    except (TypeError, AttributeError, IndexError):
        raise ValueError(f"It is not laid out as a {kind} file is. Check it with {kind}.") from None


def numbers(keys: Keys, key: str, *, gaps: bool = False) -> Floats:
    """A key's number or nested lists as an array. With `gaps`, it may hold NaN."""
    given = keys[key]
    try:
        values = np.asarray(given, np.float64) if not isinstance(given, Mapping) else None
    except (TypeError, ValueError, OverflowError):
        values = None
    if values is None or not (gaps or np.isfinite(values).all()):
        raise ValueError(f"Its {key} must hold numbers only, in lists of equal length. Correct it.")
    return values


def number(keys: Keys, key: str, default: float | None = None) -> float:
    """A key's one number. Without a default, the key must be there."""
    if default is not None and keys.get(key) is None:
        return default
    if (values := numbers(keys, key)).size != 1:
        raise ValueError(f"Its {key} must be one number, and has {values.size:,}. Correct it.")
    return float(values.item())


def text(keys: Keys, key: str, default: str | None = None) -> str:
    """A key's name or other text. Without a default, the key must be there."""
    if default is not None and keys.get(key) is None:
        return default
    if not isinstance(value := keys[key], str | int | float):
        raise ValueError(f"Its {key} must be text. Correct it.")
    return str(value)


def rotor_diameter(keys: Keys, key: str, chosen: float | None) -> float:
    """The user's diameter if there is one, and otherwise the file's."""
    own = checks.number(key, number(keys, key, chosen), 0.1, 1e3)
    if chosen and chosen != own:
        add_note("turbine", f"rotor_diameter replaces the file's {own:g} m.")
    return chosen or own


def points(keys: Keys, east: str, north: str) -> Floats:
    """The layout from two keys, shape (turbines, 2)."""
    x, y = numbers(keys, east), numbers(keys, north)
    if x.ndim != 1 or x.shape != y.shape:
        raise ValueError(f"The layout has {x.size} x and {y.size} y. Give both for each turbine.")
    return np.column_stack([x, y])


def flag_lists_by_turbine(account: Account, sections: Sequence[TrackedKeys], count: int) -> None:
    """Flag each key that differs from turbine to turbine, as a warning if it is not used."""
    for section in sections:
        for key, value in section.raw.items():
            is_by_turbine = isinstance(value, list) and len(value) == count
            if is_by_turbine and any(each != value[0] for each in value):
                account.warn_if_unused(key, "It varies by turbine, and all are treated alike.")


def warn_of_wake_model(name: str) -> None:
    """Say that the file's tool would give another energy."""
    warn(
        f"The file's wake model ({name}) and its settings are not used: the farm runs in "
        "wind-gym's own, so its energy will differ from the file's tool's."
    )


def warn_of_density(density: float) -> None:
    """Say that the curves were not corrected for a site's air, unless it is standard."""
    if abs(density / AIR_DENSITY - 1.0) > 0.005:
        warn(f"The air density of {density:.4g} kg/m³ is not used: the curves are taken as given.")


def wind_of_records(
    name: str,
    directions: Floats,
    speeds: Floats,
    profile: Keys,
    overrides: Keys,
    times: Ints | None = None,
) -> dict[str, Any]:
    """A rose, or the one wind of a file that has no more. `profile` has its height and shear."""
    directions, speeds = (each.ravel() for each in np.broadcast_arrays(directions, speeds))
    if np.ptp(directions) or np.ptp(speeds):
        weights = weights_of_records(directions, speeds, times)
        return {"rose": {**rose_of_records(name, directions, speeds, weights), **profile}}
    if "wind_direction" not in overrides:
        warn(
            f"The file has one wind, {speeds[0]:g} m/s from {directions[0]:g}°, so annual energy "
            f"is that of a year of it. {NO_WIND}"
        )
    speed = {"speed": float(speeds[0]), **profile}
    return {"wind_direction": float(directions[0]), "wind_speed": speed}
