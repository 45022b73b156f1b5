"""Turn a user's file or DataFrame into a `YawTable`. Importing this imports pandas."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from baselines.wind_farm.nodes import nodes_of
from baselines.wind_farm.outcomes import follow_yaws
from baselines.wind_farm.yaw_tables.comments import stated_signs, stated_units
from baselines.wind_farm.yaw_tables.grid import axis_of, yaws_on_grid
from baselines.wind_farm.yaw_tables.settings import (
    ControllerSettings,
    check_version,
    states_settings,
)
from baselines.wind_farm.yaw_tables.table import Lookup, YawTable
from baselines.wind_farm.yaw_tables.turbine_columns import Yaws, read_yaws, set_turbines_aside
from wind_gym import WindFarm
from wind_gym.readers.columns import (
    RANGE,
    Columns,
    ends_of,
    read_columns,
    refuse_sector_numbers,
)
from wind_gym.readers.options import FarmFile, with_options
from wind_gym.readers.tables.units import Quantity, parse_unit
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Floats
from wind_gym.support.notes import add_note, collected, warn
from wind_gym.support.wording import listed, option

_ENDS = {axis: (f"{axis}_min", f"{axis}_max") for axis in ("direction", "speed")}
_ROLES = (
    "direction",
    "speed",
    "turbulence",
    "turbine",
    "yaw",
    *_ENDS["direction"],
    *_ENDS["speed"],
)
_ATTRS = ("sign_convention", "lookup", "controller")  # where a DataFrame keeps the comments
_SIGNS = {"counterclockwise": 1.0, "clockwise": -1.0}
_LOOKUPS: dict[str, Lookup] = {"nearest": "nearest", "linear": "linear"}
_MAX_YAW, _COARSE_STEP = 45.0, 5.0
_EPSILON = 1e-6  # moves a range such as (255, 270], so that it holds its upper end, not its lower


def parse_yaw_table(
    source: object,
    farm: WindFarm,
    positive: str | None,
    lookup: str | None,
    options: Mapping[str, Any],
) -> YawTable:
    """Do the work of `read_yaw_table`, whose keywords for the file are the `options`."""
    if positive is not None:
        positive = checks.choice("sign of yaw", str(positive).replace("-", ""), _SIGNS)
    file = _file(source, options)
    roles = (
        *_ROLES,
        *(each for each in farm.labels if each in file.columns and each not in _ROLES),
    )
    with collected() as notes:
        with read_columns(file, roles) as columns:
            comments = list(columns.table.header.comments)
            attrs = getattr(source, "attrs", {})
            comments += [str(attrs[key]) for key in _ATTRS if attrs.get(key)]
            controller = _stated_settings(columns, comments)
            # The unit of the dead band says nothing of the table's own.
            comments = [
                each for each in comments if not states_settings(each) or stated_signs([each])
            ]
            table = replace(_table(columns, farm, comments), controller=controller)
            titles = [each for each in columns.table.names if each.lstrip("'") not in farm.labels]
            sign, why_assumed = _sign(columns, [*comments, *titles], positive)
            stated_lookup = _stated_lookup(columns, comments, is_chosen=bool(lookup))
            chosen = checks.choice("lookup", lookup or stated_lookup or "nearest", _LOOKUPS)
            table.degrees, table.lookup = _SIGNS[sign] * table.degrees + 0.0, _LOOKUPS[chosen]
            table.serves(farm)
        _note_limits(table, knows_lookup=bool(stated_lookup), why_assumed=why_assumed)
    directions = _span(table.directions, table.direction_ranges, "direction", "°")
    speeds = _span(table.speeds, table.speed_ranges, "speed", " m/s")
    summary = (
        f"The yaw table has {directions} and {speeds}. It was read with positive yaw {sign} seen "
        f"from above, and {chosen} lookup."
    )
    return replace(table, notes=(summary, *(note.text for note in notes)), was_read=True)


def _file(source: object, options: Mapping[str, Any]) -> FarmFile:
    if isinstance(source, pd.DataFrame) and any(each is np.dtype(object) for each in source.dtypes):
        # As text, an array would be rounded or cut short by NumPy's options for printing.
        source = source.map(lambda cell: cell.tolist() if isinstance(cell, np.ndarray) else cell)
    file = with_options("yaw", {"file": source, **options})
    unit = parse_unit(file.units.get("yaw", "deg"))
    if unit is None or unit.quantity != "angle":
        raise ValueError(f"The unit of yaw must be deg or rad, got {file.units['yaw']!r}.")
    return file


def _table(columns: Columns, farm: WindFarm, comments: Sequence[str]) -> YawTable:
    """Read the table, with its yaws in degrees and still in the file's own sign."""
    own = set_turbines_aside(columns, farm, _ROLES)
    directions = _directions(columns, comments)
    speeds = _ranges(columns, "speed", "speed")
    if speeds is None and "speed" in columns:
        speeds = columns.numbers("speed", "speed")
    if speeds is not None:
        checks.number_array("A speed", speeds, 0.0, 1e3 if speeds.ndim > 1 else 100.0)
    yaws = _in_degrees(read_yaws(columns, farm, own), _stated_unit(columns, comments, "yaw"))
    kept = _lines_for_turbulence(columns, farm, [directions, *([] if speeds is None else [speeds])])
    by_direction = axis_of(directions[kept], is_direction=True)
    by_speed = None if speeds is None else axis_of(speeds[kept], is_direction=False)
    return YawTable(
        farm,
        by_direction.values,
        by_speed.values if by_speed else np.empty(0),
        yaws_on_grid(by_direction, by_speed, yaws[kept], farm),
        direction_ranges=by_direction.ranges,
        speed_ranges=by_speed.ranges if by_speed else None,
    )


