"""Recognise columns by their names, in measurements and in a farm's tables alike.

`meaning` parses a name, once: into its quantity, height, boom, statistic and unit, and the words
that are left. `fit` builds on it to say how well a name suits a role in a farm's table. Each
`names_...` function tests a name for one thing. The words that they all know are in `vocabulary`.

A *role* is what a column holds, and a *label* is the rest of its name: `T3_WindSpeed_avg` has the
role `speed` and the label ("t", "3").
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from wind_gym.readers.tables import vocabulary
from wind_gym.readers.tables.units import FOOT, Quantity, parse_unit, split_unit

Words = tuple[str, ...]

QUANTITIES: dict[str, Quantity] = {"speed": "speed", "power": "power", "direction": "angle"}
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
# The time over which a mean was taken, which numbers no turbine and is no minimum.
_PERIOD = re.compile(
    r"(?<![^\W_])(\d+-?min(ute)?s?|\d+[ _]min(?=[ _](avg|mean))|(?<=[(\[])\d+ min)(?![^\W_])"
    r"|10Min(?=Avg|Mean)"
)
_SYMBOL_AND_STATISTIC = re.compile(r"([pvu])(mean|avg|ave|std|min|max|act)")
# A height, and perhaps the boom that the sensor is on: Spd80mNW, or Speed 80 m B.
_BOOM = "[NS]{1,2}[EW]|[EW][NS][EW]|[NSEWA-D]"
_HEIGHT = re.compile(
    r"(?<![\d.])(\d+(?:\.\d+)?)(?![ _][mM][ _][sS](?![A-Za-z]))[ _]?"
    r"(m|M(?![SW](?!T?D))|[Mm]et(?:er|re)s?|ft|feet)"
    rf"({_BOOM}|[ _-](?i:{_BOOM}|north|south|east|west))?"
    r"(?=$|[^A-Za-z/]|[A-Z][a-z]|SD|STD|AVG|M[AEI]|(?i:agl))"
)
_BOOM_IN_ANY_CASE = re.compile(r"(?i)(?<=spd|dir)(\d\d+)m ?([nsew]{1,3})(?=st?d|m[ai]|[^a-z]|$)")
# As in ws_100. A lower number, or one with a leading zero, counts sensors or turbines.
_BARE_HEIGHT = re.compile(r"(?i)(?<![\d.])([1-9]\d\d?(?:\.\d+)?)(?![\d.]|[ _-]?min)")
# A logger's channel, or its code for a kind of mean. Like a boom, it tells two sensors apart.
_CHANNEL = re.compile(r"(?i)(?<![a-z])ch(annel)?[ _]?\d+|_(s|u|d1|du)_wvt")
# The roles whose names may give a height.
AT_A_HEIGHT = (
    *("speed", "direction", "turbulence", "speed_std", "eastward", "northward"),
    *("frequency", "weibull_a", "weibull_k"),
)
# The rank of a name that says a role and also something unknown, such as `speed filtered`.
LOOSE = 9


class Meaning(NamedTuple):
    """What a column's name says that it holds.

    Attributes:
        role: A reading such as `speed`, or None.
        label: The name's other words: a turbine, or words that are not known.
        foreign: Whether it is not a turbine's own mean reading, but a spread, a mast's reading, a
            set-point or the like.
        vague: Whether the role rests only on a symbol such as `v`, on a unit, or on a substitute
            such as the generator's power.
        quantity: Its role in a farm's table, where a mast's wind is the wind, or None. A speed's
            standard deviation is `speed_std`, and the angles of a nacelle `nacelle` and `vane`.
        owner: The words of `label` that are unexplained there, and so may name a turbine or mast.
        extra: Those words without a bare number that may be the height, as in ws_100.
        height: In metres, or None.
        boom: The words that tell it from another sensor at that height.
        statistic: `mean`, also if none is named; `sample`, `deviation` or `extreme`.
        unit: As it is written in the name, or ''.
        stem: The name without its height, boom and unit.
    """

    role: str | None
    label: Words
    foreign: bool = False
    vague: bool = False
    quantity: str | None = None
    owner: Words = ()
    extra: Words = ()
    height: float | None = None
    boom: Words = ()
    statistic: str = "mean"
    unit: str = ""
    stem: str = ""

    @property
    def sensor(self) -> tuple[float | None, Words, Words]:
        """What a mean and its standard deviation have in common."""
        return self.height, self.boom, self.extra


def plain(name: object) -> Words:
    """A name as it is compared: case, accents, punctuation and leading zeros do not count."""
    return tuple(_lower(run) for run in _runs(re.sub(r"^(\d+)\.0$", r"\1", str(name).strip())))


@lru_cache(maxsize=4096)
def words(name: str) -> Words:
    """The words of a name without its height and unit. `WindSpeedAvg` has three."""
    found: list[str] = []
    for run in _runs(_PERIOD.sub(" ", split_unit(_HEIGHT.sub(r" \3 ", name))[0])):
        humps = [run] if _split_known(_lower(run)) else _CAMEL_HUMP.split(run)
        for hump in map(_lower, humps):
            found += _split_known(hump) or [hump]
    return tuple(found)


@lru_cache(maxsize=4096)
def meaning(name: str, unit: str = "") -> Meaning:
    """Parse a column's name. `unit` is the one that its header gives."""
    stem, height, boom = _BOOM_IN_ANY_CASE.sub(r"\1m_\2_", name), None, ""
    if found := _HEIGHT.search(stem):  # before the unit, which the mW of Spd80mW is not
        height, boom = heights_in(found[0])[0] or None, found[3] or ""
        stem = _HEIGHT.sub(" ", stem, count=1)
    if found := _CHANNEL.search(stem):
        stem, boom = _CHANNEL.sub(" ", stem, count=1), f"{found[0]} {boom}"
    stem, own_unit = split_unit(stem)
    said = _with_phrases(words(stem))
    statistics = [key for key, known in vocabulary.STATISTICS.items() if known & set(said)]
    statistic = next(iter(statistics), "mean")
    said = tuple(word for word in said if word not in vocabulary.STATISTICS["sample"])
    if height and vocabulary.FROM_THE_NACELLE.isdisjoint(set(said) - {"vane"}):
        said = tuple(vocabulary.ON_A_MAST.get(word, word) for word in said)
    reading = _reading(said, unit)
    quantity, owner = _on_a_site(said, statistic, words(without_brackets(stem)))
    if quantity is None and boom and not reading.role:  # the A of `80m A` is Weibull's
        stem, boom = f"{boom} {stem}", ""
        reading = _reading(words(stem), unit)
    extra, bare = owner, _BARE_HEIGHT.search(re.split(r"[(\[]", _PERIOD.sub(" ", stem))[0])
    if height is None and bare and not is_turbine_label(owner):
        height, stem = float(bare[1]), stem.replace(bare[0], " ", 1)
        extra = tuple(word for word in owner if word not in plain(bare[0]))
    label = (*plain(boom), *reading.label)
    parts = quantity, owner, extra, height, plain(boom), statistic, own_unit, stem
    return Meaning(reading.role, label, reading.foreign, reading.vague, *parts)


