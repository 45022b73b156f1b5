"""Find a table's yaws, and which turbine each is for."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wind_gym import WindFarm
from wind_gym.readers.columns import Columns
from wind_gym.readers.tables.names import compact, fit
from wind_gym.readers.tables.units import parse_unit
from wind_gym.support.arrays import Floats
from wind_gym.support.notes import add_note, warn
from wind_gym.support.text_files import escape_formula
from wind_gym.support.wording import listed, option

_NO_YAWS = re.compile(
    r"|index|unnamed\d+|.*(power|gain|uplift|energy|aep|freq).*|(comment|remark|note)s?"
)
_WORDS = r"yaw|offset|angle|misalignment|gamma|deg(?:rees)?|rad(?:ians)?"
_AROUND_A_NAME = re.compile(rf"(?i)^(?:(?:{_WORDS})[\W_]+)+|(?:[\W_]+(?:{_WORDS}|°))+[)\]]?$")
_NUMBERED = re.compile(r"(?:t|wtg?|turb(?:ine)?|yaw|gamma)?(\d+)")


class Yaws(NamedTuple):
    """A table's yaws, in degrees if `has_unit` and otherwise as they were written.

    `values` has the shape (lines, turbines), and is NaN where a line is for another turbine.
    """

    values: Floats
    has_unit: bool


def set_turbines_aside(columns: Columns, farm: WindFarm, roles: Sequence[str]) -> dict[int, int]:
    """Keep the columns that have a turbine's very name, even `speed`, from taking one of `roles`.

    Returns the turbine's place in the layout for each such column, and each that the user named.
    """
    titles = {title: at for at, title in enumerate(columns.table.names)}  # of two alike, the last
    written = list(farm.turbine_names or ())
    if not set(written) <= set(titles):
        written = [
            escape_formula(each) if escape_formula(each) in titles else each for each in written
        ]
    taken = {*columns.ignored, *(columns.found[role] for role in columns.file.columns)}
    own = {titles[each]: at for at, each in enumerate(written) if each in titles}
    own = {column: at for column, at in own.items() if column not in taken}
    if not set(columns.candidates("direction")) - set(own) and "direction_min" not in columns:
        own = {at: own[at] for at in own if fit(columns.name(at), "direction") != 0}
    columns.ignored |= set(own)
    for role in roles:
        if best := columns.best(role):
            columns.narrow(role, best)
        else:
            columns.found.pop(role, None)
    named = (role for role in columns.file.columns if role not in roles)
    return own | {columns.found[label]: farm.labels.index(label) for label in named}


def read_yaws(columns: Columns, farm: WindFarm, own: dict[int, int]) -> Yaws:
    """Read the yaws from a column for each turbine, a line for each, or a list in each line.

    `own` is what `set_turbines_aside` returned.
    """
    is_listed = "yaw" in columns and all(re.search(r"[\[(]", each) for each in columns.peek("yaw"))
    if not is_listed and not ("yaw" in columns and "turbine" in columns):
        return _from_columns(columns, farm, own)
    for at in (*columns.others(), *own):
        if not _NO_YAWS.fullmatch(compact(columns.name(at))):
            columns.warn_if_unused(at, "Every line counts, whatever it holds there. Check that.")
    factor = _factor(columns, "yaw")
    if is_listed:
        add_note("", "Each line's list of yaws was taken in the layout's order.")
        yaws = np.array([_listed_yaws(text, farm) for text in columns.texts("yaw")])
        # FLORIS's optimisers write degrees, however small.
        return Yaws(yaws * (factor or 1.0), bool(factor) or "opt" in columns.name("yaw"))
    names, lines = np.unique(columns.texts("turbine"), return_inverse=True)
    turbines = _turbines(names.tolist(), farm)
    _check_turbines(names.tolist(), turbines, farm)
    yaws = np.full((len(lines), farm.n_turbines), np.nan)
    yaws[np.arange(len(lines)), np.array(turbines)[lines]] = columns.numbers("yaw")
    return Yaws(yaws * (factor or 1.0), bool(factor))


def _from_columns(columns: Columns, farm: WindFarm, own: dict[int, int]) -> Yaws:
    keys = set(map(_key, farm.turbine_names or ()))
    # A turbine called WT or Yaw 1 may have been taken for a role that this layout has no use for.
    spare = {columns.found[role] for role in ("turbine", "yaw") if role in columns}
    rest = [
        at
        for at in sorted({*columns.others(), *spare})
        if _key(columns.name(at)) in keys or not _NO_YAWS.fullmatch(compact(columns.name(at)))
    ]
    if not own and not rest:
        raise ValueError("It has no yaws. Give a column for each turbine, after the direction.")
    turbines = own | dict(zip(rest, _turbines(list(map(columns.name, rest)), farm), strict=True))
    _check_turbines(list(map(columns.name, turbines)), list(turbines.values()), farm)
    yaws, factors = np.full((len(columns.peek(0)), farm.n_turbines), np.nan), []
    for at, turbine in turbines.items():
        is_bare_name = columns.name(at).lstrip("'") == farm.labels[turbine].lstrip("'")
        factors.append(_factor(columns, at, is_bare_name))
        yaws[:, turbine] = columns.numbers(at) * (factors[-1] or 1.0)
    return Yaws(yaws, any(factors))


def _factor(columns: Columns, column: int | str, is_bare_name: bool = False) -> float | None:
    """The factor to degrees, or None with no unit. A turbine's own name holds no unit."""
    if "yaw" in columns.file.units:
        written = columns.file.units["yaw"]
    elif is_bare_name and columns.unit(column) in columns.name(column):
        return None
    else:
        written = columns.unit(column)
    unit = parse_unit(written or "?")
    return unit.factor if unit and unit.quantity == "angle" else None


