"""Find the columns of a farm's table by what they hold, and read them as numbers or bearings."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from copy import deepcopy

import numpy as np
import pandas as pd

from wind_gym.readers.options import FarmFile
from wind_gym.readers.sources import open_source
from wind_gym.readers.tables import Source, Table, names
from wind_gym.readers.tables.containers import errors_naming, whole_table
from wind_gym.readers.tables.table import Cells
from wind_gym.readers.tables.units import Quantity, parse_unit, units_in
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Floats
from wind_gym.support.notes import Account
from wind_gym.support.wording import listed

_TEXT_ROLES = ("name", "turbine")  # kept as written, so that 007 is not 7
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_BEARINGS = {point: 22.5 * index for index, point in enumerate(_COMPASS.split())}
_TWELVE_POINTS = {
    point: 30.0 * index for index, point in enumerate(p for p in _BEARINGS if len(p) != 2)
}
_NUMBER = r"(\d+(?:[.,]\d+)?)"
# As in 4-5, 345° to 15°, or an interval as pandas writes it: (-0.5, 0.5].
RANGE = re.compile(
    r"[(\[]?(-?\d+(?:[.,]\d+)?)\s*°?\s*(?:[-\u2013]|to|[,;] |[,;](?=[^,]*[)\]]))\s*"
    r"(-?\d+(?:[.,]\d+)?)\s*(?:°|m/s)?[)\]]?"
)
TOTAL = re.compile(r"(?i)\s*(total|sum|all)\b\D*")
_TOWARDS = re.compile(r"towards?\b|(blowing|going|blows|goes)[\s_]*to\b", re.IGNORECASE)


def ends_of(found: re.Match[str]) -> tuple[float, float]:
    """The two numbers of a match of `RANGE`."""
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


def bearings(texts: Collection[str]) -> Floats:
    """`bearing` of each text. Twelve compass points, without NE, SE, SW and NW, are 30° apart."""
    degrees = {text: bearing(text) for text in set(texts)}
    points = {text.strip().upper() for text in degrees} & set(_BEARINGS)
    # A short record may lack those four by chance, so most of the twelve must be there.
    if len(points) > 8 and points <= set(_TWELVE_POINTS):
        degrees = {
            text: _TWELVE_POINTS.get(text.strip().upper(), each) for text, each in degrees.items()
        }
    return np.array([degrees[text] for text in texts])


class Columns:
    """A table's columns by their role, such as `speed`, without its empty lines.

    A method's `role` may also be a column's position. Reading a column with `texts`, `raw`,
    `numbers` or `directions` records it in `account` as used; `peek` does not.

    Columns that suit a role equally well are its *rivals*, and reading that role is an error until
    one is chosen. A *loose* name has unknown words too, such as `speed filtered`. Only `need`
    falls back on those.

    Attributes:
        found: The position of each role's column. A reader may add to it, or take from it.
        ignored: The columns that get no role.
        preferred: The columns that come first for any role that they suit.
        lines: Which of the table's lines are read.
    """

    def __init__(
        self, table: Table, roles: Collection[str], file: FarmFile, file_name: str
    ) -> None:
        self.roles, self.file = tuple(roles), file
        self.preferred: set[int] = set()
        self.account = Account(self.file.parameter, file_name)
        self.use_table(table)

    def use_table(self, table: Table) -> None:
        """Find the roles afresh, in this table or a renamed one, with all its lines."""
        self.table = table
        self.ignored = {at for name in self.file.ignore for at in _called(table.names, "", name)}
        self._named = {
            role: named_columns(table.names, role, self.file)[0] for role in self.file.columns
        }
        self.find_roles()
        known = table.frame[list(self.found.values())] if self.found else table.frame
        self.lines = known.notna().any(axis=1).to_numpy()

    def find_roles(self) -> None:
        """Give each role its best column, as `ignored` and `preferred` now stand."""
        self._rivals = {role: best for role in self.roles if (best := self.best(role))}
        self.found = {role: best[0] for role, best in self._rivals.items()}

    def keep_lines(self, kept: Bools) -> None:
        """Leave out lines. `kept` has an entry for each line that is still in."""
        self.lines = self.lines.copy()
        self.lines[np.flatnonzero(self.lines)] = kept

    def drop_totals(self) -> None:
        """Leave out lines such as 'Total' under the table."""
        if not self.is_numeric(0):
            self.keep_lines(np.array([not TOTAL.fullmatch(each) for each in self.peek(0)], bool))

    def is_numeric(self, column: int) -> bool:
        """Whether pandas read a column as numbers."""
        return pd.api.types.is_numeric_dtype(self.table.cells(column))

    @contextmanager
    def accounted(self, start: Account | None = None) -> Iterator[None]:
        """Go on from `account`, or from `start`, and cover each column and comment at the end."""
        with deepcopy(start or self.account) as self.account:
            yield
            self.account.add("column", map(self.label, range(len(self.table.names))))
            self.account.add("comment", filter(None, self.table.header.comments))

    def meaning(self, role: str | int) -> names.Meaning:
        """What a column's name says. A chosen turbine's number is no height."""
        said = names.meaning(self.name(role))
        is_number = self._at(role) in self.preferred and said.owner and not said.extra
        return said._replace(height=None) if is_number else said

    def candidates(self, role: str) -> dict[int, int]:
        """Each column that could have a role, with its rank by `names.fit`. Users' names win."""
        if role in self._named:
            return {self._named[role]: 0}
        taken = {*self.ignored, *self._named.values()}
        ranks = {
            at: -1 if at in self.preferred else rank
            for at, name in enumerate(self.table.names)
            if at not in taken and (rank := names.fit(name, role)) is not None
        }
        means = names.without_samples({at: self.meaning(at) for at in ranks})
        return {at: ranks[at] for at in means}

    def best(self, role: str, worst: int = names.LOOSE - 1) -> list[int]:
        """The columns that suit a role best, and equally well. Ranks above `worst` do not count."""
        ranks = self.candidates(role)
        least = min([worst, *ranks.values()])
        said = {at: self.meaning(at) for at, rank in ranks.items() if rank == least}
        plain = {each.height for each in said.values() if not each.boom}
        return [at for at, each in said.items() if not (each.boom and each.height in plain)]

    def rivals(self, role: str) -> list[int]:
        """The columns between which a role is still to be settled, or its one column."""
        return self._rivals.get(role, [])

    def has_components(self) -> bool:
        """Whether the wind is given by eastward and northward components, and no direction."""
        return "direction" not in self and "eastward" in self and "northward" in self

    def choose(self, role: str, column: int) -> None:
        """Give a role to one column, whatever rivals it has."""
        self.found[role], self._rivals[role] = column, [column]

    def narrow(self, role: str, columns: list[int]) -> None:
        """Leave only these candidates for a role. Loosely named ones wait for `need`."""
        self._rivals[role] = columns
        self.found.pop(role, None)
        if self.candidates(role)[columns[0]] < names.LOOSE:
            self.found[role] = columns[0]

    def __contains__(self, role: str) -> bool:
        return role in self.found

    def need(self, *roles: str) -> None:
        """Refuse a table that lacks one of these roles. A loose name will do, with a warning."""
        for role in (role for role in roles if role not in self):
            loose = self._rivals.get(role) or self.best(role, names.LOOSE)
            loose = [at for at in loose if at in self.others()]
            if not loose:
                raise ValueError(
                    f"No column of {role} was found among {listed(self.table.names, 40)}. Name it "
                    f"with {self.file.option(f'columns.{role}')}, or start the table with a header "
                    f"such as {','.join(roles)}."
                )
            self.found[role], self._rivals[role] = loose[0], loose
            self.account.warn(
                f"{self.name(role)!r} is taken for the {role}, as no column has a plainer name. "
                f"Confirm it with {self.file.option(f'columns.{role}')}."
            )
        if not self.lines.any():
            raise ValueError("It has no lines under its header. Fill it in.")

    def others(self) -> list[int]:
        """The columns that have no role, and that the user did not ask to ignore."""
        taken = {*self.ignored, *self.found.values()}
        return [at for at in range(len(self.table.names)) if at not in taken]

    def _at(self, role: str | int) -> int:
        if isinstance(role, int):
            return role
        only_column(self.table.names, role, self._rivals.get(role) or [self.found[role]], self.file)
        return self.found[role]

    def _read(self, role: str | int) -> int:
        self.account.use(self.label(role), role if isinstance(role, str) else "")
        return self._at(role)

    def name(self, role: str | int) -> str:
        """A column's name as the file has it."""
        return self.table.names[self._at(role)]

    def label(self, role: str | int) -> str:
        """A column's name in `account`, where each has one of its own."""
        at, name = self._at(role), self.name(role)
        is_unique = name and self.table.names.count(name) == 1
        return name if is_unique else f"{name} (column {at + 1})".strip()

    def unit(self, role: str | int) -> str:
        """A column's unit as the user gave it, or else as written. It may be an unknown one."""
        if isinstance(role, str) and role in self.file.units:
            return self.file.units[role]
        name = self.name(role)
        bracketed = re.findall(r"[(\[](.*?)[)\]]", name)
        units = "".join(each for each in bracketed if not _is_a_remark(each)).strip("- ")
        return self.table.units[self._at(role)] or units

    def cells(self, role: str | int) -> Cells:
        """A column's cells as pandas read them. It does not count as used."""
        return self.table.cells(self._at(role))[self.lines]

    def peek(self, role: str | int) -> list[str]:
        """A column's cells as text, with '' for an empty one. It does not count as used."""
        cells = self.cells(role)
        is_empty = cells.isna().tolist()
        return ["" if empty else _text(cell) for cell, empty in zip(cells, is_empty, strict=True)]

    def has_any(self, role: str | int) -> bool:
        """Whether a column is not empty."""
        return bool(self.cells(role).notna().any())

    def varies(self, role: str | int) -> bool:
        """Whether a column has more than one value, not counting gaps."""
        return self.cells(role).nunique() > 1

    def texts(self, role: str | int) -> list[str]:
        """A column's cells as text, with '' for an empty one."""
        return self.peek(self._read(role))

    def raw(self, role: str | int) -> Floats:
        """A column's numbers as written, with NaN for gaps."""
        return self.table.numbers(self._read(role))[self.lines]

    def without_gaps(self, role: str | int, values: Floats) -> Floats:
        """Return a column's values, or refuse them if they have a gap."""
        if (gaps := np.flatnonzero(~np.isfinite(values))).size:
            raise ValueError(
                f"The column {self.name(role)!r} has no number in entry {gaps[0] + 1}. Fill it in."
            )
        return values

    def factor(self, role: str | int, quantity: Quantity) -> float:
        """The factor to m/s, kW, degrees or metres. It is 1 for a column with no unit."""
        written = self.unit(role)
        if not written and quantity == "speed":
            self.flag_other_units(role, quantity)
        if not written or (quantity == "angle" and re.search("from|to", written.lower())):
            return 1.0
        if (unit := parse_unit(written)) is None or unit.quantity != quantity:
            key = self.file.option(f"units.{role}")
            remedy = f"Give it with {key}." if role in self.roles else "Convert it."
            raise ValueError(
                f"The column {self.name(role)!r} is in {written!r}, which is no known unit of "
                f"{quantity}. {remedy}"
            )
        return unit.factor

    def flag_other_units(self, role: str | int, quantity: Quantity) -> None:
        """For a column that names no unit, flag each comment or column of units that names one."""
        stated = {comment: comment for comment in self.table.header.comments}
        for at in self.others():
            if names.fit(self.name(at), "unit") is not None:
                stated[self.label(at)] = " ".join(map(str, self.cells(at).unique()[:20]))
        for part, text in stated.items():
            for unit in units_in(text):
                if unit.quantity == quantity and unit.factor != 1.0:
                    self.account.warn_if_unused(
                        part,
                        f"It names {unit.symbol}, and {self.name(role)!r} was not converted. Give "
                        f"that column's unit with {self.file.option(f'units.{role}')}.",
                    )

    def numbers(self, role: str | int, quantity: Quantity | None = None) -> Floats:
        """A column without gaps, converted by `factor` if its quantity is given."""
        values = self.without_gaps(role, self.raw(role))
        return values * self.factor(role, quantity) if quantity else values

    def directions(self) -> Floats:
        """The column `direction` in degrees, not yet turned by `blows_towards`. Gaps are NaN."""
        if not self.is_numeric(self._read("direction")):
            texts = self.texts("direction")
            if any(text.upper() in _BEARINGS or RANGE.fullmatch(text) for text in set(texts)):
                return bearings(texts)
        return self.raw("direction") * self.factor("direction", "angle")

    def blows_towards(self) -> bool:
        """Whether the user or the table says that directions are where the wind goes."""
        stated = self.file.units.get("direction", "")
        if re.search("from|to", stated):
            return "from" not in stated
        name = self.name("direction") if "direction" in self else ""
        words = re.split(r"[\s_()\[\],/-]+", re.sub("([a-z])([A-Z])", r"\1 \2", name).lower())
        comments = [
            each
            for each in self.table.header.comments
            if re.search("(?i)direction|wind", each)
            and _TOWARDS.search(each)
            and not re.search("(?i)from(?! (true )?north)|yaw|wake", each)
        ]
        for each in comments:
            self.account.use(each)
        return bool({"to", "toward", "towards"} & set(words) or comments)

    def warn_if_unused(self, role: str | int, text: str) -> None:
        """Flag a column that could change the answer. `text` says how, and gives the remedy."""
        if self._at(role) not in self.ignored:
            ignore = self.file.option("ignore")
            self.account.warn_if_unused(self.label(role), f"{text} Or list it in {ignore}.")


