"""Fit an Ornstein-Uhlenbeck process to measured wind directions, by their variogram.

The variogram is half the mean squared change of direction in a time t. For the process it is
spread² × (1 − exp(−t / memory)). The fit adds a constant, since a vane's noise raises it by one,
and taking ten-minute means lowers it by one.
"""

from typing import NamedTuple

import numpy as np

from wind_gym.farms.wind_farm.roses import angle_between
from wind_gym.support.air import LIGHT_WIND
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.notes import Note

MAX_SPREAD = 90.0  # degrees
_LONGEST_LAG, _LONGEST_MEMORY = 2 * 3600.0, 12 * 3600.0  # seconds
_LAGS, _MEMORIES = 16, 400  # how many lags the variogram has, and how many memories are tried
_FEWEST_PAIRS = 10
# A change is wild beyond nine median ones, which is six standard deviations, and within these ends.
_WILD, _WILD_DEGREES, _MANY_WILD = 9.0, (45.0, 135.0), 0.1
_MISFIT, _LARGE_MISFIT = 1.5, 10.0  # a ratio of two typical changes, and degrees between them


class DirectionProcess(NamedTuple):
    """The direction's standard deviation in degrees, and its time constant in seconds."""

    spread: float
    memory: float


def fit_process(
    records: Floats, interval: float, stretch: Ints, weights: Floats
) -> tuple[DirectionProcess | None, list[Note]]:
    """The process that fits a series, to three digits, and notes on how well it does.

    The process is None if the series is too short.

    Args:
        records: Seconds, directions in degrees and speeds in m/s, of shape (3, records).
        interval: The usual time between records, in seconds.
        stretch: The index of each record's stretch. No change is taken across a gap.
        weights: What each record counts for.
    """
    seconds, directions, speeds = records
    if (speeds >= LIGHT_WIND).mean() > 0.1:
        directions = np.where(speeds >= LIGHT_WIND, directions, np.nan)
    longest = min(max(_LONGEST_LAG / interval, 4), np.bincount(stretch).max() // 2)
    variogram, notes = dict[float, float](), []
    for lag in interval * np.unique(np.geomspace(1, max(1, longest), _LAGS).round()):
        later = np.rint(np.interp(seconds + lag, seconds, np.arange(len(seconds)))).astype(np.int64)
        changes = np.abs(angle_between(directions[later], directions))
        is_pair = (np.abs(seconds[later] - seconds - lag) < interval / 2) & (changes >= 0.0)
        is_pair &= stretch[later] == stretch
        if is_pair.sum() < _FEWEST_PAIRS:
            continue
        limit = np.clip(_WILD * np.median(changes[is_pair]), *_WILD_DEGREES)
        is_tame = is_pair & (changes <= limit)
        if not variogram and (wild := 1.0 - is_tame.sum() / is_pair.sum()):
            text = (
                f"{100 * wild:.2g}% of the wind series' changes of direction are over "
                f"{limit:.0f}°, as when a lidar flips. The fit leaves them out, and episodes keep "
                "them. If those directions are wrong, empty them."
            )
            notes.append(Note("fit of wind_series", text, is_warning=wild > _MANY_WILD))
        if is_tame.any():
            variogram[lag] = 0.5 * np.average(changes[is_tame] ** 2, weights=weights[is_tame])
    if len(variogram) < 2:
        return None, notes
    lags, measured = np.array(list(variogram.items())).T
    if measured.max() < 1e-12:
        return DirectionProcess(0.0, _LONGEST_MEMORY), notes

    def fit(memory: float) -> tuple[float, float, float]:
        """The squared relative error, the variance, and the memory."""
        terms = [-np.expm1(-lags / memory), np.ones_like(lags)][: 2 if len(lags) > 3 else 1]
        relative = np.column_stack(terms) / measured.clip(min=1e-6 * measured.max())[:, None]
        weights = np.linalg.lstsq(relative, np.ones_like(lags), rcond=None)[0]
        return float(np.sum((relative @ weights - 1.0) ** 2)), float(weights[0]), memory

    shortest = max(1.0, min(interval, _LONGEST_MEMORY) / 2)
    _, variance, memory = min(map(fit, np.geomspace(shortest, _LONGEST_MEMORY, _MEMORIES)))
    spread = min(MAX_SPREAD, max(0.0, variance) ** 0.5)
    process = DirectionProcess(float(f"{spread:.3g}"), float(f"{memory:.3g}"))
    return process, notes + _misfit(process, lags, measured)


def _misfit(process: DirectionProcess, lags: Floats, variogram: Floats) -> list[Note]:
    """A note if the process moves much more or less than the series does, in any of the lags."""
    seen = np.sqrt(2.0 * variogram)
    fitted = process.spread * np.sqrt(-2.0 * np.expm1(-lags / process.memory))
    apart = np.abs(seen - fitted) * (np.maximum(seen, fitted) > _MISFIT * np.minimum(seen, fitted))
    worst = apart.argmax()
    text = (
        f"The spread and memory fit the wind series badly: in {lags[worst]:,g} s its direction "
        f"moves by {seen[worst]:.1f}°, and theirs by {fitted[worst]:.1f}°. Check its directions, "
        "or give direction_spread and direction_memory."
    )
    return [Note("fit of wind_series", text, apart[worst] > _LARGE_MISFIT)] * int(apart[worst] > 1)
