"""Read a rose from a table of sectors, of frequencies by direction and speed, or of records.

A table with times, or with no frequencies, is a time series, and its records are binned. One with
directions down the side and speeds along the top goes to `cross_tables`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wind_gym.readers import cross_tables, frequencies
from wind_gym.readers.columns import RANGE, Columns, read_columns
from wind_gym.readers.cross_tables import bin_speeds, frequencies_in, is_power_density
from wind_gym.readers.options import FarmFile
from wind_gym.readers.records import heights, winds
from wind_gym.readers.records.time_columns import Forms, as_numbers, find_times, runs_on
from wind_gym.readers.records.times import read_times
from wind_gym.readers.records.turbines import choose_turbine
from wind_gym.readers.tables import names
from wind_gym.readers.wasp_rose import is_wasp, read_wasp
from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.notes import Note, add_note, held
from wind_gym.support.wording import listed

_ENDS = {role: (f"{role}_min", f"{role}_max") for role in ("direction", "speed")}
_ROLES = (*names.AT_A_HEIGHT, "weight", "height", "air_density", *sum(_ENDS.values(), ()))


class RoseAtHeight(NamedTuple):
    """One height's rose, as a dict that `frequencies` describes, with `height` if that is known.

    `notes` are held back, since they apply only if this height's wind is the one used.
    """

    rose: dict[str, Any]
    turbulence: float | None
    notes: list[Note]


def read_rose(file: FarmFile, with_turbulence: bool) -> list[RoseAtHeight]:
    """Read the rose at each height that the file has, with its mean turbulence if wanted."""
    if is_wasp(file):
        return [RoseAtHeight(read_wasp(file), None, [])]
    source = file.source
    if isinstance(source, Mapping) and np.ndim(np.array(source.get("frequency"), object)) == 2:
        file.refuse_options(but=("height", "shear"))
        return [RoseAtHeight(_from_axes(source), None, [])]
    with read_columns(file, dict.fromkeys((*_ROLES, *winds.ROLES)), accounted=False) as columns:
        forms = _time_columns(columns)
        is_pooled = bool(forms or file.turbine) and choose_turbine(columns, may_pool=True)
        if not forms and not file.turbine:  # any other column is then an axis of the frequencies
            columns.roles = (*_ROLES, *file.columns)
            columns.use_table(columns.table)
        if not forms and not columns.has_components() and cross_tables.is_cross_table(columns):
            with columns.accounted():
                cells = cross_tables.read_cross_table(columns)
                cells["direction"] = winds.coming_from(columns, cells["direction"])
                profile = {"height": heights.height_in_comments(columns)}
            return [RoseAtHeight(frequencies.rose_of(file.name, cells) | profile, None, [])]
        times, found = _times(columns, forms, is_pooled), []
        account, lines = columns.account, columns.lines
        for height in heights.heights_in(columns):
            with held() as notes, columns.accounted(account):
                columns.lines = lines
                columns.find_roles()
                profile = {"height": heights.choose_height(columns, height)}
                rose, weights, values = _read_lines(columns, forms, times, with_turbulence)
                mean = None if values is None else frequencies.mean_turbulence(values, weights)
            found.append(RoseAtHeight(rose | profile, mean, notes))
        return found


def _time_columns(columns: Columns) -> Forms:
    """The columns that make the table one of records, with their forms."""
    forms, is_plain = find_times(columns.table, columns.file, columns.ignored)
    if {"time", "date"} & {*columns.file.columns} or {"stamp", "date", "clock"} & {*forms.values()}:
        return forms
    # Frequencies may be tabled by month and hour too, or be called `time` or `hours` themselves.
    if list(forms.values()) == ["number"]:
        is_time = runs_on(cells := columns.cells(*forms)) or (as_numbers(cells) > 1e8).any()
        return forms if is_time and (is_plain or "frequency" not in columns) else {}
    is_tabled = columns.best("frequency", 0) and "weight" not in columns
    return forms if len(forms) > 1 and not is_tabled else {}


def _times(columns: Columns, forms: Forms, is_pooled: bool) -> Ints | None:
    """The microseconds of all the table's lines, if it has times that can be read."""
    count = columns.lines.sum() // len(heights.column_of_heights(columns) or [0])
    try:
        with held():
            times = read_times(columns.table, forms, columns.file, needs_dates=False).microseconds
        distinct = 1 + int(np.count_nonzero(np.diff(np.sort(times))))
    except ValueError:
        times, distinct = None, len(columns.table.frame[list(forms)].drop_duplicates())
        if forms:
            add_note("rose", "Its times were not understood, so all its records count alike.")
    if forms and not is_pooled and distinct < 0.9 * count:
        columns.account.warn(
            f"The wind's {count:,} records have only {distinct:,} different times, and all count "
            "alike. If they are from several places or heights, keep one."
        )
    return times


