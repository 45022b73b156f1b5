"""Delimited text, read a block at a time so that memory holds only the columns asked for."""

import io
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from itertools import chain, islice
from typing import IO, Any

import pandas as pd

from wind_gym.readers.tables.dialect import WHITESPACE, is_comment, sniff
from wind_gym.readers.tables.header import KnownNames, find_header, preamble_length, uncommented
from wind_gym.readers.tables.table import NoTableError, Source, Table
from wind_gym.support.text_files import text_blocks

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

MAX_MEGABYTES = 2_000
_SNIFFED_LINES = 400
_MOST_WRAPS = 2_000
_MOST_COMMENTS = 1_000
_OPENS_A_CELL = re.compile(r'(^|[,;|\t]) *"([^"]|"")*$')
_DATE_THEN_CLOCK = re.compile(r"(\S*\d[-/.]\w+[-/.]\d+) (\d\d?:\d\d[^\s\"]*(?: [AaPp][Mm]\b)?)")
# A number with a decimal mark, and not a part of a date or of a list of whole numbers.
_FRACTION = re.compile(
    r"(?<![\w.:/])\d+\.\d+(?![\d.:/])|(?<![^\s;|\"])-?[\d.]+,\d+(?=[;|\"\t]| +\S|$)", re.MULTILINE
)


