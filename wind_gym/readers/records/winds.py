"""Read each line's wind from a table of records, for a rose or a wind series."""

from collections.abc import Collection
from typing import NamedTuple, NoReturn

import numpy as np

from wind_gym.readers import frequencies
from wind_gym.readers.columns import Columns, refuse_sector_numbers
from wind_gym.readers.durations import SHIFTED_MEAN
from wind_gym.readers.tables import names, vocabulary
from wind_gym.support.air import AIR_DENSITY, LIGHT_WIND
from wind_gym.support.arrays import Floats
from wind_gym.support.notes import add_note
from wind_gym.support.wording import option

ROLES = (
    *("time", "date", "turbine", "height", "speed", "direction", "eastward", "northward"),
    *("nacelle", "vane", "turbulence", "speed_std", "air_density"),
)
_ANGLES = ("direction", "nacelle", "vane")
_SPEED_SENTINELS = (99.0, 99.9, 99.99)  # in knots or km/h they would pass for storms
_NEAR_ZERO = 45.0  # degrees; a turbine keeps its vane's usual reading well within this
_MOST_TURNS = 2.5  # of a nacelle either way, before it unwinds its cables


class Winds(NamedTuple):
    """Each line's wind, with NaN for gaps. The arrays have the shape (lines,).

    Attributes:
        directions: Where it comes from, in degrees in [0, 360).
        speeds: In m/s.
        turbulence: Its intensity as a share, or None if the table has none.
    """

    directions: Floats
    speeds: Floats
    turbulence: Floats | None


def read_winds(columns: Columns, forms: Collection[int], with_turbulence: bool = True) -> Winds:
    """Read the winds at the chosen height, and flag the unused columns that bear on them.

    `forms` has the columns of the time.
    """
    for at in forms:
        columns.account.use(columns.label(at), "time")
    weights = {*columns.best("frequency", 0), *columns.best("weight")}
    for at in range(len(columns.table.names)):
        is_flag = not vocabulary.QUALITY_FLAGS.isdisjoint(names.words(columns.name(at)))
        if (is_flag or at in weights) and columns.varies(at):
            # In a logger's file a `count` is more often one of samples than a weight.
            weighing = f"A rose weighs them by {option('rose', 'columns.weight')}"
            remedy = "Drop bad ones" if is_flag else weighing
            columns.warn_if_unused(at, f"Every record counts by its time alone. {remedy}.")
    flag_air_density(columns)
    if columns.has_components():
        east, north = (
            columns.raw(role) * columns.factor(role, "speed") for role in ("eastward", "northward")
        )
        speeds = frequencies.known_speeds(np.hypot(east, north))
        directions = np.degrees(np.arctan2(-east, -north)) % 360.0 % 360.0 * (speeds > 0.0)
    else:
        columns.need("speed")
        directions, speeds = _directions(columns), _speeds(columns, "speed")
        _flag_other_anemometers(columns, speeds)
    return Winds(directions, speeds, read_turbulence(columns, speeds) if with_turbulence else None)


def _speeds(columns: Columns, role: str) -> Floats:
    speeds = columns.raw(role)
    is_sentinel = np.isin(speeds.round(4), _SPEED_SENTINELS)  # rounded, as it may be a float32
    of_the_wind = "eastward" if columns.has_components() else "speed"
    factor = columns.factor(role if columns.unit(role) else of_the_wind, "speed")
    return frequencies.known_speeds(np.where(is_sentinel, np.nan, speeds) * factor)


def _flag_other_anemometers(columns: Columns, speeds: Floats) -> None:
    """A plainer name does not make an anemometer the right one, if another beside it disagrees."""
    own, factor = columns.meaning("speed"), columns.factor("speed", "speed")
    for at in set(columns.candidates("speed")) & set(columns.others()) if own.height else ():
        said = columns.meaning(at)
        if said.height == own.height and not said.vague and columns.is_numeric(at):
            other = frequencies.known_speeds(columns.cells(at).to_numpy(float) * factor)
            both = np.isfinite(speeds + other)
            if abs((other - speeds)[both].sum()) > SHIFTED_MEAN * speeds[both].sum():
                columns.warn_if_unused(
                    at,
                    f"Its mean speed is {other[both].mean():.2f} m/s, and that of "
                    f"{columns.name('speed')!r} is {speeds[both].mean():.2f}. Choose one with "
                    f"{columns.file.option('columns.speed')}.",
                )


def coming_from(columns: Columns, directions: Floats, are_records: bool = False) -> Floats:
    """The table's directions as where the wind comes from. Records' sentinels become NaN."""
    if "direction" not in columns.file.units:
        refuse_sector_numbers(directions)
    directions = frequencies.known_directions(directions) if are_records else directions
    if not columns.blows_towards():
        return directions
    text = "The directions are where the wind blows to, and were turned by 180°."
    add_note(columns.file.parameter, text)
    return (directions + 180.0) % 360.0


