"""The way into this package: from files or a DataFrame to clean records or a profile."""

import os
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from wind_gym.readers.records.turbines import TurbineName
from wind_gym.readers.tables import FrameSource, Source, names, open_sources
from wind_gym.readers.tables.containers import errors_naming
from wind_gym.readers.tables.header import KnownNames
from wind_gym.support import checks
from wind_gym.support.notes import held, warn
from wind_gym.support.wording import listed, option
from wind_lab.measurements import plausibility
from wind_lab.measurements.layout_detection import plan_sources
from wind_lab.measurements.plan import Column, Plan, SourceColumns
from wind_lab.measurements.profiles import MeasuredProfile, is_profile, read_profile
from wind_lab.measurements.readings import read_readings
from wind_lab.measurements.records import Records, usable_records
from wind_lab.measurements.selection import Selection
from wind_lab.measurements.turbine_names import title_value

File = str | os.PathLike[str]
Data = File | Sequence[File] | pd.DataFrame


def load(
    data: Data, selection: Selection, encoding: str | None, sheet: str | None
) -> tuple[str, Records | MeasuredProfile]:
    """Read the data. Returns the name of their layout, and the records or profile with warnings."""
    sources, skipped = _sources(data, selection, encoding, sheet)
    first, is_alone = SourceColumns(sources[0], selection), len(sources) == 1
    found: Records | MeasuredProfile
    with errors_naming(sources[0].name) if is_alone else nullcontext(), held() as notes:
        if selection.layout == "profile" and not is_alone:
            tables = listed(each.name for each in sources)
            raise ValueError(f"A profile is one table, not {tables}.")
        may_be_profile = is_alone and not selection.layout
        if selection.layout == "profile" or (may_be_profile and is_profile(first)):
            layout, found = "profile", read_profile(first)
        else:
            plans = plan_sources(sources, selection)
            used = [plan.source for plan in plans]
            _warn_of_files(plans, [*skipped, *(each.name for each in sources if each not in used)])
            layout = next(plan.layout for plan in plans if "speed" in plan.readings)
            found = _records(plans, selection)
    warnings = dict.fromkeys(note.text for note in notes if note.is_warning)
    return layout, found._replace(warnings=tuple(warnings))


def _sources(
    data: Data, selection: Selection, encoding: str | None, sheet: str | None
) -> tuple[list[Source], list[str]]:
    """The tables in the data, and the names of the files that hold none."""
    if isinstance(data, pd.DataFrame):
        return [FrameSource(data)], []
    files = [data] if isinstance(data, str | os.PathLike) else data
    is_list = isinstance(files, Sequence) and len(files) > 0
    if not is_list or not all(isinstance(file, str | os.PathLike) for file in files):
        raise ValueError(
            "data must be a file or a DataFrame, or a folder or a list of files, "
            f"got {checks.shown(data)}."
        )
    known = KnownNames(names.is_recognised, list(selection.columns.values()))
    return open_sources([Path(file) for file in files], encoding, sheet, known)


def _records(plans: list[Plan], selection: Selection) -> Records:
    """Read and clean the planned sources."""
    for role, what in (("direction", "A sector"), ("status", "A filter on status")):
        if role in selection.roles_to_read and not any(role in plan.readings for plan in plans):
            raise ValueError(
                f"{what} needs a {role} column. Name it with {option('columns', role)}."
                f"{_suggestion(plans, role)}"
            )
    speeds = [(plan, at) for plan in plans for at in plan.readings.get("speed", ())]
    units = [plan.columns.unit(at, "speed") for plan, at in speeds if at is not None]
    factors = {1.0 if unit is None else unit.factor for unit in units}
    if None in units and factors != {1.0}:
        raise ValueError(
            "Some speeds are not in m/s, and others have no unit. Give theirs in the header, or "
            f"with {option('speed_unit')} if all have the same."
        )
    readings = read_readings(plans, selection)
    if "power" in readings.values and np.isnan(readings.values["power"]).all():
        del readings.values["power"]
    own_power = "power" not in readings.values or not any(plan.is_shared("power") for plan in plans)
    _warn_of_missing_columns(plans, selection, set(readings.values), own_power)
    columns = [
        each for plan in plans for each in _columns(plan, readings.turbines, set(readings.values))
    ]
    records = usable_records(readings, selection, factors, own_power=own_power)
    timed = records.induction is None and all(plan.time for plan in plans)
    plausibility.warn_of_speeds(records.turbines, records.speed, None in units, timed)
    return records._replace(columns=tuple(dict.fromkeys(columns)))