def _ranges(columns: Columns, axis: str, quantity: Quantity) -> Floats | None:
    """Each line's ends, shape (lines, 2), from two columns or cells such as 255-270; or None."""
    ends = _ENDS[axis]
    if all(each in columns for each in ends) and axis not in columns.file.columns:
        columns.ignored |= set(columns.best(axis))  # the middles, or an end such as direction_to
        columns.found.pop(axis, None)
        columns.file = replace(columns.file, units=_with_ends(columns.file.units, axis))
        return np.column_stack([columns.numbers(each, quantity) for each in ends])
    for each in ends:
        columns.found.pop(each, None)
    if axis == "direction":
        columns.need(axis)
    texts = columns.peek(axis) if axis in columns else []
    found = [each for each in map(RANGE.fullmatch, texts) if each]
    if not found:
        return None
    if len(found) < len(columns.texts(axis)):
        single = next(text for text in texts if not RANGE.fullmatch(text))
        raise ValueError(f"Its {axis}s are ranges, except {single!r}. Give that one's two ends.")
    shifts = [[_EPSILON * (text.startswith("(") and text.endswith("]"))] for text in texts]
    return np.asarray(np.array(list(map(ends_of, found))) * columns.factor(axis, quantity) + shifts)


def _with_ends(units: Mapping[str, str], axis: str) -> dict[str, str]:
    return {**(dict.fromkeys(_ENDS[axis], units[axis]) if axis in units else {}), **units}


def _directions(columns: Columns, comments: Sequence[str]) -> Floats:
    """Where the wind comes from, in degrees: each line's value, or the ends of its range."""
    directions = _ranges(columns, "direction", "angle")
    if directions is None:
        directions = columns.without_gaps("direction", columns.directions())
    stated = _stated_unit(columns, comments, "direction")
    if not columns.unit("direction" if "direction" in columns else "direction_min"):
        if stated == "rad" and np.abs(directions).max() <= 2.0 * np.pi + 0.01:
            directions = np.degrees(directions)
        elif stated != "deg" and len(np.unique(directions)) > 3:
            refuse_sector_numbers(directions)
    if columns.blows_towards():
        add_note("", "Its directions are where the wind blows to, and were turned by 180°.")
        return directions + 180.0
    return directions


def _stated_unit(columns: Columns, comments: Sequence[str], subject: str) -> str | None:
    """'deg' or 'rad', if the comments agree on one."""
    stated = stated_units(comments, subject)
    if len(units := set(stated.values())) != 1:
        return None
    for comment in stated:
        columns.account.use(comment)
    return units.pop()


def _in_degrees(yaws: Yaws, stated_unit: str | None) -> Floats:
    values, largest = yaws.values, np.nanmax(np.abs(yaws.values))
    if not yaws.has_unit and stated_unit == "rad":
        values = np.degrees(values)
    elif not yaws.has_unit and stated_unit is None and 0.0 < largest <= 1.0:
        raise ValueError(
            f"No yaw is larger than {largest:.3g}, as if they were radians or actions. Give the "
            f"unit, deg or rad, with {option('units', 'yaw')} or in the header, as in 'T1 (rad)'."
        )
    values = np.where(values > 180.0, values - 360.0, values)
    if np.nanmax(np.abs(values)) > _MAX_YAW:
        raise ValueError(
            f"It has a yaw of {np.nanmax(np.abs(values)):g}°. Give offsets from the wind of up to "
            f"{_MAX_YAW:g}°, and not the nacelles' headings."
        )
    return values


