"""A turbine from a table, with its power held against Betz's limit."""

import re
from collections.abc import Sequence

import numpy as np

from wind_gym.farms.wind_farm.readers.columns import SPEED, Columns, name_of, table_in
from wind_gym.farms.wind_farm.remarks import say, warn
from wind_gym.farms.wind_farm.turbines import (
    BETZ_LIMIT,
    PLAUSIBLE_EFFICIENCY,
    Turbine,
    best_efficiency,
    turbine_from,
    watts_in_wind,
)
from wind_gym.support import checks
from wind_gym.support.arrays import Floats
from wind_gym.support.tables.units import parse_unit

_ROLES = {
    "speed": SPEED,
    "power": r"(active|electric(al)?)?power(output|curve|w|watts)?|p",
    "ct": r"ct|(ct)?thrustcoef(f|ficient)?(ct)?|thrust",
    "cp": r"cp|(cp)?powercoef(f|ficient)?(cp)?",
    "diameter": r"(rotor)?diameter|d",
}
_NOTED_DIAMETER = re.compile(r"diameter\W*(?:\(m\)|\[m\])?\W*(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6}
_EARLIEST_CUT_OUT = 18.0
_POINTS_PER_STEP = 10


def read_turbine(given: object, rotor_diameter: float | None) -> tuple[Turbine, float]:
    """The turbine and its rotor's diameter: the one given, or else the table's."""
    if isinstance(given, np.ndarray | Sequence) and not isinstance(given, str):
        given = _named(checks.number_array("turbine", given, -1e9, 1e9))
    with table_in(given, "turbine", _ROLES) as table:
        columns = Columns(table, _ROLES | _without_force(table.names))
        columns.need("speed", "cp" if "cp" in columns and "power" not in columns else "power", "ct")
        diameter = rotor_diameter or _declared_diameter(columns)
        speed, thrust = columns.numbers("speed", "speed"), _share(columns, "ct")
        if "power" not in columns:
            order = np.argsort(speed)
            fine, watts = from_coefficients(speed[order], _share(columns, "cp")[order], diameter)
            speed, thrust = fine, np.interp(fine, speed[order], thrust[order])
        elif columns.unit("power"):
            watts = 1e3 * columns.numbers("power", "power")
        else:
            watts = in_the_only_possible_unit(speed, columns.numbers("power"), diameter)
        return checked_turbine(name_of(given), speed, watts, thrust, diameter), diameter


def _without_force(names: Sequence[str]) -> dict[str, str]:
    """Beside a coefficient, a column named thrust is the force."""
    has_both = any(re.search(r"(?i)\bc_?t\b|thrust\W*_?coef", name) for name in names)
    return {"ct": _ROLES["ct"].removesuffix("|thrust")} if has_both else {}


def _named(array: Floats) -> dict[str, Floats]:
    if array.ndim != 2 or 3 not in array.shape:
        raise ValueError(
            "A turbine's array must have the columns speed, power and thrust coefficient, "
            f"got shape {array.shape}."
        )
    return dict(
        zip(("speed", "power", "ct"), array.T if array.shape[1] == 3 else array, strict=True)
    )


def _share(columns: Columns, role: str) -> Floats:
    if "%" in columns.name(role) + columns.unit(role):
        return columns.numbers(role) / 100.0
    if parse_unit(columns.unit(role) or "?") or columns.unit(role) in ("N", "kN", "MN"):
        raise ValueError(
            f"The column {columns.name(role)!r} must hold a coefficient, such as 0.8, and is in "
            f"{columns.unit(role)}."
        )
    return columns.numbers(role)


def _declared_diameter(columns: Columns) -> float:
    found = {
        float(each.replace(",", "."))
        for note in columns.table.header.notes
        for each in _NOTED_DIAMETER.findall(note)
    }
    if "diameter" in columns:
        found |= {each for each in columns.raw("diameter").tolist() if np.isfinite(each)}
    if len(found) != 1:
        raise ValueError(
            f"It gives {'several diameters' if found else 'no diameter'} for the rotor. Give "
            "rotor_diameter in metres, or start the file with a line such as '# diameter: 126'."
        )
    return checks.number("The rotor's diameter", found.pop(), 0.1, 1e3)


def from_coefficients(speed: Floats, cp: Floats, diameter: float) -> tuple[Floats, Floats]:
    """Speeds and watts. More points follow the cube, and stay under the curve's own highest."""
    steps = np.arange((len(speed) - 1) * _POINTS_PER_STEP + 1) / _POINTS_PER_STEP
    fine = np.unique(np.interp(steps, np.arange(len(speed)), speed))
    watts = np.interp(fine, speed, cp) * watts_in_wind(fine, diameter)
    say("turbine", "Power comes from the power coefficient, in air of 1.225 kg/m³.")
    return fine, watts.clip(max=(cp * watts_in_wind(speed, diameter)).max())


def in_the_only_possible_unit(speed: Floats, power: Floats, diameter: float) -> Floats:
    """Watts. Units are a thousand apart, so Betz's limit leaves one at most."""
    low, high = PLAUSIBLE_EFFICIENCY
    for unit, factor in _WATTS.items():
        if low <= best_efficiency(speed, factor * power, diameter) <= high:
            say("turbine", f"Power is in {unit}, the only unit that fits Betz's limit.")
            return factor * power
    raise ValueError(
        f"A highest power of {power.max():g} fits a rotor of {diameter:g} m in none of "
        f"{', '.join(_WATTS)}, by Betz's limit. Check the diameter and the speeds, and name the "
        "unit, as in 'power (kW)'."
    )


def checked_turbine(
    name: str, speed: Floats, watts: Floats, thrust: Floats, diameter: float
) -> Turbine:
    watts = watts.clip(min=0.0)  # what a standing turbine draws
    efficiency, (low, high) = best_efficiency(speed, watts, diameter), PLAUSIBLE_EFFICIENCY
    if watts.any() and not low / 10 <= efficiency <= high:
        raise ValueError(
            f"With up to {watts.max() / 1e3:,.6g} kW, a rotor of {diameter:g} m would take "
            f"{100 * efficiency:,.3g}% of the wind's power, where Betz's limit is 59% and 30% is "
            "poor. Check the power's unit and the diameter."
        )
    _check_thrust(speed[watts > 0.0], thrust[watts > 0.0], thrust)
    curves = {"speed": speed, "power_watts": watts, "thrust_coefficient": thrust}
    turbine = turbine_from({"name": name, **curves})
    if not low <= efficiency <= BETZ_LIMIT * 1.001:
        warn(
            f"The turbine {name!r} takes at best {efficiency:.0%} of the wind's power, where 30% "
            "to Betz's limit of 59% is usual. Check its diameter and its curve."
        )
    if turbine.power_watts[-1] and turbine.speed[-1] < _EARLIEST_CUT_OUT:
        warn(
            f"The curves of {name!r} end at {turbine.speed[-1]:g} m/s, so it stands still in "
            "stronger winds. If it does not, add a line for its cut-out speed."
        )
    return turbine


def _check_thrust(speeds: Floats, running: Floats, every: Floats) -> None:
    """Real rotors pass 1 a little near cut-in, and nowhere else."""
    high = speeds[running > 1.0]
    if every.max() > 2.0 or (high.size and high.max() > 7.0):
        raise ValueError(
            f"The thrust coefficient reaches {every.max():g}, and may pass 1 only a little and "
            "near cut-in. Give a coefficient such as 0.8, and not a force; for percentages, name "
            "the column 'ct (%)'."
        )
    if high.size:
        warn(
            f"The thrust coefficient is above 1, at up to {running.max():.3g}, in winds of up to "
            f"{high.max():g} m/s. It is kept, but the wake model is rough there."
        )
