"""Read the turbines' positions from a layout table, in metres east and north."""

import re

import numpy as np

from wind_gym.readers.columns import Columns
from wind_gym.readers.coordinates import WGS84, to_metres
from wind_gym.readers.tables.names import compact
from wind_gym.support import notes
from wind_gym.support.arrays import Floats
from wind_gym.support.wording import listed

ROLES = ("x", "y", "latitude", "longitude", "crs", "zone")
_IN_DIAMETERS = re.compile(r"(?i).*([\s_/(\[]d|diameters?)[)\]]?\s*")
_ANGLE = re.compile(
    r"([NSEW]?)\s*([-+]?)([\d.]+)[°\s]*(?:(?<=[°\s])([\d.]+)['\u2032\s]*)?"
    r"(?:(?<=['\u2032\s])([\d.]+)[\"'\u2033\s]*)?([NSEW]?)"
)
# A system's code. Esri's own start at 37001, and it calls those and EPSG's a WKID.
_CODE = re.compile(r"(?i)(?:epsg|esri|wkid|srid)(?:[\W_]*(?:code|wkid))?[\W_]{0,4}(\d{4,6})\b")
_NAMES_A_MAP = re.compile(
    r"(?i)\b(mercator|state ?plane|feet|ft|crs|srs|projection|coordinate system)\b|\+proj="
)
# How far x and y may be from what latitude and longitude give.
_SAME_SCALE, _SAME_NORTH, _SAME_PLACE = 0.02, 0.5, 0.5  # a share, degrees, rotor diameters


def read_positions(columns: Columns, rotor_diameter: float, crs: str | None = None) -> Floats:
    """Read the positions in metres east and north, shape (turbines, 2).

    `crs` is the system that the file declares outside its table.
    """
    named = set(columns.file.columns)
    has_degrees = "latitude" in columns or "longitude" in columns
    if has_degrees and ("x" not in columns or named & {"latitude", "longitude"}):
        columns.need("latitude", "longitude")
        return _from_degrees(columns, columns.file.crs or WGS84)
    columns.need("x", "y")
    crs = None if columns.file.crs else crs or _declared_crs(columns)
    is_settled = columns.file.crs or crs or named & {"x", "y"}
    if is_settled or not _has_own_degrees(columns):
        return _from_map(columns, rotor_diameter, crs)
    return _from_either_pair(columns, rotor_diameter)


def _declared_crs(columns: Columns) -> str | None:
    """The system that a column, the header or a comment names."""
    declared = set(columns.texts("crs")) - {""} if "crs" in columns else set()
    declared = {_with_authority(each) if each.isdigit() else each for each in declared}
    comments = [each for each in columns.table.header.comments if _CODE.search(each)]
    for text in (columns.name("x"), *comments):
        declared |= {_with_authority(code) for code in _CODE.findall(text)}
    if len({each.upper() for each in declared}) > 1:
        raise ValueError(
            f"It names the coordinate systems {listed(sorted(declared))}. If all its x and y are "
            f"in one, name that with {columns.file.option('crs')}."
        )
    for comment in comments:
        columns.account.use(comment)
    return declared.pop() if declared else None


def _with_authority(code: str) -> str:
    if code in ("102100", "900913"):  # earlier codes of Web Mercator, which Esri lists beside 3857
        return "EPSG:3857"
    return f"{'ESRI' if int(code) > 37_000 else 'EPSG'}:{code}"


def _has_own_degrees(columns: Columns) -> bool:
    """Whether every turbine has a latitude and longitude, and not just the site's."""
    if "latitude" not in columns or "longitude" not in columns:
        return False
    pairs = list(zip(columns.peek("latitude"), columns.peek("longitude"), strict=True))
    return all(map(all, pairs)) and len(set(pairs)) == len(pairs) > 1


