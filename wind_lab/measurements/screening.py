"""Apply the rules for bad readings, in the order in which each protects the next."""

from collections.abc import Collection
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from wind_gym.support.arrays import Bools
from wind_lab.measurements import faults
from wind_lab.measurements.curtailment import curtailed
from wind_lab.measurements.lines import Values
from wind_lab.measurements.readings import Readings

FASTEST = 150.0  # m/s; above it are only loggers' codes for no data, such as 9999

Verdicts = NDArray[np.uint8]


class Fault(IntEnum):
    """Why a reading is dropped. The names, in lower case, are keys of the counts."""

    NONE = 0
    GAPS = 1
    STOPPED = 2
    OTHER_STATUS = 3
    SENTINELS = 4
    IMPLAUSIBLE = 5
    FROZEN = 6
    CURTAILED = 7


def mark(verdicts: Verdicts, found: Bools, fault: Fault) -> None:
    """A reading keeps the first fault that is found in it."""
    verdicts[found & (verdicts == 0)] = fault


def screen_speeds(speed: Values, factors: Collection[float]) -> Verdicts:
    """Find what is no speed at all, and turn it into NaN."""
    verdicts = np.zeros(speed.shape, np.uint8, order="F")
    for own, verdict in zip(speed.T, verdicts.T, strict=True):
        mark(verdict, ~((own >= 0.0) & (own <= FASTEST)), Fault.GAPS)
        own[verdict > 0] = np.nan
        mark(verdict, faults.speed_sentinels(own, factors), Fault.SENTINELS)
        own[verdict > 0] = np.nan
    return verdicts


def screen_turbines(readings: Readings, verdicts: Verdicts, *, own_power: bool) -> None:
    """Judge each turbine by its own readings. Power that is not its own shows only a stop."""
    values = readings.values
    speeds, order = values["speed"], slice(None) if readings.by_time is None else readings.by_time
    for at, (speed, verdict) in enumerate(zip(speeds.T, verdicts.T, strict=True)):
        if "status" in values:
            mark(verdict, values["status"][:, at] != 1.0, Fault.OTHER_STATUS)
        mark(verdict, speed == 0.0, Fault.STOPPED)
        power = values["power"][:, at] if "power" in values else None
        induction = values["induction"][:, at] if "induction" in values else None
        neighbour = speeds[:, at - 1 if at else 1]
        too_slow = np.zeros(len(speed), bool)
        if power is not None:
            codes = faults.sentinels(power)
            power[codes] = np.nan
            if own_power:
                too_slow, spikes = faults.power_beyond_the_wind(speed, power, neighbour)
                codes |= spikes
                power[spikes] = np.nan
            # A column of nothing but codes is an empty one, and says nothing of the speeds.
            mark(verdict, codes & np.isfinite(power).any(), Fault.SENTINELS)
            mark(verdict, faults.stopped(power, induction), Fault.STOPPED)
        found = np.zeros(len(speed), bool)
        found[order] = faults.frozen(speed[order], neighbour[order])
        mark(verdict, found, Fault.FROZEN)
        mark(verdict, too_slow, Fault.IMPLAUSIBLE)
        if power is not None and own_power and induction is None:  # or else derating was asked for
            found[order] = curtailed(speed[order], np.where(verdict, np.nan, power)[order])
            mark(verdict, found, Fault.CURTAILED)


def screen_row(speed: Values, verdicts: Verdicts, *, derated: bool) -> None:
    """Judge each speed by the others in its record. Dropped readings must be NaN by now.

    Where turbines were `derated` on purpose, no speed downwind is too low to be true.
    """
    # Only a simulation has one free stream, and its noise may have any tail.
    lows_are_true = derated or np.fmin.reduce(speed[:, 0], initial=np.inf) == np.fmax.reduce(
        speed[:, 0], initial=0.0
    )
    against_first = np.zeros(len(speed), np.int16)
    compared = np.zeros(len(speed), np.int16)
    odd = []
    for at in range(1, speed.shape[1]):
        ratio = np.divide(speed[:, at], speed[:, 0], dtype=np.float32)
        low, high = faults.out_of_line(ratio)
        found = np.flatnonzero(high if lows_are_true else low | high)
        compared += np.isfinite(ratio)
        against_first[found] += 1
        # Noise that builds up along a row makes no sudden step.
        step = speed[found, at] / speed[found, at - 1]
        odd.append(found[~((step > 0.5) & (step < 1.8))])
    # If every other turbine is out of line, it is the first that is wrong.
    first = np.zeros(len(speed), bool)
    first[odd[0]] = True
    first &= (against_first == compared) & (compared > 1)
    mark(verdicts[:, 0], first, Fault.IMPLAUSIBLE)
    speed[first, 0] = np.nan
    for at, found in enumerate(odd, start=1):
        alone = found[~first[found]]
        verdicts[alone, at], speed[alone, at] = Fault.IMPLAUSIBLE, np.nan
