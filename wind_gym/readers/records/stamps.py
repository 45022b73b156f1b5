"""Read dates and times that are written as text, however they are spelt."""

import re
import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.api import guess_datetime_format

from wind_gym.readers.tables.table import Cells

Instants = NDArray[np.datetime64]  # in microseconds, with NaT for a gap
Spans = NDArray[np.timedelta64]

NO_TIME = np.iinfo(np.int64).min  # NaT as an integer
_NO_INSTANT, _NO_OFFSET = np.datetime64("NaT", "us"), np.timedelta64("NaT", "us")
HOUR = 3_600_000_000  # in microseconds
OFFSET = re.compile(
    r"(?:[:h]\d\d|T\d{4,6})(?:[.,]\d+)?(?: ?[AP]M)?"
    r"(\s*(?:Z|UTC|GMT|(?:UTC|GMT)?\s*([-+])(\d\d?):?(\d\d)?))$"
)
_MAX_SPELLINGS = 6
_BLOCK = 2**17  # stamps; pandas takes several times their size to parse them
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.])(\d\d?)\2\d\d")
# Spellings that pandas does not read: 20240131_1350, 2024年1月31日, 13.50.00, 13h50 and 13:50:00,5.
_RESPELLINGS = {
    r"^(\d{8})_": r"\1T",
    r"^(\d{4})\D(\d\d?)[月 ](\d\d?)日?": r"\1-\2-\3",
    r"[ T_](\d\d?)[-. ](\d\d)[-. ](\d\d)$": r" \1:\2:\3",
    r"[ T_](\d\d?)(?: ?[hH] ?|[-. ])(\d\d)( ?[AP]M|)$": r" \1:\2\3",
    r"(:\d\d),(\d)": r"\1.\2",
}


