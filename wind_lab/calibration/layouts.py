"""Arrange a long or a wide table as readings by record and turbine."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Ints
from wind_lab.calibration.names import (
    COUNTERS,
    INDEXES,
    number_in,
    plain,
    role_and_turbine,
    role_of,
)
from wind_lab.calibration.options import Selection
from wind_lab.calibration.stamps import Grouping, group_rows
from wind_lab.calibration.tables import Table

_MEASURED = ("speed", "induction", "power", "direction")
_MAX_CELLS = 200_000_000


class Readings(NamedTuple):
    """`values` has an array of shape (records, turbines) for each role that the file has."""

    turbines: list[str]
    values: dict[str, Floats]
    grouping: Grouping


def detect_layout(table: Table, selection: Selection) -> str:
    named = selection.columns
    has = {role: role in named or bool(table.columns_for(role)) for role in ("turbine", "speed")}
    speeds = [name for name in table.names if role_and_turbine(name, {})[0] == "speed"]
    if len(speeds) > 1 and not has["speed"]:
        return "wide"
    if _has_a_row_a_turbine(table, selection):
        return "profile"
    return "long" if has["turbine"] else "wide"


def _has_a_row_a_turbine(table: Table, selection: Selection) -> bool:
    if len(table.frame) > checks.MAX_TURBINES or len(table.names) < 2 or table.columns_for("time"):
        return False
    if table.columns_for("turbine") or "turbine" in selection.columns:
        column = table.column("turbine", selection.columns.get("turbine"))
        return bool(table.frame.iloc[:, column or 0].dropna().is_unique)
    if "power" in selection.columns or table.columns_for("power"):
        return True
    if not table.is_numeric(0):
        return False
    first = table.numbers(0)
    first = np.sort(first[np.isfinite(first)])
    return bool(np.array_equal(first - first[0], np.arange(len(first))) and len(first) <= 200)


def _stamps(table: Table, selection: Selection) -> "pd.Series[Any] | None":
    found = table.columns_for("time")
    if "time" in selection.columns:
        found = [table.column("time", selection.columns["time"]) or 0]
    elif not found:
        clock = r"\d[-/.]\w+[-/.]\d|\d:\d\d"
        heads = (table.frame.iloc[:50, index].astype(str) for index in range(len(table.names)))
        found = [index for index, head in enumerate(heads) if head.str.contains(clock).mean() > 0.5]
    if not found:
        counters = [plain(name) for name in table.names]
        found = [counters.index(name) for name in COUNTERS if name in counters][:1]
    if not found:
        return None
    stamps = table.frame.iloc[:, found[0]]
    for index in found[1:]:  # date and time in columns of their own
        stamps = stamps.astype(str) + " " + table.frame.iloc[:, index].astype(str)
    return stamps.reset_index(drop=True)


def read_long(table: Table, selection: Selection) -> Readings:
    columns = {
        role: table.column(role, selection.columns.get(role))
        for role in ("turbine", *_MEASURED)
        if role != "direction" or selection.sector is not None
    }
    stamps = _stamps(table, selection)
    turbine_column = columns.pop("turbine")
    if stamps is None or turbine_column is None or columns["speed"] is None:
        role = "time" if stamps is None else "turbine" if turbine_column is None else "speed"
        raise ValueError(
            f"No {role} column was recognised among {', '.join(table.names)}. "
            f"Name it with --{role}-column."
        )
    turbines, turbine = _turbine_order(table.frame.iloc[:, turbine_column], selection.turbines)
    in_row = turbine >= 0
    measured = pd.DataFrame(
        {role: table.numbers(index)[in_row] for role, index in columns.items() if index is not None}
    )
    grouping = group_rows(stamps[in_row].reset_index(drop=True), turbine[in_row], measured)
    kept = grouping.record >= 0
    shape = (int(grouping.record.max()) + 1, len(turbines))
    checks.integer("records × turbines", shape[0] * shape[1], 0, _MAX_CELLS)
    values = {str(role): np.full(shape, np.nan) for role in measured}
    for role, grid in values.items():
        grid[grouping.record[kept], turbine[in_row][kept]] = measured[role].to_numpy()[kept]
    return Readings(turbines, values, grouping)


def _turbine_order(cells: "pd.Series[Any]", wanted: list[str] | None) -> tuple[list[str], Ints]:
    """The row's turbines, and each table row's place among them or −1."""
    codes, found = pd.factorize(cells)
    keys = [plain(name) for name in found]
    names = {
        key: str(name).strip().removesuffix(".0") for key, name in zip(keys, found, strict=True)
    }
    if wanted is None:
        counts = pd.Series(np.bincount(codes[codes >= 0], minlength=len(keys))).groupby(keys).sum()
        # A label seen once is a footer, such as a total.
        order = numbered_order([key for key in names if key and counts[key] > 1])
        if order is None:
            raise ValueError(
                f"The names {', '.join(list(names.values())[:12])} do not say which turbine is "
                "upwind of which. List the row with --turbines, upwind first."
            )
    else:
        order = [plain(name) for name in wanted]
        for name, key in zip(wanted, order, strict=True):
            if key not in names:
                checks.choice("turbine", name, list(names.values()))
    places = {key: place for place, key in enumerate(order)}
    return [names[key] for key in order], np.array([*(places.get(key, -1) for key in keys), -1])[
        codes
    ]


def numbered_order(keys: list[str]) -> list[str] | None:
    """The names in order, if they count up without a gap, as T1, T2, T3 or A, B, C do."""
    letters = all(len(key) == 1 and key.isalpha() for key in keys)
    numbers = {key: ord(key) if letters else number_in(key) for key in keys}
    ranks = sorted(number for number in numbers.values() if number is not None)
    if not ranks or ranks != list(range(ranks[0], ranks[0] + len(keys))):
        return None
    return sorted(keys, key=lambda key: numbers[key] or 0)


def read_wide(table: Table, selection: Selection) -> Readings:
    by_role = _wide_columns(table, selection)
    speeds = by_role["speed"]
    if selection.turbines is None:
        order = numbered_order(list(speeds)) or list(speeds)
        if not table.has_header or not _named_alike(table, speeds):
            raise ValueError(
                f"It is unclear which of the columns {', '.join(table.names)} hold speeds along "
                "the row. List them with --turbines, upwind first, or give --layout."
            )
    else:
        aliases = {plain(table.names[index]): key for key, index in speeds.items()}
        aliases |= {key: key for key in speeds}
        for name in selection.turbines:
            if plain(name) not in aliases:
                checks.choice("turbine", name, [table.names[index] for index in speeds.values()])
        order = [aliases[plain(name)] for name in selection.turbines]

    values = {}
    for role, columns in by_role.items():
        by_number = {
            number_in(key): index for key, index in columns.items() if number_in(key) is not None
        }
        found = [columns.get(key, by_number.get(number_in(key), columns.get(""))) for key in order]
        if any(index is not None for index in found):
            blank = np.full(len(table.frame), np.nan)
            values[role] = np.column_stack(
                [blank if at is None else table.numbers(at) for at in found]
            )
    stamps = _stamps(table, selection)
    grouping = Grouping(np.arange(len(table.frame)), 0, 0, 0)
    if stamps is not None:
        measured = pd.DataFrame(np.hstack(list(values.values())))
        grouping = group_rows(stamps, np.zeros(len(stamps), np.int64), measured)
    kept = {role: grid[grouping.record >= 0] for role, grid in values.items()}
    return Readings([table.names[speeds[key]] for key in order], kept, grouping)


def _wide_columns(table: Table, selection: Selection) -> dict[str, dict[str, int]]:
    """Columns by role and turbine. One that serves the whole row has the turbine ''."""
    words = {role: word for role, word in selection.columns.items() if role in _MEASURED}
    own_names = {plain(name): role for role, name in selection.columns.items()}
    by_role: dict[str, dict[str, int]] = {role: {} for role in _MEASURED}
    bare: dict[str, int] = {}
    for index, name in enumerate(table.names):
        whole = own_names.get(plain(name)) or role_of(name)
        role, key = (whole, "") if whole else role_and_turbine(name, words)
        is_index = plain(name) in (*COUNTERS, *INDEXES)
        if role in ("time", "turbine") or is_index or not table.is_numeric(index):
            continue
        columns = bare if role is None else by_role[role]
        if key in columns:
            raise ValueError(
                f"The columns {table.names[columns[key]]!r} and {name!r} seem to hold the same "
                "thing. Rename or remove one."
            )
        columns[key] = index
    by_role["speed"].pop("", None)
    if len(by_role["speed"]) < 2 or selection.turbines is not None:
        by_role["speed"] = bare | by_role["speed"]
    if selection.sector is None:
        del by_role["direction"]
    for role in words:
        if role in by_role and not by_role[role]:
            checks.choice(f"{role} column", words[role], table.names)
    return by_role


def _named_alike(table: Table, speeds: dict[str, int]) -> bool:
    """False where a stray column, such as a temperature, may be among the turbines."""
    says_speed = all(role_and_turbine(table.names[index], {})[0] for index in speeds.values())
    stems = {"".join(filter(str.isalpha, key)) for key in speeds}
    return len(speeds) > 1 and (
        says_speed or len(stems) == 1 or all(len(key) == 1 for key in speeds)
    )
