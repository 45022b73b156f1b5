"""Time stamps, which serve only to tell which rows were measured together."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from wind_gym.support.arrays import Bools, Ints

_MAX_SPELLINGS = 6
_LAST_CHANGE_HOUR = 3


class Grouping(NamedTuple):
    """`record` numbers each row's record in order of appearance, and is −1 for a dropped row."""

    record: Ints
    undated: int
    duplicates: int
    repeated_by_clock: int


def group_rows(stamps: "pd.Series[Any]", turbine: Ints, values: pd.DataFrame) -> Grouping:
    """Group rows by time, drop duplicates, and keep both passes of an hour that a clock repeats."""
    codes, texts = pd.factorize(stamps)
    instant = np.append(_instants(pd.Series(texts)), -1)[codes]
    rows = pd.DataFrame({"instant": instant, "turbine": turbine})[instant >= 0]
    dated = len(rows)
    rows["pass"] = 0
    repeated = rows[rows["instant"].isin(rows["instant"][rows.duplicated()])]
    if len(repeated):
        full = pd.concat([repeated, values.iloc[repeated.index].set_axis(repeated.index)], axis=1)
        at_night = np.array([_is_night(text) for text in texts[codes[repeated.index]]])
        twice = _is_clock_change(full, at_night)
        rows.loc[repeated.index[twice], "pass"] = (
            repeated[twice].groupby(["instant", "turbine"]).cumcount()
        )
        rest = full[~twice]
        different = rest.drop_duplicates()
        # Two readings that disagree are both dropped: nothing says which is right.
        disputed = different.duplicated(["instant", "turbine"], keep=False)
        if disputed.sum() > dated / 2:
            raise ValueError(
                f"Most times, such as {str(texts[codes[different.index[disputed][0]]])!r}, have "
                "several different readings of one turbine. Name the column that has both date "
                "and time with --time-column."
            )
        rows = rows.drop(rest.index.difference(different.index[~disputed]))
    record = np.full(len(stamps), -1)
    record[rows.index] = pd.factorize(2 * rows["instant"] + rows["pass"])[0]
    second_passes = rows["instant"][rows["pass"] > 0].nunique()
    return Grouping(record, len(stamps) - dated, dated - len(rows), second_passes)


def _is_clock_change(rows: pd.DataFrame, at_night: Bools) -> Bools:
    """A time in the small hours at which every turbine has two rows, and they are not copies."""
    paired = rows.groupby(["instant", "turbine"])["pass"].transform("size") == 2
    all_paired = paired.groupby(rows["instant"]).transform("all")
    differs = (~rows.duplicated(keep=False)).groupby(rows["instant"]).transform("any")
    changed: Bools = (all_paired & differs).to_numpy() & at_night
    return changed


def _is_night(stamp: object) -> bool:
    if isinstance(stamp, float):  # a spreadsheet's day number
        return not stamp.is_integer() and stamp % 1.0 < (_LAST_CHANGE_HOUR + 1) / 24
    clock = re.search(r"(\d\d?)[:h]\d\d", str(stamp))
    afternoon = re.search(r"\d ?p\.?m", str(stamp), re.IGNORECASE)
    return clock is not None and not afternoon and int(clock[1]) <= _LAST_CHANGE_HOUR


def _instants(stamps: "pd.Series[Any]") -> Ints:
    """A code for each distinct stamp: equal for two spellings of one instant, −1 for no time.

    Day and month may be read the wrong way round. That pairs the same rows, so it does no harm.
    """
    if pd.api.types.is_numeric_dtype(stamps) or pd.api.types.is_datetime64_any_dtype(stamps):
        return np.arange(len(stamps))
    texts = stamps.astype(str).str.strip()
    parsed = _parsed(texts, "ISO8601")
    for _ in range(_MAX_SPELLINGS):
        left = texts[parsed.isna()]
        if left.empty:
            break
        with warnings.catch_warnings(action="ignore"):
            guesses = [guess_datetime_format(left.iloc[0], dayfirst=each) for each in (True, False)]
        readings = [_parsed(left, guess) for guess in dict.fromkeys(guesses) if guess]
        best = max(readings, key=lambda reading: reading.count(), default=None)
        if best is None or not best.count():
            break
        parsed = parsed.fillna(best)
    codes = pd.factorize(parsed)[0].astype(np.int64)
    unread = texts[codes < 0]
    spelled = len(texts) + pd.factorize(unread.str.casefold())[0]
    codes[codes < 0] = np.where(unread.str.contains(r"\d"), spelled, -1)
    return codes


def _parsed(texts: "pd.Series[Any]", spelling: str) -> "pd.Series[Any]":
    return pd.to_datetime(texts, format=spelling, utc=True, errors="coerce").dt.as_unit("us")
