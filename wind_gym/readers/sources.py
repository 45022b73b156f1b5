"""Open a farm's table, whether it is a file, a sheet of a workbook, a DataFrame or a dict."""

from collections.abc import Collection

import pandas as pd

from wind_gym.readers.options import FarmFile
from wind_gym.readers.tables import FrameSource, Source, names, open_sources
from wind_gym.readers.tables.containers import EVERY_SHEET
from wind_gym.readers.tables.header import KnownNames
from wind_gym.support import checks
from wind_gym.support.text_files import check_file
from wind_gym.support.wording import listed

MAX_MEGABYTES = 200
_MAX_MEGABYTES_OF_A_SERIES = 500  # a turbine's export has hundreds of columns


def open_source(file: FarmFile, roles: Collection[str]) -> Source:
    """Open the table. Of several sheets, take the one named for it, or with most of its roles."""

    def roles_of(name: str) -> set[str]:
        given = {role for role, each in file.columns.items() if names.called([name], each)}
        return given | {role for role in roles if names.fit(name, role) not in (None, names.LOOSE)}

    def count_roles(source: Source) -> int:
        return len({role for name in source.header.names for role in roles_of(name)})

    if file.path is None:
        return FrameSource(_frame(file.source, file.parameter), f"the {file.parameter}")
    check_file(
        file.path, _MAX_MEGABYTES_OF_A_SERIES if file.parameter == "wind_series" else MAX_MEGABYTES
    )
    if file.path.suffix.lower() in (".yaml", ".yml", ".nc"):
        raise ValueError(
            f"{file.path} is not a table. Give a table as the {file.parameter}, or give the whole "
            "plant's windIO or FLORIS file as the scenario."
        )
    known = KnownNames(lambda name: bool(roles_of(name)), [*file.columns.values()], are_needed=True)
    sources = open_sources([file.path], file.encoding, file.sheet or EVERY_SHEET, known)[0]
    titled = [
        each for each in sources if file.parameter in each.name[len(str(file.path)) :].lower()
    ]
    sources = [each for each in titled if count_roles(each)] or sources
    sources = [each for each in sources if count_roles(each) == max(map(count_roles, sources))]
    if len(sources) > 1:
        raise ValueError(
            f"Each of {listed(each.name for each in sources)} could hold the {file.parameter}. "
            f"Choose a sheet with {file.option('sheet')}, or save it as a file of its own."
        )
    return sources[0]


def _frame(given: object, what: str) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        # If a rose's column labels are numbers, its index is the other axis of a cross table.
        is_cross_table = what == "rose" and pd.api.types.is_numeric_dtype(given.columns)
        is_bare = given.index.name is None and not given.index.equals(pd.RangeIndex(len(given)))
        if what == "wind_series" and is_bare and given.index.dtype.kind == "f":
            return given.rename_axis("time")
        return given.rename_axis("side") if is_cross_table and is_bare else given
    try:
        return pd.DataFrame(dict(given))  # type: ignore[call-overload]
    except (TypeError, ValueError):
        raise ValueError(
            f"The {what} must be a file, a DataFrame, or a dict of columns of one length, "
            f"got {checks.shown(given)}."
        ) from None
