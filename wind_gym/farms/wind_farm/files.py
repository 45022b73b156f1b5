"""A layout, a turbine or a rose from a table. Importing this imports pandas."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from wind_gym.farms.wind_farm.layouts import Layout, checked_layout
from wind_gym.farms.wind_farm.roses import Rose, rose_from
from wind_gym.farms.wind_farm.turbines import BETZ_LIMIT, Turbine, best_efficiency, turbine_from
from wind_gym.support.arrays import Floats
from wind_gym.support.tables import Table, read_table
from wind_gym.support.tables.containers import errors_naming
from wind_gym.support.tables.units import Quantity, parse_unit, split_unit
from wind_gym.support.text_files import check_file

_MAX_MEGABYTES = 50
# Names are matched whole, in lower case and without their unit, spaces or punctuation.
_SPEED = r"(mean|hub(height)?)?(wind)?(speed|velocity)s?|wind|wsp?|[uv]"
_AXIS = r"(utm|layout|wt|turbine|pos(ition)?)?({})(coord(inate)?|pos(ition)?|utm|m)?"
_LAYOUT = {"x": _AXIS.format("x|east(ing)?s?"), "y": _AXIS.format("y|north(ing)?s?")}
_TURBINE = {
    "speed": _SPEED,
    "power": r"(active|electric(al)?)?power(output|curve|w)?|p",
    "ct": r"ct|(ct)?thrustcoef(f|ficient)?(ct)?|thrust",
    "diameter": r"(rotor)?diameter|d",
}
_ROSE = {
    "direction": r"(wind)?dir(ection)?s?|wd|sector(cent(re|er))?",
    "frequency": r"(sector)?(freq(uency|val)?|prob(ability)?)|[fp]|count|hours|share|weight",
    "speed": _SPEED,
    "weibull_a": r"(weibull)?(a|c|scale)",
    "weibull_k": r"(weibull)?(k|shape)",
}
_NOTED_DIAMETER = re.compile(r"diameter\W*(?:\(m\)|\[m\])?\W*(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6}
_PLAUSIBLE_EFFICIENCY = (0.1, 1.25 * BETZ_LIMIT)


class _Columns:
    """The table's columns by what they hold, without its empty lines."""

    def __init__(self, table: Table, patterns: Mapping[str, str]) -> None:
        self._table = table
        self._found: dict[str, int] = {}
        self.plain_names = [
            re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", split_unit(name)[0]).lower()
            for name in table.names
        ]
        for role, pattern in patterns.items():
            found = [
                index for index, name in enumerate(self.plain_names) if re.fullmatch(pattern, name)
            ]
            if len(found) > 1:
                names = " and ".join(repr(table.names[index]) for index in found)
                raise ValueError(f"The columns {names} could each hold the {role}. Keep one.")
            if found:
                self._found[role] = found[0]

    def __contains__(self, role: str) -> bool:
        return role in self._found

    def need(self, *roles: str) -> None:
        if missing := [role for role in roles if role not in self]:
            raise ValueError(
                f"No column of {missing[0]} was found among {', '.join(self._table.names)}. "
                f"Start the table with a header such as {','.join(roles)}."
            )

    def unit(self, role: str) -> str:
        return self._table.units[self._found[role]]

    def raw(self, role: str) -> Floats:
        return self._table.numbers(self._found[role])

    def numbers(self, role: str, quantity: Quantity | None = None) -> Floats:
        """In m/s, kW, degrees or metres, which are also the units of a column that names none."""
        name, values = self._table.names[self._found[role]], self.raw(role)
        filled = np.any([np.isfinite(self.raw(each)) for each in self._found], axis=0)
        if (gaps := np.flatnonzero(~np.isfinite(values[filled]))).size:
            raise ValueError(
                f"The column {name!r} has no number in entry {gaps[0] + 1}. Fill it in."
            )
        written = self.unit(role) or "".join(re.findall(r"[(\[](.*?)[)\]]", name)).strip("- ")
        unit = parse_unit(written) if written else None
        if quantity is not None and written and (unit is None or unit.quantity != quantity):
            raise ValueError(
                f"The column {name!r} is in {written!r}, "
                f"which is no known unit of {quantity}. Convert it."
            )
        return values[filled] * (unit.factor if unit and quantity else 1.0)


