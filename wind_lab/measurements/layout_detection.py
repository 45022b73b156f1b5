"""Detect whether each source is a long or a wide table, and make its `Plan`.

In a long table each line is about one turbine.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from wind_gym.readers.records.time_columns import Forms
from wind_gym.readers.records.turbines import TurbineName, turbine_id
from wind_gym.readers.tables import Source, names, vocabulary
from wind_gym.readers.tables.containers import errors_naming
from wind_gym.support import checks
from wind_gym.support.wording import listed, option
from wind_lab.measurements.plan import NoReadingsError, Plan, SourceColumns
from wind_lab.measurements.selection import Selection
from wind_lab.measurements.turbine_names import named_by_files, title_value
from wind_lab.measurements.wide_layout import WideColumns

_FEWEST_SURELY_TURBINES = 3  # two speed columns may be the two anemometers of one nacelle


def plan_sources(sources: Sequence[Source], selection: Selection) -> list[Plan]:
    """A plan for each source that has turbines' readings."""
    tables = [SourceColumns(source, selection) for source in sources]
    # With `T1 speed` here and `T2 speed` there, each file is wide, though alone it would look long.
    labels = {frozenset(each.label for each in own.readings("speed").values()) for own in tables}
    is_split = len(labels - {frozenset()}) > 1 and all(() not in each for each in labels)
    plans, failures = [], {}
    for columns in tables:
        with errors_naming(columns.source.name):
            try:
                plans.append(_plan(columns, among_others=len(sources) > 1, is_split=is_split))
            except NoReadingsError as error:
                failures[columns.source.name] = error
    # If T1.csv was read and T2.csv could not be, leaving it out would lose a turbine in silence.
    alike = {re.sub(r"\d+", "", plan.source.name) for plan in plans if "speed" in plan.readings}
    if not alike and not failures:
        failures[sources[0].name] = _no_speed(tables[0])
    for name, cause in failures.items():
        if not alike or re.sub(r"\d+", "", name) in alike:
            with errors_naming(name):
                raise cause
    plans = _with_turbines_of_files(plans)
    for role in selection.columns.keys() & set(selection.roles_to_read):
        if not any(role in plan.readings for plan in plans):
            name = selection.columns[role]
            every = [each for plan in plans for each in plan.columns.names]
            with errors_naming(plans[0].source.name):
                if not names.called(every, name):
                    checks.choice(f"{role} column", name, dict.fromkeys(every))
                raise ValueError(f"The column {name!r} is not beside any turbine's speed.")
    return plans


def _plan(columns: SourceColumns, *, among_others: bool, is_split: bool) -> Plan:
    """Plan one source. `among_others` says that there are more, which may hold what it lacks."""
    file_name, selection = PurePath(columns.source.name).stem, columns.selection
    try:
        time, turbine = columns.keys(), columns.turbine(vaguely=False)
    except ValueError as error:
        speed = selection.columns.get("speed")
        roles = [each.role for each in columns.meanings]
        said = columns.called(speed) if speed else "speed" in roles
        raise (NoReadingsError(str(error)) if among_others and not said else error) from None
    wide = WideColumns(columns, time)
    layout = selection.layout or _layout(columns, wide, turbine is not None)
    may_be_part = is_split and not selection.layout and turbine is None
    if layout == "wide" or (may_be_part and wide.labelled("speed")):
        # A file's name can give the role: next to speed.csv, the column T1 of power.csv is a power.
        by_name = names.meaning(file_name)
        role = by_name.role if among_others and not by_name.vague else None
        plan = wide.plan(role or "speed")
        if role and by_name.foreign and wide.bare:
            raise NoReadingsError(f"Its name says that it holds no turbine's mean {role}.")
    else:
        turbine = _vague_turbine_column(columns) if turbine is None else turbine
        plan = _long_plan(columns, {at: time[at] for at in time if at != turbine}, turbine)
    # A list of alarms has a status too, but not one for each record.
    useful = set(plan.readings) - (set() if "status" in selection.columns else {"status"})
    is_one_place = plan.layout == "long" and turbine is None
    is_mast = among_others and is_one_place and names.is_mast(file_name)
    if not useful or is_mast or ("speed" not in useful and not (among_others and plan.time)):
        raise _no_speed(columns)
    if not plan.time and plan.layout == "long" and (turbine is not None or among_others):
        raise ValueError(
            f"No time column was recognised among {listed(columns.names)}. "
            f"Name it with {option('columns', 'time')}."
        )
    return plan


