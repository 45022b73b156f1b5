"""Find a table in a file, a DataFrame or a dict, and its columns by what they hold."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from wind_gym.support import checks
from wind_gym.support.arrays import Floats
from wind_gym.support.tables import FrameSource, Source, Table, open_sources
from wind_gym.support.tables.containers import EVERY_SHEET, errors_naming, whole_table
from wind_gym.support.tables.units import Quantity, parse_unit, split_unit
from wind_gym.support.tables.wording import listed
from wind_gym.support.text_files import check_file

MAX_MEGABYTES = 200
# Names are matched whole, in lower case and without their unit, spaces or punctuation.
_STATISTIC = r"(avg|mean|average)?(at)?(\d+m?|hub(height)?)?(avg|mean)?"
SPEED = (
    r"(mean|avg|average|hub(height)?)?((wind)?(speed|velocity|spd)s?|wind|wsp?d?|[uv])"
    rf"(bins?)?{_STATISTIC}"
)
DIRECTION = (
    r"(mean|avg)?((wind|flow)?dir(ection)?s?|wd(ir)?|wa|sectors?)(bins?|cent(re|er))?"
    rf"(from|(blowing|going)?to(wards?)?)?{_STATISTIC}|(wind)?(from|to(wards?)?)(direction)?"
)
TURBULENCE = rf"(ti|turbulence(intensit(y|ies))?){_STATISTIC}"
NAME = r"(wind)?(turbine|wtg?|wea)s?(name|id(entifier)?|label|no|nr|number)?|names?|label|id"
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_BEARINGS = {point: 22.5 * index for index, point in enumerate(_COMPASS.split())}
_NUMBER = r"(\d+(?:[.,]\d+)?)"
RANGE = re.compile(rf"[(\[]?{_NUMBER}\s*°?\s*(?:[-\u2013]|to|, )\s*{_NUMBER}\s*(?:°|m/s)?[)\]]?")
TOTAL = re.compile(r"(?i)\s*(total|sum|all)\b\D*")
_TOWARDS = re.compile(r"towards?\b|(blowing|going|blows|goes)[\s_]*to\b", re.IGNORECASE)


def plain(name: str) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", split_unit(name)[0]).lower()


def ends_of(found: re.Match[str]) -> tuple[float, float]:
    low, high = (float(each.replace(",", ".")) for each in found.groups())
    return low, high


def bearing(text: str) -> float:
    """Degrees from a number, a point of the compass or a range such as 345-15; otherwise NaN."""
    text = text.strip()
    if found := RANGE.fullmatch(text):
        low, high = ends_of(found)
        return (low + (high - low) % 360.0 / 2.0) % 360.0
    if found := re.fullmatch(rf"(-?){_NUMBER}\s*(°|deg)?", text):
        return float(found[1] + found[2].replace(",", "."))
    return _BEARINGS.get(text.upper(), np.nan)


class Columns:
    """The table's columns by what they hold, without its empty lines.

    Of several columns that fit a role in `lenient`, the one that says most is taken.
    """

    def __init__(
        self, table: Table, patterns: Mapping[str, str], lenient: tuple[str, ...] = ()
    ) -> None:
        self.table = table
        self.found: dict[str, int] = {}
        names = list(map(plain, table.names))
        for role, pattern in patterns.items():
            found = [index for index, name in enumerate(names) if re.fullmatch(pattern, name)]
            if role in lenient:
                found = sorted(found, key=lambda at: not re.search("name|label", names[at]))[:1]
            if role == "direction" and len(found) > 1:  # sectors are often numbered as well
                found = [at for at in found if names[at] != "sector"] or found
            if len(found) > 1:
                rivals = " and ".join(repr(table.names[index]) for index in found)
                raise ValueError(f"The columns {rivals} could each hold the {role}. Keep one.")
            if found:
                self.found[role] = found[0]
        self._filled = table.frame[list(self.found.values())].notna().any(axis=1).to_numpy()

    def __contains__(self, role: str) -> bool:
        return role in self.found

    def need(self, *roles: str) -> None:
        if missing := [role for role in roles if role not in self]:
            raise ValueError(
                f"No column of {missing[0]} was found among {', '.join(self.table.names)}. "
                f"Start the table with a header such as {','.join(roles)}."
            )
        if not self._filled.any():
            raise ValueError("It has no lines under its header. Fill it in.")

    def others(self) -> list[int]:
        return [at for at in range(len(self.table.names)) if at not in self.found.values()]

    def _at(self, role: str | int) -> int:
        return role if isinstance(role, int) else self.found[role]

    def name(self, role: str | int) -> str:
        return self.table.names[self._at(role)]

    def unit(self, role: str | int) -> str:
        """As written, whether or not it is a known one."""
        bracketed = "".join(re.findall(r"[(\[](.*?)[)\]]", self.name(role))).strip("- ")
        return self.table.units[self._at(role)] or bracketed

    def texts(self, role: str | int) -> list[str]:
        """'' for an empty cell."""
        cells = self.table.cells(self._at(role))[self._filled]
        return ["" if pd.isna(cell) else _text(cell) for cell in cells.tolist()]

    def raw(self, role: str | int) -> Floats:
        return self.table.numbers(self._at(role))[self._filled]

    def whole(self, role: str | int, values: Floats) -> Floats:
        if (gaps := np.flatnonzero(~np.isfinite(values))).size:
            raise ValueError(
                f"The column {self.name(role)!r} has no number in entry {gaps[0] + 1}. Fill it in."
            )
        return values

    def factor(self, role: str | int, quantity: Quantity) -> float:
        """To m/s, kW, degrees or metres, which are also the units of a column that names none."""
        written = self.unit(role)
        if not written or (quantity == "angle" and re.search("from|to", written.lower())):
            return 1.0
        if (unit := parse_unit(written)) is None or unit.quantity != quantity:
            raise ValueError(
                f"The column {self.name(role)!r} is in {written!r}, "
                f"which is no known unit of {quantity}. Convert it."
            )
        return unit.factor

    def numbers(self, role: str | int, quantity: Quantity | None = None) -> Floats:
        return self.whole(role, self.raw(role)) * (self.factor(role, quantity) if quantity else 1.0)

    def directions(self) -> Floats:
        """In degrees and as written, with NaN for gaps."""
        texts = self.texts("direction")
        if any(text.upper() in _BEARINGS or RANGE.fullmatch(text) for text in set(texts)):
            return np.array([bearing(text) for text in texts])
        return self.raw("direction") * self.factor("direction", "angle")

    def blows_towards(self) -> bool:
        """Whether the table says that its directions are where the wind goes."""
        name = self.name("direction") if "direction" in self else ""
        notes = [each for each in self.table.header.notes if re.search("(?i)direction|wind", each)]
        words = re.split(r"[\s_()\[\],/-]+", re.sub("([a-z])([A-Z])", r"\1 \2", name).lower())
        return bool({"to", "toward", "towards"} & set(words)) or any(
            _TOWARDS.search(each) and not re.search("(?i)from(?! (true )?north)|yaw|wake", each)
            for each in notes
        )


def _text(cell: object) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def without_totals(table: Table) -> Table:
    is_total = table.cells(0).map(lambda cell: bool(TOTAL.fullmatch(str(cell)))).astype(bool)
    return Table(table.header, table.frame[~is_total], table.decimal)


def refuse_sector_numbers(directions: Floats) -> None:
    distinct = np.unique(directions[np.isfinite(directions)])
    if (
        len(distinct) > 1
        and -np.pi <= distinct[0] <= 1.0
        and distinct[-1] <= 36.0
        and np.diff(distinct).max() <= 1.6
    ):
        raise ValueError(
            f"The directions run from {distinct[0]:g} to {distinct[-1]:g}, like sector numbers or "
            "radians. Give degrees from north, or name the unit, as in 'direction (rad)'."
        )


def name_of(given: object) -> str:
    return Path(given).stem if isinstance(given, str | os.PathLike) else "custom"


@contextmanager
def table_in(
    given: object, what: str, patterns: Mapping[str, str], as_text: str | None = None
) -> Iterator[Table]:
    """Of a workbook's sheets, the one whose header has most of `patterns`.

    Columns whose names match `as_text` stay as they are written, so that 007 is not 7.
    """

    def fits(source: Source) -> int:
        names = list(map(plain, source.header.names))
        return sum(any(re.fullmatch(each, name) for name in names) for each in patterns.values())

    if isinstance(given, str | os.PathLike):
        check_file(Path(given), MAX_MEGABYTES)
        known = re.compile("|".join(f"({each})" for each in patterns.values()))
        sources = open_sources(
            [Path(given)], None, EVERY_SHEET, lambda name: bool(known.fullmatch(plain(name)))
        )[0]
        titled = [each for each in sources if what in each.name[len(str(Path(given))) :].lower()]
        sources = [each for each in titled if fits(each)] or sources
        sources = [each for each in sources if fits(each) == max(map(fits, sources))]
        if len(sources) > 1:
            raise ValueError(
                f"Each of {listed(each.name for each in sources)} could hold the {what}. Put "
                f"{what!r} in the name of one, or save it as a file of its own."
            )
    else:
        sources = [FrameSource(_frame(given, what), f"the {what}")]
    names = sources[0].header.names
    texts = [at for at, name in enumerate(names) if as_text and re.fullmatch(as_text, plain(name))]
    with errors_naming(sources[0].name):
        yield whole_table(sources[0], texts)


def _frame(given: object, what: str) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        # Under labels that are numbers, an index of numbers is the table's side.
        is_crossed = what == "rose" and pd.api.types.is_numeric_dtype(given.columns)
        is_bare = given.index.name is None and not given.index.equals(pd.RangeIndex(len(given)))
        return given.rename_axis("side") if is_crossed and is_bare else given
    try:
        return pd.DataFrame(dict(given))  # type: ignore[call-overload]
    except (TypeError, ValueError):
        raise ValueError(
            f"The {what} must be a file, a DataFrame, or a dict of columns of one length, "
            f"got {checks.shown(given)}."
        ) from None