def _lines_for_turbulence(columns: Columns, farm: WindFarm, winds: list[Floats]) -> Bools:
    """Where a wind has lines for several turbulences, the one that is nearest to the farm's."""
    if "turbulence" not in columns:
        return np.ones(len(winds[0]), bool)
    levels = columns.numbers("turbulence")
    levels = levels / 100.0 if levels.max() >= 1.0 else levels
    wind = np.unique(np.column_stack(winds), axis=0, return_inverse=True)[1].ravel()
    # The 1e-9 breaks a tie between two levels in favour of the lower.
    distances = np.abs(levels - np.mean(farm.turbulence_intensity) + 1e-9)
    nearest = np.full(wind.max() + 1, np.inf)
    np.minimum.at(nearest, wind, distances)
    kept: Bools = distances == nearest[wind]
    if not kept.all():
        used = " to ".join(f"{each:g}" for each in sorted({min(levels[kept]), max(levels[kept])}))
        add_note("", f"Its lines for a turbulence of {used}, the nearest, were used.")
    return kept


def _sign(columns: Columns, comments: Sequence[str], positive: str | None) -> tuple[str, str]:
    """Which way positive yaw turns a rotor; and, if that had to be assumed, the reason."""
    stated = stated_signs(comments)
    signs = set().union(*stated.values())
    for comment in stated:
        if stated[comment] == ({positive} if positive else signs) != set():
            columns.account.use(comment)
    if positive:
        if signs - {positive}:
            said = listed((each for each in stated if stated[each] - {positive}), width=200)
            warn(f"Positive yaw is taken as {positive}, although the yaw table says {said}.")
        return positive, ""
    if len(signs) > 1:
        raise ValueError(
            f"Its comments give both signs for yaw: {listed(stated, width=200)}. Say which way "
            f"positive yaw turns a rotor, seen from above, with {option('positive')}."
        )
    if signs:
        return signs.pop(), ""
    unclear = f" clearly, viewpoint included, in {listed(stated, width=200)}" if stated else ""
    return "counterclockwise", f"The yaw table does not state its sign{unclear}"


def _stated_lookup(columns: Columns, comments: Sequence[str], is_chosen: bool) -> str | None:
    for comment in comments:
        if found := re.search(r"lookup: (nearest|linear)", comment.lower()):
            columns.account.use(comment)
            return found[1]
        if "interpol" in comment.lower() and not is_chosen:
            remedy = f"The nearest line is taken, unless you choose linear with {option('lookup')}."
            columns.account.warn_if_unused(comment, remedy)
    return None


def _stated_settings(columns: Columns, comments: Sequence[str]) -> ControllerSettings | None:
    """The controller's settings in the first comment that gives them rightly, or None."""
    found = None
    for comment in filter(states_settings, comments):
        check_version(comment)
        try:
            stated = ControllerSettings.from_comment(comment)
        except ValueError as error:
            columns.account.warn_if_unused(comment, str(error))
            continue
        if stated == (found := found or stated):
            columns.account.use(comment, "the controller's settings, which apply only in time")
        else:
            columns.account.warn_if_unused(comment, "An earlier one differs. Keep one of them.")
    return found


def _span(values: Floats, ranges: Floats | None, noun: str, unit: str) -> str:
    if ranges is not None:
        return f"{len(ranges)} range{'s' * (len(ranges) > 1)} of {noun}"
    if len(values) < 2:
        return f"one {noun}, {values[0]:g}{unit}" if len(values) else f"no {noun}s"
    return f"{len(values)} {noun}s from {values[0]:g} to {values[-1]:g}{unit}"


def _note_limits(table: YawTable, knows_lookup: bool, why_assumed: str) -> None:
    """Say what a reader of its score should know, and warn of a sign that was assumed."""
    farm = table.farm
    winds, weights = nodes_of(farm, range(2))
    energy = weights * farm.turbine.watts(winds.speed, farm.rotor_diameter)
    if energy.any() and (outside := energy[~table.reaches(winds)].sum() / energy.sum()) > 0.005:
        add_note("", f"Winds with {outside:.0%} of the energy lie outside it, and have no yaw.")
    if len(table.speeds) < 2 and table.speed_ranges is None and np.ptp(winds.speed) > 0.0:
        add_note("", "Its yaws were used at every speed.")
    is_coarse = table.direction_ranges is None and table.direction_step >= _COARSE_STEP
    if is_coarse and table.lookup == "nearest" and not knows_lookup:
        add_note(
            "",
            f"Its steps of {table.direction_step:g}° are coarse. If your controller interpolates, "
            f"choose linear with {option('lookup')}.",
        )
    if why_assumed:
        yaws = table.yaws(winds)
        read, turned = (
            weights @ follow_yaws(farm, winds, each).watts.sum(1) for each in (yaws, -yaws)
        )
        text = (
            f"{why_assumed}, so FLORIS's and PyWake's was taken. If positive is clockwise, seen "
            f"from above, say so with {option('positive')}."
        )
        if turned > read * (1.0 + 1e-3):
            text += f" With that sign the farm would make {turned / read - 1.0:.1%} more."
        warn(text)
