"""A layout from a table, in metres east and north."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wind_gym.farms.wind_farm.layouts import checked_layout
from wind_gym.farms.wind_farm.readers.columns import NAME, Columns, plain, table_in, without_totals
from wind_gym.farms.wind_farm.remarks import say, warn
from wind_gym.support import checks
from wind_gym.support.arrays import Floats
from wind_gym.support.tables import Table
from wind_gym.support.tables.wording import listed
from wind_gym.support.text_files import is_unicode

_AXIS = r"(utm|layout|wt|turbine|pos(ition)?)?({})(coord(inate)?|pos(ition)?|utm\d*[ns]?|m|d)?"
_ROLES = {
    "x": _AXIS.format("x|east(ing)?s?|rechtswert"),
    "y": _AXIS.format("y|north(ing)?s?|hochwert"),
    "latitude": r"y?lat(itude)?s?(wgs84|dd)?",
    "longitude": r"x?(lon|lng|long(itude)?)s?(wgs84|dd)?",
    "name": NAME,
    "type": r"(wind)?(turbine|wtg?)?(type|model)s?",
    "hub_height": r"hub(height|ht)?s?|hh|height",
    "diameter": r"rotor(diameter)?s?|diameters?|d",
    "ground": r"z|elevation|altitude",
    "zone": r"(utm)?zone",
}
_IN_DIAMETERS = re.compile(r"(?i).*([\s_/(\[]d|diameters?)[)\]]?\s*")
_ANGLE = re.compile(
    r"([NSEW]?)\s*([-+]?)([\d.]+)[°\s]*(?:(?<=[°\s])([\d.]+)['\u2032\s]*)?"
    r"(?:(?<=['\u2032\s])([\d.]+)[\"'\u2033\s]*)?([NSEW]?)"
)
_EQUATORIAL_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84
_FARTHEST = 200e3  # from the centre; a plane then shortens distances by up to 5e-4
_FLAT = 0.25  # rotor diameters


def read_layout(given: object, rotor_diameter: float) -> dict[str, Any]:
    """`layout`, with `turbine_names` and `hub_height` if the table has them."""
    with table_in(given, "layout", _ROLES, as_text=NAME) as table:
        if not table.header.named or table.names in (("0", "1"), ("0", "1", "2")):
            table = _with_plain_header(table)
        columns = Columns(
            without_totals(table), _ROLES, lenient=("name", "type", "hub_height", "ground")
        )
        found: dict[str, Any] = {"layout": checked_layout(_points(columns, rotor_diameter))}
        if "name" in columns and any(columns.texts("name")):
            found["turbine_names"] = columns.texts("name")
        elif (column := _unlabelled_names(columns)) is not None:
            found["turbine_names"] = columns.texts(column)
        if isinstance(given, Path):
            _doubt_the_letters(given, found.get("turbine_names", ()))
        if "type" in columns:
            one_kind("turbine types", columns.texts("type"))
        if "hub_height" in columns:
            heights = columns.raw("hub_height") * columns.factor("hub_height", "length")
            one_kind("hub heights", [f"{each:g} m" for each in heights[heights > 0.0]])
            if (heights > 0.0).any():
                found["hub_height"] = float(np.nanmax(heights))
        if "diameter" in columns:
            _check_diameters(columns.raw("diameter"), rotor_diameter)
        if "ground" in columns:
            check_ground(columns.raw("ground"), rotor_diameter)
        return found


def _doubt_the_letters(path: Path, names: Iterable[str]) -> None:
    foreign = [name for name in names if not name.isascii()]
    if foreign and path.suffix.lower() in (".csv", ".tsv", ".txt") and not is_unicode(path):
        warn(
            f"{path} is not Unicode, and was read as Windows-1252. If {listed(foreign, 3)} "
            "look wrong, save it as UTF-8."
        )


def _with_plain_header(table: Table) -> Table:
    """Without names, only two columns of numbers, after one of text or none, are plain."""
    is_text = [not pd.api.types.is_numeric_dtype(table.cells(at)) for at in range(len(table.names))]
    if len(is_text) == 2:
        return table.renamed(("x", "y"))
    return table.renamed(("name", "x", "y")) if is_text == [True, False, False] else table


def _unlabelled_names(columns: Columns) -> int | None:
    """A first column of distinct words, such as a DataFrame's index."""
    if 0 not in columns.others() or pd.api.types.is_numeric_dtype(columns.table.cells(0)):
        return None
    texts = columns.texts(0)
    return 0 if all(texts) and len(set(texts)) == len(texts) else None


