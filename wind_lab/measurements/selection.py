"""The options of `calibrate` that say how to read the measurements, and which to keep."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wind_gym.readers.options import FarmFile
from wind_gym.readers.tables import units
from wind_gym.readers.tables.names import plain
from wind_gym.support import checks
from wind_gym.support.wording import option

LAYOUTS = ("long", "wide", "profile")
ROLES = ("time", "turbine", "direction", "speed", "induction", "power", "status")
DATE_ORDERS = ("dmy", "mdy")

Date = str | datetime.date
Status = str | float


@dataclass(frozen=True)
class Selection:
    """Which columns, turbines and records to use. `calibrate` explains each field.

    None means that the user did not say. `end` is the last instant that is kept.
    """

    layout: str | None
    columns: Mapping[str, str]
    turbines: list[str] | None
    sector: tuple[float, float] | None
    speed_range: tuple[float, float] | None
    start: pd.Timestamp | None
    end: pd.Timestamp | None
    date_order: str | None
    status: frozenset[str] | None
    speed_unit: units.Unit | None

    @property
    def file(self) -> FarmFile:
        """The options that the readers of a farm's files share with it."""
        return FarmFile("measurements", None, self.columns, date_order=self.date_order)

    @property
    def has_dates(self) -> bool:
        """Whether a start or an end was given."""
        return self.start is not None or self.end is not None

    @property
    def roles_to_read(self) -> list[str]:
        """The roles of the readings to load. Direction and status are read only to select by."""
        asked = {"direction": self.sector, "status": self.status}
        return ["speed", "induction", "power", *(each for each in asked if asked[each] is not None)]


def checked_selection(
    *,
    layout: str | None,
    columns: Mapping[str, str | Sequence[str]] | None,
    turbines: Sequence[str] | None,
    sector: Sequence[float] | None,
    speed_range: Sequence[float] | None,
    start: Date | None,
    end: Date | None,
    date_order: str | None,
    status: Status | Sequence[Status] | None,
    speed_unit: str | None,
) -> Selection:
    """Validate the arguments of `calibrate` that have these names, and make their `Selection`."""
    checks.known_keys("column role", columns or {}, ROLES)
    named = {
        role: ",".join(name) if isinstance(name, list | tuple) else str(name)
        for role, name in (columns or {}).items()
        if name is not None
    }
    order = None if turbines is None else _listed(turbines)
    if order is not None and not 2 <= len(order) == len(set(map(plain, order))):
        raise ValueError(
            f"{_name('turbines')} must name two or more, each once and upwind first, got {order}."
        )
    speeds = _pair("speed_range", speed_range, 0.0, 1e6)
    if speeds is not None and speeds[0] > speeds[1]:
        raise ValueError(f"{_name('speed_range')} must go from low to high, got {speeds}.")
    first, last = _instant("start", start), _instant("end", end)
    if first and last and first.tz_localize(None) > last.tz_localize(None) and first.tz == last.tz:
        raise ValueError(f"{_name('start')} ({start}) must not be after {_name('end')} ({end}).")
    if "status" in named and status is None:
        raise ValueError(f"A status column needs the values to keep. Give {option('status')}.")
    return Selection(
        layout=None if layout is None else checks.choice("layout", layout, LAYOUTS),
        columns=named,
        turbines=order,
        sector=_pair("sector", sector, -360.0, 360.0),
        speed_range=speeds,
        start=first,
        end=last,
        date_order=date_order and checks.choice("date order", date_order, DATE_ORDERS),
        status=None if status is None else frozenset(map(status_key, _listed(status))),
        speed_unit=None if speed_unit is None else units.speed_unit(str(speed_unit)),
    )


def status_key(status: object) -> str:
    """A status as it is compared: case does not count, 1.0 is 1, and no status is ''."""
    text = " ".join(str(status).casefold().split())
    text = {"true": "1", "false": "0", "nan": "", "none": ""}.get(text, text)
    return re.sub(r"^(-?)0*(\d+?)([.,]0*)?$", r"\1\2", text)


def _name(argument: str) -> str:
    """The argument as the user wrote it, in Python or as a flag."""
    return option(argument).removesuffix("=")


def _listed(given: object) -> list[str]:
    if isinstance(given, str):
        given = given.split(",")
    return [str(each).strip() for each in (given if isinstance(given, Iterable) else [given])]


def _pair(
    argument: str, given: Sequence[float] | None, low: float, high: float
) -> tuple[float, float] | None:
    if given is None:
        return None
    name = _name(argument)
    values = checks.number_array(name, given, low, high)
    if np.shape(values) != (2,):
        raise ValueError(f"{name} must be two numbers, from and to, got {checks.shown(given)}.")
    return float(values[0]), float(values[1])


def _instant(argument: str, given: Date | None) -> pd.Timestamp | None:
    """Parse `start` or `end`. An `end` with no clock time includes its whole day, month or year."""
    if given is None:
        return None
    text = str(given).strip()
    try:
        if re.fullmatch(r"\d{4}(-\d\d?){0,2}", text):
            span = pd.Period(text)
            return span.end_time if argument == "end" else span.start_time
        return pd.Timestamp(datetime.datetime.fromisoformat(text))
    except ValueError:
        raise ValueError(
            f"{_name(argument)} must be a date such as 2024-03-31 or 2024-03-31T12:00, "
            f"got {checks.shown(given)}."
        ) from None
