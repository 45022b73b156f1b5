"""Rules that find bad readings. Each takes one turbine's readings, with NaN where there is none.

Limits are set against the data's own scatter, so that clean data lose nothing.
"""

import math
from collections.abc import Collection

import numpy as np

from wind_gym.support.arrays import Bools, Ints
from wind_lab.measurements.lines import Values

STOPPED_SHARE, FULL_POWER_QUANTILE = 0.01, 0.999
_SAMPLE = 200_000
_LIMITS_OF_INTEGERS = (2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)
_REPEATED_DIGITS = [int(digit * length) for digit in "89" for length in range(2, 11)]
_CODES = np.unique(
    [code / 10**places for code in (*_REPEATED_DIGITS, *_LIMITS_OF_INTEGERS) for places in range(5)]
)
_CODES = np.union1d(_CODES[_CODES > 60.0], [127, 255, 511])
_STORM = 45.0  # m/s
_FAR_BEYOND = 27.0  # times the usual power: that of three times the speed
_SHORTEST_RUN, _FEWEST_IN_BIN = 4, 8
_CHANCE = 1e-3  # of a clean turbine losing a run


def speed_sentinels(speed: Values, factors: Collection[float]) -> Bools:
    """Loggers' codes for no data. `factors` are those that converted the speeds to m/s."""
    distinct, counts = np.unique(speed[speed > 0.3 * _STORM], return_counts=True)
    suspect = (distinct > _STORM) & (counts > 2)
    for factor in factors:
        suspect |= _is_code(distinct / factor)
    if not suspect.any():
        return np.zeros(len(speed), bool)
    highest = np.max(speed, where=(speed > 0.0) & ~np.isin(speed, distinct[suspect]), initial=0.0)
    if highest == 0.0:  # a few steady speeds, as in a simulation
        suspect &= _is_code(distinct)
    return np.isin(speed, distinct[suspect & (distinct > 1.2 * highest)])


def sentinels(values: Values, usual_top: float = 0.0) -> Bools:
    """Codes such as −999 and 32767, where they lie outside the range of the other values."""
    distinct = np.unique(values[np.isfinite(values)])
    is_code = _is_code(np.abs(distinct))
    rest = distinct[~is_code]
    low, high = float(rest.min(initial=0.0)), float(rest.max(initial=0.0))
    outside = (distinct < 1.2 * low) | (distinct > max(1.2 * high, usual_top))
    found: Bools = np.isin(values, distinct[is_code & outside]) | np.isinf(values)
    return found


def full_power(power: Values) -> float:
    """The 99.9th percentile, which a spike does not move as it would the highest."""
    filled = np.nan_to_num(power, posinf=0.0, neginf=0.0)
    return max(float(np.quantile(filled, FULL_POWER_QUANTILE, overwrite_input=True)), 0.0)


def stopped(power: Values, induction: Values | None) -> Bools:
    if induction is not None:  # little power may then be what was asked for
        unasked: Bools = (power <= 0.0) & (induction != 0.0)
        return unasked
    # A trickle of power marks a turbine that ran for only part of the record.
    return power <= STOPPED_SHARE * full_power(power)


def power_beyond_the_wind(speed: Values, power: Values, neighbour: Values) -> tuple[Bools, Bools]:
    """Where the speed is too low for the power, as when iced, and where the power is a spike."""
    some_speed, some_power = _sample(speed, power)
    # Each pair counts once, so that a stuck logger does not set the standard.
    running = np.unique((some_speed + 1j * some_power)[(some_speed > 0.0) & (some_power > 0.0)])
    if len(running) < 10:
        return np.zeros(len(speed), bool), np.zeros(len(speed), bool)
    brisk = running[running.real >= 0.4 * np.quantile(running.real, 0.9)]
    logs = np.log(brisk.imag) - 3.0 * np.log(brisk.real)
    margin = math.exp(np.clip(6.0 * _spread(logs), math.log(2.5), math.log(_FAR_BEYOND)))
    ample = float(np.quantile(np.unique(brisk.imag), 0.95))
    with np.errstate(all="ignore"):
        excess = power / speed.astype(np.float32) ** 3
        excess /= math.exp(np.quantile(logs, 0.75))
        ratio = np.divide(speed, neighbour, dtype=np.float32)
    beyond = (excess > margin) & (power > 0.03 * ample) & (speed > 0.0)
    spike = beyond & (power > 3.0 * ample)
    # Beside long curtailment, full power looks like too much. The neighbour tells which it is.
    (ratios,) = _sample(ratio)
    slow = ratio < (0.8 * np.median(ratios) if len(ratios) else 0.0)
    return beyond & ~spike & (slow | (excess > _FAR_BEYOND)), spike


def frozen(speed: Values, neighbour: Values) -> Bools:
    """Runs of one value, longer than this anemometer's habit of repeating itself explains."""
    known = speed > 0.0
    values = speed if known.all() else speed[known]
    repeats = values[1:] == values[:-1]
    starts, ends = _runs(repeats)
    found = np.zeros(len(speed), bool)
    changes = len(values) - int(repeats.sum())
    habit = (len(starts) + 1) / (changes + 1)
    if habit >= 0.9 or not len(starts):
        return found
    shortest = max(_SHORTEST_RUN, math.ceil(1 + math.log(_CHANCE / changes) / math.log(habit)))
    long = ends - starts >= shortest
    if long.any():
        steps = np.abs(np.diff(values[:_SAMPLE]))
        resolution = np.min(steps, where=steps > 0.0, initial=np.inf)
        places = np.flatnonzero(known)
        for start, end in zip(starts[long], ends[long], strict=True):
            beside = neighbour[places[start:end]]
            beside = beside[np.isfinite(beside)]
            # Steady wind repeats at both turbines. So does a stuck logger, but for longer.
            moved = len(beside) > 0 and np.ptp(beside) > 3.0 * resolution
            found[places[start:end]] = moved or end - start >= 2 * shortest
    return found