def _points(columns: Columns, rotor_diameter: float) -> Floats:
    if "x" not in columns and ("latitude" in columns or "longitude" in columns):
        columns.need("latitude", "longitude")
        return projected(*(_degrees(columns, role) for role in ("longitude", "latitude")))
    columns.need("x", "y")
    if "zone" in columns and len(zones := set(columns.texts("zone")) - {""}) > 1:
        raise ValueError(
            f"It has the UTM zones {listed(sorted(zones))}. Give latitude and longitude, or the "
            "coordinates of all turbines in one zone."
        )
    if all(re.match("°|deg", columns.unit(role).lower()) for role in "xy"):
        return projected(_degrees(columns, "x"), _degrees(columns, "y"))
    in_diameters = [
        columns.unit(role).lower() == "d" or _IN_DIAMETERS.fullmatch(columns.name(role))
        for role in "xy"
    ]
    if all(in_diameters):
        say("layout", f"The layout is in rotor diameters, of {rotor_diameter:g} m.")
        return rotor_diameter * np.column_stack([columns.numbers(role) for role in "xy"])
    if any(in_diameters) or bool(columns.unit("x")) != bool(columns.unit("y")):
        both = [columns.factor(role, "length") for role in "xy" if not any(in_diameters)]
        if both != [1.0, 1.0]:
            raise ValueError("Only one of x and y names its unit. Name it in both.")
    east, north = (columns.numbers(role, "length") for role in "xy")
    is_bare = "east" not in plain(columns.name("x"))
    if is_bare and _like_utm(north, east):
        raise ValueError(
            f"x is near {east[0]:,.0f} and y near {north[0]:,.0f}, as if x were a UTM northing. "
            "Name the columns easting and northing, whichever is which."
        )
    if _like_utm(east, north):
        say(
            "layout",
            "The coordinates look like UTM, whose north may be up to 3° from true north. "
            "Directions are taken from the map's north, unless you give latitude and longitude.",
        )
    return np.column_stack([east, north])


def _like_utm(east: Floats, north: Floats) -> bool:
    return bool(((east > 1e5) & (east < 9e5) & (north > 1e6) & (north < 1e7)).all())


def _degrees(columns: Columns, role: str) -> Floats:
    """Decimal, or with minutes, seconds and a hemisphere."""
    angles = []
    for text in columns.texts(role):
        found = _ANGLE.fullmatch(text.upper().replace(",", ".").replace("−", "-"))
        try:
            if found is None:
                angles.append(float(text))
                continue
            before, sign, *parts, after = found.groups()
            size = sum(float(part or 0) / 60**place for place, part in enumerate(parts))
        except ValueError:
            raise ValueError(
                f"The column {columns.name(role)!r} holds {text!r}. Give degrees, as in 55.4862."
            ) from None
        angles.append(-size if sign == "-" or {before, after} & {"S", "W"} else size)
    is_turned = re.search(r"(?i)(°|deg(rees?)?)[\s_]*(w|west|s|south)\b", columns.name(role))
    return np.asarray(np.array(angles) * (-1.0 if is_turned else 1.0))


def projected(longitudes: object, latitudes: object) -> Floats:
    """Metres east and north on the plane that touches the Earth at the farm's centre."""
    east = np.radians(checks.number_array("longitude", longitudes, -180.0, 360.0))
    north = np.radians(checks.number_array("latitude", latitudes, -90.0, 90.0))
    up = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    radii = _EQUATORIAL_RADIUS / np.sqrt(1.0 - _ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    places = (radii * up).T * (1.0, 1.0, 1.0 - _ECCENTRICITY_SQUARED)
    places -= places.mean(axis=0)
    if (farthest := np.linalg.norm(places, axis=1).max()) > _FARTHEST:
        raise ValueError(
            f"By its latitudes and longitudes, a turbine is {farthest / 1e3:,.0f} km from the "
            "farm's centre. Check their signs and order, and give one farm at a time."
        )
    zenith = up.mean(axis=1) / np.linalg.norm(up.mean(axis=1))
    longitude = np.arctan2(zenith[1], zenith[0])
    eastward = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    say(
        "layout",
        f"Latitudes and longitudes were projected to metres around "
        f"{np.degrees(np.arcsin(zenith[2])):.4f}° N, {np.degrees(longitude):.4f}° E.",
    )
    return np.asarray(places @ np.array([eastward, np.cross(zenith, eastward)]).T)


def one_kind(what: str, values: Iterable[str]) -> None:
    if len(kinds := sorted({each.casefold(): each for each in values if each}.values())) > 1:
        raise ValueError(
            f"It has mixed {what}: {listed(kinds)}. The wake model has one kind of turbine at one "
            f"height. Keep the turbines of one kind, or give them all the same to treat them alike."
        )


def _check_diameters(diameters: Floats, rotor_diameter: float) -> None:
    known = diameters[np.isfinite(diameters)]
    one_kind("rotor diameters", [f"{each:g} m" for each in known])
    if known.size and abs(known[0] / rotor_diameter - 1.0) > 0.01:
        warn(
            f"The layout lists rotors of {known[0]:g} m, and the farm's turbine has one of "
            f"{rotor_diameter:g} m, which is used. Give your own turbine and rotor_diameter."
        )


def check_ground(levels: Floats, rotor_diameter: float) -> None:
    known = levels[np.isfinite(levels)]
    if known.size and np.ptp(known) > 0.0:
        text = f"The turbines' z differs by {np.ptp(known):.3g} m, and the wake model is flat."
        if np.ptp(known) > _FLAT * rotor_diameter:
            warn(text)
        else:
            say("layout", text)
