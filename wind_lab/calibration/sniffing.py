"""Find the delimiter, the decimal mark and the header in the first lines of a table."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from wind_lab.calibration.names import role_of

WHITESPACE = " "
_NUMBER = re.compile(r"[-+−]?(\d[\d\s'’.,]*|[.,]\d+)([eE][-+]?\d+)?")
_COMMA_NUMBER = re.compile(r"[-+−]?[\d.\s]*,\d+([eE][-+]?\d+)?")
_POINT_NUMBER = re.compile(r"[-+−]?[\d,\s]*\.\d+([eE][-+]?\d+)?")


class Dialect(NamedTuple):
    delimiter: str
    decimal: str
    header: list[str] | None
    first_data_line: int
    width: int


def is_comment(line: str) -> bool:
    start = line.lstrip(' \t"')
    return start.startswith("#") and not start.upper().startswith("#N/A")


def sniff(lines: list[str]) -> Dialect:
    content = [line for line in lines if re.search(r"\w", line) and not is_comment(line)]
    # Titles come first, so the later lines show what the data look like.
    typical = [line for line in content[len(content) // 3 :] if re.search(r"\d", line)]
    if not typical:
        raise ValueError("It has no rows of numbers. Give a table of speeds or of power.")
    delimiter = _delimiter(typical)
    rows = [_split(line, delimiter) for line in typical]
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    columns = [[row[index] for row in rows if len(row) == usual] for index in range(usual)]
    with_digits = [_mostly(column, re.compile(r".*\d.*")) for column in columns]
    numeric = [_mostly(column, _NUMBER) for column in columns]
    if not any(numeric):
        raise ValueError(
            f"No column of numbers was found in lines such as {typical[0][:80]!r}. "
            "Separate the columns by commas, semicolons, tabs or spaces."
        )

    def is_data(line: str) -> bool:
        cells = _split(line, delimiter)
        if is_comment(line) or len(cells) < usual - 1 or _counts_up(cells):
            return False
        filled = [(cell, index) for index, cell in enumerate(cells[:usual]) if cell]
        return any(numeric[index] and _NUMBER.fullmatch(cell) for cell, index in filled) and all(
            re.search(r"\d", cell) or not with_digits[index] or (numeric[index] and index > 0)
            for cell, index in filled
        )

    first = next((index for index, line in enumerate(lines) if is_data(line)), len(lines))
    used = max((index + 1 for index, column in enumerate(columns) if any(column)), default=usual)
    header, header_line = _header(lines[:first], delimiter, used, usual)
    # Rows between the header and the first full row are units, or data with gaps.
    start = first if header is None else header_line + 1
    while start < first and not re.search(r"\d\d|\d[.,]\d", lines[start]):
        start += 1
    cells = [cell for row in rows for cell in row]
    commas, points = (
        sum(bool(kind.fullmatch(cell)) for cell in cells) for kind in (_COMMA_NUMBER, _POINT_NUMBER)
    )
    width = max(usual, len(header or ()))
    return Dialect(delimiter, "," if commas > points else ".", header, start, width)


def _delimiter(lines: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "q", line) for line in lines]
    for delimiter in ";|\t,":
        if sum(delimiter in line for line in unquoted) <= len(lines) / 2:
            continue
        words = [line.split() for line in unquoted]
        decimal_commas = delimiter == "," and all(
            len(line) > 1 and all("," not in word or _COMMA_NUMBER.fullmatch(word) for word in line)
            for line in words
        )
        return WHITESPACE if decimal_commas else delimiter
    return WHITESPACE


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == WHITESPACE:
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _mostly(cells: list[str], pattern: re.Pattern[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return sum(bool(pattern.fullmatch(cell)) for cell in filled) > len(filled) / 2


def _counts_up(cells: list[str]) -> bool:
    """A header of turbine numbers, such as 1, 2, 3."""
    numbers = [cell for cell in cells if cell]
    return len(numbers) > 2 and any(
        numbers == [str(first + index) for index in range(len(numbers))] for first in (0, 1)
    )


def _header(
    lines: list[str], delimiter: str, used: int, usual: int
) -> tuple[list[str] | None, int]:
    """Among the lines above the data, the one that best names its columns."""
    candidates = []
    for index, line in enumerate(lines):
        text = re.sub(r'^\s*("?)#+\s*', r"\1", line)
        readings = [_split(text, delimiter)]
        if delimiter == WHITESPACE:
            readings += [_split(text, ","), re.split(r"\s{2,}|\t", text.strip())]
        for cells in readings:
            names = {cell for cell in cells if cell}
            fits = len(cells) == usual if delimiter == WHITESPACE else len(cells) >= used
            if fits and len(names) >= max(2, (used + 1) // 2):
                known = len({role_of(name) for name in names} - {None})
                candidates.append((known, min(len(names), used), index, cells))
    if not candidates:
        return None, -1
    *_, index, cells = max(candidates)
    return cells, index