def _is_a_remark(text: str) -> bool:
    """Whether a text in a name's brackets is a height or a statistic, and so no unit."""
    said = names.meaning(text)
    is_mean = text.strip().isalpha() and not names.label_of(names.words(text))
    return bool(names.heights_in(text)) or said.statistic != "mean" or is_mean


def _called(every: Sequence[str], role: str, name: str) -> list[int]:
    kind = f"{role} column".strip()
    return names.called(every, name) or [every.index(checks.choice(kind, name, every))]


def named_columns(every: Sequence[str], role: str, file: FarmFile) -> list[int]:
    """The column that the user named for a role. A time may have several, joined by commas."""
    name = file.columns[role]
    parts = name.split(",") if role == "time" and not names.called(every, name) else [name]
    return [only_column(every, role, _called(every, role, part.strip()), file) for part in parts]


def only_column(every: Sequence[str], role: str, found: Sequence[int], file: FarmFile) -> int:
    """The only column in `found`. If there are several, the error asks the user to name one."""
    if len(found) > 1:
        rivals = [every[at] for at in found]
        shared = ", and rename any that share a name" if len(set(rivals)) < len(rivals) else ""
        raise ValueError(
            f"Several columns could hold the {role}: {listed(rivals)}. Name one with "
            f"{file.option(f'columns.{role}')}{shared}."
        )
    return found[0]