def _from_either_pair(columns: Columns, rotor_diameter: float) -> Floats:
    """x and y, unless latitude and longitude show that they are not metres east and north."""
    with notes.held() as about_degrees:
        true = _from_degrees(columns, WGS84)
    try:
        with notes.held() as about_map:
            mapped = _from_map(columns, rotor_diameter, None)
    except ValueError:
        mapped = np.zeros_like(true)
    # As complex numbers, one least-squares factor holds both the scale and the turn.
    by_map, by_degrees = ((each - each.mean(axis=0)) @ [1.0, 1.0j] for each in (mapped, true))
    factor = np.vdot(by_degrees, by_map) / np.vdot(by_degrees, by_degrees)
    turn, apart = abs(np.angle(factor, deg=True)), np.abs(by_map - factor * by_degrees).max()
    is_metres = abs(abs(factor) - 1.0) <= _SAME_SCALE and turn < 10.0
    for note in about_map if is_metres else about_degrees:
        if not (is_metres and note.is_warning):  # latitude and longitude confirm the unit
            notes.emit(note)
    unused = ("latitude", "longitude") if is_metres else ("x", "y")
    for role in unused:
        columns.account.forget(columns.label(role))
    remedy = f"To choose a pair, name it, as with {columns.file.option(f'columns.{unused[0]}')}."
    if not is_metres:
        problem = "They do not match latitude and longitude as true metres, so those were taken."
    elif apart > _SAME_PLACE * rotor_diameter:
        problem = f"They put a turbine {apart:,.0f} m from where x and y do."
    elif turn > _SAME_NORTH:
        problem = f"By them, the north of x and y is {turn:.1f}° from true north."
    else:
        return mapped
    for role in unused:
        columns.account.warn_if_unused(columns.label(role), f"{problem} {remedy}")
    return mapped if is_metres else true


def _from_degrees(columns: Columns, crs: object) -> Floats:
    return to_metres(_degrees(columns, "longitude"), _degrees(columns, "latitude"), crs)


def _from_map(columns: Columns, rotor_diameter: float, declared_crs: str | None) -> Floats:
    """Metres from the columns x and y, which may be in any length, in diameters or in degrees."""
    option, crs = columns.file.option, columns.file.crs or declared_crs
    if "zone" in columns and len(zones := set(columns.peek("zone")) - {""}) > 1:
        raise ValueError(
            f"It has the UTM zones {listed(sorted(zones))}. Give latitude and longitude, or the "
            "coordinates of all turbines in one zone."
        )
    units = ["" if _CODE.search(unit := columns.unit(role)) else unit.lower() for role in "xy"]
    if all(re.match("°|deg", unit) for unit in units):
        return to_metres(_degrees(columns, "x"), _degrees(columns, "y"), crs or WGS84)
    in_diameters = [
        unit == "d" or _IN_DIAMETERS.fullmatch(columns.name(role))
        for role, unit in zip("xy", units, strict=True)
    ]
    east, north = (columns.numbers(role) for role in "xy")
    if all(in_diameters):
        notes.add_note("layout", f"The layout is in rotor diameters, of {rotor_diameter:g} m.")
        return rotor_diameter * np.column_stack([east, north])
    factors = [
        columns.factor(role, "length") if unit and not any(in_diameters) else 1.0
        for role, unit in zip("xy", units, strict=True)
    ]
    if any(in_diameters) or (bool(units[0]) != bool(units[1]) and factors != [1.0, 1.0]):
        raise ValueError(
            f"Only one of x and y names its unit. Name both, as with {option('units.y')}."
        )
    east, north = factors[0] * east, factors[1] * north
    if crs:
        return to_metres(east, north, crs, keep_grid=bool(declared_crs), in_metres=any(units))
    if not any(units):
        columns.flag_other_units("x", "length")
    for comment in () if any(units) else filter(_NAMES_A_MAP.search, columns.table.header.comments):
        columns.account.warn_if_unused(comment, f"If x and y are not metres, give {option('crs')}.")
    if "east" not in compact(columns.name("x")) and _like_utm(north, east):
        if "x" not in columns.file.columns:
            raise ValueError(
                f"x is near {east[0]:,.0f} and y near {north[0]:,.0f}, as if x were a UTM "
                f"northing. Say which is east with {option('columns.x')} and {option('columns.y')}."
            )
    elif _like_utm(east, north):
        notes.add_note(
            "layout",
            "The coordinates look like UTM, whose north may be up to 3° from true north. "
            f"Directions are taken from the map's north, unless you give {option('crs')}.",
        )
    elif np.abs([east, north]).max() > 1e6 and not any(units):
        columns.account.warn(
            f"Coordinates near {east[0]:,.0f} and {north[0]:,.0f} are a map's, and were taken as "
            f"true metres, which feet and Web Mercator are not. Name their system with "
            f"{option('crs')}."
        )
    return np.column_stack([east, north])


def _like_utm(east: Floats, north: Floats) -> bool:
    return bool(((east > 1e5) & (east < 9e5) & (north > 1e6) & (north < 1e7)).all())


def _degrees(columns: Columns, role: str) -> Floats:
    """Read a column of angles that are decimal, or have minutes, seconds and a hemisphere."""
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