def curtailed(speed: Values, power: Values) -> Bools:
    """Power far below the turbine's own curve, or held level below it. Rated power is on it."""
    found = np.zeros(len(speed), bool)
    curve = _power_curve(speed, power)
    if curve is None:
        return found
    speeds, powers = curve
    some_speed, some_power = _sample(speed, power)
    rising = (some_power > powers[0]) & (some_power < 0.9 * powers[-1])
    if not rising.any():
        return found
    # The scatter is measured in speed, on the side of the curve that curtailment cannot widen.
    logs = np.log(some_speed[rising] / np.interp(some_power[rising], powers, speeds))
    scatter = float(np.diff(np.quantile(logs, [0.05, 0.25]))[0])

    def in_less_wind(speed: Values, scatters: float, at_most: float = 1.0) -> Values:
        slower = speed * min(at_most, math.exp(-scatters * scatter))
        # Below the slowest bin, the curve is taken to fall faster than a cube.
        return np.asarray(np.interp(slower, [0.65 * speeds[0], *speeds], [0.0, *powers]))

    for start in range(0, len(speed), _SAMPLE):
        block = slice(start, start + _SAMPLE)
        least = in_less_wind(speed[block], 6.0, 0.9)
        low = power[block] < np.minimum(0.75 * least, least - 0.03 * powers[-1])
        found[block] = low | _held_level(power[block], in_less_wind(speed[block], 3.0))
    return found


def out_of_line(ratio: Values) -> tuple[Bools, Bools]:
    """Speeds far too low, and far too high, from their ratios to the first turbine's."""
    (some,) = _sample(ratio)
    if not len(some):
        return np.zeros(len(ratio), bool), np.zeros(len(ratio), bool)
    middle, spread = float(np.median(some)), _spread(some)
    return ratio < min(0.3 * middle, middle - 6.0 * spread), ratio > max(1.8, middle + 10 * spread)


def _power_curve(speed: Values, power: Values) -> tuple[Values, Values] | None:
    """Upper quartiles of power by speed, or None if power does not rise with the wind."""
    speed, power = _sample(speed, power)
    # However long a turbine was held at one level, that is not its curve.
    free, top = np.ones(len(power), bool), power.max(initial=0.0)
    for start, end in zip(*_level_runs(power), strict=True):
        free[start:end] = power[start] > 0.8 * top
    speed, power = speed[free], power[free]
    if len(speed) < 20:
        return None
    order = np.argsort(speed)
    speed, power = speed[order], power[order]
    edges = [0]
    while True:  # bins are 5% wide, and wider where that would leave too few readings
        end = max(edges[-1] + _FEWEST_IN_BIN, int(speed.searchsorted(1.05 * speed[edges[-1]])))
        if end > len(speed) - _FEWEST_IN_BIN:
            break
        edges.append(end)
    speeds = np.array([np.median(part) for part in np.split(speed, edges[1:])])
    quartiles = np.array([np.quantile(part, 0.75) for part in np.split(power, edges[1:])])
    powers = np.maximum.accumulate(quartiles)
    return (speeds, powers) if powers[0] > 0.0 and powers[-1] > 1.5 * powers[0] else None


def _held_level(power: Values, usual: Values) -> Bools:
    """Runs of one power through which the wind would have given more, and by varying amounts."""
    found = np.zeros(len(power), bool)
    places = np.flatnonzero(np.isfinite(power + usual))
    power, usual = power[places], usual[places]
    starts, ends = _level_runs(power)
    short_of_it = np.append(0, np.cumsum(power < 0.85 * usual))
    likely = short_of_it[ends] - short_of_it[starts] > 2
    for start, end in zip(starts[likely], ends[likely], strict=True):
        level, could = np.median(power[start:end]), usual[start:end]
        is_level = np.std(power[start:end]) < 0.03 * level
        found[places[start:end]] = (
            is_level
            and np.median(could) > 1.25 * level
            and (could.max() > 1.5 * level or end - start >= 3 * _SHORTEST_RUN)
        )
    return found


def _level_runs(power: Values) -> tuple[Ints, Ints]:
    starts, ends = _runs(np.abs(np.diff(power)) <= 0.04 * power[1:])
    long = ends - starts >= _SHORTEST_RUN
    return starts[long], ends[long]


def _runs(continues: Bools) -> tuple[Ints, Ints]:
    """Starts and ends of runs of two or more, given whether each value continues the last."""
    edges = np.flatnonzero(np.diff(continues, prepend=False, append=False))
    return edges[::2], edges[1::2] + 1


def _is_code(values: Values) -> Bools:
    nearest = _CODES[np.searchsorted((_CODES[1:] + _CODES[:-1]) / 2, values)]
    close: Bools = np.abs(values - nearest) <= 2e-7 * nearest
    return close


def _sample(*series: Values) -> list[Values]:
    """Enough of the records that every series has, evenly spread, to take quantiles from."""
    step = len(series[0]) // _SAMPLE + 1
    known = np.logical_and.reduce([np.isfinite(each[::step]) for each in series])
    return [each[::step][known].astype(np.float64) for each in series]


def _spread(values: Values) -> float:
    """A standard deviation that outliers do not move."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))
