"""Read a mast's or a turbine's record of time, wind direction and speed."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from wind_gym.readers import windio_series
from wind_gym.readers.columns import Columns, read_columns
from wind_gym.readers.durations import durations
from wind_gym.readers.options import FarmFile, farm_file
from wind_gym.readers.records import clock_changes, heights, winds
from wind_gym.readers.records.stamps import HOUR, NO_TIME
from wind_gym.readers.records.time_columns import find_times
from wind_gym.readers.records.times import read_times
from wind_gym.readers.records.turbines import choose_turbine
from wind_gym.support import notes
from wind_gym.support.arrays import Bools, Floats, Ints
from wind_gym.support.notes import Note

CALM = 0.5  # m/s; up to this speed a vane does not turn
_PARAMETER = "wind_series"
# A vane that holds one reading for this many records, and this long, seems to be stuck.
_STUCK_RECORDS, _STUCK_TIME = 12, 2 * HOUR
_LOCAL_TIME = re.compile(r"(?i)zone\W+[a-z]+/[a-z]|local time|summer time|daylight|\b(dst|cest)\b")
_FINEST_COMPASS = 72  # a vane with no more readings than this holds one by chance


class WindRecord(NamedTuple):
    """A measured wind. The arrays are float64 with one entry a record, and at least two.

    Attributes:
        seconds: Time since the first record, strictly increasing. A gap is a longer step.
        directions: Where the wind comes from, in degrees in [0, 360). It is NaN only in a calm
            whose direction is missing, logged as 0, or frozen at the reading before.
        speeds: In m/s, from 0 to 75, at `height`.
        height: In metres, or None if nothing states it.
        shear: The exponent of the power law for other heights, if it is stated.
        notes: What was made of each column and comment, and of the times.
        durations: The seconds that each record stands for, or None if that is the same for all.
        turbulence: Each record's turbulence intensity, if the file gives one.
    """

    seconds: Floats
    directions: Floats
    speeds: Floats
    height: float | None = None
    shear: float | None = None
    notes: tuple[Note, ...] = ()
    durations: Floats | None = None
    turbulence: Floats | None = None


def read_wind_series(given: object, hub_height: float | None = None) -> WindRecord:
    """Read a wind series. Its notes also go to an enclosing `notes.collected` block.

    A table may have 10 million lines, in a file of 500 MB: that is 19 years of one-minute means,
    or 115 days of one-second readings.

    Args:
        given: A table's path, a DataFrame, a dict of arrays, or a windIO resource with a time
            axis. Or a dict with one of those as `file`, and options for reading it.
        hub_height: In metres. Of winds at several heights, the nearest to it is taken.
    """
    file = farm_file(_PARAMETER, given)
    if file.source is None:
        raise ValueError(f"There is no wind series to read. Give it with {file.option('file')}.")
    with notes.held() as made:
        source = None
        if windio_series.is_windio(file):
            source, file = windio_series.as_table(file, hub_height)
        with read_columns(file, winds.ROLES, source) as columns:
            record = _read(columns, hub_height)
        if record.shear is not None and record.height is None:
            raise ValueError(f"The wind's height is not known. Give it as {file.option('height')}.")
    for note in made:
        notes.emit(note)
    return record._replace(notes=tuple(dict.fromkeys(n for n in made if not n.is_warning)))


def _read(columns: Columns, hub_height: float | None) -> WindRecord:
    file = columns.file
    choose_turbine(columns)
    forms = find_times(columns.table, file, columns.ignored).forms
    times = read_times(columns.table, forms, file, needs_dates=True)
    every = heights.heights_in(columns)
    height = heights.choose_height(columns, every[file.nearest(every, hub_height)])
    if len(every) > 1:
        notes.add_note(_PARAMETER, f"Of its {len(every)} heights, the nearest to the hubs is used.")
    directions, speeds, turbulence = winds.read_winds(columns, forms)
    for comment in filter(_LOCAL_TIME.search, columns.table.header.comments):
        if not file.timezone:
            remedy = f"If its clock changes, give {file.option('timezone')}."
            columns.account.warn_if_unused(comment, remedy)
    lines = pd.DataFrame({"time": times.microseconds, "is_local": times.is_local})[columns.lines]
    lines = _cleaned(file, lines.reset_index(drop=True).assign(direction=directions, speed=speeds))
    time, speeds = lines["time"].to_numpy(), lines["speed"].to_numpy(copy=True)
    directions = _without_calm_directions(lines["direction"].to_numpy(), speeds)
    _warn_if_stuck(time, directions)
    seconds = (time - time[0]) / 1e6
    added = durations(seconds, speeds, _PARAMETER), _filled(turbulence, lines.index, seconds)
    return WindRecord(seconds, directions, speeds, file.height or height, file.shear, (), *added)


def _filled(turbulence: Floats | None, kept: "pd.Index[int]", seconds: Floats) -> Floats | None:
    """The turbulence of the records that were kept, with that of their neighbours in its gaps."""
    if turbulence is None or not (known := np.isfinite(turbulence[kept])).any():
        return None
    if not known.all():
        text = f"{(~known).sum():,} records have no turbulence, and take that of their neighbours."
        notes.emit(Note(_PARAMETER, text, is_warning=known.mean() < 0.5))
    return np.asarray(np.interp(seconds, seconds[known], turbulence[kept][known]))


def _cleaned(file: FarmFile, lines: pd.DataFrame) -> pd.DataFrame:
    """The records in order of time, each time once, and without those that have a gap."""
    count = len(lines)
    lines = _without(lines, lines["time"] == NO_TIME, "have no time that can be read")
    steps = np.diff(lines["time"])
    if (steps < 0).sum() > (steps > 0).sum():  # the newest is first
        lines = lines.iloc[::-1]
    lines = _without(lines, lines.duplicated(), "repeat another exactly", is_harmless=True)
    lines = lines.assign(time=_true_times(file, lines["time"].to_numpy(), lines["is_local"]))
    lines = lines[lines["time"] != NO_TIME]
    if not lines["time"].is_monotonic_increasing or (steps < 0).sum() > (steps > 0).sum():
        notes.add_note(_PARAMETER, "Its records were put in order of time.")
        lines = lines.sort_values("time", kind="stable")
    conflicts = lines["time"].duplicated(keep=False)
    if conflicts.mean() > 0.5:
        raise ValueError(
            f"{conflicts.sum():,} of its {count:,} records share their time with another wind. "
            f"Name the column that tells them apart with {file.option('columns.turbine')} or "
            f"{file.option('columns.height')}, or the whole time with "
            f"{file.option('columns.time')}."
        )
    lines = _without(lines, conflicts, "give different winds for one time")
    has_gap = lines["speed"].isna() | (lines["direction"].isna() & (lines["speed"] > CALM))
    lines = _without(lines, has_gap, "have a gap or an impossible value")
    if len(lines) < 2 or lines["direction"].isna().all():
        raise ValueError(
            f"Only {lines['direction'].count()} of its {count:,} records have a time, a direction "
            f"and a speed. Check their columns, or name them, as with "
            f"{file.option('columns.speed')}."
        )
    return lines


def _without(
    lines: pd.DataFrame, dropped: "pd.Series[bool]", reason: str, is_harmless: bool = False
) -> pd.DataFrame:
    if dropped.any():
        text = f"{dropped.sum():,} of the wind series' records {reason}, and were left out."
        notes.emit(Note(_PARAMETER, text, is_warning=not is_harmless))
    return lines[~dropped]


def _true_times(file: FarmFile, times: Ints, local: "pd.Series[bool]") -> Ints:
    """The times on a clock that never changes, with `NO_TIME` where that is not known."""
    is_local: Bools = local.to_numpy()
    zone = None if file.timezone is None else clock_changes.parse_timezone(file.timezone)
    if not is_local.any():
        if zone is not None:
            notes.add_note(_PARAMETER, "Its times need no timezone, so that is not used.")
        return times
    if zone is None and not is_local.all():
        raise ValueError(
            "Some of its times have an offset from UTC, and some have none. Give the zone of "
            f"those with {file.option('timezone')}."
        )
    if zone is None:
        return clock_changes.without_repeated_hours(times)
    times = times.copy()
    times[is_local] = clock_changes.to_utc(times[is_local], zone)
    return times


def _without_calm_directions(directions: Floats, speeds: Floats) -> Floats:
    is_frozen = np.append(False, np.diff(directions) == 0.0)
    is_blank = (speeds <= CALM) & (np.isnan(directions) | (directions == 0.0) | is_frozen)
    if is_blank.any():
        notes.add_note(
            _PARAMETER, f"{is_blank.sum():,} calm records have no direction, and were kept."
        )
    return np.where(is_blank, np.nan, directions)


def _warn_if_stuck(times: Ints, directions: Floats) -> None:
    firsts = np.flatnonzero(np.append(True, np.diff(directions) != 0.0))
    lasts = np.append(firsts[1:], len(times)) - 1
    is_stuck = (lasts - firsts >= _STUCK_RECORDS) & (times[lasts] - times[firsts] >= _STUCK_TIME)
    if is_stuck.any() and len(np.unique(directions)) > _FINEST_COMPASS:
        notes.warn(
            f"The wind series holds one direction for hours, in "
            f"{(lasts - firsts + 1)[is_stuck].sum():,} records, as an iced vane does. They were "
            "kept. If they are wrong, empty them."
        )
