"""Results go to stdout; progress and remarks go to stderr."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from wind_gym.support.storage import check_new_file, json_bytes, write_file
from wind_lab.text_formats import csv_bytes, one_line


def print_json(data: object) -> None:
    print(json.dumps(data, allow_nan=False))


def remark(text: str) -> None:
    print(text, file=sys.stderr)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        table.add_column(title, justify="right" if index else "left")
    for row in rows:
        table.add_row(*(Text(one_line(cell)) for cell in row))
    # Wide enough that no number is ever cut short.
    console = Console(width=400, highlight=False)
    with console.capture() as captured:
        console.print(table)
    print(*(line.rstrip() for line in captured.get().splitlines()), sep="\n")


def cell(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


@contextmanager
def working(description: str) -> Iterator[Callable[[float, int], None]]:
    """A progress bar, shown only on a terminal. What users' code prints goes to stderr too."""
    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn(description, markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("left:"),
        progress.TimeRemainingColumn(),
    )
    bar = progress.Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        speed_estimate_period=3600.0,
    )
    with redirect_stdout(sys.stderr), bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class TableFiles:
    """`NAME.json` and `NAME.csv` under `--out`, checked before the work and written after it."""

    def __init__(self, folder: Path | None, name: str, overwrite: bool) -> None:
        self._paths = (
            [] if folder is None else [folder / f"{name}.{kind}" for kind in ("json", "csv")]
        )
        for path in self._paths:
            check_new_file(path, overwrite)

    def write(self, data: Mapping[str, Any], by_turbine: Sequence[str]) -> None:
        if self._paths:
            rows = zip(range(len(data["speed"])), *(data[key] for key in by_turbine), strict=True)
            write_file(self._paths[0], json_bytes(data))
            write_file(self._paths[1], csv_bytes(["turbine", *by_turbine], rows))
            remark(f"Wrote {self._paths[0]} and {self._paths[1]}.")
