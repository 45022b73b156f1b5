"""Find the heights of a table's wind: in the columns' names, in a column, or in a comment."""

import re

import numpy as np

from wind_gym.readers.columns import Columns
from wind_gym.readers.tables import names
from wind_gym.support.wording import in_metres, listed

_MOST_HEIGHTS = 50  # a column with more is something else
_ABOUT_THE_WIND = re.compile(r"(?i)height|höhe|\bat\b|\bagl\b|above ground|anemometer|m winds?\b")
_PERHAPS_ABOUT_THE_WIND = re.compile(r"(?i)mast|lidar|sensor|level|speed")
_ABOUT_THE_GROUND = re.compile(r"(?i)elevation|altitude|sea level|\ba\.?m?\.?s\.?l\b")
_WITHOUT_A_UNIT = re.compile(r"(?i)(height\W*(?:[(\[]m[)\]])?\W*)(\d+(?:\.\d+)?)[\s,;\"]*$")
# A title may state several things: Lat=50.1  Height=60; site at 240 m (above sea level).
_NEXT_STATEMENT = re.compile(
    r"[,;|\t]+[\s\"]*(?=[^\W\d]{2})|(?:(?<=\d)|(?<=\dm)|(?<=\d m))\s+(?=[^\d\s][^=:]*[=:])"
    r"|\((?=[^)]*\d ?m\b)(?=\D{4})"
)


def _by_height(columns: Columns, role: str) -> dict[float | None, list[int]]:
    """The columns that suit a role best, by the height in their names."""
    found: dict[float | None, list[int]] = {}
    loose = [at for at, rank in columns.candidates(role).items() if rank == names.LOOSE]
    for among in (columns.best(role), loose):
        # A loose name serves for a height that has no plain one.
        taken = set(found)
        for at in among:
            height = columns.meaning(at).height
            is_new = not taken or (height is not None and not {height, None} & taken)
            if is_new and columns.table.cells(at).notna().any():
                found.setdefault(height, []).append(at)
    return found


def _main_role(columns: Columns) -> str:
    """The role whose columns tell the wind's heights."""
    if columns.has_components():
        return "eastward"
    return "weibull_a" if "weibull_a" in columns else "speed"


def heights_in(columns: Columns) -> list[float] | list[None]:
    """The heights of the wind if it has several, or the user's one of them; otherwise [None]."""
    file, by_name = columns.file, _by_height(columns, _main_role(columns))
    heights = [each for each in by_name if each is not None]
    if heights and None in by_name and file.height not in heights:
        raise ValueError(
            f"The wind is given at {in_metres(heights)}, and in "
            f"{listed(map(columns.name, by_name[None]))} at no stated height. Choose a height "
            f"with {file.option('height')}, or a column with {file.option('columns.speed')}."
        )
    if len(by_name) < 2 and len(heights := column_of_heights(columns)) < 2:
        return [None]
    return heights if file.height is None else [heights[file.nearest(heights, None)]]


def column_of_heights(columns: Columns) -> list[float]:
    """The heights in metres that the lines are at, if a column gives them."""
    if "height" not in columns:
        return []
    heights = columns.table.numbers(columns.found["height"]) * columns.factor("height", "length")
    distinct = np.unique(heights[heights > 0.0])
    return list(distinct.tolist()) if len(distinct) <= _MOST_HEIGHTS else []


def choose_height(columns: Columns, height: float | None) -> float | None:
    """Keep the columns and lines for one of `heights_in`. Returns the height that they are for."""
    by_name = _by_height(columns, _main_role(columns))
    if height is None and len(by_name) == 1:
        height = next(iter(by_name))
    if height is not None and height in by_name:
        for role in names.AT_A_HEIGHT:  # a vane is seldom at an anemometer's very height
            found = _by_height(columns, role)
            if apart := [(abs(each - height), each) for each in found if each is not None]:
                columns.narrow(role, found[min(apart)[1]])
    if stated := column_of_heights(columns):
        height = height or stated[0]
        heights = columns.raw("height") * columns.factor("height", "length")
        if len(stated) > 1:
            columns.keep_lines(heights == height)
    vanes = list(_by_height(columns, "direction"))
    return height or height_in_comments(columns) or (vanes[0] if len(vanes) == 1 else None)


def height_in_comments(columns: Columns) -> float | None:
    """The height that comments such as 'measured at 80 m' agree on. Unclear ones are warnings."""
    comments = () if columns.file.height else columns.table.header.comments
    found: dict[float, str] = {}
    unclear = []
    for comment in comments:
        for statement in _NEXT_STATEMENT.split(comment):
            heights = names.heights_in(text := _WITHOUT_A_UNIT.sub(r"\1\2 m", statement))
            if _ABOUT_THE_GROUND.search(text):
                unclear += [comment] * (len(heights) > 1)
            elif _ABOUT_THE_WIND.search(text):
                found |= dict.fromkeys(heights, comment)
            elif heights and _PERHAPS_ABOUT_THE_WIND.search(text):
                unclear.append(comment)
    if len(found) == 1:
        columns.account.use(*found.values())
        return next(iter(found))
    for comment in found.values() or unclear:
        remedy = f"Give the wind's height with {columns.file.option('height')}."
        columns.account.warn_if_unused(comment, remedy)
    return None