def _reading(said: Words, unit: str) -> Meaning:
    """The role, the label and the two flags that follow from a name's words and its unit."""
    declared = parse_unit(unit)
    roles = [role for role, known in vocabulary.ROLE_WORDS.items() if known.intersection(said)]
    if roles:
        role = roles[0]
        label = label_of(tuple(each for each in said if each not in vocabulary.ROLE_WORDS[role]))
        misfit = declared is not None and declared.quantity != QUANTITIES.get(role)
        # The generator's power will do, where the turbine's is not given.
        at_generator = role == "power" and not vocabulary.GENERATOR.isdisjoint(label)
        if at_generator:
            label = tuple(word for word in label if word not in vocabulary.GENERATOR)
        return Meaning(role, label, len(roles) > 1 or misfit or is_foreign(label), at_generator)
    for role, symbols in vocabulary.SYMBOLS.items():
        at = next((index for index, word in enumerate(said) if word in symbols), None)
        if at is not None and (declared is None or declared.quantity == QUANTITIES[role]):
            label = label_of(said[:at] + said[at + 1 :])
            if _is_short(tuple(word for word in label if word not in vocabulary.FOREIGN)):
                return Meaning(role, label, is_foreign(label), vague=True)
    label = label_of(said)
    if declared is not None and declared.quantity == "power" and _is_short(label):
        return Meaning("power", label, is_foreign(label), vague=True)
    misfit = declared is not None and declared.quantity != "speed"
    return Meaning(None, label or said, misfit or is_foreign(label))


