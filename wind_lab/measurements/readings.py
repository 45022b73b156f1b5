"""Join the lines of all sources on time, into arrays of shape (records, turbines)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wind_gym.readers.records.times import TimeReader, in_date_order
from wind_gym.readers.records.turbines import TurbineName
from wind_gym.readers.tables.names import is_mast, is_numbered
from wind_gym.support import checks
from wind_gym.support.arrays import Ints
from wind_gym.support.notes import warn
from wind_gym.support.wording import listed, option
from wind_lab.measurements.large_arrays import AnyFloats, Indices, compress_in_place, factorize
from wind_lab.measurements.line_reader import LineReader, TableLines
from wind_lab.measurements.pairing import repeats
from wind_lab.measurements.plan import Plan
from wind_lab.measurements.selection import Selection, status_key
from wind_lab.measurements.turbine_names import listed_row, numbered_row, unnumbered_row

_MAX_CELLS = 200_000_000
_BLOCK = 2**16


class Readings(NamedTuple):
    """All that was read of the row, before bad readings are dropped.

    Attributes:
        turbines: The row, upwind first.
        values: By role, an array of shape (records, turbines), with NaN where nothing was read.
        by_time: The indices that sort the records by time. None if they are sorted, or cannot be.
        counts: The `duplicates` dropped as copies or for disagreeing, the times that came twice
            as `repeated_by_clock_change`, and the counts of `LineReader`.
    """

    turbines: list[TurbineName]
    values: dict[str, AnyFloats]
    by_time: Ints | None
    counts: dict[str, int]


def read_readings(plans: Sequence[Plan], selection: Selection) -> Readings:
    """Read the planned sources, choose the row, and join its turbines' readings on time."""
    reader = _read_lines(plans, selection)
    groups = reader.take()
    row = _choose_row(reader, groups, plans, selection)
    places = np.full(len(reader.turbines), -1, np.int16)
    places[[reader.turbines[turbine] for turbine in row]] = range(len(row))
    groups = [_keep_row(lines, places) for lines in groups]

    records, by_time, counts = _number_records(groups, reader.is_sortable)
    count = max(int(record.max(initial=-1)) + 1 for record in records)
    checks.integer("records × turbines", count * len(row), 0, _MAX_CELLS)
    values = {}
    for role in selection.roles_to_read:
        having = [pair for pair in zip(groups, records, strict=True) if role in pair[0].values]
        if having:
            values[role], disputed = _by_record_and_turbine(role, having, row, count)
            counts["duplicates"] += disputed
    return Readings(row, values, by_time, counts | reader.counts)


def _read_lines(plans: Sequence[Plan], selection: Selection) -> LineReader:
    """Read every source, and refuse dates or statuses by which no line can be selected."""

    def read(times: TimeReader) -> LineReader:
        reader = LineReader(selection, times)
        for plan in plans:
            reader.add(plan)
        return reader

    reader, times = in_date_order(read, selection.file)
    if selection.has_dates:  # to pair readings, the wrong order is as good as the right one
        times.check_order()
    wanted = selection.status
    if wanted and reader.statuses and not wanted & {"", *map(status_key, reader.statuses)}:
        raise ValueError(
            f"No line has the status {listed(sorted(wanted))}. Choose {option('status')} from "
            f"{listed(each for each, _ in reader.statuses.most_common())}."
        )
    return reader


def _choose_row(
    reader: LineReader, groups: list[TableLines], plans: Sequence[Plan], selection: Selection
) -> list[TurbineName]:
    """The row's turbines, upwind first. What was assumed in choosing them is a warning."""
    found = list(reader.turbines)
    if selection.turbines is not None:
        return listed_row(found, selection.turbines)
    wide = all(plan.layout == "wide" for plan in plans)
    if not wide:
        masts = [each for each in found if is_mast(each.name)]
        if 0 < len(masts) < len(found):
            warn(f"Left out as masts: {listed(each.name for each in masts)}.")
            found = [each for each in found if each not in masts]
        # A label seen once is a footer, such as a total.
        found = [each for each in found if reader.lines_of[each] != 1] or found
    if len(found) < 2:
        raise ValueError(
            f"It holds {f'one turbine, {found[0].name!r}' if found else 'no turbine'}, and a wake "
            "needs two or more. Give the other turbines' files with it."
        )
    is_unnumbered = wide and not any(is_numbered(each.label) for each in found)
    row = numbered_row(found) or unnumbered_row(found, "columns" * is_unnumbered)
    while wide and len(row) > 2 and not _has_speeds(row[-1], groups):
        warn(f"{row.pop().name!r} is empty, so the row ends before it.")
    return row


