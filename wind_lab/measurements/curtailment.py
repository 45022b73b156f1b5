"""Find readings below a turbine's own power curve. Rated power is on the curve."""

import math
from typing import NamedTuple

import numpy as np

from wind_gym.support.arrays import Bools, Floats, Ints
from wind_lab.measurements.faults import SAMPLE, SHORTEST_RUN, runs, sample
from wind_lab.measurements.lines import Values

_FEWEST_IN_BIN = 8
_LASTING = 8  # records


class _Curve(NamedTuple):
    """Upper quartiles of power by speed, with the readings' scatter in speed and in power.

    Both scatters are relative, and are taken on the side that curtailment cannot widen.
    """

    speeds: Floats
    powers: Floats
    speed_scatter: float
    power_scatter: float

    def least(self, speed: Values, scatters: float, share: float) -> Floats:
        """The power at that many scatters below the curve, and at most `share` of it."""
        slower = speed * math.exp(-scatters * self.speed_scatter)
        # Below the slowest bin, the curve is taken to fall faster than a cube.
        power = np.interp(slower, [0.65 * self.speeds[0], *self.speeds], [0.0, *self.powers])
        return np.asarray(power * min(share, 1.0 - scatters * self.power_scatter))


def curtailed(speed: Values, power: Values) -> Bools:
    """Power far below the curve, less far but for long, or held level below it."""
    found = np.zeros(len(speed), bool)
    curve = _power_curve(*sample(speed, power))
    if curve is None:
        return found
    trickle = 0.03 * curve.powers[-1]
    for start in range(0, len(speed), SAMPLE):
        block = slice(start, start + SAMPLE)
        known = start + np.flatnonzero(np.isfinite(speed[block] + power[block]))
        wind, made = speed[known], power[known]
        low = made + trickle < curve.least(wind, 5.5, 0.7)
        lowish = made + trickle < curve.least(wind, 1.5, 0.8)
        for first, end in zip(*_long_runs(lowish[1:] & lowish[:-1], _LASTING), strict=True):
            low[first:end] = True
        found[known] = low | _held_level(made, curve.least(wind, 3.0, 1.0))
    return found


def _power_curve(speed: Values, power: Values) -> _Curve | None:
    """None if there are too few readings, or power does not rise with the wind."""
    # However long a turbine was held at one level, that is not its curve.
    free, top = np.ones(len(power), bool), power.max(initial=0.0)
    for start, end in zip(*_level_runs(power), strict=True):
        free[start:end] = power[start] > 0.8 * top
    order = np.argsort(speed[free])
    speed, power = speed[free][order], power[free][order]
    if len(speed) < 3 * _FEWEST_IN_BIN:
        return None
    edges = [0]
    while True:  # bins are 5% wide, and wider where that would leave too few readings
        end = max(edges[-1] + _FEWEST_IN_BIN, int(speed.searchsorted(1.05 * speed[edges[-1]])))
        if end > len(speed) - _FEWEST_IN_BIN:
            break
        edges.append(end)
    speeds, quartiles = (
        np.array([float(np.quantile(part, 0.75)) for part in np.split(each, edges[1:])])
        for each in (speed, power)
    )
    powers = np.maximum.accumulate(quartiles)
    rising = (power > powers[0]) & (power < 0.9 * powers[-1])
    if not (0.0 < 1.5 * powers[0] < powers[-1] and rising.any()):
        return None
    across = np.log(speed[rising] / np.interp(power[rising], powers, speeds))
    # Where the curve is flat, only the power can scatter.
    flat = speed > 1.15 * np.interp(0.7 * powers[-1], powers, speeds)
    above = power[flat] / np.interp(speed[flat], speeds, powers) if flat.sum() > 20 else [1.0]
    return _Curve(speeds, powers, _between(across, 0.05, 0.25), _between(above, 0.75, 0.95))


def _held_level(power: Values, usual: Floats) -> Bools:
    """Runs of one power through which the wind would have given more."""
    found = np.zeros(len(power), bool)
    starts, ends = _level_runs(power)
    short_of_it = np.append(0, np.cumsum(power < 0.85 * usual))
    likely = short_of_it[ends] - short_of_it[starts] > 2
    for start, end in zip(starts[likely], ends[likely], strict=True):
        level, could = np.median(power[start:end]), usual[start:end]
        is_level = np.std(power[start:end]) < 0.03 * level
        # Steady wind gives a short level run too, but not one so far below the curve.
        is_held = could.max() > 1.5 * level or end - start >= 3 * SHORTEST_RUN
        found[start:end] = is_level and is_held and np.median(could) > 1.15 * level
    return found


def _level_runs(power: Values) -> tuple[Ints, Ints]:
    return _long_runs(np.abs(np.diff(power)) <= 0.04 * power[1:], SHORTEST_RUN)


def _long_runs(continues: Bools, shortest: int) -> tuple[Ints, Ints]:
    starts, ends = runs(continues)
    long = ends - starts >= shortest
    return starts[long], ends[long]


def _between(values: Values | list[float], low: float, high: float) -> float:
    return float(np.diff(np.quantile(values, [low, high]))[0])
