"""Find the columns that hold a table's time.

A column's *form* is what it gives of the time: a `stamp` with both date and clock, a `date`, a
`clock`, a `number` such as Unix time, a part such as the `year`, or `text` of an unknown kind.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from wind_gym.readers.columns import named_columns
from wind_gym.readers.options import FarmFile
from wind_gym.readers.records.stamps import OFFSET
from wind_gym.readers.tables import Table, names, vocabulary
from wind_gym.readers.tables.table import Cells
from wind_gym.support.arrays import Floats

Forms = dict[int, str]  # by the position of each column that gives a part of the time

OF_A_DAY = {"hour": 3600.0, "minute": 60.0, "second": 1.0}
_LATEST_CLOCK = 240_000  # as a number
_DATES = (("date",), ("year", "doy"), ("year", "month", "day"), ())
_DATE = re.compile(
    r"\d([-/.])\w{1,9}\1(\d\d?|\d{4})(?!\d)|[^\W\d][.,]? (\d\d?,? )?(19|20)\d\d\b"
    r"|\d (?!day)[A-Za-z]{3} \d\d|^(19|20)\d\d([ 年]\d\d?\D\d|\d{4}[ T_]\d)|:\d\d (19|20)\d\d$"
)
_CLOCK = re.compile(r"\d:\d\d|(?<!\S)\d\d? ?[hH] ?\d\d|\d{8}[ T_]\d{4}")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?(?![:\d])")


class TimeColumns(NamedTuple):
    """The columns of the time, if any. It is not *plain* if only a name like `min` says so."""

    forms: Forms
    is_plain: bool = True


def find_times(table: Table, file: FarmFile, ignored: Collection[int] = ()) -> TimeColumns:
    """Find the time in a table, or in its first lines. The columns that the user named win."""
    own = {
        at: "date" if role == "date" else _form(table, at, is_named=True)
        for role in ("date", "time")
        for at in (named_columns(table.names, role, file) if role in file.columns else ())
    }
    if len(own) > 2 and "number" in own.values():  # parts with unknown names, from the year on
        own = dict(zip(own, ("year", "month", "day", *OF_A_DAY), strict=False))
    if len(own) > 1 or "stamp" in own.values():
        return TimeColumns(own)
    taken = {at for name in file.columns.values() for at in names.called(table.names, name)}
    free = {at: _form(table, at) for at in set(range(len(table.names))) - taken - set(ignored)}
    rivals = {"", *own.values(), *["stamp"] * len(own)}
    rivals |= {"date", "clock", "hour"} if "number" in rivals else set()
    by_form = {form: [at] for at, form in own.items()}
    candidates = [at for at in free if free[at] not in rivals]
    for at in sorted(candidates, key=lambda at: _rank(table, at)):
        by_form.setdefault(free[at], []).append(at)
    forms = _chosen(table, by_form)
    if own:
        return TimeColumns(forms if own.keys() <= forms.keys() else own)
    is_written = not {"stamp", "date", "clock"}.isdisjoint(forms.values())
    is_called = any(is_called_a_time(table.names[at]) for at in forms)
    return TimeColumns(forms, is_written or is_called or len(forms) > 2)


def _form(table: Table, at: int, is_named: bool = False) -> str:
    """A column's form, or '' if it has none."""
    cells, name = table.cells(at), table.names[at]
    if cells.dtype.kind not in "fiub":
        cells = cells.dropna()
        texts = [str(cell) for cell in (*cells.iloc[:3], *cells.iloc[:: len(cells) // 97 + 1])]
        has_date, has_clock = (
            2 * sum(bool(pattern.search(text)) for text in texts) > len(texts)
            for pattern in (_DATE, _CLOCK)
        )
        # A spreadsheet gives a plain clock its own first date, and a plain date midnight.
        if has_clock and (not has_date or all(text[:4] in ("1899", "1900") for text in texts)):
            return "clock"
        if has_date:
            return "stamp" if has_clock and not all(map(_MIDNIGHT.search, texts)) else "date"
    form = names.time_form(name) or "number" * is_named
    if form and np.isnan(as_numbers(cells, form)).all():
        return "text" * (is_named or is_called_a_time(name))
    return form


def is_called_a_time(name: str) -> bool:
    """Whether a name is plainly that of a time, or a whole word for a part of one."""
    return names.names_time(name) or says_utc(name) or names.compact(name) in vocabulary.DATE_PARTS


def says_utc(name: str) -> bool:
    """Whether a column's name says that its clock never changes."""
    return not {"utc", "gmt", "unix", "epoch"}.isdisjoint(names.plain(name))


def _rank(table: Table, at: int) -> tuple[int, ...]:
    """Ranks columns of one form. The time of an export never changes, and UTC repeats no hour."""
    name, some = table.names[at], table.cells(at).iloc[:: len(table) // 200 + 1].dropna()
    is_utc = says_utc(name) or all(OFFSET.search(str(each)) for each in some)
    is_constant, is_end = some.nunique() < 2, "end" in names.words(name)
    return is_constant, not is_called_a_time(name), not is_utc, is_end, at


def _chosen(table: Table, by_form: dict[str, list[int]]) -> Forms:
    """The fewest columns that give the whole time: a stamp, a date and a clock, or a number."""
    numbers, first = by_form.pop("number", []), {form: each[0] for form, each in by_form.items()}
    dated = [at for at in numbers if vocabulary.DATE_WORDS & set(names.words(table.names[at]))]
    if dated and "date" not in first and (len(numbers) > 1 or first.keys() & {"clock", "hour"}):
        first["date"] = numbers.pop(numbers.index(dated[0]))
    date = next(each for each in _DATES if first.keys() >= set(each))
    clock = ["clock"] if "clock" in first else [part for part in OF_A_DAY if part in first]
    lacks_hour = date and clock[:1] in (["minute"], ["second"])
    if lacks_hour and not is_called_a_time(table.names[first[clock[0]]]):
        clock = []  # `min` with no hour is a minimum
    if "stamp" in first:
        is_constant, is_unnamed, *_ = _rank(table, first["stamp"])
        has_rival = date and clock and is_called_a_time(table.names[first[date[0]]])
        if not (is_unnamed and (has_rival or (is_constant and (numbers or clock)))):
            return {first["stamp"]: "stamp"}
    if numbers and not (date and clock):
        # Beside a day, a small number is the time of that day, as in 1350.
        has_days = date or ("day" in first and not unit_of_time(table, numbers[0]))
        is_large = (as_numbers(table.cells(numbers[0])) > _LATEST_CLOCK).any()
        if len(numbers) > 1 or not has_days or is_large:
            return dict.fromkeys(numbers, "number")
        first["number"], clock = numbers[0], ["number"]
    parts = date or [each for each in ("year", "month", "day", "doy") if each in first]
    unknown = [] if date and clock else by_form.get("text", [])
    return {first[form]: form for form in (*parts, *clock)} | dict.fromkeys(unknown, "text")


def runs_on(cells: Cells) -> bool:
    """Whether a column's numbers nearly always rise, or nearly always fall, as a time does."""
    steps = np.diff(as_numbers(cells))
    rises, falls = np.count_nonzero(steps > 0.0), np.count_nonzero(steps < 0.0)
    return bool(max(rises, falls) > 10 * min(rises, falls))


def as_numbers(cells: Cells, form: str = "") -> Floats:
    """A column's numbers, with NaN for whatever else it holds. A month may be a name."""
    if cells.dtype.kind not in "fiub":
        texts = cells.astype(str).str.replace(",", ".")
        cells = pd.to_numeric(texts, errors="coerce")
        if form == "month":
            named = pd.to_datetime(texts.str[:3], format="%b", errors="coerce")
            cells = cells.fillna(named.dt.month)
    return cells.to_numpy(np.float64, na_value=np.nan)


def unit_of_time(table: Table, at: int) -> float | None:
    """The seconds in a column's unit, if its header gives one."""
    said = names.plain(f"{table.names[at]} {table.units[at]}")
    return next(filter(None, map(vocabulary.SECONDS_IN.get, said)), None)
