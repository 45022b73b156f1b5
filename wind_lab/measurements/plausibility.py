"""Check that whole columns look like what they are called, and warn of what the data lack.

`speed` (m/s) and `power` have shape (records, turbines), and `names` are the turbines'. Single bad
readings are found by `faults`.
"""

from collections.abc import Sequence

import numpy as np

from wind_gym.support.arrays import Floats
from wind_gym.support.notes import warn
from wind_gym.support.wording import listed, option
from wind_lab.measurements.large_arrays import AnyFloats
from wind_lab.measurements.screening import FASTEST

_WINDIEST_SITE = 18.0  # m/s, as a median
_CHECKED_RECORDS = 100_000


def check_are_speeds(names: Sequence[str], speed: Floats) -> None:
    """Raise if a column taken for speed holds something else, such as power.

    A few distinct values that no wind reaches are a logger's codes for no data, but many are not.
    """
    for name, series in zip(names, speed[:: len(speed) // _CHECKED_RECORDS + 1].T, strict=True):
        distinct = np.unique(series[np.isfinite(series)])
        beyond = distinct[distinct > FASTEST]
        if len(beyond) > max(8, 0.2 * len(distinct)):
            raise ValueError(
                f"The speeds of {name!r} include many such as {beyond[len(beyond) // 2]:g}, which "
                f"are not wind in m/s. Name the wind speed with {option('columns', 'speed')}, or "
                f"its unit with {option('speed_unit')}."
            )


def warn_of_powers(names: Sequence[str], speed: Floats, power: AnyFloats) -> None:
    """Warn of turbines at which more than 5% of the speeds have no power reading."""
    where = []
    for name, turbine_speed, turbine_power in zip(names, speed.T, power.T, strict=True):
        known = np.isfinite(turbine_speed)
        missing = int((known & np.isnan(turbine_power)).sum())
        if missing > 0.05 * known.sum():
            where.append(f"{missing:,} at {name}")
    if where:
        warn(
            f"Some speeds have no power beside them, so a stop would not show: {', '.join(where)}."
        )


def warn_of_directions(direction: AnyFloats, *, has_north: bool) -> None:
    """Warn if directions, in degrees, look like radians or like a vane's angle from the nacelle.

    Both stay near 0, as a north wind does. So this raises instead, unless `has_north` says that the
    user's sector includes north.
    """
    known = direction[np.isfinite(direction)][:: len(direction) // _CHECKED_RECORDS + 1]
    signed = (known + 180.0) % 360.0 - 180.0
    if not len(known) or np.quantile(np.abs(signed), 0.8) > 30.0:
        return
    in_radians = np.abs(known).max() <= 2 * np.pi and abs(np.median(known)) > 1.0
    if not in_radians and not 0.2 < (signed < 0.0).mean() < 0.8:
        return
    message = (
        "The directions stay near 0, as a vane's angles from the nacelle do, or radians. Name a "
        f"column of degrees from north with {option('columns', 'direction')}."
    )
    if not has_north:
        raise ValueError(message)
    warn(message)


def without_speeds(names: Sequence[str], speed: Floats) -> list[str]:
    """The turbines that have no speed at all."""
    return [name for name, series in zip(names, speed.T, strict=True) if np.isnan(series).all()]


def warn_of_speeds(names: Sequence[str], speed: Floats, unit_assumed: bool, timed: bool) -> None:
    """Warn of speeds that are too high for m/s, missing, constant, or unlike their neighbour's.

    The last two are checked only if `timed`, which marks field data. A simulation may well have a
    steady free stream and very noisy wakes.
    """
    sampled: Floats = speed[:: len(speed) // _CHECKED_RECORDS + 1]
    if unit_assumed and (typical := float(np.median(sampled[:, 0]))) > _WINDIEST_SITE:
        warn(
            f"The speeds have no unit, and at a median of {typical:.0f} they are high for m/s. "
            f"Give the unit with {option('speed_unit')}."
        )
    if empty := without_speeds(names, speed):
        warn(f"No speed of {listed(empty)} is usable, so the fit rests on the others.")
    steady, unrelated = [], []
    for at in range(1, len(names)):
        neighbours = sampled[:, at - 1 : at + 1]
        pair = neighbours[np.isfinite(neighbours[:, 0] + neighbours[:, 1])]
        if len(pair) < 20:
            continue
        variation = np.asarray(pair.std(axis=0) / pair.mean(axis=0))
        if variation.min() < 1e-9 < 0.05 < variation.max():
            steady.append(names[at - 1 + int(variation.argmin())])
        elif variation.min() > 0.1 and np.asarray(np.corrcoef(pair.T))[0, 1] < 0.3:
            unrelated.append(f"{names[at - 1]} and {names[at]}")
    if steady and timed:
        warn(
            f"The speed of {listed(dict.fromkeys(steady))} never changes: the anemometer may be "
            f"frozen. If so, choose another row with {option('turbines')}."
        )
    if unrelated and timed:
        warn(
            f"The speeds of {'; '.join(unrelated)} do not rise and fall together. Check that "
            "they are neighbours, and that their clocks agree."
        )
