"""Take a wind that was given at some height to the hubs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wind_gym.farms.wind_farm.roses import Rose, rose_from
from wind_gym.readers.options import FarmFile
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.notes import Note, add_note, warn
from wind_gym.support.wording import in_metres, option

# What the notes made here are about, so that they go when the hub height changes.
ABOUT_THE_ROSE, ABOUT_THE_SPEED = "height of rose", "height of wind_speed"
ABOUT_THE_SERIES = "height of wind_series"
_SAME_HEIGHT = 0.02  # a share of the hub height; at a usual shear that is under 1% of the power


class Level(NamedTuple):
    """The wind at one height, as its file gives it.

    Attributes:
        height: Metres above the ground, or None for a wind that is the hubs' by definition.
        shear: The exponent of the power law for other heights, if it is known.
        turbulence: Its mean turbulence intensity, if the file has one.
        notes: What the reader has to say if this level is used.
    """

    rose: Rose
    height: float | None = None
    shear: float | None = None
    turbulence: float | None = None
    notes: tuple[Note, ...] = ()


class SpeedAtHeight(NamedTuple):
    """A pinned wind speed in m/s, as a plant's file gives it. The rest is as in `Level`."""

    speed: float
    height: float | None
    shear: float | None


def nearest_level(levels: Sequence[Level], hub_height: float | None) -> Level:
    """The level whose height is nearest to the hubs', by ratio."""
    return levels[FarmFile("rose", None).nearest([level.height for level in levels], hub_height)]


def rose_at_hubs(levels: Sequence[Level], hub_height: float | None, rotor_diameter: float) -> Rose:
    """The nearest level's rose, with its speeds taken to the hubs if its shear is known."""
    level = nearest_level(levels, hub_height)
    if len(levels) > 1:
        every = in_metres(level.height or 0.0 for level in levels)
        add_note(ABOUT_THE_ROSE, f"Of the winds at {every}, the nearest is used.")
    factor = _speed_factor(level, hub_height, rotor_diameter, "rose")
    rose = level.rose
    if factor == 1.0:
        return rose
    if not rose.speed:
        scales = np.minimum(factor * np.array(rose.weibull_a), MAX_WIND_SPEED)
        return replace(rose, weibull_a=tuple(scales.tolist()))
    # Speeds that pass the limit become one entry in each sector.
    speeds = np.minimum(factor * np.array(rose.speed), MAX_WIND_SPEED)
    cells, which = np.unique(np.column_stack([rose.direction, speeds]), axis=0, return_inverse=True)
    frequency = np.bincount(which.ravel(), rose.frequency)
    return rose_from(
        {"name": rose.name, "direction": cells[:, 0], "speed": cells[:, 1], "frequency": frequency}
    )


def speed_at_hubs(
    wind: SpeedAtHeight, hub_height: float | None, rotor_diameter: float, about: str = "wind_speed"
) -> float:
    """A speed in m/s, taken to the hubs if its shear is known. `about` is its parameter."""
    return wind.speed * _speed_factor(wind, hub_height, rotor_diameter, about)


def _speed_factor(
    wind: Level | SpeedAtHeight, hub_height: float | None, rotor_diameter: float, parameter: str
) -> float:
    """The speed at the hubs over that at the wind's height. If unknown it is 1, with a note."""
    height, shear = wind.height, wind.shear
    about = f"height of {parameter}"
    if height is None:
        return 1.0
    if shear is not None and hub_height is not None:
        factor = float((hub_height / height) ** shear)
        if factor != 1.0:
            add_note(
                about,
                f"Speeds were taken from {height:g} m to the hubs at {hub_height:g} m by a shear "
                f"of {shear:g}: × {factor:.4f}.",
            )
        return factor
    text = f"Check the wind: it is for a height of {height:g} m, and is used unchanged at the hubs"
    part = parameter if parameter == "wind_series" else "rose"
    remedy = f"its shear exponent with {option(part, 'shear')}"
    if hub_height is None and shear:
        warn(f"{text}. Give hub_height, so that its shear of {shear:g} can be applied.")
    elif hub_height is None and shear is None and height < rotor_diameter / 2.0:
        warn(f"{text}, which must be higher. Give hub_height, and {remedy}.")
    elif hub_height is not None and abs(height / hub_height - 1.0) > _SAME_HEIGHT:
        warn(f"{text}, which are at {hub_height:g} m. Give the wind at that height, or {remedy}.")
    else:
        add_note(about, f"The wind is for a height of {height:g} m, and is used unchanged.")
    return 1.0