def _has_speeds(turbine: TurbineName, groups: list[TableLines]) -> bool:
    return any(
        np.isfinite(lines.values["speed"][:, lines.turbines.index(turbine)]).any()
        for lines in groups
        if turbine in lines.turbines and "speed" in lines.values
    )


def _keep_row(lines: TableLines, places: NDArray[np.int16]) -> TableLines:
    """Keep only the lines of the row's turbines, and index each turbine by its place in the row."""
    if lines.turbine is None:
        return lines
    place = places[lines.turbine]
    kept = place >= 0
    return TableLines(
        compress_in_place(lines.key, kept),
        compress_in_place(lines.at_night, kept),
        compress_in_place(place, kept),
        (),
        {role: compress_in_place(values, kept) for role, values in lines.values.items()},
    )


def _number_records(
    groups: list[TableLines], sortable: bool
) -> tuple[list[Indices], Ints | None, dict[str, int]]:
    """Give the lines that share a time one record index, and a dropped line −1.

    Returns those indices for each group, then `by_time` and the first `counts` of `Readings`.
    """
    keys = groups[0].key if len(groups) == 1 else np.concatenate([each.key for each in groups])
    starts = np.cumsum([0, *(len(lines.key) for lines in groups)])
    record = factorize(keys)
    found = [
        repeats(lines, record[start:end])
        for lines, start, end in zip(groups, starts, starts[1:], strict=False)
    ]
    dropped, second = (
        np.concatenate([lines + start for lines, start in zip(kind, starts, strict=False)])
        for kind in zip(*found, strict=True)
    )
    counts = {"duplicates": len(dropped), "repeated_by_clock_change": len(np.unique(keys[second]))}
    if len(dropped) or len(second):
        keys[second] += 1  # a key of their own makes them separate records
        kept = np.ones(len(keys), bool)
        kept[dropped] = False
        keys = compress_in_place(keys, kept)
        record[kept], record[dropped] = factorize(keys), -1
    by_time = None
    if sortable and (keys[1:] < keys[:-1]).any():
        times = np.empty(int(record.max()) + 1, np.int64)
        times[record[record >= 0] if len(dropped) else record] = keys
        by_time = np.argsort(times, kind="stable") if (times[1:] < times[:-1]).any() else None
    return np.split(record, starts[1:-1]), by_time, counts


def _by_record_and_turbine(
    role: str, having: list[tuple[TableLines, Indices]], row: list[TurbineName], count: int
) -> tuple[AnyFloats, int]:
    """One role's array of shape (records, turbines), and the count of readings that disagree.

    The role is removed from the lines, to free its memory. Where two sources disagree, it is NaN.
    """
    lines, record = having[0]
    kept = record >= 0
    if len(having) == 1 and set(row) <= set(lines.turbines) and _is_in_order(record[kept], count):
        # One wide table already has this shape, so reuse its memory.
        table = compress_in_place(lines.values.pop(role), kept)
        order = [lines.turbines.index(turbine) for turbine in row]
        if order != list(range(table.shape[1])):
            for start in range(0, count, _BLOCK):
                table[start : start + _BLOCK, : len(row)] = table[start : start + _BLOCK, order]
        return table[:, : len(row)], 0
    grid = np.full((count, len(row)), np.nan, lines.values[role].dtype)
    disputed = np.zeros(grid.shape, bool)
    for lines, record in having:
        table = lines.values.pop(role)
        wide_columns = [
            (at, row.index(each)) for at, each in enumerate(lines.turbines) if each in row
        ]
        for start in range(0, len(record), _BLOCK):
            at = start + np.flatnonzero(record[start : start + _BLOCK] >= 0)
            targets = wide_columns if lines.turbine is None else [(0, lines.turbine[at])]
            for column, place in targets:
                cells = record[at], place
                old, new = grid[cells], table[at, column]
                grid[cells] = np.where(np.isnan(new), old, new)
                if len(having) > 1:
                    disputed[cells] |= ~np.isnan(old + new) & ~np.isclose(old, new)
    grid[disputed] = np.nan
    if disputed.sum() > np.isfinite(grid).sum():
        raise ValueError(
            f"The files give different values of one turbine's {role} at the same times. "
            "Give only one of the files that disagree."
        )
    return grid, int(disputed.sum())


def _is_in_order(record: Indices, count: int) -> bool:
    return len(record) == count and bool((record[1:] > record[:-1]).all())
