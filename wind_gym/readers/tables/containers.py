"""Find the tables in files, folders and archives. A file's first bytes say what it is."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePath
from typing import IO, cast

from wind_gym.readers.tables.frames import ArrowSource
from wind_gym.readers.tables.header import KnownNames
from wind_gym.readers.tables.table import Header, NoTableError, Source, Table
from wind_gym.readers.tables.text import MAX_MEGABYTES, Opener, TextSource
from wind_gym.readers.tables.workbooks import EVERY_SHEET as EVERY_SHEET
from wind_gym.readers.tables.workbooks import sheets_as_text
from wind_gym.support.text_files import check_file

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls"),
    *(".parquet", ".pq", ".feather", ".ftr", ".arrow", ".zip", ".gz", ".bz2", ".xz"),
)
MAX_LINES = 10_000_000  # of a table that is read whole
_MAX_DEPTH = 3  # of archives within archives
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError)
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}


def whole_table(source: Source, as_text: Collection[int] = ()) -> Table:
    """Read all of a table, without the columns that have neither a name nor a value."""
    table = source.read(MAX_LINES + 1, as_text)
    if len(table) > MAX_LINES:
        raise ValueError(f"It has more than the limit of {MAX_LINES:,} lines. Cut it down.")
    old = table.header
    kept = [
        column
        for column, name in enumerate(old.names)
        if (name and old.named) or table.cells(column).notna().any()
    ]
    names, units = (tuple(each[column] for column in kept) for each in (old.names, old.units))
    frame = table.frame[kept].set_axis(range(len(kept)), axis=1)
    return Table(Header(names, units, old.comments, old.named), frame, table.decimal)


def open_sources(
    paths: Sequence[Path],
    encoding: str | None = None,
    sheet: str | None = None,
    recognises: KnownNames | None = None,
) -> tuple[list[Source], list[str]]:
    """Find each table under the paths. Also returns the names of the files that hold none.

    Folders and archives are searched.
    """
    search = _Search(encoding, sheet, recognises or KnownNames(lambda _: False))
    for path in paths:
        if not path.is_dir():
            search.add_file(path, among_others=False)
            continue
        for file in sorted(path.rglob("*")):
            if file.is_file() and _may_be_a_table(file.relative_to(path)):
                search.add_file(file, among_others=True)
    if not search.sources:
        raise ValueError(
            f"There is no table in {', '.join(map(str, paths))}. Give CSV or other delimited text, "
            "xlsx, Parquet or Feather."
        )
    return search.sources, search.skipped


@contextmanager
def errors_naming(name: str) -> Iterator[None]:
    """Put the file's name before the message of a ValueError from the block."""
    try:
        yield
    except ValueError as error:
        if str(error).startswith(("In ", f"{name} ")):
            raise
        raise ValueError(f"In {name}: {error}") from None


@dataclass
class _Search:
    """Collects the tables in files, unpacking each archive on the way."""

    encoding: str | None
    sheet: str | None
    recognises: KnownNames
    sources: list[Source] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    def add_file(self, path: Path, *, among_others: bool) -> None:
        """Add a file's tables. If it has none, that is an error unless it is `among_others`."""
        check_file(path, MAX_MEGABYTES)
        self._add(str(path), lambda: path.open("rb"), among_others, depth=0)

    def _add(self, name: str, opener: Opener, among_others: bool, depth: int) -> None:
        with errors_naming(name):
            try:
                self._open(name, opener, among_others, depth)
            except NoTableError:
                if not among_others:
                    raise
                self.skipped.append(name)

    def _open(self, name: str, opener: Opener, among_others: bool, depth: int) -> None:
        if depth > _MAX_DEPTH:
            raise ValueError(f"It is packed more than {_MAX_DEPTH} times over. Unpack it.")
        with opener() as file:
            start = file.read(262)  # up to the end of a tar archive's mark, "ustar"
        unpack = next((each for mark, each in _COMPRESSED.items() if start.startswith(mark)), None)
        if unpack is not None:
            self._open(name, partial(_unpacked, opener, unpack), among_others, depth + 1)
        elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            self._open_zip(name, opener, depth)
        elif start.startswith(b"PAR1"):
            self.sources.append(ArrowSource(name, opener, "Parquet"))
        elif start.startswith(b"ARROW1"):
            self.sources.append(ArrowSource(name, opener, "Feather"))
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            raise NoTableError("It is an old or encrypted Excel file. Save it as .xlsx or CSV.")
        elif start.endswith(b"ustar"):
            raise ValueError("It is a tar archive. Unpack it, and give the folder.")
        else:
            self.sources.append(TextSource(name, opener, self.encoding, self.recognises))

    def _open_zip(self, name: str, opener: Opener, depth: int) -> None:
        with opener() as file, _damage_explained(), zipfile.ZipFile(file) as archive:
            members = sorted(archive.namelist())
        if "[Content_Types].xml" in members:
            sheets = sheets_as_text(opener, self.sheet)
            for title, text in sheets.items():
                whole = f"{name}/{title}" if len(sheets) > 1 else name
                try:
                    reopen = partial(io.BytesIO, text)
                    self.sources.append(TextSource(whole, reopen, "utf-8", self.recognises))
                except NoTableError:
                    if len(sheets) == 1:
                        raise
                    self.skipped.append(whole)
            return
        tables = [member for member in members if _may_be_a_table(PurePath(member))]
        for member in tables:
            reader = partial(_member, opener, member)
            self._add(f"{name}/{member}", reader, len(tables) > 1, depth + 1)


def _may_be_a_table(path: PurePath) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    return path.suffix.lower() in SUFFIXES and not hidden


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno is not None:  # the disk's, not the data's
            raise
        raise ValueError(f"It is damaged or cut short ({error}). Save it again.") from None


@contextmanager
def _unpacked(
    opener: Opener, unpack: Callable[[IO[bytes]], io.BufferedIOBase]
) -> Iterator[IO[bytes]]:
    with opener() as packed, _damage_explained(), unpack(packed) as file:
        yield cast(IO[bytes], file)


@contextmanager
def _member(opener: Opener, member: str) -> Iterator[IO[bytes]]:
    with opener() as packed, _damage_explained(), zipfile.ZipFile(packed) as archive:
        try:
            file = archive.open(member)
        except RuntimeError:  # a password, or a method that Python lacks
            raise ValueError("It is encrypted or packed in an unusual way. Unpack it.") from None
        with file:
            yield file
