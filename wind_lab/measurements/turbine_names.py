"""Turbines' names: find them in titles and paths, match them to the user's, and order them."""

import re
from collections.abc import Sequence, Set
from pathlib import PurePath

from wind_gym.readers.records.turbines import TurbineName, find_turbine, turbine_id
from wind_gym.readers.tables import vocabulary
from wind_gym.readers.tables.containers import SUFFIXES
from wind_gym.readers.tables.names import Words, meaning, words
from wind_gym.support.notes import warn
from wind_gym.support.wording import listed, option

_MONTHS = (
    "jan(uary?)?|feb(ruary?)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?"
)
_DATE = re.compile(
    r"(?<![^\W_])((\d\d[-.]){1,2}(19|20)\d\d|(19|20)\d\d([-_.]?[01]\d([-_.]?[0-3]\d)?)?"
    rf"|({_MONTHS})\d*|q[1-4]|part-?\d+)(?![^\W_])",
    re.IGNORECASE,
)
_DECLARATION = re.compile(r"\s*([^:=]+?)\s*[:=]\s*(.*?\w.*?)[\s,;\"]*")


def listed_row(found: Sequence[TurbineName], wanted: Sequence[str]) -> list[TurbineName]:
    """The turbines that the user listed, in that order. Each name must match exactly one."""
    row = [find_turbine(name, found, option("turbines")) for name in wanted]
    if len(set(row)) < len(row):
        raise ValueError(
            f"{listed(wanted)} does not single out {len(row)} turbines: two names fit one. Give "
            f"whole names in {option('turbines')}."
        )
    return row


def numbered_row(found: Sequence[TurbineName]) -> list[TurbineName] | None:
    """The turbines in order if they count up without a gap, as T1, T2 or A, B do, or else None."""
    ranks = _ranks([each.label for each in found])
    if ranks is None or sorted(ranks) != list(range(min(ranks), min(ranks) + len(found))):
        return None
    return sorted(found, key=dict(zip(found, ranks, strict=True)).__getitem__)


def unnumbered_row(found: Sequence[TurbineName], order: str) -> list[TurbineName]:
    """Turbines whose names give no order, in that of their `lines` or `columns`; else an error."""
    if order:
        warn(
            f"The turbines have no numbers, so they are taken in the order of their {order}. "
            f"Confirm it with {option('turbines')}, upwind first."
        )
        return list(found)
    has_gaps = _ranks([each.label for each in found]) is not None
    raise ValueError(
        f"The names {listed(each.name for each in found)} do not say which turbine is upwind of "
        f"which{': their numbers have gaps' if has_gaps else ''}. List the row with "
        f"{option('turbines')}, upwind first."
    )


def _ranks(labels: list[Words]) -> list[int] | None:
    """The number or letter by which each label differs, as an integer, or None if there is none."""
    if len({len(label) for label in labels}) == 1:
        varying = [place for place in zip(*labels, strict=True) if len(set(place)) > 1]
        if len(varying) == 1 and all(word.isdigit() for word in varying[0]):
            return [int(word) for word in varying[0]]
        if len(varying) == 1 and all(len(word) == 1 for word in varying[0]):
            return [ord(word) for word in varying[0]]
    numbers = [[int(word) for word in label if word.isdigit()] for label in labels]
    stems = {tuple(word for word in turbine_id(label) if not word.isdigit()) for label in labels}
    # The other words must be all alike or all different. North 1, Middle 2, South 3 is a row, but
    # in T1, T2, M3 the last may be a mast.
    if labels and all(len(each) == 1 for each in numbers) and len(stems) in (1, len(labels)):
        return [each[0] for each in numbers]
    return None


def title_value(notes: Sequence[str], keys: Set[str]) -> str | None:
    """The value in a title line such as `Turbine: Kelmarsh 3`, or None.

    The line's key must be one of the words in `keys` or all of them, apart from words like `name`.
    """
    for note in notes:
        found = _DECLARATION.fullmatch(note.strip('"'))
        said = set(words(found[1])) - vocabulary.IDENTIFIERS if found else set()
        if found and (said == keys or (len(said) == 1 and said <= keys)):
            return found[2]
    return None


def named_by_files(paths: Sequence[str]) -> list[TurbineName]:
    """Name a turbine for each file by its path, without dates or roles: T1_power_2024.csv is T1."""
    stems = [_stem(PurePath(path).name) for path in paths]
    folders = [_stem(PurePath(path).parent.name) for path in paths]
    # What follows a date is often an export's serial number, so it is the last resort.
    attempts = (
        [_DATE.split(stem)[0] for stem in stems],
        [_DATE.sub("", stem) for stem in stems],
        [_DATE.split(folder)[0] for folder in folders],
    )
    named = [[TurbineName.called(_without_roles(name)) for name in names] for names in attempts]
    return next((turbines for turbines in named if len(set(turbines)) > 1), named[0])


def _stem(name: str) -> str:
    while PurePath(name).suffix.lower() in SUFFIXES:
        name = PurePath(name).stem
    return name


def _without_roles(name: str) -> str:
    def kept(piece: re.Match[str]) -> str:
        parsed = meaning(piece[0])
        return "" if parsed.role and not parsed.vague and not parsed.label else piece[0]

    return re.sub(r"[^\W_]+", kept, name).strip(" _-.")