def _layout(columns: SourceColumns, wide: WideColumns, has_turbine: bool) -> str:
    """Choose `long` or `wide` from the columns' names, or raise if they could be either.

    A name with no label, such as `speed`, suggests that a line is about one turbine. Labelled
    names, such as `speed_1` and `speed_2`, suggest several turbines, but may be one turbine's
    sensors.
    """
    speeds, wanted = wide.labelled("speed"), columns.selection.turbines
    has_plain_speed, has_plain_power = (() in wide.by_role[role] for role in ("speed", "power"))
    names_a_speed = wide.by_role["speed"] or "speed" in columns.selection.columns
    if has_turbine and (names_a_speed or not wide.bare):
        return "long"
    if wanted and all(map(columns.called, wanted)):
        return "wide"
    if len(speeds) < 2:
        numbered = sum(names.is_numbered(each.label) for each in wide.bare.values())
        has_plain_reading = any(() in each for each in wide.by_role.values())
        is_long = wide.by_role["speed"] or (numbered < 2 and (has_turbine or has_plain_reading))
        return "long" if is_long else "wide"
    found = [columns.names[wide.by_role["speed"][label][0]] for label in speeds]
    sensors = any(vocabulary.SENSORS.intersection(names.words(name)) for name in found)
    # power_1 to power_3 beside a plain `power` may be electrical phases, so they count as turbines
    # only if the speeds have the same labels.
    other_labels = [label for role in ("power", "induction") for label in wide.labelled(role)]
    shared_ids = set(map(turbine_id, other_labels)) & set(map(turbine_id, speeds))
    others_by_turbine = len(shared_ids if has_plain_power else other_labels) > 1
    one_power = has_plain_power and not others_by_turbine
    if has_plain_speed and len(shared_ids) < 2 and (sensors or one_power or _declared(columns)):
        return "long"
    few = len(speeds) < _FEWEST_SURELY_TURBINES and (has_plain_speed or one_power)
    are_turbines = others_by_turbine or wanted or all(map(names.is_turbine_label, speeds))
    if (sensors or few) and not are_turbines:
        raise ValueError(
            f"The columns {listed(found)} may be different turbines, or the anemometers of one. "
            f"List the turbines with {option('turbines')}, upwind first, or name one turbine's "
            f"speed with {option('columns', 'speed')}."
        )
    return "wide"


def _long_plan(columns: SourceColumns, time: Forms, turbine_column: int | None) -> Plan:
    """Each role gets the column that the user named, or else the plainest. A tie is an error."""
    given, roles = columns.selection.columns, columns.selection.roles_to_read
    found = {
        role: columns.named(role) for role in roles if role in given and columns.called(given[role])
    }
    taken = {*time, turbine_column, *found.values()}
    for role in (role for role in roles if role not in given):
        said = {at: each for at, each in columns.readings(role).items() if at not in taken}
        loose = names.without_samples(said)
        if len(loose) > 1 and role != "status":
            loose = columns.source.numeric(loose) or loose
        plain = [at for at in loose if not said[at].label]
        # Failing those, take a name whose other words are all in brackets.
        best = [at for at in plain if not said[at].vague] or plain
        best = best or [
            at for at in loose if not names.meaning(names.without_brackets(columns.names[at])).label
        ]
        # Two roles are needed. For the others, an unclear column is left out, and later suggested.
        if best := best or loose * (role in ("speed", "status")):
            found[role] = columns.only(role, best)
    return Plan(columns, "long", time, {role: (at,) for role, at in found.items()}, turbine_column)


def _vague_turbine_column(columns: SourceColumns) -> int | None:
    """A vaguely named turbine column, such as `unit` or `row`, or None.

    It is not taken if it only counts the lines, or if it is constant and a title names the turbine.
    """
    if (at := columns.turbine(vaguely=True)) is None:
        return None
    labels = columns.source.sample.cells(at).dropna()
    is_counter = len(labels) > 1 and labels.is_unique
    return None if is_counter or (labels.nunique() < 2 and _declared(columns)) else at


def _no_speed(columns: SourceColumns) -> NoReadingsError:
    try:
        if name := columns.selection.columns.get("speed"):
            checks.choice("speed column", name, columns.names)
    except ValueError as error:
        return NoReadingsError(str(error))
    return NoReadingsError(
        f"No column among {listed(columns.names)} was recognised as a turbine's mean wind speed. "
        f"Name it with {option('columns', 'speed')}."
    )


def _declared(columns: SourceColumns) -> str | None:
    """The turbine that a title names."""
    return title_value(columns.source.header.comments, vocabulary.TURBINE_WORDS)


def _with_turbines_of_files(plans: list[Plan]) -> list[Plan]:
    """Name the turbine of each file that holds only one: from its title, or else from its path."""
    single = {
        at: plan
        for at, plan in enumerate(plans)
        if plan.layout == "long" and plan.turbine_column is None
    }
    declared = {at: name for at, plan in single.items() if (name := _declared(plan.columns))}
    files = [each.source.name for each in single.values()]
    named = dict(zip(single, named_by_files(files), strict=True))
    # A title such as `Turbine: V80` gives a model, and is the same in every file.
    if len(set(declared.values())) > 1 or len(set(named.values())) == 1:
        named |= {at: TurbineName.called(name) for at, name in declared.items()}
    with_speed = [at for at, plan in enumerate(plans) if "speed" in plan.readings]
    turbines = {named.get(at) for at in with_speed}
    if len(turbines) == 1 and None not in turbines:
        plan = plans[with_speed[0]]
        with errors_naming(plan.source.name):
            raise ValueError(
                f"It holds one turbine, whose speed is "
                f"{plan.columns.names[plan.readings['speed'][0] or 0]!r}, and a wake needs two or "
                "more. Give the other turbines' files with it or, if a column names the turbine, "
                f"name that with {option('columns', 'turbine')}."
            )
    return [
        replace(plan, turbines=(named[at],)) if at in named else plan
        for at, plan in enumerate(plans)
        if at not in named or named[at] in turbines
    ]
