"""Read the times in the columns that `time_columns` found, as microseconds."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from wind_gym.readers.options import FarmFile
from wind_gym.readers.records import time_columns
from wind_gym.readers.records.stamps import NO_TIME, Instants, Spans, StampReader, instants
from wind_gym.readers.records.time_columns import OF_A_DAY, Forms, as_numbers
from wind_gym.readers.tables import Table, vocabulary
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Floats, Ints
from wind_gym.support.notes import add_note
from wind_gym.support.wording import listed

_Result = TypeVar("_Result")

_DAY, _START_OF_1970 = 86_400.0, np.datetime64(0, "us")
_RUN_TOGETHER = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_EXCEL_DAYS, _EXCEL_DAY_OF_1970 = (20_000.0, 80_000.0), 25_569.0
_EPOCH_SECONDS = (3e8, 5e9)  # 1979 to 2128
_LONGEST = 3e11  # seconds, or some 9,000 years; more would overflow


class Times(NamedTuple):
    """Each line's time, shape (lines,), with `NO_TIME` where none can be read.

    Attributes:
        microseconds: From any origin, and in UTC if the offset is known.
        as_written: The date and time on the file's own clock, or `NO_TIME` if it has no date.
        is_local: Whether it is a date and time with no offset, on a clock that may change.
    """

    microseconds: Ints
    as_written: Ints
    is_local: Bools


class TimeReader(StampReader):
    """Reads times chunk by chunk. What the first chunk shows of its numbers holds for the rest."""

    def __init__(self, file: FarmFile, order: str | None) -> None:
        super().__init__(order)
        self._file, units = file, vocabulary.SECONDS_IN
        unit = file.units.get("time")
        self._unit = unit and units[checks.choice("unit of time", unit.lower(), units)]
        self._scales: dict[str, tuple[str, float]] = {}
        self._grids: dict[str, float] = {}

    def read(self, table: Table, forms: Forms) -> Times:
        """Read a table, or its next chunk."""
        column = {form: at for at, form in forms.items()}
        written, offsets, scale = self._start(table, column)
        if len(forms) > 1 and (len(column) < len(forms) or column.keys() & {"stamp", "text"}):
            written[:] = np.datetime64("NaT", "us")  # it is not known how they add up
        if (at := column.get("clock")) is not None and table.cells(at).dtype.kind != "m":
            clock, offsets = self.stamps(table.cells(at), table.names[at], is_clock=True)
            written = written + (clock - _START_OF_1970)
        elif column.keys() & {"clock", *OF_A_DAY} or ("number" in column and len(column) > 1):
            written = written + _spans(self._of_day(table, column))
        is_utc = scale == "Unix time" or any(time_columns.says_utc(table.names[at]) for at in forms)
        utc = np.where(np.isnat(offsets), written, written - offsets).view(np.int64)
        if scale == "elapsed time":
            return Times(utc, np.full(len(utc), NO_TIME), np.zeros(len(utc), bool))
        return Times(utc, written.view(np.int64), np.isnat(offsets) & (not is_utc))

    def _start(self, table: Table, column: dict[str, int]) -> tuple[Instants, Spans, str]:
        """The time without any separate time of day, its offset from UTC, and what it counts."""
        offsets: Spans = np.full(len(table), np.timedelta64("NaT", "us"))
        whole = ("stamp", "date", "text", *["number"] * (len(column) == 1))
        if (at := next((column[form] for form in whole if form in column), None)) is None:
            forms = column.keys() - {"clock"}
            parts = {form: as_numbers(table.cells(column[form]), form) for form in forms}
            scale = "" if "year" in parts else "elapsed time"
            return _from_parts(parts, len(table)), offsets, scale
        cells, name, is_date = table.cells(at), table.names[at], len(column) > 1
        if at != column.get("number") and np.isnan(as_numbers(cells.iloc[:200])).all():
            written, offsets = self.stamps(cells, name)
            return written.astype("M8[D]").astype("M8[us]") if is_date else written, offsets, ""
        values = as_numbers(cells)
        if name not in self._scales and np.isfinite(values).any():
            unit = _DAY if is_date else self._unit or time_columns.unit_of_time(table, at)
            self._scales[name] = _scale(values, unit)
        scale, size = self._scales.get(name, ("elapsed time", np.nan))
        if scale.startswith("%"):
            return _from_digits(values, scale), offsets, scale
        if scale != "elapsed time":
            add_note(self._file.parameter, f"Its times were read as {scale}.")
            values = np.where(values > 0.0, values - _EXCEL_DAY_OF_1970 * (size == _DAY), np.nan)
        seconds = self._snapped(values * size, name) if size >= 60.0 else values * size
        return _START_OF_1970 + _spans(seconds), offsets, scale

    def _of_day(self, table: Table, column: dict[str, int]) -> Floats:
        """The seconds in a duration, in hours, minutes and seconds, or in one number."""
        if "clock" in column:
            seconds = as_numbers(table.cells(column["clock"]).dt.total_seconds())
            return self._snapped(seconds, "clock", within=0.5)
        if parts := OF_A_DAY.keys() & column.keys():
            each = [OF_A_DAY[part] * as_numbers(table.cells(column[part])) for part in parts]
            return self._snapped(np.sum(each, axis=0), "parts")
        values = as_numbers(table.cells(column["number"]))
        unit = self._unit or time_columns.unit_of_time(table, column["number"])
        known = values[np.isfinite(values)]
        if unit or (known <= 1.0).all():  # a spreadsheet's time is a share of the day
            return self._snapped(values * (unit or _DAY), "day")
        if known.max() < 100 or (known % 100 >= 60).any() or (known % 1).any():
            return np.nan * values
        digits = values * (100 if known.max() <= 2400 else 1)  # as in 1350, or 135000
        return digits // 10_000 * 3600.0 + digits // 100 % 100 * 60.0 + digits % 100

    def _snapped(self, seconds: Floats, name: str, within: float = 5.0) -> Floats:
        """Whole minutes or seconds, where rounded hours or days only just miss them."""
        for size, miss in ((60.0, within), (1.0, within / 100.0)):
            whole = np.rint(seconds / size) * size
            is_far = np.abs(seconds - whole) > miss
            may_fit = name not in self._grids and not is_far.any()
            if may_fit and len(np.unique(whole)) == len(np.unique(seconds)):
                self._grids[name] = size
            if self._grids.get(name) == size:
                return np.where(is_far, seconds, whole)
        self._grids[name] = 0.0
        return seconds

    def check_order(self) -> None:
        """Refuse dates of which nothing says whether the day or the month comes first."""
        if self.ambiguous and not (self.order or self.shown):
            raise ValueError(
                f"{self.ambiguous!r} may have the day or the month first. Give "
                f"{self._file.option('date_order')} as dmy or mdy."
            )


def _scale(values: Floats, unit: float | None) -> tuple[str, float]:
    """What numbers count, or the format of their digits; and the seconds in one, or NaN."""
    distinct = np.unique(values[values > 0.0])
    middle = float(np.median(distinct)) if distinct.size else 0.0
    digits, some = f"{middle:.0f}", distinct[:: len(distinct) // 997 + 1]
    spelling = _RUN_TOGETHER.get(len(digits)) if digits.startswith(("19", "20")) else None
    if unit in (None, _DAY) and spelling and np.isnat(_from_digits(some, spelling)).mean() <= 0.05:
        return spelling, np.nan
    step = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 1.0
    # Seconds step by round numbers, and days do not: ten minutes are 0.00694.
    is_uneven = step < 0.05 and not np.isclose(step, round(step, 3), rtol=1e-4)
    if (unit == _DAY if unit else is_uneven) and _EXCEL_DAYS[0] <= middle <= _EXCEL_DAYS[1]:
        return "a spreadsheet's days", _DAY
    for size in (1.0, 1e-3, 1e-6, 1e-9):
        if unit in (None, size) and _EPOCH_SECONDS[0] <= middle * size <= _EPOCH_SECONDS[1]:
            return "Unix time", size
    return "elapsed time", unit or np.nan


def _from_digits(values: Floats, spelling: str) -> Instants:
    digits = pd.Series(np.where((values > 0.0) & (values < 1e14), values, 0.0).astype(np.int64))
    return instants(pd.to_datetime(digits.astype(str), format=spelling, errors="coerce"))


def _from_parts(parts: dict[str, Floats], count: int) -> Instants:
    """Each line's midnight, from a count of days or from a date, whose year may be missing."""
    days = parts.get("doy", parts.get("day", np.zeros(count)))
    if not (parts.keys() >= {"year", "doy"} or parts.keys() >= {"month", "day"}):
        return _START_OF_1970 + _spans(days * (np.nan if {"year", "month"} & {*parts} else _DAY))
    year = parts.get("year", np.zeros(count))
    year = year + np.select([year < 69, year < 100], [2000, 1900], 0)
    month, day = (1, 1) if "doy" in parts else (parts["month"], days)
    dates = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), "coerce")
    return instants(dates) + _spans(((days - day) * _DAY).round(3))