class StampReader:
    """Reads stamps chunk by chunk, and keeps what they show of the order of day and month.

    Attributes:
        order: `dmy` or `mdy`, if that is known beforehand.
        shown: The orders that some date could only have.
        assumed: The orders that were taken for dates that could have either.
        ambiguous: One of those dates, if nothing hinted at its order.
        spans_days: Whether their order changes the time between them.
        has_iso_dates: Whether some dates start with the year.
    """

    def __init__(self, order: str | None) -> None:
        self.order = order
        self.shown: set[str] = set()
        self.assumed: set[str] = set()
        self.ambiguous: str | None = None
        self.spans_days = self.has_iso_dates = False

    def stamps(self, cells: Cells, name: str, is_clock: bool = False) -> tuple[Instants, Spans]:
        """Each cell's time as it is written, and its offset from UTC, or NaT if it has none.

        `name` is the column's. A clock, or a duration, counts from the start of 1970.
        """
        if cells.dtype.kind == "M" and not is_clock:
            written = instants(cells.dt.tz_localize(None))
            utc = _NO_INSTANT if cells.dt.tz is None else instants(cells.dt.tz_convert(None))
            return written, written - utc
        codes, distinct = pd.factorize(cells)
        texts, offsets = _without_offsets(pd.Series(distinct).astype(str).str.strip())
        if is_clock:  # a spreadsheet gives a time of day its own first date
            texts = texts.str.replace(r"^(1899-12-3\d|1900-01-01)[ T]", "", regex=True)
        blocks = (texts.iloc[at : at + _BLOCK] for at in range(0, len(texts) + 1, _BLOCK))
        start = "1970-01-01 " * is_clock
        written = np.concatenate([self._parsed(start + block, name) for block in blocks])
        if is_clock and (left := np.isnat(written) & texts.str.contains(":").to_numpy()).any():
            spans = texts[left].str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
            written[left] = instants(pd.Timestamp(0) + pd.to_timedelta(spans, errors="coerce"))
        return np.append(written, _NO_INSTANT)[codes], np.append(offsets, _NO_OFFSET)[codes]

    def _parsed(self, texts: Cells, name: str) -> Instants:
        parsed: Instants = np.full(len(texts), _NO_INSTANT)
        if any(re.match(r"\d{4}", text) for text in texts.iloc[:: len(texts) // 20 + 1]):
            parsed = _with_format(texts, "ISO8601")
            self.has_iso_dates |= bool((parsed > np.datetime64("1971")).any())
        left = np.flatnonzero(np.isnat(parsed))
        texts = texts.iloc[left]
        for odd, usual in _RESPELLINGS.items():
            if any(re.search(odd, text) for text in texts.iloc[:: len(texts) // 20 + 1]):
                texts = texts.str.replace(odd, usual, regex=True)
        is_next_day = texts.str.contains("[ T]24:00").to_numpy(bool)
        texts = texts.mask(is_next_day, texts[is_next_day].str.replace("24:00", "00:00", n=1))
        untried = texts.str.contains(r"\d").to_numpy(bool, copy=True)
        for _ in range(_MAX_SPELLINGS):
            if (unread := np.isnat(parsed[left]) & untried).any():
                parsed[left[unread]] = self._like_the_first(texts[unread], name)
                untried[unread.argmax()] = False
        parsed[left[is_next_day]] += np.timedelta64(1, "D")
        return parsed

    def _like_the_first(self, texts: Cells, name: str) -> Instants:
        """The stamps that are spelt as the first one is."""
        numbers = _DAY_AND_MONTH.match(texts.iloc[0])
        if (spelling := _spelling(texts.iloc[0], numbers)) is None:
            return np.full(len(texts), _NO_INSTANT)
        if numbers is None:
            return _with_format(texts, spelling)
        swapped = spelling.replace("%d", "\0").replace("%m", "%d").replace("\0", "%m")
        # pandas is slow to fail, so it gets only stamps with a possible month.
        dmy, mdy = np.full((2, len(texts)), _NO_INSTANT)
        for dates, each, start in ((dmy, spelling, r"\d+\D"), (mdy, swapped, "")):
            has_month = texts.str.match(start + r"(0?\d|1[0-2])\D").to_numpy(bool)
            dates[has_month] = _with_format(texts[has_month], each)
        for order, own, other in (("dmy", dmy, mdy), ("mdy", mdy, dmy)):
            self.shown |= {order} if (np.isnat(other) & ~np.isnat(own)).any() else set()
        # The column's name may spell the order out, and no country writes month.day.year.
        spelt = re.search(r"(?i)(mm\W?dd|dd\W?mm)\W?yy", name)
        hint = ("mdy" if spelt[1][0] in "mM" else "dmy") if spelt else "dmy" * (numbers[2] == ".")
        order = self.order or min(self.shown, default=hint or "dmy")
        shifts = mdy - dmy
        if (differ := np.abs(shifts) > np.timedelta64(0, "us")).any():
            self.assumed.add(order)
            self.ambiguous = self.ambiguous if hint else texts[differ].iloc[0]
            self.spans_days |= bool(np.ptp(shifts[~np.isnat(shifts)]))
        chosen, other = (dmy, mdy) if order == "dmy" else (mdy, dmy)
        return np.where(np.isnat(chosen), other, chosen)


def _without_offsets(texts: Cells) -> tuple[Cells, Spans]:
    """The stamps without their offsets from UTC, and those offsets, with NaT for none."""
    # An offset makes a stamp longer, so one stamp of each length shows whether there are any.
    tried = [*texts[~texts.str.len().duplicated()], *texts.iloc[:: len(texts) // 20 + 1]]
    if not any(map(OFFSET.search, tried)):
        return texts, np.full(len(texts), _NO_OFFSET)
    bare, minutes = texts.tolist(), np.full(len(texts), np.nan)
    for at, found in enumerate(map(OFFSET.search, bare)):
        if found:
            bare[at] = bare[at][: found.start(1)]
            size = 60 * int(found[3] or 0) + int(found[4] or 0)
            minutes[at] = -size if found[2] == "-" else size
    return pd.Series(bare, dtype=str), minutes.astype("timedelta64[m]").astype("timedelta64[us]")


def _spelling(stamp: str, numbers: re.Match[str] | None) -> str | None:
    """The stamp's format, with the day first if it starts with day and month in some order."""
    if numbers is not None:
        year = re.match(r"\d+", stamp[numbers.end(3) + 1 :])
        digits = len(year[0]) if year else 0
        rest = _spelling(f"2001-02-03{stamp[numbers.end(3) + 1 + digits :]}", None)
        date = numbers[2].join(["%d", "%m", "%Y" if digits > 2 else "%y"])
        return rest and rest.replace("%Y-%m-%d", date)
    # pandas guesses no year of two digits after a month's name.
    if short := re.match(r"(\d\d?)([- ])[A-Za-z]{3}\2\d\d(?!\d)", stamp):
        rest = _spelling(f"2001-02-03{stamp[short.end() :]}", None)
        return rest and rest.replace("%Y-%m-%d", short[2].join(["%d", "%b", "%y"]))
    # It guesses a twelve-hour clock only from an hour that reads the same on both.
    morning = re.sub(r"(?i)\d\d?(:\d\d(?::\d\d)?\s*)[ap]m", r"11\1AM", stamp)
    with warnings.catch_warnings(action="ignore"):
        return guess_datetime_format(morning)


def _with_format(texts: Cells, spelling: str) -> Instants:
    # The texts are distinct, so pandas' cache would only cost time.
    dates = pd.to_datetime(texts, format=spelling, utc=True, errors="coerce", cache=False)
    return instants(dates.dt.tz_convert(None))


def instants(dates: Cells) -> Instants:
    """A new array of dates that have no zone."""
    return np.array(dates.to_numpy("datetime64[us]"))