def _text(cell: object) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def refuse_sector_numbers(directions: Floats) -> None:
    """Refuse directions that look like the numbers of sectors, or like radians."""
    distinct = np.unique(directions[np.isfinite(directions)])
    are_small = len(distinct) > 1 and -np.pi <= distinct[0] <= 1.0 and distinct[-1] <= 36.0
    if are_small and np.diff(distinct).max() <= 1.6:
        raise ValueError(
            f"The directions run from {distinct[0]:g} to {distinct[-1]:g}, like sector numbers or "
            "radians. Give degrees from north, or name the unit, as in 'direction (rad)'."
        )


@contextmanager
def read_columns(
    file: FarmFile, roles: Collection[str], source: Source | None = None, accounted: bool = True
) -> Iterator[Columns]:
    """Open a farm's table and find its columns. `roles` are those that `names.fit` knows.

    Errors in the block name the file. At its end each column and comment is `accounted` for, unless
    the caller does that for each way to read it. `source` is a table already made of the file.
    """
    checks.known_keys(f"role in {file.parameter}.columns", file.columns, roles)
    checks.known_keys(f"role in {file.parameter}.units", file.units, roles)
    source = source or open_source(file, roles)
    every = source.header.names
    as_text = [at for at, name in enumerate(every) if names.fit(name, "name") is not None]
    for role in set(_TEXT_ROLES) & set(file.columns):
        as_text += names.called(every, file.columns[role])
    with errors_naming(source.name):
        columns = Columns(whole_table(source, set(as_text)), roles, file, source.name)
        with columns.accounted() if accounted else nullcontext():
            yield columns