def _read_lines(
    columns: Columns, forms: Forms, times: Ints | None, with_turbulence: bool
) -> tuple[dict[str, Any], Floats, Floats | None]:
    """The rose, each line's weight in it, and each line's turbulence if it has one."""
    if not forms:
        columns.drop_totals()
        _choose_frequency(columns)
        if "frequency" in columns or "weibull_a" in columns:
            winds.flag_air_density(columns)
            return *_from_frequencies(columns), winds.read_turbulence(
                columns
            ) if with_turbulence else None
        if not columns.best("speed", names.LOOSE) and not columns.has_components():
            columns.need("direction", "frequency")
    directions, speeds, turbulence = winds.read_winds(columns, forms, with_turbulence)
    if not forms:
        _refuse_unknown_weights(columns)
    role = "frequency" if "frequency" in columns.file.columns else "weight"
    if role in columns and columns.has_any(role):
        weights = columns.raw(role)
    else:
        known = None if times is None else times[columns.lines]
        weights = frequencies.weights_of_records(directions, speeds, known)
    rose = frequencies.rose_of_records(columns.file.name, directions, speeds, weights)
    return rose, weights * np.isfinite(directions + speeds), turbulence


def _refuse_unknown_weights(columns: Columns) -> None:
    """Refuse lines without times if an unknown column may be their frequency."""
    known = (*names.AT_A_HEIGHT, "label")
    unknown = [
        columns.name(at)
        for at in filter(columns.varies, columns.others())
        if columns.is_numeric(at)
        and not (np.diff(columns.table.numbers(at)) == 1.0).all()
        and names.time_form(columns.name(at)) in ("", "number")
        and all(names.fit(columns.name(at), role) is None for role in known)
    ]
    if unknown:
        option = columns.file.option
        raise ValueError(
            f"It has neither times nor frequencies, unless they are among {listed(unknown)}. Name "
            f"that column with {option('columns.frequency')} or {option('columns.time')}; or, for "
            f"a time series, list them in {option('ignore')}."
        )


def _choose_frequency(columns: Columns) -> None:
    """Choose among columns of frequency, and refuse WAsP's power density P as one.

    Counts beside percentages say the same, so either will do.
    """
    if "weight" in columns.file.columns:
        columns.choose("frequency", columns.found["weight"])
    if "frequency" not in columns or {"frequency", "weight"} & set(columns.file.columns):
        return
    best = columns.best("frequency")
    values = [frequencies_in(columns, at) for at in best]
    for at in best:
        columns.account.forget(columns.label(at))
    shares = [each / (each.sum() or 1.0) for each in values]
    if all(np.allclose(each, shares[0], atol=0.005) for each in shares):
        columns.choose("frequency", best[0])
    if is_power_density(columns.name(best[0]), values[0]):
        raise ValueError(
            f"The column {columns.name(best[0])!r} looks like a power density, and no other gives "
            f"the frequencies. Name theirs with {columns.file.option('columns.frequency')}."
        )


def _bin_edges(columns: Columns, role: str) -> tuple[Floats, Floats] | None:
    """The lower and upper ends of bins that take two columns, such as ws_min and ws_max."""
    ends = [columns.found.get(end) for end in _ENDS[role]]
    if None in ends or any(at not in ends for at in columns.best(role, 1)):
        return None
    low, high = (columns.numbers(end, names.QUANTITIES[role]) for end in _ENDS[role])
    return low, high


