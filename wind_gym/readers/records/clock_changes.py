"""Undo the changes of a local clock, or leave a gap where that cannot be done.

Times are int64 microseconds in the order of the file, and `NO_TIME` marks one that is left out.
"""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from wind_gym.readers.records.stamps import HOUR, NO_TIME
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Ints
from wind_gym.support.notes import add_note, warn
from wind_gym.support.wording import option

_FIXED_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+]?)(0?\d|1[0-4])(?::?([0-5]\d))?")
# One zone for each common rule of summer time.
_COMMON_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/Chicago",
    "America/Santiago",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def parse_timezone(name: str) -> tzinfo:
    """The zone that an IANA name such as Europe/Berlin, or an offset such as +01:00, stands for."""
    if fixed := _FIXED_OFFSET.fullmatch(name.upper()):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo("UTC" if name.upper() == "UTC" else name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"Unknown timezone {checks.shown(name)}. Give a name such as Europe/Berlin, or for a "
            "clock that never changes UTC or an offset such as +01:00."
        ) from None


def shown_time(time: int) -> str:
    """A time as a message quotes it."""
    return str(np.datetime64(int(time), "us").astype("datetime64[m]")).replace("T", " ")


def to_utc(local: Ints, zone: tzinfo) -> Ints:
    """Local times in UTC. A repeated hour is left out unless the order tells its two passes."""
    skipped = _is_skipped(local, zone)
    # A record that is stamped at its end may bear the very time at which the clock jumps.
    if (impossible := local[skipped & (local % HOUR != 0)]).size:
        raise ValueError(
            f"It has the time {shown_time(impossible[0])}, which clocks in {zone} skip. If its "
            f"clock never changes, give UTC as {option('wind_series', 'timezone')}."
        )
    first, second = (_localized(local, zone, is_summer) for is_summer in (True, False))
    first, second = np.minimum(first, second), np.maximum(first, second)
    utc, repeated = first.copy(), np.flatnonzero(first != second)
    nights = local[repeated] // (24 * HOUR)
    is_in_order, is_hourly = _is_in_order(local), _usual_step(local) >= HOUR
    for lines in (repeated[nights == night] for night in np.unique(nights)):
        steps = np.diff(local[lines])
        back = np.flatnonzero(steps <= 0)
        if is_in_order and len(back) == 1 and (is_hourly or -steps[back[0]] >= HOUR / 2):
            later = lines[back[0] + 1 :]
            utc[later] = second[later]
        else:
            utc[lines] = NO_TIME
            warn(
                f"Clocks in {zone} pass {shown_time(local[lines].min())} twice, and the wind "
                "series does not show which pass is which. That hour was left out, as a gap."
            )
    add_note("wind_series", f"Its times were read as the local time of {zone}.")
    return utc


def without_repeated_hours(local: Ints) -> Ints:
    """Times in an unknown zone, without the hours that their clock seems to have passed twice."""
    remedy = f"give its zone with {option('wind_series', 'timezone')}."
    is_repeated = np.zeros(len(local), bool)
    if _is_in_order(local):
        for at in np.flatnonzero(np.diff(local) < 0):
            latest, earliest = local[at : at + 2]
            # One misplaced line is no change of the clock.
            around = local[max(at - 1, 0) : at + 3]
            is_run = ((earliest <= around) & (around <= latest)).all()
            if is_run and HOUR / 2 <= latest - earliest <= HOUR:
                is_repeated |= (earliest <= local) & (local <= latest)
                warn(
                    f"The wind series goes back from {shown_time(latest)} to "
                    f"{shown_time(earliest)}, as when summer time ends. The times between were "
                    f"left out, as a gap. To keep them, {remedy}"
                )
    if found := _skipped_hour(local):
        # Many loggers overwrite the repeated hour, so only the spring shows that it is there.
        zone, start = found
        is_repeated |= _localized(local, zone, True) != _localized(local, zone, False)
        warn(
            f"The wind series skips an hour after {shown_time(start)}, as clocks in {zone} do. "
            f"That is a gap, as is each hour that those clocks repeat. To close them, {remedy}"
        )
    elif not is_repeated.any():
        add_note("wind_series", f"The series is read as having no summer time. If it has, {remedy}")
    return np.where(is_repeated, NO_TIME, local)


def _skipped_hour(local: Ints) -> tuple[tzinfo, int] | None:
    """A zone whose summer time starts in an hour's gap of the record, and the time before it."""
    times, usual = np.sort(local), _usual_step(local)
    steps = np.diff(times)
    gaps = np.flatnonzero((steps > max(HOUR, 1.5 * usual)) & (steps <= HOUR + 1.5 * usual))
    for name in _COMMON_ZONES if gaps.size else ():
        with suppress(ZoneInfoNotFoundError):
            fitting = gaps[_is_skipped(times[gaps] + steps[gaps] // 2, ZoneInfo(name))]
            if fitting.size:
                return ZoneInfo(name), int(times[fitting[0]])
    return None


def _localized(
    local: Ints,
    zone: tzinfo,
    is_summer: bool,
    skipped: Literal["shift_forward", "NaT"] = "shift_forward",
) -> Ints:
    index = pd.DatetimeIndex(local.astype("datetime64[us]"))
    aware = index.tz_localize(zone, ambiguous=np.full(len(local), is_summer), nonexistent=skipped)
    return aware.tz_convert(None).to_numpy("datetime64[us]").astype(np.int64)


def _is_skipped(local: Ints, zone: tzinfo) -> Bools:
    return np.asarray(_localized(local, zone, True, "NaT") == NO_TIME)


def _is_in_order(times: Ints) -> bool:
    """Whether the file follows the clock, but for a few steps back."""
    return bool(np.count_nonzero(np.diff(times) < 0) <= 1 + len(times) // 100)


def _usual_step(times: Ints) -> float:
    steps = np.diff(np.sort(times))
    return float(np.median(steps[steps > 0].astype(np.float64))) if steps.any() else 0.0
