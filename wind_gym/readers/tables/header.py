"""Tell names, further levels of names, units and titles apart in the lines above the data.

A header has several *levels* if its names take several lines, such as `T1` above `speed`.
"""

import re
from collections import deque
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, islice

from wind_gym.readers.tables.dialect import STAMP, WHITESPACE, Dialect, is_comment, split
from wind_gym.readers.tables.names import called, meaning
from wind_gym.readers.tables.table import Header
from wind_gym.readers.tables.units import are_units, parse_unit

# Between spaces, a unit in brackets or the `nr.` of `Row nr.` belongs to the word before it.
_WORD_AND_ITS_TAIL = re.compile(r"\S+(?:\s+(?:[(\[][^)\]]*[)\]]|n[or]\.))?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?")
_HEADER_LINES, _MOST_DATA_IN_A_PREAMBLE, _FULL_MERIT = 5, 5_000, 3
_LOGGERS_STATISTIC = re.compile(r"(?i)(smp|avg|wvc|std|min|max|tot|tm[nx]|med)?")


@dataclass(frozen=True)
class KnownNames:
    """The names of columns that a caller expects, by which a header is told from a title.

    Attributes:
        test: Whether the caller recognises a name.
        given: The names that the user gave.
        are_needed: Whether all of those must be in this table, and as whole names.
    """

    test: Callable[[str], bool]
    given: Collection[str] = ()
    are_needed: bool = False

    def __call__(self, cell: str) -> bool:
        return self.test(cell) or any(called([cell], name) for name in self.given)

    def merit(self, cells: Sequence[str]) -> int:
        """How like a header a line is: 2 for having all the user's names, 1 for two known ones."""
        has_given = len(cells) > 1 and all(called(cells, name) for name in self.given)
        return 2 * has_given + (len(list(islice(filter(self, set(cells)), 2))) == 2)


def header_of(
    names: Sequence[str], units: Sequence[str] = (), comments: Sequence[str] = ()
) -> Header:
    """Make a header. Each column's unit comes from `units`, or else from its name."""
    apart = [unit.strip(" ()[]-") for unit in _padded(units, len(names))]
    within = [meaning(name).unit for name in names]
    for name, first, second in zip(names, apart, within, strict=True):
        one, other = parse_unit(first), parse_unit(second)
        if one and other and one.quantity == other.quantity == "speed" and one != other:
            raise ValueError(f"The column {name!r} is also said to be in {first}. Correct one.")
    declared = (
        first if parse_unit(first) else second or first
        for first, second in zip(apart, within, strict=True)
    )
    return Header(tuple(names), tuple(declared), tuple(comments))


def find_header(lines: list[str], dialect: Dialect, recognises: KnownNames) -> tuple[Header, int]:
    """Find the header in a file's first lines. Also returns the line where the data start."""
    above = lines[: dialect.first_data_line]
    cells = {index: _cells(line, dialect) for index, line in enumerate(above)}
    cells = {index: line for index, line in cells.items() if any(line)}
    # Turbines may be called W or KT, so the only line that names a column is no line of units.
    naming = [
        index
        for index, line in cells.items()
        if any(recognises(cell) and not parse_unit(cell) for cell in line)
    ]
    units = [index for index, line in cells.items() if are_units(line) and naming != [index]]

    def merit(index: int) -> tuple[int, ...]:
        """Rank a line as the header: by its known names, its filled cells, and how low it is."""
        names = list(filter(None, cells[index]))
        sizes = (min(len(each), dialect.filled) for each in (names, set(names)))
        return sum(map(recognises, set(names))), *sizes, index

    main = max(
        (index for index in cells if index not in units and _names_enough(cells[index], dialect)),
        key=merit,
        default=None,
    )
    if main is None:
        names = tuple(f"column {index + 1}" for index in range(dialect.width))
        comments = tuple(filter(None, map(uncommented, above)))
        return Header(names, ("",) * dialect.width, comments, named=False), len(above)

    width = max(dialect.width, len(cells[main]))
    others = {index: line for index, line in cells.items() if index not in units}
    levels = _levels(others, main, width, recognises)
    merged = _merged([cells[index] for index in levels], width)
    last = levels[-1]
    if len(levels) > 1 and _names_an_index(below := cells.get(last + 1, [])):
        merged = [own or name for own, name in zip(_padded(below, width), merged, strict=True)]
        last += 1
    for index in (index for index in others if last < index <= last + 2):
        if all(map(_LOGGERS_STATISTIC.fullmatch, cells[index])):  # as in a TOA5 file
            merged = list(map(_with_statistic, merged, _padded(cells[index], width)))
            levels.append(index)
    near = [index for index in units if levels[0] - 1 <= index and len(cells[index]) > 1]
    start = max([last, *near]) + 1
    # What lies between the header and the first full line is more header, or data with gaps.
    while start < len(above) and (
        is_comment(above[start]) or not re.search(r"\d\d|\d[.,]\d", above[start])
    ):
        start += 1
    used = {*levels, *near[-1:]}
    titles = [uncommented(lines[index]) for index in cells if index < start and index not in used]
    return header_of(merged, cells[near[-1]] if near else (), titles), start


