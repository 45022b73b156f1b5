"""Memory of `calibrate` on large files. Each function returns (measured, detail)."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

LINES = 10_000_000
_RECORDS_PER_WRITE = 50_000
_WAKES = [1.0, 0.8, 0.75, 0.74]
# A process of its own, so that the peak includes Python and its libraries, and nothing else.
# It is read from /proc, since `ru_maxrss` starts from the parent's peak.
_CHILD = """
import pathlib, re, sys, warnings
from wind_lab import calibrate

warnings.simplefilter("ignore")
fit = calibrate(sys.argv[1], sector=(260, 280) if sys.argv[2] == "long" else None)
fit.save(pathlib.Path(sys.argv[1]).with_suffix(".toml"))
status = pathlib.Path("/proc/self/status").read_text()
print(1024 * int(re.search("VmHWM:[^0-9]*([0-9]+)", status)[1]))
"""


def _write(path: Path, layout: str, lines: int) -> None:
    """About 40 bytes a line. Nearly every record is usable, which is the worst case."""
    rng, count = np.random.default_rng(0), len(_WAKES)
    shape = (_RECORDS_PER_WRITE, count)
    speeds = rng.uniform(5, 11, (_RECORDS_PER_WRITE, 1)) * rng.normal(_WAKES, 0.04, shape)
    names = [f"T{k + 1}" for k in range(count)]
    frame = pd.DataFrame(speeds.round(2), columns=names)
    if layout == "long":
        columns = {
            "turbine": np.tile(names, _RECORDS_PER_WRITE),
            "speed": speeds.ravel().round(2),
            "power": (1.4 * speeds.ravel() ** 3).round(1),
            "direction": rng.uniform(260, 280, speeds.size).round(1),
        }
        frame = pd.DataFrame(columns)
    # Formatting numbers takes longer than the benchmark, so they repeat under new times.
    header, *readings = frame.to_csv(index=False).splitlines()
    with path.open("w") as file:
        print(f"time,{header}", file=file)
        for start in range(0, lines, len(readings)):
            record = np.arange(start, min(start + len(readings), lines))
            record //= count if layout == "long" else 1
            times = (np.datetime64("2020-01-01T00:00:00") + 10 * record).astype(str).tolist()
            file.writelines(f"{at},{line}\n" for at, line in zip(times, readings, strict=False))


def memory_over_file_size(layout: str, lines: int = LINES) -> tuple[float, str]:
    """The whole process's peak on Linux, for a `long` or a `wide` file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "records.csv"
        _write(path, layout, lines)
        started = time.perf_counter()
        command = [sys.executable, "-c", _CHILD, str(path), layout]
        peak = int(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        seconds, size = time.perf_counter() - started, path.stat().st_size
    return peak / size, f"{peak / 1e6:,.0f} and {size / 1e6:,.0f} MB, in {seconds:.0f} s"
