"""Read a measurement file, however it was saved, into named columns."""

import io
import re
import unicodedata
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wind_gym.support import checks
from wind_gym.support.arrays import Floats
from wind_gym.support.text_files import check_file, read_text
from wind_lab.calibration.names import plain, role_of
from wind_lab.calibration.sniffing import WHITESPACE, is_comment, sniff

MAX_MEGABYTES = 2_000
_SNIFFED_LINES = 400
_DATE_THEN_CLOCK = re.compile(r"(\S*\d[-/.]\w+[-/.]\d+) (\d\d?:\d\d[^\s\"]*(?: [AaPp][Mm]\b)?)")
_OTHER_SPEED_UNIT = re.compile(r"km/h|\b(kmh|mph|knots)\b", re.IGNORECASE)
_UNIT = re.compile(r"(m/s|kw|mw|w|°|deg)$", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Columns are taken by position: files repeat names, and some have none."""

    frame: pd.DataFrame
    names: list[str]
    has_header: bool
    decimal: str = "."

    def column(self, role: str, name: str | None) -> int | None:
        """The column that the user named for a role, or else the one whose name says so."""
        if name is not None:
            found = [index for index, each in enumerate(self.names) if plain(each) == plain(name)]
            if not found:
                checks.choice(f"{role} column", name, self.names)
        else:
            found = self.columns_for(role)
        if len(found) > 1:
            listed = ", ".join(repr(self.names[index]) for index in found)
            raise ValueError(
                f"Several columns could hold the {role}: {listed}. "
                f"Name one with --{role}-column, and rename any that share a name."
            )
        return found[0] if found else None

    def columns_for(self, role: str) -> list[int]:
        return [index for index, name in enumerate(self.names) if role_of(name) == role]

    def numbers(self, column: int) -> Floats:
        """NaN for empty cells and for words such as `n/a`."""
        if unit := _OTHER_SPEED_UNIT.search(self.names[column]):
            raise ValueError(
                f"The column {self.names[column]!r} is in {unit[0]}. Convert it to m/s."
            )
        cells = self.frame.iloc[:, column]
        if pd.api.types.is_numeric_dtype(cells):
            return cells.to_numpy(np.float64, na_value=np.nan)
        codes, texts = pd.factorize(cells)
        values = [self._number(str(text), column) for text in texts.tolist()]
        return np.array([*values, np.nan])[codes]

    def _number(self, text: str, column: int) -> float:
        if self.decimal == "." or "." not in text:
            try:
                return float(text.replace(self.decimal, "."))
            except ValueError:
                pass
        bare = _UNIT.sub("", re.sub(r"[\s'’]", "", unicodedata.normalize("NFKC", text))).replace(
            "−", "-"
        )
        if not re.search(r"\d", bare) or bare.startswith("#"):
            return np.nan
        grouping = "." if self.decimal == "," else ","
        if re.fullmatch(rf"-?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{self.decimal}\d*)?", bare):
            bare = bare.replace(grouping, "")
        if re.fullmatch(rf"[-+]?\d*\{self.decimal}?\d+([eE][-+]?\d+)?", bare):
            return float(bare.replace(",", "."))
        raise ValueError(
            f"The column {self.names[column]!r} holds {text!r}, which is not a number with the "
            f"decimal mark {self.decimal!r} that the rest of the file uses. Correct or empty it."
        )

    def is_numeric(self, column: int) -> bool:
        sample = Table(self.frame.head(2_000), self.names, self.has_header, self.decimal)
        try:
            return bool(np.isfinite(sample.numbers(column)).any())
        except ValueError:
            cells = sample.frame.iloc[:, column].dropna().astype(str)
            return bool(cells.str.fullmatch(r"\s*-?\d*[.,]?\d+\s*").mean() > 0.5)


def table_from_frame(frame: pd.DataFrame) -> Table:
    has_index = frame.index.name is not None or isinstance(frame.index, pd.DatetimeIndex)
    flat = frame.reset_index(names=frame.index.name or "time") if has_index else frame
    return Table(flat, [str(name) for name in flat.columns], True)


def read_table(path: Path, encoding: str | None, sheet: str | None) -> Table:
    check_file(path, MAX_MEGABYTES)
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == b"\xd0\xcf\x11\xe0":
        raise ValueError("It is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    is_workbook = signature == b"PK\x03\x04"
    return _parse(
        _sheet_text(path, sheet) if is_workbook else read_text(path, MAX_MEGABYTES, encoding)
    )


def _sheet_text(path: Path, sheet: str | None) -> str:
    """One sheet as text, so that titles and headers are found as in any other file."""
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            sheets = pd.read_excel(
                file, sheet_name=None, header=None, dtype=object, engine="openpyxl"
            )
    except Exception as error:  # openpyxl has no one error for a damaged file
        raise ValueError(f"It is not a whole .xlsx workbook ({error}). Save it again.") from None
    if sheet is None:
        sheet = max(sheets, key=lambda name: sheets[name].count().sum())
        rivals = [name for name, cells in sheets.items() if cells.size > sheets[sheet].size / 2]
        if len(rivals) > 1:
            raise ValueError(
                f"Several sheets hold tables: {', '.join(rivals)}. Name one with --sheet."
            )
    cells = sheets[checks.choice("sheet", sheet, sheets)].dropna(axis=1, how="all")
    return cells.to_csv(sep="\t", header=False, index=False, lineterminator="\n")


def _parse(text: str) -> Table:
    dialect = sniff(_first_lines(text))
    if dialect.delimiter == WHITESPACE and _DATE_THEN_CLOCK.search(text, 0, 100_000):
        unquoted = '"' not in text[:100_000]
        text = _DATE_THEN_CLOCK.sub(r'"\1 \2"', text) if unquoted else text
        dialect = sniff(_first_lines(text))
    lines = text.split("\n", dialect.first_data_line)
    # Blank lines stand in for what is skipped, so that errors count lines as an editor does.
    body = "\n" * dialect.first_data_line + lines[-1]
    if "#" in body:
        body = "\n".join("" if is_comment(line) else line for line in body.split("\n"))
    for above in lines[:-1]:
        if len(above) > 2 and f"\n{above}\n" in body:  # joined exports repeat their header
            body = body.replace(f"\n{above}\n", "\n\n")
    options: dict[str, Any] = (
        {"sep": r"\s+"} if dialect.delimiter == WHITESPACE else {"sep": dialect.delimiter}
    )
    if dialect.decimal != dialect.delimiter:
        options["decimal"] = dialect.decimal
    try:
        frame = pd.read_csv(
            io.BytesIO(body.encode()),
            header=None,
            names=list(range(dialect.width + 1)),
            skipinitialspace=True,
            low_memory=False,
            **options,
        )
    except pd.errors.ParserError as error:
        cause = str(error).rpartition("C error: ")[2].strip()
        cause = re.sub(
            r"Expected \d+ fields in (line \d+), saw \d+", r"\1 has too many fields", cause
        )
        raise ValueError(f"{cause}. Check its delimiters and quotes.") from None
    overlong = frame[frame[dialect.width].notna()]
    if len(overlong):
        raise ValueError(
            f"The row {overlong.iloc[0].dropna().tolist()} has more than {dialect.width} fields. "
            "Check it for a stray delimiter or an unquoted decimal comma."
        )
    names = [*(dialect.header or ()), *[""] * dialect.width][: dialect.width]
    frame = frame.iloc[:, :-1].dropna(how="all")
    kept = [index for index, name in enumerate(names) if name or frame[index].notna().any()]
    if dialect.header is None:
        names = [
            f"column {kept.index(index) + 1}" if index in kept else ""
            for index in range(len(names))
        ]
    return Table(
        frame[kept], [names[index] for index in kept], dialect.header is not None, dialect.decimal
    )


def _first_lines(text: str) -> list[str]:
    return text[:2_000_000].split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES]