@contextmanager
def _table_in(path: Path) -> Iterator[Table]:
    check_file(path, _MAX_MEGABYTES)
    table = read_table(path)
    with errors_naming(str(path)):
        yield table


def read_layout(path: Path) -> Layout:
    with _table_in(path) as table:
        if not table.header.named and len(table.names) == 2:
            return checked_layout(np.column_stack([table.numbers(0), table.numbers(1)]))
        columns = _Columns(table, _LAYOUT)
        if "x" not in columns and any(
            name.startswith(("lat", "lon")) for name in columns.plain_names
        ):
            raise ValueError("It has latitudes and longitudes. Give x and y in metres, as in UTM.")
        columns.need("x", "y")
        return checked_layout(np.column_stack([columns.numbers(role, "length") for role in "xy"]))


def read_turbine(path: Path, rotor_diameter: float | None) -> tuple[Turbine, float]:
    """The turbine and its rotor's diameter: the one given, or else the file's."""
    with _table_in(path) as table:
        columns = _Columns(table, _TURBINE)
        columns.need("speed", "power", "ct")
        if parse_unit(columns.unit("ct") or "?") or columns.raw("ct").max() > 2.0:
            raise ValueError(
                "The thrust must be a coefficient, such as 0.8, and not a force or a percentage."
            )
        diameter = rotor_diameter or _declared_diameter(table, columns)
        speed, watts = (
            columns.numbers("speed", "speed"),
            1e3 * columns.numbers("power", "power").clip(min=0.0),
        )
        if not columns.unit("power"):
            watts = _in_the_only_possible_unit(speed, watts / 1e3, diameter)
        efficiency = best_efficiency(speed, watts, diameter)
        if not _PLAUSIBLE_EFFICIENCY[0] <= efficiency <= _PLAUSIBLE_EFFICIENCY[1]:
            warnings.warn(
                f"By {path}, a rotor of {diameter:g} m takes at best {efficiency:.1%} of the "
                "wind's power, where 30 to 59% is usual. Check the diameter and the units.",
                stacklevel=2,
            )
        curves = {"speed": speed, "power_watts": watts, "thrust_coefficient": columns.numbers("ct")}
        return turbine_from({"name": path.stem, **curves}), diameter


def _declared_diameter(table: Table, columns: _Columns) -> float:
    found = {
        float(each.replace(",", "."))
        for note in table.header.notes
        for each in _NOTED_DIAMETER.findall(note)
    }
    if "diameter" in columns:
        found |= {each for each in columns.raw("diameter").tolist() if np.isfinite(each)}
    if len(found) != 1:
        raise ValueError(
            f"It gives {'several diameters' if found else 'no diameter'} for the rotor. Give "
            "rotor_diameter in metres, or start the file with a line such as '# diameter: 126'."
        )
    return found.pop()


def _in_the_only_possible_unit(speed: Floats, power: Floats, diameter: float) -> Floats:
    """Units are a thousand apart, so Betz's limit leaves one at most."""
    low, high = _PLAUSIBLE_EFFICIENCY
    for factor in _WATTS.values():
        if low <= best_efficiency(speed, factor * power, diameter) <= high:
            return factor * power
    raise ValueError(
        f"A highest power of {power.max():g} fits a rotor of {diameter:g} m in none of "
        f"{', '.join(_WATTS)}. Check the diameter, and name the unit, as in 'power (kW)'."
    )


def read_rose(path: Path) -> Rose:
    quantities: dict[str, Quantity] = {"direction": "angle", "speed": "speed", "weibull_a": "speed"}
    with _table_in(path) as table:
        columns = _Columns(table, _ROSE)
        columns.need("direction", "frequency")
        roles = [role for role in _ROSE if role in columns]
        if "weibull_a" in roles and "weibull_k" in roles and "speed" in roles:
            roles.remove("speed")  # the mean that such tables list beside them
        fields = {role: columns.numbers(role, quantities.get(role)) for role in roles}
        directions = np.unique(fields["direction"])
        if (
            len(directions) > 1
            and 0.0 <= directions[0] <= 1.0
            and directions[-1] <= 36.0
            and np.diff(directions).max() <= 1.0
        ):
            raise ValueError(
                f"The directions run from {directions[0]:g} to {directions[-1]:g}, like sector "
                "numbers or radians. Give each sector's centre in degrees from north."
            )
        return rose_from({"name": path.stem, **fields})