def _on_a_site(said: Words, statistic: str, unbracketed: Words) -> tuple[str | None, Words]:
    """A name's `quantity` and `owner`. Of the words in brackets, only a statistic counts."""
    bracketed = set(said) - set(_with_phrases(unbracketed)) - set(vocabulary.ON_A_MAST.values())
    said = tuple(word for word in said if word not in bracketed)
    role, label, *_ = _reading(said, "")
    explained: frozenset[str] = vocabulary.TABLE_QUALIFIERS
    quantity: str | None = role
    of_wind = {"wind", *vocabulary.ROLE_WORDS["direction"]} - vocabulary.ANGLES
    is_heading = vocabulary.HEADINGS.intersection(said) and of_wind.isdisjoint(said)
    if role in (None, "direction") and (is_heading or vocabulary.VANES.intersection(said)):
        quantity = "vane" if vocabulary.VANES.intersection(said) else "nacelle"
        explained |= vocabulary.VANES | vocabulary.HEADINGS | vocabulary.ANGLES | vocabulary.NEUTRAL
    elif role in (None, "speed") and vocabulary.TURBULENCE.intersection(said):
        quantity, explained = "turbulence", explained | vocabulary.TURBULENCE | {"intensity"}
    elif role == "speed" and statistic == "deviation":
        quantity, statistic = "speed_std", "mean"
        explained |= vocabulary.STATISTICS["deviation"] | {"standard"}
    owner = tuple(word for word in label if word not in explained)
    is_other = is_foreign(owner) or statistic in ("deviation", "extreme")
    is_other |= quantity in ("nacelle", "vane") and not _is_short(owner)
    return None if is_other else quantity, owner


def fit(name: str, role: str) -> int | None:
    """How well a name suits a role in a farm's table: 0 is best, and None is not at all."""
    said, ranks = meaning(name), []
    letters = compact(said.stem if role in AT_A_HEIGHT else name)
    # Measurements may call a speed x, as the cascade's paper does. Here x is a place.
    if said.quantity == role and letters != "x":
        is_loose = said.extra if role in AT_A_HEIGHT else said.owner
        ranks.append(LOOSE if is_loose else int(said.vague and role in QUANTITIES))
    elif (said.quantity, said.role, said.foreign) == ("nacelle", role, False):
        ranks.append(LOOSE)
    if role in ("name", "turbine") and names_turbine(name):
        ranks.append(1)
    if role == "time" and names_time(name):
        ranks.append(0)
    is_spread = role in AT_A_HEIGHT and said.statistic in ("deviation", "extreme")
    patterns = () if is_spread else vocabulary.PATTERNS.get(role, ())
    first = 2 * (role in QUANTITIES)
    ranks += [at for at, each in enumerate(patterns, first) if re.fullmatch(each, letters)]
    return min(ranks, default=None)


def without_samples(found: Mapping[int, Meaning]) -> list[int]:
    """The columns of one role, without spot samples where there are means at their height."""
    samples = {at for at, each in found.items() if each.statistic == "sample"}
    with_means = {found[at].height for at in found.keys() - samples if not found[at].vague}
    return [at for at in found if at not in samples or found[at].height not in with_means]


def compact(name: str) -> str:
    """A name in lower case, without its unit, brackets, accents, spaces or punctuation."""
    letters = "".join(_runs(without_brackets(split_unit(name)[0]))).casefold()
    return letters or ("%" if "%" in name else "")


def called(names: Sequence[str], name: str) -> list[int]:
    """The columns that a user's name means: exactly, or but for case, punctuation or the unit."""
    return (
        [at for at, each in enumerate(names) if each == name]
        or [at for at, each in enumerate(names) if plain(each) == plain(name)]
        or [at for at, each in enumerate(names) if plain(split_unit(each)[0]) == plain(name)]
        or [at for at, each in enumerate(names) if each == f"{name} Smp"]  # see `find_header`
    )


def heights_in(text: str) -> list[float]:
    """The heights that a text gives with their unit, in metres."""
    return [
        float(found[1]) * (FOOT if found[2].startswith("f") else 1.0)
        for found in _HEIGHT.finditer(text)
    ]


def without_brackets(name: str) -> str:
    """A name without whatever stands in round or square brackets."""
    return re.sub(r"\(.*?\)|\[.*?\]", " ", name)


def label_of(said: Words) -> Words:
    """Keep the words that may name a turbine. `turbine` alone names none."""
    label = tuple(word for word in said if word not in vocabulary.NEUTRAL)
    return () if vocabulary.TURBINE_WORDS.issuperset(label) else label


def is_numbered(label: Words) -> bool:
    """Whether a label has a number in it, as T3 has."""
    return any(map(str.isdigit, label))


