"""Recognise units, however a header spells them."""

import math
import re
import unicodedata
from typing import Literal, NamedTuple

Quantity = Literal["speed", "power", "angle", "length", "other"]


class Unit(NamedTuple):
    """A unit, with the `factor` that converts it to m/s, kW, degrees or metres."""

    symbol: str
    quantity: Quantity
    factor: float


FOOT = 0.3048
_PER = "(per|pro|par|por|p)?"
_METRES = "(m|met(er|re|ro)s?)"
_A_SECOND = f"{_PER}(s|secs?|sek|seg|second[se]?|sekunde|segundo)"
_AN_HOUR = f"{_PER}(h|hrs?|hours?|std|stunde|heure|hora|u|t)"
# Matched with case, spaces, punctuation and an exponent of −1 taken out.
_SPELLINGS = {
    _METRES + _A_SECOND: Unit("m/s", "speed", 1.0),
    f"kph|(kms?|kilo{_METRES}){_AN_HOUR}": Unit("km/h", "speed", 1 / 3.6),
    f"mph|(mi|miles?){_PER}(h|hrs?|hours?)": Unit("mph", "speed", 0.44704),
    "kn|kn?ts?|knots?|knoten|n(oe|œ)uds?|nudos?": Unit("knots", "speed", 1852 / 3600),
    f"fps|(ft|feet){_A_SECOND}": Unit("ft/s", "speed", FOOT),
    f"cm{_A_SECOND}": Unit("cm/s", "speed", 0.01),
    "w|watts?": Unit("W", "power", 1e-3),
    "kw|kilowatts?": Unit("kW", "power", 1.0),
    "mw|megawatts?": Unit("MW", "power", 1e3),
    "°|(°|deg(ree)?s?)(n|t|true)?|grad(os)?": Unit("degrees", "angle", 1.0),
    "rad(ians?)?": Unit("radians", "angle", 180 / math.pi),
    _METRES: Unit("m", "length", 1.0),
    "km": Unit("km", "length", 1e3),
    "ft|feet|foot": Unit("ft", "length", FOOT),
}
_OTHER = re.compile(
    r"rpm|[1u]min|trmin|rads|(°|deg)[cfs]|[km]?(wh|varh?|va)|k?hz|[hk]?pa|m?bar|k?nm|%|pu|kgm3"
    r"|ms2|bft|beaufort"
)
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+")
_GLUED = re.compile(r"(?<=[a-z]{2})(kmh|kmph|kph|mph|knots|kts)(?![a-z])", re.IGNORECASE)
_INVERSE = r"\s*(\^|\*\*)?\{?-1\}?"
_MOST_WORDS = 3


def parse_unit(text: str) -> Unit | None:
    """The unit that the whole text spells, such as `km h-1`, `[kts]` or `0.1 m/s`."""
    bare = _normal(text).strip(" ()[]{}").removeprefix("in ")
    scaled = re.fullmatch(r"(0[.,]0*1)\s*(\D.*)", bare)
    compact = re.sub(rf"{_INVERSE}$|[\s._/·⋅*^-]", "", scaled[2] if scaled else bare).casefold()
    for spelling, unit in _SPELLINGS.items():
        if re.fullmatch(spelling, compact):
            scale = float(scaled[1].replace(",", ".")) if scaled else 1.0
            symbol = f"{scale:g} {unit.symbol}" if scaled else unit.symbol
            return Unit(symbol, unit.quantity, scale * unit.factor)
    return Unit(bare, "other", 1.0) if _OTHER.fullmatch(compact) else None


def split_unit(name: str) -> tuple[str, str]:
    """A column's name without its unit, and the unit as it is written there, or ''."""
    name = _normal(name)
    for found in _BRACKETS.finditer(name):
        if parse_unit(found[0]):
            return f"{name[: found.start()]} {name[found.end() :]}".strip(), found[0][1:-1].strip()
    words = list(_WORD.finditer(name))
    # Outside brackets, a first word, a lone letter or the KT of KT01 is more likely a name.
    for count in range(_MOST_WORDS, 0, -1):
        for first, last in zip(words[1:], words[count:], strict=False):
            start, end = first.start(), last.end()
            written = name[start:end]
            is_name = name[end : end + 1].isdigit() and len(written) < 3 and written != "ms"
            if len(written) > 1 and not is_name and parse_unit(written):
                rest = re.sub(rf"^{_INVERSE}(?!\d)", "", name[end:])
                return f"{name[:start]} {rest}".strip(), written
    if glued := _GLUED.search(name):
        return f"{name[: glued.start()]} {name[glued.end() :]}".strip(), glued[0]
    return name, ""


def speed_unit(text: str) -> Unit:
    """The unit of speed that the text spells."""
    unit = parse_unit(text)
    if unit is None or unit.quantity != "speed":
        raise ValueError(f"{text!r} is not a known unit of speed: m/s, km/h, knots, mph or ft/s.")
    return unit


def units_in(text: str) -> set[Unit]:
    """The units that a sentence names, other than those of a figure such as `5 km`."""
    bare = re.sub(r"\d\s*[^\W\d][\w/]*", " ", _normal(text))
    phrases = re.findall(r"\w+ per \w+|[^\W\d_]{2,}(?:/\w+)?", bare)
    return set(filter(None, map(parse_unit, phrases)))


def are_units(cells: list[str]) -> bool:
    """Whether a line of a table gives its columns' units."""
    units = [parse_unit(cell) for cell in cells if cell.strip(" -[]()")]
    known = [unit for unit in units if unit]
    return any(unit.quantity == "speed" for unit in known) or 2 * len(known) >= len(units) > 0


def _normal(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-")