def _listed_yaws(text: str, farm: WindFarm) -> list[float]:
    """A list, or an array as NumPy prints it."""
    bare = re.sub(r"(np\.|dtype=)?(float|int)\d+", "", text)
    yaws = re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", bare)
    if "..." in text or "nan" in text.lower():
        raise ValueError("A line's list of yaws is cut short or has a gap. Write every yaw out.")
    if len(yaws) != farm.n_turbines:
        raise ValueError(
            f"A line lists {len(yaws)} yaws, and the farm has {farm.n_turbines} turbines. "
            "Give the farm that the table was made for."
        )
    return list(map(float, yaws))


def _key(name: str) -> str:
    """A name for matching: without case, punctuation, leading zeros or words such as yaw."""
    bare = _AROUND_A_NAME.sub("", name.strip())
    return "".join(
        str(int(part)) + "." if part.isdecimal() else part
        for part in re.findall(r"\d+|[^\W\d_]+", bare.casefold())
    ).rstrip(".")


def _turbines(names: Sequence[str], farm: WindFarm) -> list[int]:
    """The place in the layout of each name. The order of a table's columns is never trusted."""
    if not names:
        return []
    return _by_name(names, farm) if farm.turbine_names else _by_number(names, farm)


def _check_turbines(names: Sequence[str], found: list[int], farm: WindFarm) -> None:
    if len(set(found)) < len(found):
        twice = next(each for each in found if found.count(each) > 1)
        same = [name for name, each in zip(names, found, strict=True) if each == twice]
        raise ValueError(f"{listed(same)} are all for turbine {farm.labels[twice]}. Keep one.")
    if missing := [label for at, label in enumerate(farm.labels) if at not in found]:
        text = f"The yaw table has nothing for {listed(missing)}, which face the wind."
        add_note("", text)
        warn(text)


def _remedy(farm: WindFarm) -> str:
    return (
        f"Give a turbine its column with {option('columns', farm.labels[0])}, and leave other "
        f"columns out with {option('ignore')}."
    )


def _by_name(names: Sequence[str], farm: WindFarm) -> list[int]:
    exact = {label: at for at, label in enumerate(farm.labels)}
    exact = {f"'{label}": at for label, at in exact.items()} | exact  # as `csv_bytes` writes some
    keys = list(map(_key, farm.labels))
    loose = {key: at for at, key in enumerate(keys) if keys.count(key) == 1}
    found = [exact.get(name, loose.get(_key(name), -1)) for name in names]
    if unknown := [name for name, at in zip(names, found, strict=True) if at < 0]:
        raise ValueError(
            f"It has yaws for {listed(unknown)}, and the farm's turbines are "
            f"{listed(farm.labels)}. {_remedy(farm)}"
        )
    return found


def _by_number(names: Sequence[str], farm: WindFarm) -> list[int]:
    count = farm.n_turbines
    numbers = [int(found[1]) for name in names if (found := _NUMBERED.fullmatch(_key(name)))]
    if len(numbers) == len(names):
        firsts = [
            first for first in (0, 1) if first <= min(numbers) and max(numbers) < count + first
        ]
        # Where both would fit, the tables that we write settle it: turbine_0 is their first.
        if len(firsts) == 1 or (firsts and all(re.match(r"turbine_\d", name) for name in names)):
            add_note("", f"Its turbines are numbered from {firsts[0]}, in the layout's order.")
            return [number - firsts[0] for number in numbers]
    raise ValueError(
        f"It has yaws for {listed(names)}, and the farm's {count} turbines have no names. Add a "
        f"column of names to the layout, or give columns turbine_0 to turbine_{count - 1}. "
        f"{_remedy(farm)}"
    )
