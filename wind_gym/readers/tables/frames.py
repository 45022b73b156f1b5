"""Tables whose columns already have names and types: DataFrames, Parquet and Feather."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

import pandas as pd

from wind_gym.readers.tables.header import header_of
from wind_gym.readers.tables.table import CELLS_PER_CHUNK, Source, Table
from wind_gym.readers.tables.text import Opener
from wind_gym.readers.tables.units import are_units
from wind_gym.support import checks

UNNAMED_INDEX = "index"


class FrameSource(Source):
    """A DataFrame as a source.

    The levels of its index come first, as columns, unless the index merely numbers the lines.
    """

    def __init__(self, frame: pd.DataFrame, name: str = "the DataFrame") -> None:
        self.name = name
        index = frame.index
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        if len(levels) == 1 and index.name is None and pd.api.types.is_numeric_dtype(index):
            levels = []
        names = [UNNAMED_INDEX if level.name is None else str(level.name) for level in levels]
        self._columns = [pd.Series(level) for level in levels]
        self._columns += [cells.reset_index(drop=True) for _, cells in frame.items()]
        first = [cells.iloc[0] for cells in self._columns] if len(frame) else []
        units = [cell if isinstance(cell, str) else "" for cell in first]
        self._start, self._end = int(are_units(units)), len(frame)
        self.header = header_of([*names, *map(_name, frame.columns)], units if self._start else ())

    def chunks(
        self, columns: Sequence[int], as_text: Collection[int] = (), literal: bool = False
    ) -> Iterator[Table]:
        step = _lines_per_chunk(columns)
        for start in range(self._start, self._end, step):
            chunk = {column: self._columns[column].iloc[start : start + step] for column in columns}
            yield Table(self.header, pd.DataFrame(chunk))


class ArrowSource(Source):
    """A Parquet or Feather file as a source."""

    def __init__(self, name: str, opener: Opener, kind: Literal["Parquet", "Feather"]) -> None:
        checks.require_extra("pyarrow", "parquet", f"Reading {kind}")
        from pyarrow import ipc, parquet

        self.name, self._opener, self._kind = name, opener, kind
        with opener() as file, self._explained():
            schema = parquet.read_schema(file) if kind == "Parquet" else ipc.open_file(file).schema
        self._stored: list[str] = schema.names
        self.header = header_of(
            [UNNAMED_INDEX if each.startswith("__index_level_") else each for each in self._stored]
        )

    def chunks(
        self, columns: Sequence[int], as_text: Collection[int] = (), literal: bool = False
    ) -> Iterator[Table]:
        from pyarrow import ipc, parquet

        wanted, step = sorted(set(columns)), _lines_per_chunk(columns)
        with self._opener() as file, self._explained():
            if self._kind == "Parquet":
                names = [self._stored[column] for column in wanted]
                batches = parquet.ParquetFile(file).iter_batches(step, columns=names)
            else:
                reader = ipc.open_file(file, options=ipc.IpcReadOptions(included_fields=wanted))
                batches = map(reader.get_batch, range(reader.num_record_batches))
            for batch in batches:
                cells = (array.to_pandas() for array in batch.columns)
                yield Table(self.header, pd.DataFrame(dict(zip(wanted, cells, strict=True))))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from pyarrow import ArrowException

        try:
            yield
        except MemoryError:
            raise
        except (ArrowException, OSError) as error:
            cause = " ".join(str(error).split())
            raise ValueError(
                f"It is not a whole {self._kind} file ({cause}). Save it again."
            ) from None


def _lines_per_chunk(columns: Sequence[int]) -> int:
    return max(1, CELLS_PER_CHUNK // max(1, len(columns)))


def _name(label: Hashable) -> str:
    """Join the levels of a column's name. pandas calls an empty one `Unnamed: 3_level_1`."""
    levels = map(str, label) if isinstance(label, tuple) else [str(label)]
    return " ".join(level for level in levels if level and not level.startswith("Unnamed: "))
