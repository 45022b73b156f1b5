"""A rose from a table: sectors, frequencies by direction and speed, or a time series."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wind_gym.farms.wind_farm.readers import columns as named
from wind_gym.farms.wind_farm.readers import frequencies
from wind_gym.farms.wind_farm.readers.columns import Columns, bearing, plain
from wind_gym.farms.wind_farm.readers.wasp import is_wasp, read_wasp
from wind_gym.farms.wind_farm.remarks import say, warn
from wind_gym.farms.wind_farm.roses import Rose
from wind_gym.support import checks
from wind_gym.support.arrays import Floats
from wind_gym.support.tables import Table
from wind_gym.support.tables.dialect import STAMP
from wind_gym.support.tables.units import parse_unit, split_unit
from wind_gym.support.tables.wording import listed

_ROLES = {
    "direction": named.DIRECTION,
    "frequency": r"(sector|rel(ative)?)?(freq(uency|uencies|val|table)?|prob(ability)?)"
    r"(percent|pct|permille)?|[fp]|counts?|hours|share|weight|percent(age)?|occurrence",
    "speed": named.SPEED,
    "weibull_a": r"(weibull)?(a|c|scale)(param(eter)?)?",
    "weibull_k": r"(weibull)?(k|shape)(param(eter)?)?",
    "turbulence": named.TURBULENCE,
}
_OF_RECORDS = {role: _ROLES[role] for role in ("direction", "speed", "turbulence")}
_SPEED_LABEL = re.compile(r"(?i)(?:ws|speed|[uv])?[\s_=]*([<>≤≥]?)=?\s*(\d+(?:[.,]\d+)?)\s*(\+?)")


def read_rose(given: object, hub_height: float | None, with_turbulence: bool) -> dict[str, Any]:
    """`rose`, and `turbulence_intensity` if that is wanted and the table has it."""
    if isinstance(given, Path) and is_wasp(given):
        return {"rose": read_wasp(given, hub_height)}
    name = named.name_of(given)
    if isinstance(given, Mapping) and np.ndim(np.array(given.get("frequency"), object)) == 2:
        return {"rose": _from_axes(given)}
    with named.table_in(given, "rose", _ROLES) as table:
        is_timed = any(_holds_times(table, at) for at in range(len(table.names)))
        if not is_timed and (crossed := _cross_table(named.without_totals(table))) is not None:
            return {"rose": frequencies.rose_of(name, crossed)}
        columns = (
            Columns(table, _OF_RECORDS)
            if is_timed
            else Columns(named.without_totals(table), _ROLES)
        )
        is_series = "speed" in columns and not {"frequency", "weibull_a"} & set(columns.found)
        columns.need("direction", "speed" if is_series or is_timed else "frequency")
        rose = _from_records(name, columns, is_timed) if is_series else _from_sectors(name, columns)
        if not with_turbulence or "turbulence" not in columns:
            return {"rose": rose}
        turbulence = frequencies.mean_turbulence(
            columns.raw("turbulence"),
            None if is_series else columns.numbers("frequency"),
            "%" in columns.name("turbulence") + columns.unit("turbulence"),
        )
        return {"rose": rose, "turbulence_intensity": turbulence}


def _holds_times(table: Table, column: int) -> bool:
    cells = table.cells(column).dropna()
    if pd.api.types.is_numeric_dtype(cells):
        is_named = plain(table.names[column]) in ("time", "timestamp", "date", "datetime")
        return is_named and len(cells) > 1 and bool((cells.diff().iloc[1:] > 0).all())
    return not cells.empty and all(STAMP.search(str(each)) for each in cells.iloc[:20])


def _directions(columns: Columns, directions: Floats) -> Floats:
    named.refuse_sector_numbers(directions)
    if not columns.blows_towards():
        return directions
    say("rose", "The directions are where the wind blows to, and were turned by 180°.")
    # A logger's marks for gaps stay what they are.
    turned = np.where(np.abs(directions) <= 360.0, (directions + 180.0) % 360.0, directions)
    return np.asarray(turned)


def _from_records(name: str, columns: Columns, is_timed: bool) -> Rose:
    unknown = [
        columns.name(at)
        for at in columns.others()
        if columns.name(at) and pd.api.types.is_numeric_dtype(columns.table.cells(at))
    ]
    if unknown and not is_timed:
        raise ValueError(
            f"It has neither times nor frequencies, unless they are among {listed(unknown)}. Name "
            "that column time or frequency; or, for a time series, keep only direction and speed."
        )
    speeds = columns.raw("speed") * columns.factor("speed", "speed")
    return frequencies.rose_of_records(name, _directions(columns, columns.directions()), speeds)


def _from_sectors(name: str, columns: Columns) -> Rose:
    directions = _directions(columns, columns.whole("direction", columns.directions()))
    fields = {"direction": directions, "frequency": _frequencies(columns, "frequency")}
    if "weibull_a" in columns:
        fields["weibull_a"] = columns.numbers("weibull_a", "speed")
    if "weibull_k" in columns:
        fields["weibull_k"] = columns.numbers("weibull_k")
    if "speed" in columns and len(fields) < 4:  # beside A and k it is their mean
        texts = columns.texts("speed")
        is_binned = any(named.RANGE.fullmatch(text) for text in texts)
        fields["speed"] = (
            columns.whole("speed", _bin_speeds(texts)) * columns.factor("speed", "speed")
            if is_binned
            else columns.numbers("speed", "speed")
        )
        if len(set(directions)) == len(directions) and np.ptp(fields["speed"]) > 0.0:
            warn(
                "The rose has one speed for each sector, which is taken to be its only one. If "
                "those are means, annual energy will be wrong: give Weibull A and k."
            )
    return frequencies.rose_of(name, fields)


def _frequencies(columns: Columns, role: str | int, gaps: bool = False) -> Floats:
    texts = [text.rstrip("%‰ ") for text in columns.texts(role)]
    if texts == columns.texts(role):
        values = columns.raw(role)
    else:
        values = pd.to_numeric(pd.Series(texts).str.replace(",", "."), "coerce").to_numpy(float)
    blank = np.array([gaps and text in ("", "-") for text in texts])
    return columns.whole(role, np.where(blank, 0.0, values))


def _bin_speeds(labels: list[str]) -> Floats:
    """The middles of bins such as 4-6, <1 or >25, or the speeds themselves; otherwise NaN."""
    speeds = []
    for label in labels:
        bare, unit = split_unit(f"bin {label}")
        bare, known = bare.removeprefix("bin").strip(), parse_unit(unit) if unit else None
        factor = known.factor if known and known.quantity == "speed" else 1.0
        if found := named.RANGE.fullmatch(bare):
            speeds.append(factor * sum(named.ends_of(found)) / 2.0)
        elif found := _SPEED_LABEL.fullmatch(bare):
            speed = float(found[2].replace(",", "."))
            below, above = found[1] in ("<", "≤"), found[1] in (">", "≥") or found[3]
            speeds.append(factor * (speed / 2.0 if below else speed + 0.5 if above else speed))
        else:
            speeds.append(np.nan)
    return np.array(speeds)


def _cross_table(table: Table) -> dict[str, Floats] | None:
    """The entries of a table with directions down its side and speeds along its top, or turned."""
    if len(table.names) < 3 or not len(table):
        return None
    if not table.header.named:  # a header of numbers is taken for data
        first = Columns(table, {str(at): plain(name) for at, name in enumerate(table.names)})
        labels = [first.texts(at)[0] for at in range(len(table.names))]
        if np.isfinite(bearing(labels[0])):
            return None
        table = Table(table.header, table.frame.iloc[1:], table.decimal).renamed(labels)
    corner, *top = table.names
    columns = Columns(table.renamed(("side", *top)), {"side": "side"})
    side = columns.texts("side")
    readings = [np.array([bearing(each) for each in labels]) for labels in (top, side)]
    is_cell = np.isfinite(readings[0]) | np.isfinite(_bin_speeds(top))
    if is_cell.sum() < 2:
        return None
    rest = [
        at + 1 for at in np.flatnonzero(~is_cell).tolist() if not named.TOTAL.fullmatch(top[at])
    ]
    shares = [at for at in rest if re.fullmatch(_ROLES["frequency"], plain(table.names[at]))]
    if unknown := [table.names[at] for at in rest if at not in shares[:1]]:
        raise ValueError(f"The columns {listed(unknown)} are no speeds or directions. Remove them.")
    places = np.flatnonzero(is_cell).tolist()
    cells = np.column_stack([_frequencies(columns, at + 1, gaps=True) for at in places])
    top, across, down = [top[at] for at in places], readings[0][is_cell], readings[1]
    goes_down = _goes_round(down, side)
    if goes_down == _goes_round(across, top):
        raise ValueError(
            "It is not plain which of its sides has the directions. Give directions in degrees "
            "round the whole circle, or a line for each direction, speed and frequency."
        )
    sectors = _frequencies(columns, shares[0]) if shares and goes_down else None
    directions, labels, cells = (down, top, cells) if goes_down else (across, side, cells.T)
    own = [at for at, each in enumerate(labels) if re.fullmatch(_ROLES["frequency"], plain(each))]
    if own:
        sectors, cells = cells[:, own[0]], np.delete(cells, own[0], axis=1)
        labels = labels[: own[0]] + labels[own[0] + 1 :]
    speeds = _bin_speeds(labels)
    for values, texts in ((speeds, labels), (directions, side if goes_down else top)):
        if np.isnan(values).any():
            raise ValueError(
                f"{texts[np.isnan(values).argmax()]!r} is no speed or direction. Correct it."
            )
    unit = parse_unit(table.units[0] or split_unit(corner)[1] or "?")
    if unit and unit.quantity == "speed" and not any(split_unit(f"bin {x}")[1] for x in labels):
        speeds = speeds * unit.factor
    if not any(map(named.RANGE.search, labels)):
        say("rose", "Each speed is taken as the middle of its bin. For others, write as in 4-5.")
    turned = Columns(table.renamed((corner, *[""] * (len(table.names) - 1))), {"direction": ".+"})
    cells = cells if sectors is None else frequencies.joint(sectors, cells)
    return frequencies.entries(_directions(turned, directions), speeds, cells)


def _goes_round(bearings: Floats, labels: list[str]) -> bool:
    return bool((bearings > 100.0).any() or any(each.upper() in ("N", "E") for each in labels))


def _from_axes(given: Mapping[str, object]) -> Rose:
    checks.known_keys("field of rose", given, ("name", "direction", "speed", "frequency"))
    directions, speeds, cells = (
        checks.number_array(f"rose.{key}", given.get(key), -360.0, 1e12)
        for key in ("direction", "speed", "frequency")
    )
    if cells.shape != (*directions.shape, *speeds.shape):
        raise ValueError(
            f"The rose's frequency has shape {cells.shape}. Give it a line for each of the "
            f"{directions.size} directions and a column for each of the {speeds.size} speeds."
        )
    name = str(given.get("name", "custom"))
    return frequencies.rose_of(name, frequencies.entries(directions, speeds, cells))
