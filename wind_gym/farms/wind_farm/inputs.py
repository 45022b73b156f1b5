"""Make a farm's turbine, layout and wind from the user's input: a name, data or a file.

The readers import pandas, so each is imported only when there is a file or a table to read.
"""

import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from wind_gym.farms.wind_farm import examples, layouts
from wind_gym.farms.wind_farm.heights import Level, SpeedAtHeight
from wind_gym.farms.wind_farm.roses import ROSE_KEYS, UNIFORM, Rose, rose_from
from wind_gym.physics.turbines import DISK, Turbine, turbine_from
from wind_gym.readers.coordinates import to_metres
from wind_gym.readers.options import FarmFile, farm_file
from wind_gym.support import checks
from wind_gym.support.air import PLAUSIBLE_EFFICIENCY, best_efficiency
from wind_gym.support.notes import warn
from wind_gym.support.text_files import names_a_file

DISK_DIAMETER = 80.0
_PROFILE_KEYS = ("height", "shear")


def _check_source(file: FarmFile, names: Collection[str]) -> None:
    """Refuse options that have no file, and a word that is neither a file nor one of `names`."""
    if file.source is None:
        raise ValueError(
            f"There is no {file.parameter} to read. Give its file with {file.option('file')}."
        )
    if file.path is not None and not names_a_file(file.path):
        checks.choice(file.parameter, str(file.source), names)


def _is_named(file: FarmFile, names: Collection[str]) -> bool:
    return isinstance(file.source, str) and file.source in names


def turbine_parameters(given: object, diameter: float | None) -> dict[str, Any]:
    """Make the parameters `turbine` and `rotor_diameter`, and any `hub_height` of a file."""
    file = farm_file("turbine", given)
    source, names = file.source, (DISK.name, *examples.FARM_OF_TURBINE)
    is_stored = isinstance(source, Mapping) and "power_watts" in source
    if not (is_stored or isinstance(source, Turbine) or _is_named(file, names)):
        _check_source(file, names)
        from wind_gym.readers.turbine import read_turbine

        found = read_turbine(file, diameter)
        return found | {"turbine": turbine_from(found["turbine"])}
    file.refuse_options()
    if _is_named(file, [DISK.name]):
        return {"turbine": DISK, "rotor_diameter": diameter or DISK_DIAMETER}
    if isinstance(source, str):
        example = examples.example(examples.FARM_OF_TURBINE[source])
        return {"turbine": example.turbine, "rotor_diameter": diameter or example.rotor_diameter}
    if diameter is None:
        raise ValueError(
            "A turbine that is given by its curves needs rotor_diameter too, in metres."
        )
    if is_stored:
        source = turbine_from(source)
        _check_efficiency(source, diameter)
    return {"turbine": source, "rotor_diameter": diameter}


def _check_efficiency(turbine: Turbine, diameter: float) -> None:
    """Warn of curves that misfit the rotor. It cannot refuse, as stored farms must open."""
    efficiency = best_efficiency(np.array(turbine.speed), np.array(turbine.power_watts), diameter)
    if not PLAUSIBLE_EFFICIENCY[0] <= efficiency <= PLAUSIBLE_EFFICIENCY[1]:
        warn(
            f"The turbine takes at best {100 * efficiency:,.3g}% of the wind's power, where 30% to "
            "Betz's limit of 59% is usual. Check rotor_diameter, and that power_watts is in watts."
        )


def layout_parameters(given: object, diameter: float, hub_height: float | None) -> dict[str, Any]:
    """Make the parameter `layout`, and any `turbine_names` and `hub_height` of a file.

    `diameter` is the rotor's, in metres. `hub_height` is the user's own, if there is one, and
    replaces a file's mixed heights.
    """
    file = farm_file("layout", given)
    source, names = file.source, ("grid", "random", *examples.FARMS)
    if _is_named(file, names):
        file.refuse_options()
        if source in examples.FARMS:
            return {"layout": examples.example(source).layout}
        return {"layout": source if source == "random" else layouts.square_grid(diameter)}
    if isinstance(source, str | os.PathLike | Mapping | None) or hasattr(source, "columns"):
        _check_source(file, names)
        from wind_gym.readers.layout import read_layout

        found = read_layout(file, diameter, hub_height)
        return found | {"layout": layouts.checked_layout(found["layout"])}
    file.refuse_options(but=("crs",))
    layout = layouts.checked_layout(source)
    if file.crs is not None:
        east, north = np.array(layout).T
        layout = layouts.checked_layout(to_metres(east, north, file.crs))
    return {"layout": layout}


def wind_levels(given: object, base: Sequence[Level], with_turbulence: bool) -> tuple[Level, ...]:
    """The wind at each height that `rose` gives. Options without a file apply to `base`."""
    file = farm_file("rose", given)
    levels = _levels(file, base, with_turbulence)
    if file.height is not None:
        chosen = levels[file.nearest([level.height for level in levels], None)]
        levels = [chosen._replace(height=file.height)]
    if file.shear is not None:
        levels = [level._replace(shear=file.shear) for level in levels]
    if any(each.height is None and (each.shear is not None or len(levels) > 1) for each in levels):
        raise ValueError(f"The wind's height is not known. Give it with {file.option('height')}.")
    if any(each.rose == UNIFORM and each.height is not None for each in levels):
        raise ValueError(
            f"The uniform rose has no height. Give a rose with {file.option('file')}, or the speed "
            "at the hubs as wind_speed."
        )
    return tuple(levels)


def _levels(file: FarmFile, base: Sequence[Level], with_turbulence: bool) -> Sequence[Level]:
    source, names = file.source, (UNIFORM.name, *examples.FARMS)
    stored = source if isinstance(source, list) and source else [source]
    if _is_named(file, names):
        levels = [Level(UNIFORM if source == UNIFORM.name else examples.example(source).rose)]
    elif isinstance(source, Rose):
        levels = [Level(source)]
    elif all(map(_is_a_stored_rose, stored)):
        levels = [_level(each) for each in stored]
    elif source is None and (file.height, file.shear) != (None, None):
        levels = list(base)
    else:
        _check_source(file, names)
        from wind_gym.readers.rose import read_rose
        from wind_gym.readers.tables.containers import errors_naming

        read = read_rose(file, with_turbulence)
        with errors_naming(str(file.path or "the rose")):
            return [
                _level(rose)._replace(turbulence=turbulence, notes=tuple(notes))
                for rose, turbulence, notes in read
            ]
    file.refuse_options(but=_PROFILE_KEYS)
    return levels


def _is_a_stored_rose(given: object) -> bool:
    return (
        isinstance(given, Mapping)
        and np.array(given.get("frequency"), object).ndim == 1
        and set(given) <= {*ROSE_KEYS, *_PROFILE_KEYS}
        and not any(np.ndim(given.get(key, 0)) for key in _PROFILE_KEYS)
    )


def _level(stored: Mapping[str, object]) -> Level:
    rose = rose_from({key: stored[key] for key in stored if key not in _PROFILE_KEYS})
    profile = farm_file("rose", {key: stored.get(key) for key in _PROFILE_KEYS})
    return Level(rose, profile.height, profile.shear)


def speed_at_height(given: Mapping[str, object]) -> SpeedAtHeight:
    """A pinned speed with its height and shear, from a dict of those three as plant files give."""
    checks.known_keys("field of wind_speed", given, ("speed", *_PROFILE_KEYS))
    profile = farm_file("rose", {key: given.get(key) for key in _PROFILE_KEYS})
    return SpeedAtHeight(
        checks.number("wind_speed", given.get("speed")), profile.height, profile.shear
    )
