"""Three turbines' records, and ways to lay them out as real exports do."""

import numpy as np
import pandas as pd
import pytest

from wind_lab.measurements.load import load
from wind_lab.measurements.selection import checked_selection

COUNT = 100
TIMES = pd.date_range("2021-06-12 06:00", periods=COUNT, freq="30min")
_RNG = np.random.default_rng(0)
SPEED = (_RNG.uniform(5.5, 10, (COUNT, 1)) * _RNG.normal([1, 0.84, 0.78], 0.02, (COUNT, 3))).round(
    2
)
POWER = (1.45 * SPEED**3).round()
POWER[:5, 0] = 0.0
DIRECTION = np.repeat(_RNG.uniform(262, 278, (COUNT, 1)).round(1), 3, axis=1)
DIRECTION[5:10] = 90.0
SIGNALS = {"speed": SPEED, "power": POWER, "direction": DIRECTION}
# What is left once the stopped turbine and the wind from the east are dropped.
USABLE = SPEED[10:]
SECTOR = (260, 280)

_OPTIONS = "layout columns turbines sector speed_range start end date_order status speed_unit"


def read(data, sheet=None, **options):
    """Records or a profile, without the time that a fit takes."""
    selection = checked_selection(**dict.fromkeys(_OPTIONS.split()) | options)
    return load(data, selection, None, sheet)[1]


def assert_clean(data, **options):
    records = read(data, sector=SECTOR, **options)
    assert records.speed == pytest.approx(USABLE)
    return records


def decoy(seed):
    """Values that would spoil the records in any role."""
    return np.random.default_rng(seed).uniform(1, 30, (COUNT, 3)).round(2)


def long(names="time|turbine|speed|power|direction", decoys="", turbines=("T1", "T2", "T3")):
    """The decoys come first, so that taking the first match fails."""
    values = [
        TIMES.repeat(3),
        np.tile(turbines, COUNT),
        *(each.ravel() for each in SIGNALS.values()),
    ]
    columns = {name: decoy(at).ravel() for at, name in enumerate(decoys.split("|")) if name}
    return pd.DataFrame(columns | dict(zip(names.split("|"), values, strict=False)))


def wide(names="speed_{}|power_{}|direction_{}", decoys="", turbines=(1, 2, 3)):
    """A name without {} is one column for the whole farm."""
    series = {name: decoy(at) for at, name in enumerate(decoys.split("|")) if name}
    series |= dict(zip(names.split("|"), SIGNALS.values(), strict=False))
    columns = {
        name.format(turbine): values[:, at]
        for name, values in series.items()
        for at, turbine in enumerate(turbines)
    }
    return pd.DataFrame({"time": TIMES} | columns)


def saved(frame, path, title="", **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    text = frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)
    path.write_text(title + text, encoding="utf-8")
    return path
