"""A table in memory, and a source that reads one in chunks."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from wind_gym.support import checks
from wind_gym.support.arrays import Floats

if TYPE_CHECKING:
    Cells: TypeAlias = pd.Series[Any]
else:
    Cells = pd.Series

CELLS_PER_CHUNK = 1_000_000
_SAMPLED_LINES = 200
_TRAILING_UNIT = re.compile(r"(m/s|kw|mw|w|m|°|deg)$", re.IGNORECASE)
_LIKE_A_NUMBER = r"(?i)\s*[-+−]?[\d\s'’.,]*\d(e[-+]?\d+)?\s*(m/s|kw|mw|w|°|deg)?\s*"


class NoTableError(ValueError):
    """The file holds something else, such as prose."""


@dataclass(frozen=True)
class Header:
    """The names and units of a table's columns, and its comments.

    `units` are as written, in a name or on a line of their own, and '' where there is none.

    `comments` are the titles and comments above the table. Where `named` is false the file has no
    header, and the names are `column 1` and so on.
    """

    names: tuple[str, ...]
    units: tuple[str, ...]
    comments: tuple[str, ...] = ()
    named: bool = True


@dataclass(frozen=True, eq=False)
class Table:
    """A header with its cells.

    A column is given by its name or by its position, since files repeat names and some have none.
    """

    header: Header
    frame: pd.DataFrame  # its columns are positions in the header
    decimal: str = "."

    @property
    def names(self) -> tuple[str, ...]:
        """The columns' names."""
        return self.header.names

    @property
    def units(self) -> tuple[str, ...]:
        """The columns' units as written, with '' for none."""
        return self.header.units

    def __len__(self) -> int:
        return len(self.frame)

    def renamed(self, names: Sequence[str]) -> "Table":
        """The same cells under other names."""
        return replace(self, header=replace(self.header, names=tuple(names), named=True))

    def cells(self, column: int | str) -> Cells:
        """A column as pandas read it."""
        return self.frame[self._position(column)]

    def numbers(self, column: int | str) -> Floats:
        """A column as floats, with NaN for empty cells and for words such as `n/a`."""
        cells, name = self.cells(column), self.names[self._position(column)]
        if pd.api.types.is_numeric_dtype(cells):
            return cells.to_numpy(np.float64, na_value=np.nan)
        codes, texts = pd.factorize(cells)
        values = [self._number(str(text), name) for text in texts.tolist()]
        return np.array([*values, np.nan])[codes]

    def _position(self, column: int | str) -> int:
        if not isinstance(column, str):
            return column
        if self.names.count(checks.choice("column", column, self.names)) > 1:
            raise ValueError(f"Several columns are named {column!r}. Rename all but one.")
        return self.names.index(column)

    def _number(self, text: str, name: str) -> float:
        if self.decimal == "." or "." not in text:
            try:
                return float(text.replace(self.decimal, "."))
            except ValueError:
                pass
        if text != name and text in self.names:
            raise ValueError(
                f"The column {name!r} holds the name {text!r}: tables with different headers "
                "have been joined. Save them as separate files."
            )
        squeezed = re.sub(r"[\s'’]", "", unicodedata.normalize("NFKC", text))
        bare = _TRAILING_UNIT.sub("", squeezed).replace("−", "-")
        if not re.search(r"\d", bare) or bare.startswith("#"):
            return np.nan
        grouping = "." if self.decimal == "," else ","
        if re.fullmatch(rf"-?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{self.decimal}\d*)?", bare):
            bare = bare.replace(grouping, "")
        if re.fullmatch(rf"[-+]?\d*\{self.decimal}?\d+([eE][-+]?\d+)?", bare):
            return float(bare.replace(",", "."))
        raise ValueError(
            f"The column {name!r} holds {text!r}, which is not a number with the decimal mark "
            f"{self.decimal!r} that the rest of the file uses. Correct or empty it."
        )


class Source(ABC):
    """A table whose header is known, and whose lines are read only when asked for."""

    name: str
    header: Header

    @abstractmethod
    def chunks(
        self, columns: Sequence[int], as_text: Collection[int] = (), literal: bool = False
    ) -> Iterator[Table]:
        """Read these columns, some lines at a time. A text file's `as_text` stay text.

        If `literal`, a word such as NA is no gap in those: it may be a turbine's name.
        """

    @cached_property
    def sample(self) -> Table:
        """The first lines of every column."""
        return self.read(_SAMPLED_LINES)

    def read(self, most_lines: int | None = None, as_text: Collection[int] = ()) -> Table:
        """Read every column, up to `most_lines` lines."""
        columns = range(len(self.header.names))
        chunks: list[Table] = []
        for chunk in self.chunks(columns, as_text, literal=True):
            chunks.append(chunk)
            if most_lines is not None and sum(map(len, chunks)) >= most_lines:
                break
        if not chunks:
            return Table(self.header, pd.DataFrame(columns=columns))
        frame = pd.concat([chunk.frame for chunk in chunks], ignore_index=True)
        return Table(self.header, frame.iloc[:most_lines].copy(), chunks[0].decimal)

    def numeric(self, columns: Collection[int]) -> list[int]:
        """Those of the columns that hold numbers, however many lines of gaps come first."""
        verdicts = {column: _holds_numbers(self.sample.cells(column)) for column in columns}
        unsettled = sorted(column for column, verdict in verdicts.items() if verdict is None)
        for chunk in self.chunks(unsettled) if unsettled else ():
            for column in unsettled:
                if verdicts[column] is None:
                    verdicts[column] = _holds_numbers(chunk.cells(column))
            if None not in verdicts.values():
                break
        return [column for column in columns if verdicts[column]]


def _holds_numbers(cells: Cells) -> bool | None:
    """None if these cells cannot tell: they are empty, or words that may stand for gaps."""
    filled = cells.dropna()
    if pd.api.types.is_numeric_dtype(cells):
        return None if filled.empty else not pd.api.types.is_bool_dtype(cells)
    texts = [text for text in map(str, filled.unique()) if re.search(r"\d", text)]
    numbers = sum(bool(re.fullmatch(_LIKE_A_NUMBER, text)) for text in texts)
    return 2 * numbers > len(texts) if texts else None
