"""The settings of the controller that follows a yaw table, and their comment in its file."""

import re
from dataclasses import dataclass
from typing import Any, Self

from wind_gym.support import checks

# That of a yaw table's file. Files of version 1 have no settings, and state no version. Version 3
# adds `vanes=kalman`, and a file states it only if it has that.
FORMAT_VERSION = 3
_VERSION = re.compile(r"(?i)\bformat_version ?= ?(\d+)")
_SETTING = re.compile(
    r"\b(?:(time.?constant)[ :=]*(\d[\d.e+-]*)(?: ?s(?:ec(?:onds?)?)?)?"
    r"|(dead.?band)[ :=]*(\d[\d.e+-]*)(?: ?(?:deg(?:rees?)?|°))?|(vanes)[ :=]*(\w+))"
)
_ABOUT_SETTINGS = re.compile(
    r"(?i)\W*(yaw )?controller(( settings)?\s*:|.*=)|.*\b(time.?constant|dead.?band)\W+(of )?\d"
)
_NAMES = {"t": "time_constant", "d": "dead_band", "v": "vanes"}


@dataclass(frozen=True)
class ControllerSettings:
    """How a `YawController` measures the wind, and when it turns. The defaults are `greedy`'s.

    Attributes:
        time_constant: That of the low-pass filter on the direction, in seconds, or 0 for none.
        dead_band: The degrees by which a turbine may be off its target before it turns.
        vanes: `own` if each turbine goes by its own vane, `mean` for the mean of all, or
            `kalman` for a filter that also estimates local winds and biased sensors.
    """

    time_constant: float = 35.0
    dead_band: float = 8.0
    vanes: str = "own"

    def __post_init__(self) -> None:
        vars(self).update(
            time_constant=checks.number("time_constant", self.time_constant, 0.0, 86_400.0),
            dead_band=checks.number("dead_band", self.dead_band, 0.0, 90.0),
            vanes=checks.choice("value of vanes", self.vanes, ("own", "mean", "kalman")),
        )

    def to_comment(self) -> str:
        """The line that states them in a yaw table's file."""
        return (
            f"Controller: time_constant={self.time_constant:.15g} s "
            f"dead_band={self.dead_band:.15g} deg vanes={self.vanes} "
            f"format_version={FORMAT_VERSION if self.vanes == 'kalman' else 2}"
        )

    @classmethod
    def from_comment(cls, comment: str) -> Self:
        """The inverse of `to_comment`. Settings may be spelt loosely, in any order, or left out."""
        # A spreadsheet pads the line with its delimiter, and a person may write a decimal comma.
        text = re.sub(r"(\d),(\d)", r"\1.\2", _VERSION.sub("", comment).lower())
        text = " ".join(
            re.sub(r'^\W*(yaw )?controller( settings)?|[,;"]|\.(?!\d)', " ", text).split()
        )
        pairs = [tuple(filter(None, each)) for each in _SETTING.findall(text)]
        given: dict[str, Any] = {
            _NAMES[name[0]]: value if name == "vanes" else float(value) for name, value in pairs
        }
        if re.search(r"\w", _SETTING.sub("", text)) or not 0 < len(given) == len(pairs):
            raise ValueError(f"Give each setting once, as in '{cls().to_comment()}'.")
        return cls(**given)


def check_version(comment: str) -> None:
    """Refuse a comment with settings that a later release wrote."""
    for version in _VERSION.findall(comment):
        checks.format_version("The yaw table", int(version), FORMAT_VERSION)


def states_settings(comment: str) -> bool:
    """Whether a comment is meant to give a controller's settings, rightly written or not."""
    return bool(_ABOUT_SETTINGS.match(comment))