def preamble_length(lines: Iterable[str], recognises: KnownNames, merit: int) -> int:
    """The lines before a header that stands over numbers and has more than this merit, or 0."""
    start = after_data = in_a_row = 0
    above: deque[tuple[int, list[str]]] = deque(maxlen=_HEADER_LINES)
    for index, line in enumerate(lines if merit < _FULL_MERIT else ()):
        cells = re.split(r"[,;|\t]" if re.search(r"[,;|\t]", line) else r"\s+", uncommented(line))
        cells = [cell.strip(' "') for cell in cells]
        if not STAMP.search(line) and sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) < 2:
            if any(cells):
                above.append((index, cells))
                in_a_row = 0
            continue
        for at, names in above:
            if (own := recognises.merit(names)) > merit and len(cells) >= len(names) / 2:
                merit, start = own, max(after_data, at - 2)
        above.clear()
        after_data, in_a_row = index + 1, in_a_row + 1
        # Without the user's names the file would be refused, so there is nothing to lose.
        is_lost = recognises.given and merit < (2 if recognises.are_needed else 1)
        if merit == _FULL_MERIT or (in_a_row > _MOST_DATA_IN_A_PREAMBLE and not is_lost):
            break
    return start


def _with_statistic(name: str, code: str) -> str:
    """A reading's name, with a logger's code for its statistic if that adds to it."""
    own, joined = meaning(name), meaning(f"{name} {code}")
    return f"{name} {code}" if own.role and own.statistic == "mean" != joined.statistic else name


def uncommented(line: str) -> str:
    """A line without the # that makes it a comment."""
    return re.sub(r'^\s*("?)#+\s*', r"\1", line, count=1).rstrip()


def _cells(line: str, dialect: Dialect) -> list[str]:
    text = uncommented(line)
    if dialect.delimiter != WHITESPACE:
        return split(text, dialect.delimiter)
    readings = (
        re.split(r"\s{2,}|\t", text.strip()),
        split(text, ","),
        split(text, WHITESPACE),
        _WORD_AND_ITS_TAIL.findall(text),
    )
    return next((cells for cells in readings if len(cells) == dialect.width), [text])


def _names_enough(cells: list[str], dialect: Dialect) -> bool:
    """Whether a line names at least half of the columns, and so is no title."""
    filled = sum(map(bool, cells))
    fewest = max(min(2, dialect.width), (dialect.filled + 1) // 2)
    return len(cells) >= dialect.filled and filled >= fewest


def _levels(
    cells: dict[int, list[str]], main: int, width: int, recognises: KnownNames
) -> list[int]:
    """The main line of names, with those beside it that say what its columns hold."""

    def distinct(levels: list[int]) -> int:
        return len(set(_merged([cells[index] for index in levels], width)))

    def spans_all(index: int) -> bool:
        """Whether one name heads every column. Under the names, that is usually a type."""
        filled = [cell for cell in cells[index][1:] if cell]
        if len(filled) < max(2, width - 1) or len(set(filled)) > 1:
            return False
        return index < main or recognises(filled[0]) or _names_an_index(cells.get(index + 1, []))

    levels = [main]
    above = [index for index in reversed(cells) if index < main]
    for side in (above, [index for index in cells if index > main]):
        for index in side:
            wider = sorted([*levels, index])
            is_full = len(cells[index]) > width / 2 and any(cells[index][1:])
            if not is_full or not (spans_all(index) or distinct(wider) > distinct(levels)):
                break
            levels = wider
    return levels


def _merged(levels: list[list[str]], width: int) -> list[str]:
    """One name per column. An upper level's name spans the blanks after it, like merged cells."""
    *upper, lowest = (_padded(level, width) for level in levels)
    spans = [list(accumulate(level, _own_or_left)) for level in upper]
    names = []
    for column, own in enumerate(lowest):
        parts = [level[column] for level in (spans if own else upper)]
        names.append(" ".join(dict.fromkeys(filter(None, [*parts, own]))))
    return names


def _own_or_left(left: str, own: str) -> str:
    return own or left


def _names_an_index(cells: list[str]) -> bool:
    """Whether this is the line with an index's name that pandas writes under a header."""
    return bool(cells) and bool(cells[0]) and not any(cells[2:]) and not cells[0][0].isdigit()


def _padded(cells: Sequence[str], width: int) -> list[str]:
    return [*cells, *[""] * width][:width]