def is_foreign(label: Words) -> bool:
    """Whether a label makes a column something other than a turbine's own mean reading."""
    said = vocabulary.FOREIGN.intersection(label)
    if is_numbered(label):  # Hill Farm 3 is a turbine
        said -= {"farm", "plant"}
    return bool(said)


def is_turbine_label(label: Words) -> bool:
    """Whether a label calls itself a turbine, as T3 and WTG 3 do."""
    return label[:1] == ("t",) or not vocabulary.TURBINE_WORDS.isdisjoint(label)


def names_index(name: str) -> bool:
    """Whether a column only numbers the lines, as `episode` and `Unnamed: 0` do."""
    return " ".join(plain(name)) in (*vocabulary.COUNTERS, *vocabulary.INDEXES)


def is_mast(name: str) -> bool:
    """Whether a column is from a mast, a lidar or a weather model."""
    return not vocabulary.MASTS.isdisjoint(words(name))


def names_time(name: str) -> bool:
    """Whether a column's name says that it holds a date or a time."""
    said = set(words(without_brackets(name))) - vocabulary.TIME_QUALIFIERS
    return bool(said) and said <= vocabulary.TIME_WORDS


def time_form(name: str) -> str:
    """What a column of numbers gives of the time: a part such as `year`, a `number`, or ''."""
    if name.strip() == "mm":  # beside MM, as in YY MM DD hh mm
        return "minute"
    if parts := [part for part, known in vocabulary.TIME_PARTS.items() if compact(name) in known]:
        return parts[0]
    said = set(plain(name)) - vocabulary.TIME_QUALIFIERS
    known = vocabulary.TIME_WORDS | vocabulary.ELAPSED | set(vocabulary.SECONDS_IN)
    # Alone, most single letters stand for something else, such as a height.
    is_symbol = len(name.strip()) == 1 and name.strip() != "t"
    is_epoch = not {"unix", "epoch"}.isdisjoint(plain(name))
    return "number" * (
        names_time(name) or (bool(said or is_epoch) and said <= known and not is_symbol)
    )


def names_turbine(name: str, *, vaguely: bool = False) -> bool:
    """Whether a column's name says that it holds turbines' names.

    With `vaguely`, it looks for weaker words instead, such as `unit` or `name`.
    """
    known = vocabulary.VAGUE_TURBINE_WORDS if vaguely else vocabulary.TURBINE_WORDS
    said = set(words(without_brackets(name)))
    return bool(said & known) and said <= known | vocabulary.IDENTIFIERS


def is_recognised(name: str) -> bool:
    """Whether a cell reads as a column's name rather than a title."""
    found = meaning(name)
    is_reading = found.role is not None and len(found.label) < 3
    return (
        is_reading or names_time(name) or names_turbine(name) or names_turbine(name, vaguely=True)
    )


def without(said: Words, part: Words) -> Words | None:
    """The words with `part` taken out, or None if it is not among them in one piece."""
    for start in range(len(said) - len(part) + 1 if part else 0):
        if said[start : start + len(part)] == part:
            return said[:start] + said[start + len(part) :]
    return None


def _runs(text: str) -> list[str]:
    unaccented = (
        each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each)
    )
    return re.findall(r"\d+|[^\W\d_]+", "".join(unaccented))


def _lower(run: str) -> str:
    return (run.lstrip("0") or "0") if run.isdigit() else run.casefold()


@lru_cache(maxsize=4096)
def _split_known(run: str) -> Words | None:
    """The known words that are run together here, as in `wirkleistung`."""
    if run in vocabulary.KNOWN:
        return (run,)
    if glued := _SYMBOL_AND_STATISTIC.fullmatch(run):
        return glued.groups()
    for end in range(min(len(run) - 1, 20), 1, -1):
        head, tail = run[:end], run[end:]
        # Two letters match by chance too often.
        long_enough = end > 2 or head in ("ws", "wd", "wt") or not head.isascii()
        if head in vocabulary.KNOWN and long_enough and len(run) < 60 and len(tail) > 1:
            rest = _split_known(tail)
            if rest:
                return (head, *rest)
    return None


def _with_phrases(said: Words) -> Words:
    for at, pair in enumerate(pairwise(said)):
        if pair in vocabulary.PHRASES:
            return (*said[:at], vocabulary.PHRASES[pair], *said[at + 2 :])
    return said


def _is_short(label: Words) -> bool:
    """Whether a label is empty, or a turbine's name such as 3, B or Hill 12."""
    letters = [word for word in label if not word.isdigit()]
    numbered = len(letters) < len(label)
    return not letters or (len(letters) == 1 and (numbered or len(letters[0]) == 1))