class TextSource(Source):
    """A text file as a source. Making one finds its dialect and its header."""

    def __init__(
        self, name: str, opener: Opener, encoding: str | None, recognises: KnownNames
    ) -> None:
        self.name, self._opener, self._encoding = name, opener, encoding
        self._later_comments: list[str] = []
        failure, merit = None, 0
        try:
            merit = self._find_table(recognises, 0)
        except NoTableError as error:
            failure = error
        if start := preamble_length(self._lines(), recognises, merit):
            preamble = list(filter(str.strip, dict.fromkeys(islice(self._lines(), start))))
            with suppress(NoTableError):
                if self._find_table(recognises, start) > merit:
                    self._above += preamble[:_MOST_COMMENTS]
                    comments = (*map(uncommented, preamble[:_MOST_COMMENTS]), *self.header.comments)
                    self.header = replace(self.header, comments=comments)
                    return
            self._find_table(recognises, 0)  # that line was a remark among the data
        if failure:
            raise failure

    def _lines(self) -> Iterator[str]:
        for block in self._blocks():
            yield from block.removesuffix("\n").split("\n")

    def _find_table(self, recognises: KnownNames, skipped: int) -> int:
        """Find the dialect and the header after so many lines. Returns the header's merit."""
        self._skipped, self._quotes_stamps = skipped, False
        lines, later = self._sniffed_lines()
        self._dialect = sniff(lines, later)
        head = "\n".join(lines)
        spaced = self._dialect.delimiter == WHITESPACE and '"' not in head
        if spaced and _DATE_THEN_CLOCK.search(head):
            self._quotes_stamps = True
            joined_lines, later = self._sniffed_lines()
            joined = sniff(joined_lines, later)
            # A date and a clock are one cell, unless only a header that names both fits.
            self._quotes_stamps = (
                find_header(joined_lines, joined, recognises)[0].named
                or not find_header(lines, self._dialect, recognises)[0].named
            )
            if self._quotes_stamps:
                lines, self._dialect = joined_lines, joined
        self.header, self._start = find_header(lines, self._dialect, recognises)
        self._above = [line for line in dict.fromkeys(lines[: self._start]) if len(line) > 2]
        return recognises.merit(self.header.names)

    def chunks(
        self, columns: Sequence[int], as_text: Collection[int] = (), literal: bool = False
    ) -> Iterator[Table]:
        blocks = self._blocks()
        first = next(blocks, "")
        while first.count("\n") < self._start and (more := next(blocks, "")):
            first += more
        line = self._skipped + self._start
        for block in _whole_quotes(chain(first.split("\n", self._start)[-1:], blocks)):
            frame = self._parsed(block, line, columns, as_text, literal)
            line += block.count("\n")
            if len(frame):
                yield Table(self.header, frame, self._dialect.decimal)

    def read(self, most_lines: int | None = None, as_text: Collection[int] = ()) -> Table:
        """Read every column. The header also gets the comments among and under those lines."""
        table = super().read(most_lines, as_text)
        comments = tuple(dict.fromkeys([*self.header.comments, *self._later_comments]))
        return replace(table, header=replace(table.header, comments=comments))

    def _without_comments(self, lines: list[str]) -> Iterator[str]:
        """The lines, with each comment blank. A # within a quoted cell starts none."""
        is_quoted = False
        for line in lines:
            if is_quoted or not is_comment(line):
                if line.count('"') % 2 and (is_quoted or _OPENS_A_CELL.search(line)):
                    is_quoted = not is_quoted
                yield line
                continue
            if len(self._later_comments) < _MOST_COMMENTS:
                self._later_comments.append(uncommented(line))
            yield ""

    def _blocks(self) -> Iterator[str]:
        size, to_skip = 0, self._skipped
        with self._opener() as file:
            for block in text_blocks(file, self.name, self._encoding):
                size += len(block)
                if size > MAX_MEGABYTES * 1e6:
                    raise ValueError(
                        f"It unpacks to more than the limit of {MAX_MEGABYTES:,} MB. Cut it down."
                    )
                *skipped, rest = block.split("\n", to_skip)
                to_skip -= len(skipped)
                if rest:
                    yield _DATE_THEN_CLOCK.sub(r'"\1 \2"', rest) if self._quotes_stamps else rest

    def _sniffed_lines(self) -> tuple[list[str], list[str]]:
        """The first lines and, if few of those hold a fraction, the first later ones that do."""
        blocks = self._blocks()
        first = next(blocks, "")
        *lines, rest = f"{first}\n".split("\n", _SNIFFED_LINES + _MOST_WRAPS)
        wrapped = _join_wrapped_cells(lines)
        lines, rest = lines[:_SNIFFED_LINES], "\n".join([*lines[_SNIFFED_LINES:], rest])
        # Where the data wrap too, a later line is only a part of a record.
        if wrapped < 2 and sum(map(_has_fraction, lines)) < len(lines) / 2:
            for block in chain([rest], blocks):
                if _FRACTION.search(block):
                    found = list(islice(filter(_has_fraction, block.split("\n")), _SNIFFED_LINES))
                    if len(found) > 2:
                        return lines, found
        return lines, []

    def _parsed(
        self,
        block: str,
        line: int,
        columns: Sequence[int],
        as_text: Collection[int],
        literal: bool,
    ) -> pd.DataFrame:
        delimiter, decimal = self._dialect.delimiter, self._dialect.decimal
        width = len(self.header.names)
        # A first line with one cell too many makes pandas keep a column for overlong lines.
        text = delimiter.join(["nan"] * (width + 1)) + "\n" + block
        for above in self._above:  # joined exports repeat their header
            text = text.replace(f"\n{above}\n", "\n\n")
        if "#" in text:
            text = "\n".join(self._without_comments(text.split("\n")))
        options: dict[str, Any] = {
            "sep": r"\s+" if delimiter == WHITESPACE else delimiter,
            "decimal": "." if decimal == delimiter else decimal,
            "header": None,
            "names": list(range(width + 1)),
            "usecols": [*sorted(set(columns)), width],
            "dtype": dict.fromkeys([*as_text, width], object),
            "skipinitialspace": True,
            "low_memory": False,
        }
        try:
            frame: pd.DataFrame = pd.read_csv(io.BytesIO(text.encode()), **options)
            if literal and as_text:
                options |= {"keep_default_na": False, "na_values": [""]}
                written = pd.read_csv(io.BytesIO(text.encode()), **options)
                frame[list(as_text)] = written[list(as_text)]
        except pd.errors.ParserError as error:
            cause = str(error).rpartition("C error: ")[2].strip()
            cause = re.sub(r"row (\d+)", lambda at: f"line {int(at[1]) + line}", cause)
            raise ValueError(f"{cause}. Check its delimiters and quotes.") from None
        overlong = frame[width].notna()
        if overlong.any():
            raise ValueError(
                f"The line with {frame[overlong].iloc[0].dropna().tolist()} has more than {width} "
                "fields. Check it for a stray delimiter or an unquoted decimal comma."
            )
        return frame.iloc[1:, :-1].dropna(how="all")


def _join_wrapped_cells(lines: list[str]) -> int:
    """Join the cells that break over lines, and count them. Blanks keep the lines' numbers."""
    count = 0
    for start in range(min(len(lines), _SNIFFED_LINES)):
        line = lines[start]
        if line.count('"') % 2 and _OPENS_A_CELL.search(line) and not is_comment(line):
            later = range(start + 1, min(start + _MOST_WRAPS, len(lines)))
            if last := next((at for at in later if lines[at].count('"') % 2), None):
                lines[start : last + 1] = [" ".join(lines[start : last + 1])] + [""] * (
                    last - start
                )
                count += 1
    return count


def _has_fraction(line: str) -> bool:
    return bool(_FRACTION.search(line)) and not is_comment(line)


def _whole_quotes(blocks: Iterator[str]) -> Iterator[str]:
    """The blocks, with none cut inside a quoted cell that holds a line break."""
    held = ""
    for block in blocks:
        text = held + block
        cut = len(text)
        if text.count('"') % 2:
            cut = text.rfind("\n", 0, text.rfind('"')) + 1 or cut
        held = text[cut:]
        yield text[:cut]
    yield held