def _spans(seconds: Floats) -> Spans:
    known = np.where(np.abs(seconds) < _LONGEST, seconds, np.nan)
    return np.rint(known * 1e6).astype("timedelta64[us]")


def in_date_order(
    read: Callable[[TimeReader], _Result], file: FarmFile
) -> tuple[_Result, TimeReader]:
    """Call `read`, and again if later dates show that it took the month for the day."""
    result = read(reader := TimeReader(file, file.date_order))
    shown, assumed = reader.shown, reader.assumed
    if file.date_order and shown - {file.date_order}:
        raise ValueError(
            f"Not all its dates have the order {file.date_order}. Change or drop "
            f"{file.option('date_order')}."
        )
    if len(shown) > 1 and assumed:
        raise ValueError(
            "Some of its dates have the day first, and some the month. Write them as in 2024-01-31."
        )
    if shown and not file.date_order:
        first = "day" if "dmy" in shown else "month"
        add_note(file.parameter, f"Its dates show the {first} first.")
    if shown and assumed - shown:
        del result
        result = read(reader := TimeReader(file, min(shown)))
    if reader.has_iso_dates:  # the others must be matched with those
        reader.check_order()
    return result, reader


def read_times(table: Table, forms: Forms, file: FarmFile, needs_dates: bool) -> Times:
    """The times of a whole table. Refuses them if most cannot be read.

    Unless it `needs_dates`, it is enough that the times within each day are right.
    """
    remedy = (
        f"Name its column with {file.option('columns.time')}, and a date that stands apart with "
        f"{file.option('columns.date')}."
    )
    if not forms:
        raise ValueError(f"No column of time was found among {listed(table.names, 40)}. {remedy}")
    times, reader = in_date_order(lambda reader: reader.read(table, forms), file)
    if needs_dates and (file.timezone or reader.spans_days):
        reader.check_order()
    has_cells = table.frame[list(forms)].notna().any(axis=1).to_numpy()
    if 2 * (unread := has_cells & (times.microseconds == NO_TIME)).sum() > has_cells.sum():
        cells = " ".join(str(table.cells(at)[unread].iloc[-1]) for at in forms)
        if list(forms.values()).count("number") == 1:
            remedy = f"A number has no unit: give s, min, h or days as {file.option('units.time')}."
        raise ValueError(
            f"{cells[:80]!r} in {listed(table.names[at] for at in forms)} is not read as a time, "
            f"such as 2024-01-31 13:50. {remedy}"
        )
    known = times.microseconds[times.microseconds != NO_TIME]
    is_clock = list(forms.values()) == ["clock"] and table.cells(*forms).dtype.kind != "m"
    if is_clock and (np.diff(known) < 0).any():
        raise ValueError(f"Its clock goes back, and has no date. {remedy}")
    return times
