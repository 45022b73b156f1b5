"""A farm's layout, turbine, rose or wind series as the user gave it: a file, and its options."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from wind_gym.support import checks
from wind_gym.support.wording import in_metres, option

_OF_ANY_FILE = ("file", "columns", "units", "ignore", "sheet", "encoding")
_OF_THE_WIND = (*_OF_ANY_FILE, "height", "shear", "turbine")
_WINDIO_KEYS = ("site", "energy_resource", "wind_resource", "time")
_TEXTS = ("sheet", "encoding", "timezone", "date_order", "turbine")
OPTIONS = {
    "layout": (*_OF_ANY_FILE, "crs"),
    "turbine": _OF_ANY_FILE,
    "rose": _OF_THE_WIND,
    "wind_series": (*_OF_THE_WIND, "timezone", "date_order", "as_rose"),
}


@dataclass(frozen=True, eq=False)
class FarmFile:
    """A path, DataFrame, dict of columns or array, with the user's options for reading it.

    Attributes:
        parameter: What it holds, such as `layout`. Notes and messages name it.
        columns: A column's name for each role that the user settled, as in {"speed": "Spd80"}.
        units: A unit for each role whose column does not give it.
        ignore: The names of columns to leave out.
        crs: A layout's coordinate system, in any form that pyproj takes.
        height: The height of the wind, in metres.
        shear: The exponent of the power law that takes that wind to the hubs.
        timezone: The zone of a wind series' times that have no offset, such as Europe/Berlin.
        date_order: `dmy` or `mdy`, for dates that do not show which comes first.
        turbine: The turbine or mast to take from records of several.
        as_rose: Whether a wind series is the farm's rose too.
    """

    parameter: str
    source: Any
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    sheet: str | None = None
    encoding: str | None = None
    crs: object = None
    height: float | None = None
    shear: float | None = None
    timezone: str | None = None
    date_order: str | None = None
    turbine: str | None = None
    as_rose: bool | None = None

    @property
    def path(self) -> Path | None:
        """None for data that are already in memory."""
        return Path(self.source) if isinstance(self.source, str | os.PathLike) else None

    @property
    def name(self) -> str:
        """A name for the turbine or rose that it holds."""
        return "custom" if self.path is None else self.path.stem

    def option(self, key: str) -> str:
        """Spell an option, such as 'columns.speed', for a message: as a flag or as a keyword."""
        return (
            option(self.parameter, key) if self.parameter in OPTIONS else option(*key.split(".", 1))
        )

    def nearest(self, heights: Sequence[Any], hub_height: float | None) -> int:
        """The index of the height that the user named, or else of the nearest to the hubs."""
        if len(heights) == 1 or self.height in heights:
            return heights.index(self.height) if len(heights) > 1 else 0
        if self.height is not None:
            raise ValueError(
                f"{self.parameter}.height is {self.height:g} m, and the wind is given at "
                f"{in_metres(heights)}. Choose one of those."
            )
        if hub_height is None:
            raise ValueError(
                f"The wind is given at {in_metres(heights)}, and the hubs' height is not known. "
                f"Give hub_height, or choose one with {self.option('height')}."
            )
        return int(np.abs(np.log(np.maximum(heights, 1e-3) / hub_height)).argmin())

    def refuse_options(self, but: Collection[str] = ()) -> None:
        """Refuse the options that this kind of source has no use for, which is all `but` some."""
        for key in OPTIONS[self.parameter][1:]:
            if key not in but and getattr(self, key) not in (None, (), {}):
                raise ValueError(
                    f"{self.parameter}.{key} does not apply to this {self.parameter}. Leave it "
                    f"out, or give a table with {self.option('file')}."
                )


def farm_file(parameter: str, given: object) -> FarmFile:
    """Check the value of a parameter, such as `layout`: a source, or a dict with it as `file`."""
    if not has_options(parameter, given):
        return FarmFile(parameter, given)
    assert isinstance(given, Mapping)
    checks.known_keys(f"option of {parameter}", given, OPTIONS[parameter])
    return with_options(parameter, given)


def with_options(parameter: str, given: Mapping[str, Any]) -> FarmFile:
    """Check the values in a dict of options."""
    ignore = given.get("ignore", ())
    height, shear = given.get("height"), given.get("shear")
    texts = {key: str(given[key]) for key in _TEXTS if given.get(key) is not None}
    if "date_order" in texts:
        checks.choice("date_order", texts["date_order"], ("dmy", "mdy"))
    if not isinstance(as_rose := given.get("as_rose"), bool | None):
        raise ValueError(f"{parameter}.as_rose must be true or false, got {checks.shown(as_rose)}.")
    return FarmFile(
        parameter,
        given.get("file"),
        as_rose=as_rose,
        columns=_by_role(f"{parameter}.columns", given.get("columns", {})),
        units=_by_role(f"{parameter}.units", given.get("units", {})),
        ignore=tuple(
            map(str, [ignore] if np.ndim(ignore) == 0 and not isinstance(ignore, set) else ignore)
        ),
        crs=given.get("crs"),
        height=None if height is None else checks.number(f"{parameter}.height", height, 0.1, 2e3),
        shear=None if shear is None else checks.number(f"{parameter}.shear", shear, -1.0, 1.0),
        **texts,
    )


def _by_role(name: str, given: object) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise ValueError(
            f'{name} must have an entry for each role, as in {{"speed": ...}}, '
            f"got {checks.shown(given)}."
        )
    return {
        str(role): ",".join(map(str, text)) if isinstance(text, list | tuple) else str(text)
        for role, text in given.items()
    }


def has_options(parameter: str, given: object) -> bool:
    """Whether a value is a dict of options, and not a dict of columns or a stored value."""
    if not isinstance(given, Mapping) or parameter not in OPTIONS or not given:
        return False
    holds_data = any(
        (hasattr(each, "__len__") and not isinstance(each, str | Mapping))
        or (parameter == "wind_series" and key in (*_WINDIO_KEYS, "format_version"))
        for key, each in given.items()
        if key not in OPTIONS[parameter]
    )
    return "file" in given or not holds_data


def only_options(parameter: str, given: object) -> bool:
    """Whether a value says how to read a parameter, and leaves its file as it was."""
    return isinstance(given, Mapping) and has_options(parameter, given) and "file" not in given


def merged(parameters: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Apply overrides to a scenario's parameters.

    Options without a file add to its own, and changes to a wake model to that model.
    """
    result = {**parameters, **overrides}
    for parameter, options in overrides.items():
        if parameter == "wake_model" and isinstance(options, Mapping) and "name" not in options:
            earlier = parameters.get(parameter, {})
            result[parameter] = {
                **(earlier if isinstance(earlier, Mapping) else {"name": earlier}),
                **options,
            }
        elif parameter in parameters and only_options(parameter, options):
            earlier = parameters[parameter]
            earlier = earlier if has_options(parameter, earlier) else {"file": earlier}
            result[parameter] = {**earlier, **options}
            for key in ("columns", "units"):
                if isinstance(earlier.get(key), Mapping) and isinstance(options.get(key), Mapping):
                    result[parameter][key] = {**earlier[key], **options[key]}
    return result