def _directions(columns: Columns) -> Floats:
    """From a column of directions, or from the nacelle's position plus its vane."""
    named = set(columns.file.columns)
    nacelles, vanes = (columns.best(role, names.LOOSE) for role in ("nacelle", "vane"))
    candidates = set(columns.best("direction", names.LOOSE))
    own = candidates - set(nacelles)  # `nacelle direction` serves only if nothing else does
    if nacelles and vanes and "direction" not in named and (not own or named & {"nacelle", "vane"}):
        return _nacelle_plus_vane(columns)
    if not candidates and (nacelles or vanes):
        found = "nacelle position" if nacelles else "vane"
        _refuse(columns, f"It has a {found} and no wind direction")
    columns.found.pop("nacelle", None)
    columns.ignored |= candidates - own if own else set()
    columns.need("direction")
    directions = columns.directions()
    is_doubtful = nacelles and "direction" not in named and _is_relative(directions)
    if is_doubtful and not _is_relative(columns.table.numbers(nacelles[0])):
        name = columns.name("direction")
        _refuse(columns, f"{name!r} stays near 0°, as if it were measured from the nacelle")
    return coming_from(columns, directions, are_records=True)


def _refuse(columns: Columns, cause: str) -> NoReturn:
    direction, nacelle, vane = (columns.file.option(f"columns.{role}") for role in _ANGLES)
    raise ValueError(
        f"{cause}. Name the wind's direction from north with {direction}; or the nacelle's with "
        f"{nacelle}, and the wind's angle from the nacelle with {vane}."
    )


def _is_relative(angles: Floats) -> bool:
    """Whether angles stay near 0°, as those from a nacelle that follows the wind do."""
    known = angles[np.abs(angles) <= 360.0]
    return bool(known.size and np.median(np.abs((known + 180.0) % 360.0 - 180.0)) < _NEAR_ZERO)


def _nacelle_plus_vane(columns: Columns) -> Floats:
    columns.need("nacelle", "vane")
    nacelle, vane = (columns.raw(role) * columns.factor(role, "angle") for role in _ANGLES[1:])
    if "vane" not in columns.file.columns and not _is_relative(vane):
        name = columns.name("vane")
        _refuse(columns, f"{name!r} does not stay near 0°, as a nacelle's vane does")
    is_yaw = "yaw" in names.words(columns.name("nacelle"))
    if "nacelle" not in columns.file.columns and is_yaw and _is_relative(nacelle):
        _refuse(columns, f"{columns.name('nacelle')!r} stays near 0°, as a yaw from the wind does")
    add_note(
        columns.file.parameter,
        f"Its direction is {columns.name('nacelle')!r} plus {columns.name('vane')!r}, both "
        "clockwise. Any error in the nacelle's north is in it.",
    )
    is_known = (np.abs(nacelle) <= 360.0 * _MOST_TURNS) & (np.abs(vane) <= 360.0)
    for angles in (nacelle, vane):
        is_known &= ~np.isin(angles.round(4), (-99.0, -99.9, -99.99))
    return np.where(is_known, (nacelle + vane) % 360.0 % 360.0, np.nan)


def read_turbulence(columns: Columns, speeds: Floats | None = None) -> Floats | None:
    """Each line's turbulence intensity as a share, with NaN for gaps, or None if it has none.

    Without a column of its own, it is the standard deviation of records' `speeds` over them.
    """
    roles = ("turbulence",) if speeds is None else ("turbulence", "speed_std")
    unused: dict[int, str] = {}
    for role in sorted(roles, key=lambda role: role not in columns.file.columns):
        said = {at: columns.meaning(at) for at in columns.candidates(role) if columns.has_any(at)}
        unused |= dict.fromkeys(said, role)
        own = columns.meaning(columns.found["speed"]).sensor if "speed" in columns else None
        found = [at for at in said if said[at].sensor == own or role in columns.file.columns]
        # An intensity from nearby will do, and another anemometer's deviation will not.
        nearby = said.keys() & columns.rivals(role) if role in columns else ()
        found = found or [at for at in nearby if role == "turbulence" or not any(said[at].sensor)]
        if len(found) != 1:
            continue
        columns.choose(role, *found)
        if role == "speed_std" and speeds is not None:
            # In a light wind the ratio is large and says little. A deviation of 0 was not logged.
            values = _speeds(columns, role) / np.where(speeds >= LIGHT_WIND, speeds, np.nan)
            values[~((values > 0.0) & (values <= 1.0))] = np.nan
        else:
            is_percent = "%" in columns.name(role) + columns.unit(role)
            values = frequencies.intensities(columns.raw(role), is_percent)
        if np.isfinite(values).any():
            return values
        columns.account.forget(columns.label(role))
    for at in columns.others() if speeds is not None else ():
        said_of = columns.meaning(at)  # such as SD, which does not say of what
        is_bare = said_of.statistic == "deviation" and not said_of.role
        if is_bare and len(vocabulary.FOREIGN.intersection(said_of.label)) == 1:
            unused[at] = "speed_std"
    for at, role in unused.items():
        remedy = f"If it gives that, name it with {columns.file.option(f'columns.{role}')}."
        columns.warn_if_unused(at, f"The gain from steering depends on turbulence. {remedy}")
    return None


def flag_air_density(columns: Columns) -> None:
    """Warn of air that is not the standard one, which the turbine's curves are not taken to."""
    for at in columns.best("air_density"):
        values = columns.table.numbers(at)
        known = values[(values > 0.5) & (values < 2.0)]
        if known.size and abs(known.mean() / AIR_DENSITY - 1.0) > 0.005:
            columns.warn_if_unused(
                at,
                f"The air has {known.mean():.4g} kg/m³, and the turbine's curves are taken as "
                "given. Give curves for that density.",
            )