def _from_frequencies(columns: Columns) -> tuple[dict[str, Any], Floats]:
    """`_read_lines` for a table that gives each line's frequency."""
    if (ends := _bin_edges(columns, "direction")) is not None:
        columns.need("frequency")
        directions = (ends[0] + (ends[1] - ends[0]) % 360.0 / 2.0) % 360.0
    else:
        columns.need("direction", "frequency")
        directions = columns.without_gaps("direction", columns.directions())
        directions = winds.coming_from(columns, directions)
    weights = checks.number_array("A frequency", frequencies_in(columns, "frequency"), 0.0, 1e12)
    fields = {"direction": directions, "frequency": weights} | _speed_fields(columns)
    name = columns.file.name
    are_weighted_winds = columns.found["frequency"] == columns.found.get("weight")
    is_repeated = len(frequencies.summed(fields)["frequency"]) < len(weights)
    if "speed" in fields and not _are_sectors(directions):
        if not are_weighted_winds:
            columns.account.warn(
                "The directions are not the centres of equal sectors, so each line was taken as "
                f"one wind. If that is right, name its frequency with "
                f"{columns.file.option('columns.weight')}."
            )
        frequencies.note_total(float(weights.sum()))
        return frequencies.rose_of_records(name, directions, fields["speed"], weights), weights
    if is_repeated:
        other_axes = list(filter(columns.varies, columns.others()))
        for at in () if are_weighted_winds else other_axes:
            columns.warn_if_unused(at, "Lines that differ only there were added up. Keep one set.")
        known_axes = any(map(columns.varies, [*columns.ignored, *columns.best("turbulence")]))
        if other_axes or known_axes or are_weighted_winds:
            fields = frequencies.summed(fields)
    elif "speed" in fields and len(set(directions)) == len(directions) and np.ptp(fields["speed"]):
        columns.account.warn(
            "The rose has one speed for each sector, which is taken to be its only one. If "
            "those are means, annual energy will be wrong: give Weibull A and k."
        )
    return frequencies.rose_of(name, fields), weights


def _are_sectors(directions: Floats) -> bool:
    """Whether these are centres of equal sectors, of which some may be left out."""
    centres = np.unique((directions % 360.0).round(9))
    gaps = np.sort(np.diff(centres, append=centres[0] + 360.0))
    steps = gaps[:-1] / gaps[0]
    return len(centres) == 1 or bool(gaps[0] >= 0.1 and np.abs(steps - steps.round()).max() <= 0.05)


def _speed_fields(columns: Columns) -> dict[str, Floats]:
    """The rose's `weibull_a` and `weibull_k`, or else its `speed` in m/s, if it has either."""
    fields = {}
    if "weibull_a" in columns:
        fields["weibull_a"] = columns.numbers("weibull_a", "speed")
    if "weibull_k" in columns:
        fields["weibull_k"] = columns.numbers("weibull_k")
    if len(fields) == 2:  # a speed beside them is their mean
        return fields
    if (ends := _bin_edges(columns, "speed")) is not None:
        fields["speed"] = (ends[0].clip(min=0.0) + ends[1]) / 2.0
    elif columns.best("speed", names.LOOSE):
        columns.need("speed")
        texts = columns.texts("speed")
        is_binned = any(RANGE.fullmatch(text) for text in set(texts))
        speeds = bin_speeds(texts) if is_binned else columns.raw("speed")
        fields["speed"] = columns.without_gaps("speed", speeds) * columns.factor("speed", "speed")
    return fields


def _from_axes(given: Mapping[str, object]) -> dict[str, Any]:
    """A rose from a dict with `frequency` of shape (directions, speeds)."""
    checks.known_keys(
        "field of rose", given, ("name", "direction", "speed", "frequency", "height", "shear")
    )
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
    rose = frequencies.rose_of(name, frequencies.entries(directions, speeds, cells))
    return rose | {key: given.get(key) for key in ("height", "shear")}
