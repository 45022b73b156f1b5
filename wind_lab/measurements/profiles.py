"""Read a profile: mean power or mean speed by position in the row."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wind_gym.readers.records.turbines import TurbineName
from wind_gym.readers.tables import Table, names, vocabulary
from wind_gym.readers.tables.units import parse_unit
from wind_gym.support import checks
from wind_gym.support.arrays import Floats
from wind_gym.support.notes import warn
from wind_gym.support.wording import listed, option
from wind_lab.measurements.plan import Column, SourceColumns
from wind_lab.measurements.turbine_names import listed_row, numbered_row, unnumbered_row

_PLAUSIBLE_RATIOS = (0.005, 3.0)  # of a turbine's power to the first one's
# The most lines that a profile with no named position has: with two columns, and with more.
_MOST_UNNAMED_POSITIONS, _MOST_BESIDE_UNNAMED_COLUMNS = 200, 30
_SPACING_TOLERANCE = 0.1  # of the spacing
_DISTANCE = re.compile(r"([-+]?\d+(?:[.,]\d+)?)\s*(d|m|km)?", re.IGNORECASE)


class MeasuredProfile(NamedTuple):
    """Mean power along a row, with the columns, assumptions and warnings of its reading.

    `ratios` has shape (turbines,): each power over the first, and NaN where a position is missing.
    `wind_speed` is the first turbine's in m/s, if the table gave it.
    """

    turbines: list[str]
    ratios: Floats
    wind_speed: float | None
    columns: tuple[Column, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def is_profile(columns: SourceColumns) -> bool:
    """Whether the table has no times, and one line for each turbine."""
    source, parsed = columns.source, columns.meanings
    labels = {each.label for each in columns.readings("speed").values()} - {()}
    if len(parsed) < 2 or len(labels) > 1 or columns.times.is_plain:
        return False
    # A counter beside T1, T2 and T3 numbers records, not positions.
    numbered = [each.label for each in parsed if each.role is None and not each.foreign]
    stems = Counter(label[:-1] for label in numbered if label and label[-1].isdigit())
    if source.header.named and max(stems.values(), default=0) > 1:
        return False
    table = source.read(checks.MAX_TURBINES + 1)
    if not 0 < len(table) <= checks.MAX_TURBINES:
        return False
    if (position := _named_position(columns)) is not None:
        return bool(table.cells(position).dropna().is_unique)
    first = _filled_columns(table)[0]
    if parsed[first].role is not None or columns.counter == first:
        return False
    if "power" in columns.selection.columns or ("power", ()) in [each[:2] for each in parsed]:
        return True
    most = _MOST_UNNAMED_POSITIONS if len(parsed) == 2 else _MOST_BESIDE_UNNAMED_COLUMNS
    if len(table) > most or not source.numeric([first]):
        return False
    steps = np.diff(np.sort(table.numbers(first)[np.isfinite(table.numbers(first))]))
    return bool(
        (steps == 1).all() or (len(table) > 2 and steps[0] > 0 and np.allclose(steps, steps[0]))
    )


def read_profile(columns: SourceColumns) -> MeasuredProfile:
    """Read a profile, upwind first. Speeds are cubed to give power."""
    source, selection = columns.source, columns.selection
    if selection.sector or selection.speed_range or selection.has_dates or selection.status:
        raise ValueError(
            "A profile has no records to select. Drop the sector, speed range, dates and status."
        )
    table = source.read(checks.MAX_TURBINES + 1)
    checks.integer("positions", len(table), 0, checks.MAX_TURBINES)
    filled = _filled_columns(table)
    if len(filled) < 2:
        raise ValueError("A profile needs two columns: position, and mean power or speed.")
    position = filled[0] if (named := _named_position(columns)) is None else named
    role, column = _measured_column(columns, [at for at in filled if at != position])
    by_name = _by_position(table, position, column)
    order, assumptions = _order(table, position, by_name, selection.turbines)
    profile = np.array([by_name.get(name, np.nan) for name in order])
    ratios = _checked_ratios(order, profile, role)

    wind_speed, unit, measured = None, columns.unit(column, role), columns.describe(column, role)
    if role == "speed":
        assumptions.append("The profile is of speed, and power is taken to be its cube.")
        if unit is not None or 2.0 < profile[0] < 50.0:  # and not a ratio or a percentage
            wind_speed = float(profile[0]) * (1.0 if unit is None else unit.factor)
        else:
            measured = Column(role, table.names[column])
    turbines = [" ".join(re.findall(r"[\w.]+", name.casefold())) for name in order]
    described = columns.describe(position, "turbine"), measured
    return MeasuredProfile(turbines, ratios, wind_speed, described, tuple(assumptions))


def _by_position(table: Table, position: int, column: int) -> dict[str, float]:
    named = table.cells(position).notna().to_numpy()
    by_name: dict[str, float] = {}
    for cell, value in zip(table.cells(position)[named], table.numbers(column)[named], strict=True):
        name = TurbineName.called(cell).name
        known = by_name.setdefault(name, np.nan)
        if np.isfinite(value):
            if np.isfinite(known) and known != value:
                raise ValueError(f"The position {name} has two different values. Keep one.")
            by_name[name] = value
    return by_name


def _filled_columns(table: Table) -> list[int]:
    return [at for at in range(len(table.names)) if table.cells(at).notna().any()]


def _named_position(columns: SourceColumns) -> int | None:
    """The column whose name says that it gives the turbine or its distance, or None."""
    table = columns.source.sample
    distances = (at for at in range(len(table.names)) if _is_distance(table, at))
    return next(distances, None) if (at := columns.turbine(vaguely=True)) is None else at


def _is_distance(table: Table, at: int) -> bool:
    """Whether a column is a distance along a row: `x/D` is, and `position` in a unit of length."""
    said, unit = set(names.words(table.names[at])), parse_unit(table.units[at])
    rest = said - vocabulary.VAGUE_TURBINE_WORDS
    return (
        bool(rest or (said and unit and unit.quantity == "length")) and rest <= vocabulary.DISTANCES
    )


def _measured_column(columns: SourceColumns, free: list[int]) -> tuple[str, int]:
    """The role of the column to fit, and the column. It is a warning if its name does not say."""
    for role in ("power", "speed"):
        if role in columns.selection.columns:
            return role, columns.named(role)
    # A profile is often a ratio, such as Pmean/P1 or U/U0, whose numerator says what it holds.
    numerators = (set(names.words(name.partition("/")[0])) for name in columns.names)
    said = [each - vocabulary.SCALINGS for each in numerators]
    free = [at for at in columns.source.numeric(free) if not names.is_foreign(tuple(said[at]))]
    for role in ("power", "speed"):
        known, units = (
            vocabulary.ROLE_WORDS[role] | vocabulary.SYMBOLS[role],
            columns.source.header.units,
        )
        by_unit = [at for at in free if (unit := parse_unit(units[at])) and unit.quantity == role]
        if found := [at for at in free if said[at] & known or at in by_unit]:
            return role, columns.only(
                role, [at for at in found if not columns.meanings[at].label] or found
            )
    remedy = f"Name it with {option('columns', 'power')} or {option('columns', 'speed')}."
    if not free:
        raise ValueError(
            f"No column among {listed(columns.names)} is a mean power or speed. {remedy}"
        )
    warn(f"{columns.names[free[0]]!r} is taken for power, but may be speed. {remedy}")
    return "power", free[0]


def _order(
    table: Table, position: int, by_name: dict[str, float], wanted: list[str] | None
) -> tuple[list[str], list[str]]:
    """The positions upwind first, with any that are skipped, and what was assumed of them."""
    found = [TurbineName.called(name) for name, value in by_name.items() if np.isfinite(value)]
    if wanted is not None:
        return [each.name for each in listed_row(found, wanted)], []
    numeric_names = {name: match for name in by_name if (match := _DISTANCE.fullmatch(name))}
    if len(numeric_names) < 2:
        row = numbered_row([TurbineName.called(name) for name in by_name]) or numbered_row(found)
        are_numbered = found and all(names.is_numbered(each.label) for each in found)
        return [
            each.name for each in row or unnumbered_row(found, "" if are_numbered else "lines")
        ], []
    name_at = {float(match[1].replace(",", ".")): name for name, match in numeric_names.items()}
    places = np.array(sorted(name_at))
    smallest = min((right - left for left, right in pairwise(places)), default=1.0)
    is_distance = _is_distance(table, position) or any(each[2] for each in numeric_names.values())
    are_turbine_numbers = not is_distance and (places % 1 == 0).all() and smallest <= 2
    step = 1.0 if are_turbine_numbers else smallest
    spans = np.diff(places) / step
    if np.abs(spans - spans.round()).max(initial=0.0) > _SPACING_TOLERANCE:
        raise ValueError(
            f"The positions {listed(name_at[place] for place in places)} are not evenly spaced, "
            "as a cascade's turbines are. To fit them anyway, list them with "
            f"{option('turbines')}."
        )
    ranks = np.append(0, np.cumsum(spans.round())).astype(int)
    count = checks.integer("positions", int(ranks[-1]) + 1, 1, checks.MAX_TURBINES)
    order = [f"{places[0] + rank * step:g}" for rank in range(count)]
    for rank, place in zip(ranks, places, strict=True):
        order[rank] = name_at[place]
    is_unsure = are_turbine_numbers or "position" not in names.plain(table.names[position])
    if smallest > 1 and not is_distance and is_unsure:
        taken = "the turbines between them to be missing" if step == 1 else "them to be neighbours"
        warn(
            f"The turbines' numbers go up by {smallest:g}, and the fit takes {taken}. "
            f"List the row with {option('turbines')} to confirm its neighbours."
        )
    return order, [] if step == 1 else [f"Positions {step:g} apart are neighbouring turbines."]


def _checked_ratios(order: list[str], profile: Floats, role: str) -> Floats:
    """Each position's power over the first one's. Raises if one is implausible."""
    if np.isfinite(profile).sum() < 2 or not profile[0] > 0.0:
        raise ValueError(
            f"A profile needs positive {role} at the first position and one more, got {profile}."
        )
    ratios: Floats = (profile / profile[0]) ** (3 if role == "speed" else 1)
    odd = (ratios < _PLAUSIBLE_RATIOS[0]) | (ratios > _PLAUSIBLE_RATIOS[1])
    if odd.any():
        raise ValueError(
            f"Position {order[odd.argmax()]} has {role} {profile[odd][0]:g}, against "
            f"{profile[0]:g} at the first. Check for a thousands separator that reads as a "
            f"decimal mark, and that the column holds {role} ({option('columns', role)})."
        )
    return ratios
