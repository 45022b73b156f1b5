"""Rules that find bad readings. Each takes one turbine's readings, with NaN where there is none.

Limits are set against the data's own scatter, so that clean data lose nothing.
"""

import math
from collections.abc import Collection

import numpy as np

from wind_gym.support.arrays import Bools, Ints
from wind_lab.measurements.lines import Values

STOPPED_SHARE, FULL_POWER_QUANTILE = 0.01, 0.999
SAMPLE = 200_000
_LIMITS_OF_INTEGERS = (2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)
_REPEATED_DIGITS = [int(digit * length) for digit in "89" for length in range(2, 11)]
_CODES = np.unique(
    [code / 10**places for code in (*_REPEATED_DIGITS, *_LIMITS_OF_INTEGERS) for places in range(5)]
)
_CODES = np.union1d(_CODES[_CODES > 60.0], [127, 255, 511])
_LEAST_CODE_IN_RANGE = 990.0
_STORM = 45.0  # m/s
_FAR_BEYOND = 27.0  # times the usual power: that of three times the speed
SHORTEST_RUN = 4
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
    """Codes such as −999 and 32767, outside the other values' range or far commoner than they."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    is_code = _is_code(np.abs(distinct))
    rest = distinct[~is_code]
    low, high = float(rest.min(initial=0.0)), float(rest.max(initial=0.0))
    outside = (distinct < 1.2 * low) | (distinct > max(1.2 * high, usual_top))
    # The commonest value at the top of the range is rated power, whatever it looks like.
    for at in np.flatnonzero(is_code & (distinct > _LEAST_CODE_IN_RANGE) & (distinct < 0.9 * high)):
        nearby = np.median(counts[max(0, at - 10) : at + 11])
        outside[at] = counts[at] >= 4 * nearby + 4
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
    some_speed, some_power = sample(speed, power)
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
    spike[beyond] |= _is_code(power[beyond]) & (power[beyond] > _LEAST_CODE_IN_RANGE)
    # Beside long curtailment, full power looks like too much. The neighbour tells which it is.
    (ratios,) = sample(ratio)
    slow = ratio < (0.8 * np.median(ratios) if len(ratios) else 0.0)
    return beyond & ~spike & (slow | (excess > _FAR_BEYOND)), spike


def frozen(speed: Values, neighbour: Values) -> Bools:
    """Runs of one value, longer than this anemometer's habit of repeating itself explains."""
    known = speed > 0.0
    values = speed if known.all() else speed[known]
    repeats = values[1:] == values[:-1]
    starts, ends = runs(repeats)
    found = np.zeros(len(speed), bool)
    changes = len(values) - int(repeats.sum())
    habit = (len(starts) + 1) / (changes + 1)
    if habit >= 0.9 or not len(starts):
        return found
    shortest = max(SHORTEST_RUN, math.ceil(1 + math.log(_CHANCE / changes) / math.log(habit)))
    long = ends - starts >= shortest
    if long.any():
        steps = np.abs(np.diff(values[:SAMPLE]))
        resolution = np.min(steps, where=steps > 0.0, initial=np.inf)
        places = np.flatnonzero(known)
        for start, end in zip(starts[long], ends[long], strict=True):
            beside = neighbour[places[start:end]]
            beside = beside[np.isfinite(beside)]
            # Steady wind repeats at both turbines. So does a stuck logger, but for longer.
            moved = len(beside) > 0 and np.ptp(beside) > 3.0 * resolution
            found[places[start:end]] = moved or end - start >= 2 * shortest
    return found


def out_of_line(ratio: Values) -> tuple[Bools, Bools]:
    """Speeds far too low, and far too high, from their ratios to the first turbine's."""
    (some,) = sample(ratio)
    if not len(some):
        return np.zeros(len(ratio), bool), np.zeros(len(ratio), bool)
    middle, spread = float(np.median(some)), _spread(some)
    return ratio < min(0.3 * middle, middle - 6.0 * spread), ratio > max(1.8, middle + 10 * spread)


def runs(continues: Bools) -> tuple[Ints, Ints]:
    """Starts and ends of runs of two or more, given whether each value continues the last."""
    edges = np.flatnonzero(np.diff(continues, prepend=False, append=False))
    return edges[::2], edges[1::2] + 1


def _is_code(values: Values) -> Bools:
    nearest = _CODES[np.searchsorted((_CODES[1:] + _CODES[:-1]) / 2, values)]
    close: Bools = np.abs(values - nearest) <= 2e-7 * nearest
    return close


def sample(*series: Values) -> list[Values]:
    """Enough of the records that every series has, evenly spread, to take quantiles from."""
    step = len(series[0]) // SAMPLE + 1
    known = np.logical_and.reduce([np.isfinite(each[::step]) for each in series])
    return [each[::step][known].astype(np.float64) for each in series]


def _spread(values: Values) -> float:
    """A standard deviation that outliers do not move."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))