def _passed_over(plans: list[Plan], role: str) -> list[str]:
    """The unused columns that may have a role. A nacelle points close to where the wind is from."""
    unused = [plan.columns for plan in plans if role not in plan.readings]
    found = [each.names[at] for each in unused for at in each.readings(role)]
    every = (name for each in unused for name in each.names if role == "direction")
    return found + [name for name in every if names.meaning(name).quantity == "nacelle"]


def _suggestion(plans: list[Plan], role: str) -> str:
    found = dict.fromkeys(_passed_over(plans, role))
    return f" Perhaps {listed(found, most=4)}?" if found else ""


def _warn_of_missing_columns(
    plans: list[Plan], selection: Selection, roles: set[str], own_power: bool
) -> None:
    if roles.isdisjoint({"power", "induction"}):
        warn(
            "There is no power column with readings, so stopped and curtailed turbines cannot be "
            f"dropped. Name one with {option('columns', 'power')}.{_suggestion(plans, 'power')}"
        )
    elif not own_power:
        warn(
            "One power column serves all the turbines, so one that is stopped or curtailed while "
            "others run cannot be dropped."
        )
    direction = selection.columns.get("direction", next(iter(_passed_over(plans, "direction")), ""))
    if selection.sector is None and direction:
        warn(
            f"There are directions ({direction!r}) but no sector was given, so winds along the row "
            f"are mixed with all others. Give {option('sector')}."
        )


def _warn_of_files(plans: list[Plan], skipped: list[str]) -> None:
    if skipped:
        left_out = listed((PurePath(name).name for name in skipped), most=6)
        warn(f"Left out, with no turbine's readings that were recognised: {left_out}.")
    zones = (title_value(plan.source.header.comments, {"time", "zone"}) for plan in plans)
    if len(named := sorted(set(filter(None, zones)))) > 1:
        warn(
            f"The files declare different time zones ({listed(named)}), and their times are "
            "paired as written. Export them in one zone."
        )


def _columns(plan: Plan, row: list[TurbineName], roles: set[str]) -> Iterator[Column]:
    """The columns of a source that were read. Warns of those whose names leave a doubt."""
    if plan.turbines and set(plan.turbines).isdisjoint(row):
        return
    columns = plan.columns
    yield from (columns.describe(at, "time") for at in plan.time)
    if plan.turbine_column is not None:
        yield columns.describe(plan.turbine_column, "turbine")
    for role in (role for role in plan.readings if role in roles):
        by_turbine: dict[str | None, int | None] = {None: plan.readings[role][0]}
        if plan.layout == "wide" and not plan.is_shared(role):
            own = dict(zip(plan.turbines, plan.readings[role], strict=True))
            used = row[:1] if role == "direction" else row
            by_turbine = {each.name: own.get(each) for each in used}
        for turbine, at in ((key, at) for key, at in by_turbine.items() if at is not None):
            yield columns.describe(at, role, turbine)
            is_sure = plan.layout == "wide" or role in ("status", *columns.selection.columns)
            if columns.meanings[at].label and not is_sure:
                warn(
                    f"{columns.names[at]!r} is taken for the {role}, as no column has a plainer "
                    f"name. Confirm it with {option('columns', role)}."
                )
