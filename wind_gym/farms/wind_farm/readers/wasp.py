"""A WAsP .tab file: an observed wind climate."""

import re
from pathlib import Path

import numpy as np

from wind_gym.farms.wind_farm.readers.columns import MAX_MEGABYTES
from wind_gym.farms.wind_farm.readers.frequencies import entries, joint, rose_of
from wind_gym.farms.wind_farm.remarks import say, warn
from wind_gym.farms.wind_farm.roses import Rose
from wind_gym.support.arrays import Floats
from wind_gym.support.tables.containers import errors_naming
from wind_gym.support.text_files import read_text

_FORM = (
    "A WAsP .tab file has a title; latitude, longitude and height; the count of sectors, a speed "
    "factor and a direction offset; the sectors' frequencies; and a line for each speed."
)


def _numbers(line: str) -> Floats | None:
    line = line.replace('"', "").strip()
    cells = re.split(r"[\s;]+" if re.search(r"[\s;]", line) else ",", line)
    try:
        return np.array([float(cell.strip(",").replace(",", ".")) for cell in cells if cell])
    except ValueError:
        return None


def is_wasp(path: Path) -> bool:
    """Other tables are named .tab for their delimiter, and have no short third line."""
    if path.suffix.lower() != ".tab":
        return False
    first = read_text(path, MAX_MEGABYTES).lstrip().split("\n", 1)[0]
    return not re.search(r"(?i)(dir\w*|sector|wd)[^\t]*\t[^\t]*\w|\t(dir\w*|sector|wd)\b", first)


def read_wasp(path: Path, hub_height: float | None) -> Rose:
    with errors_naming(str(path)):
        lines: list[Floats] = []
        for number, line in enumerate(read_text(path, MAX_MEGABYTES).split("\n")[1:], 2):
            values = _numbers(line)
            if values is None and lines:
                raise ValueError(f"Line {number} is not all numbers: {line[:60]!r}. {_FORM}")
            if values is not None and values.size:
                lines.append(values)
        if len(lines) < 4 or len(lines[0]) < 3 or len(lines[1]) < 3:
            raise ValueError(f"It is cut short, or of another kind. {_FORM}")
        (count, factor, offset), sectors, bins = lines[1][:3], lines[2], lines[3:]
        if len(sectors) != count or any(len(each) != count + 1 for each in bins):
            raise ValueError(f"Not all its lines have the {count:g} sectors that it names. {_FORM}")
        if lines[1][3:].any():
            raise ValueError("Its third line marks a variant of the format. Export it as plain.")
        table = np.array(bins)
        edges = np.append(0.0, factor * table[:, 0])
        if (np.diff(edges)[1:] <= 0.0).any() or edges[1] < 0.0:
            raise ValueError(f"Its speeds do not rise from line to line. {_FORM}")
        sums = table[:, 1:].sum(axis=0)
        if (short := (sectors > 0.0) & (sums < 0.95 * sums.max()) & (sums.max() > 900)).any() and (
            sums.max() < 1100
        ):
            warn(
                f"In {path}, the speeds of sector {short.argmax() + 1} sum to "
                f"{sums[short.argmax()]:.0f} per mille. Check that the file is whole."
            )
        check_height(float(lines[0][2]), hub_height)
        directions = (offset + np.arange(count) * 360.0 / count) % 360.0
        speeds = (edges[:-1] + edges[1:]) / 2.0  # each line names its bin's upper end
        return rose_of(path.stem, entries(directions, speeds, joint(sectors, table[:, 1:].T)))


def check_height(height: float, hub_height: float | None) -> None:
    text = f"The wind is for a height of {height:g} m, and is used unchanged at the hubs"
    if hub_height is not None and abs(height / hub_height - 1.0) > 0.02:
        warn(f"{text}, which are at {hub_height:g} m. Give the wind at that height.")
    else:
        say("rose", f"{text}.")
