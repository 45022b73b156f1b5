"""What measurement files call their columns."""

import re
import unicodedata

# Each pattern matches a whole name, or in a wide file the part beside the turbine's name.
_PATTERNS = {
    "time": r"date ?time|time ?stamp|time|date|zeit(stempel|punkt)?|datum",
    "turbine": r"((wind )?turbine|wtg?|wea|unit|asset|row) ?(name|id|no|nr|number)?|pos(ition)?",
    "direction": r"(wind ?)?dir(ection)?|wa|wd|windrichtung",
    "speed": r"(wind ?)?speed|wind|w?spd|wsp?|velocity|vitesse|(wind)?geschwindigkeit|[vux]",
    "induction": r"(axial )?induction( factor)?|psi|ψ",
    "power": r"(active )?power( ratio)?|p(mean|ave|avg)?|kw|leistung|puissance",
}
# Columns that number the records. They stand in for time where a file has none.
COUNTERS = ("episode", "record", "sample", "run", "row", "t")
INDEXES = ("index", "id", "unnamed 0", "")
ROLES = tuple(_PATTERNS)
_FILLER = re.compile(r"\b(avg|ave|average|mean|utc|local|m s|ms|mps|deg)\b")
_UNIT = re.compile(r"\(.*?\)|\[.*?\]")


def plain(name: object) -> str:
    """A name as it is compared: letter case, punctuation and leading zeros do not count."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    text = re.sub(r"^(\d+)\.0$", r"\1", text.strip())
    return re.sub(r"(?<!\d)0+(?=\d)", "", " ".join(re.findall(r"[^\W_]+", text)))


def _core(name: str) -> str:
    return " ".join(_FILLER.sub(" ", plain(_UNIT.sub(" ", name))).split())


def role_of(name: str) -> str | None:
    """The role of a column whose whole name says it, such as `Ws_avg` or `Power (kW)`."""
    core = _core(name)
    return next((role for role in ROLES if re.fullmatch(_PATTERNS[role], core)), None)


def role_and_turbine(name: str, words: dict[str, str]) -> tuple[str | None, str]:
    """Split a wide file's name, such as `psi_3` or `T1 speed`. `words` are the user's own."""
    core = _core(name)
    patterns = [(role, re.escape(_core(word))) for role, word in words.items()]
    patterns += [(role, _PATTERNS[role]) for role in ("direction", "induction", "power", "speed")]
    for role, pattern in patterns:
        found = re.search(rf"(?<![^\W\d])(?:{pattern})(?![^\W\d])", core)
        if found and (rest := f"{core[: found.start()]} {core[found.end() :]}".strip()):
            return role, " ".join(rest.split())
    return None, core


def number_in(name: str) -> int | None:
    digits = re.findall(r"\d+", name)
    return int(digits[-1]) if digits else None
