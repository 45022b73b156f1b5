"""What a source's columns may hold, and the `Plan` that says which holds what.

A plan is made before any record is read. Columns are given by their indices.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from wind_gym.readers.columns import named_columns, only_column
from wind_gym.readers.records.time_columns import Forms, TimeColumns, find_times, runs_on
from wind_gym.readers.records.turbines import TurbineName
from wind_gym.readers.tables import Source, names, vocabulary
from wind_gym.readers.tables.dialect import STAMP
from wind_gym.readers.tables.frames import UNNAMED_INDEX
from wind_gym.readers.tables.units import Unit, parse_unit, units_in
from wind_gym.support.wording import option
from wind_lab.measurements.selection import Selection

READING_ROLES = ("speed", "induction", "power", "direction", "status")


@dataclass(frozen=True)
class Column:
    """A column that a fit read, as `Calibration.columns` lists it.

    `turbine` is None where the column serves all turbines. `unit` is the one that the values were
    taken to be in, and `unit_assumed` says that nothing declared it.
    """

    role: str
    name: str
    turbine: str | None = None
    unit: str | None = None
    unit_assumed: bool = False


class NoReadingsError(ValueError):
    """Nothing in the table is known to be a turbine's reading. It may be a list of alarms."""


class SourceColumns:
    """One source's columns, as its header, its first lines and the user's options show them."""

    def __init__(self, source: Source, selection: Selection) -> None:
        self.source, self.selection, self.names = source, selection, source.header.names
        self.meanings = [
            names.meaning(name, unit)
            if source.header.named
            else names.Meaning(None, names.plain(name))
            for name, unit in zip(self.names, source.header.units, strict=True)
        ]

    def called(self, name: str) -> list[int]:
        """The columns that a user's name matches. Case, punctuation and unit may differ."""
        return names.called(self.names, name)

    def named(self, role: str) -> int:
        """The column that the user named for a role. Raises unless exactly one matches."""
        return named_columns(self.names, role, self.selection.file)[0]

    def only(self, role: str, found: list[int]) -> int:
        """The only column in `found`. If there are several, the error asks the user to name one."""
        return only_column(self.names, role, found, self.selection.file)

    def readings(self, role: str) -> dict[int, names.Meaning]:
        """The columns whose names say that they are a turbine's own readings of a role."""
        said = enumerate(self.meanings)
        return {at: each for at, each in said if each.role == role and not each.foreign}

    @cached_property
    def times(self) -> TimeColumns:
        """The columns of the time."""
        return find_times(self.source.sample, self.selection.file)

    @cached_property
    def counter(self) -> int | None:
        """A column that numbers the records, such as `episode`, or None."""
        said = [" ".join(names.plain(name)) for name in self.names]
        return next((said.index(word) for word in vocabulary.COUNTERS if word in said), None)

    def keys(self) -> Forms:
        """The columns by which lines are paired: the time, or else a counter, or none."""
        forms, is_plain = self.times
        if not is_plain and self.counter is not None:
            return {self.counter: "number"}
        return (
            forms if is_plain or any(runs_on(self.source.sample.cells(at)) for at in forms) else {}
        )

    def turbine(self, *, vaguely: bool) -> int | None:
        """The column that names each line's turbine, or None.

        If `vaguely`, a name such as `unit` will do, or a DataFrame's unnamed index.
        """
        if "turbine" in self.selection.columns:
            return self.named("turbine")
        taken = {at for name in self.selection.columns.values() for at in self.called(name.strip())}
        free = {at: name for at, name in enumerate(self.names) if at not in taken}
        attempts = (
            [at for at in free if names.names_turbine(free[at])],
            [at for at in free if names.names_turbine(free[at], vaguely=True)],
            [
                at
                for at in free
                if free[at].lower() in (UNNAMED_INDEX, "id") and self.times.is_plain
            ],
        )
        for found in attempts if vaguely else attempts[:1]:
            # A column of times may be headed `turbine`: pandas puts a header level's name there.
            texts = {at: self.source.sample.cells(at).dropna().astype(str) for at in found}
            if found := [
                at for at in found if not texts[at].map(STAMP.search).notna().mean() > 0.5
            ]:
                return self.only("turbine", found)
        return None

    def unit(self, at: int, role: str) -> Unit | None:
        """A column's unit, or None if nothing declares it. An unclear unit of speed is an error."""
        name, written, given = (
            self.names[at],
            self.source.header.units[at],
            self.selection.speed_unit,
        )
        unit = parse_unit(written)
        unit = unit if unit and unit.quantity == names.QUANTITIES.get(role) else None
        if role != "speed" or (unit and given in (None, unit)):
            return unit
        if unit and given:
            raise ValueError(
                f"The column {name!r} says that it is in {written}, not in {given.symbol}. Drop "
                f"{option('speed_unit')}, or correct the file."
            )
        if written and not given:
            raise ValueError(
                f"The column {name!r} is in {written!r}, which is not a known unit of speed. Name "
                f"another with {option('columns', 'speed')}, or give {option('speed_unit')}."
            )
        for hinted in () if given else units_in("\n".join(self.source.header.comments)):
            if hinted.quantity == "speed" and hinted.factor != 1.0:
                raise ValueError(
                    f"The column {name!r} has no unit, and a title mentions {hinted.symbol}. "
                    f"Give the speeds' unit with {option('speed_unit')}."
                )
        return given

    def describe(self, at: int, role: str, turbine: str | None = None) -> Column:
        """The `Column` that tells the user how a column was read."""
        unit, usual = self.unit(at, role), {"speed": "m/s", "direction": "degrees"}.get(role)
        name = self.names[at] or f"column {at + 1}"
        return Column(role, name, turbine, unit.symbol if unit else usual, bool(usual and not unit))


@dataclass(frozen=True)
class Plan:
    """How to read one source.

    Attributes:
        columns: The source, and what its columns may hold.
        layout: `long` or `wide`.
        time: The columns by which its lines are paired, if any, with their forms.
        readings: By role, a column or None for each turbine on a line.
        turbine_column: The column that names each line's turbine, if there is one.
        turbines: Where there is none, the turbines whose readings are on every line.
    """

    columns: SourceColumns
    layout: str
    time: Forms
    readings: Mapping[str, tuple[int | None, ...]]
    turbine_column: int | None = None
    turbines: tuple[TurbineName, ...] = ()

    @property
    def source(self) -> Source:
        """The table."""
        return self.columns.source

    def is_shared(self, role: str) -> bool:
        """Whether one column of this role serves several turbines."""
        columns = self.readings.get(role, ())
        return len(columns) > 1 and len(set(columns)) == 1
