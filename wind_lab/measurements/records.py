"""From readings to the records that a fit may use, with a count of all that is dropped."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from wind_gym.physics.actuator_disk import MAX_INDUCTION
from wind_gym.support.arrays import Bools, Floats
from wind_gym.support.notes import warn
from wind_gym.support.wording import listed, option
from wind_lab.measurements import faults, plausibility
from wind_lab.measurements.large_arrays import AnyFloats, compress_in_place
from wind_lab.measurements.plan import Column
from wind_lab.measurements.readings import Readings
from wind_lab.measurements.screening import (
    Fault,
    Flags,
    mark,
    screen_row,
    screen_speeds,
    screen_turbines,
)
from wind_lab.measurements.selection import Selection

_MIN_RECORDS = 10
_SECTOR_MARGIN = 1e-4  # degrees; covers the rounding of directions to float32
_FAULTS_IN_WORDS = {
    Fault.SENTINELS: "a logger's code for no data, such as 99.9 or 32767",
    Fault.IMPLAUSIBLE: "a speed that the turbine's power or its neighbours' speeds rule out",
    Fault.FROZEN: "a frozen anemometer",
    Fault.CURTAILED: "curtailment, or power far below the turbine's curve for another reason",
}


class Records(NamedTuple):
    """The clean records that a fit uses, with an account of how they were read.

    `speed` (m/s) and `induction` have shape (records, turbines), upwind first. A speed that was
    dropped is NaN, but never the first turbine's. `induction` is None where it was not logged.
    `counts` says how much was read, dropped and used.
    """

    turbines: list[str]
    speed: Floats
    induction: Floats | None
    counts: dict[str, int]
    columns: tuple[Column, ...] = ()
    warnings: tuple[str, ...] = ()


def usable_records(
    readings: Readings, selection: Selection, factors: Collection[float], *, own_power: bool
) -> Records:
    """Select records, drop bad readings, and keep the records that have a pair of neighbours.

    This overwrites the arrays of `readings`. `factors` converted the speeds to m/s, and `own_power`
    says that each turbine has its own power column.
    """
    values, names = readings.values, [turbine.name for turbine in readings.turbines]
    speed = np.asarray(values["speed"], np.float64)
    induction = _checked_inductions(values)
    plausibility.check_are_speeds(names, speed)
    flags = screen_speeds(speed, factors)
    _check_shared_times(names, speed)
    off_sector, off_range = _outside(values, flags, selection)
    selected = ~(off_sector | off_range)
    if len(speed):
        screen_turbines(readings, flags, own_power=own_power)
    for series, turbine_flags in zip(speed.T, flags.T, strict=True):
        series[(turbine_flags > 0) | ~selected] = np.nan
    if "power" in values:
        plausibility.warn_of_powers(names, speed, values.pop("power"))
    screen_row(speed, flags, derated=induction is not None)

    paired = np.zeros(len(speed), bool)
    for at in range(len(names) - 1):
        pair = np.isfinite(speed[:, at]) & np.isfinite(speed[:, at + 1])
        if induction is not None:
            pair &= np.isfinite(induction[:, at])
            mark(flags[:, at], np.isnan(induction[:, at]), Fault.GAPS)
        paired |= pair
    used = paired & np.isfinite(speed[:, 0])
    dropped = {
        fault: [int(np.count_nonzero((series == fault.value) & selected)) for series in flags.T]
        for fault in list(Fault)[1:]
    }
    counts = {
        "records": len(speed),
        **{key: count for key, count in readings.counts.items() if key != "gaps"},
        "outside_sector": int(off_sector.sum()),
        "outside_speed_range": int(off_range.sum()),
        "gaps": sum(dropped.pop(Fault.GAPS)) + readings.counts["gaps"],
        "stopped": sum(dropped.pop(Fault.STOPPED)),
        **{fault.name.lower(): sum(each) for fault, each in dropped.items() if any(each)},
        "used": int(used.sum()),
    }
    if counts["used"] < _MIN_RECORDS:
        raise _too_few_error(names, speed, counts)
    for fault, cause in _FAULTS_IN_WORDS.items():
        by_turbine = zip(names, dropped[fault], strict=True)
        if where := [f"{count:,} at {name}" for name, count in by_turbine if count]:
            warn(f"Readings dropped for {cause}: {', '.join(where)}.")
    kept = None if induction is None else compress_in_place(induction, used)
    return Records(names, compress_in_place(speed, used), kept, counts)


def _outside(
    values: dict[str, AnyFloats], flags: Flags, selection: Selection
) -> tuple[Bools, Bools]:
    """Masks of the records outside the sector and outside the speed range."""
    free_stream = values["speed"][:, 0]
    off_sector = off_range = np.zeros(len(free_stream), bool)
    if selection.sector is not None:
        start, end = selection.sector
        span = 360.0 if abs(end - start) >= 360.0 else (end - start) % 360.0
        direction = values.pop("direction")[:, 0].copy()
        if len(direction) and np.isnan(direction).all():
            raise ValueError(
                "The first turbine's direction is empty, so no sector can be selected. Name "
                f"another column with {option('columns', 'direction')}."
            )
        mark(flags[:, 0], ~(np.abs(direction) <= 720.0), Fault.GAPS)
        mark(flags[:, 0], faults.sentinels(direction, usual_top=360.0), Fault.SENTINELS)
        direction[flags[:, 0] > 0] = np.nan
        if "direction" not in selection.columns:
            plausibility.warn_of_directions(direction, has_north=-start % 360.0 <= span)
        off_sector = (direction - (start - _SECTOR_MARGIN)) % 360.0 > span + 2 * _SECTOR_MARGIN
    if selection.speed_range is not None:
        slowest, fastest = selection.speed_range
        off_range = ~off_sector & ((free_stream < slowest) | (free_stream > fastest))
    return off_sector, off_range


def _check_shared_times(names: list[str], speed: Floats) -> None:
    first, second = np.isfinite(speed[:, 0]), np.isfinite(speed[:, 1])
    if first.any() and second.any() and not (first & second).any():
        raise ValueError(
            f"{names[0]!r} and {names[1]!r} never have a speed at the same time. Check that they "
            "are different turbines, and that their time stamps are written alike."
        )


def _too_few_error(names: list[str], speed: Floats, counts: dict[str, int]) -> ValueError:
    tally = ", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in counts.items())
    empty = plausibility.without_speeds(names, speed)
    remedy = "Check that turbines share their time stamps, or widen the selection."
    if 0 < len(empty) < len(names):
        remedy = f"No speed of {listed(empty)} is usable. Choose a row with {option('turbines')}."
    return ValueError(
        f"Fewer than {_MIN_RECORDS} records have speeds at neighbouring turbines ({tally}). "
        f"{remedy}"
    )


def _checked_inductions(values: dict[str, AnyFloats]) -> Floats | None:
    """The logged inductions, with NaN for any outside [0, ½], or None if none were logged."""
    if "induction" not in values or np.isnan(values["induction"]).all():
        values.pop("induction", None)
        return None
    logged = np.asarray(values["induction"], np.float64)
    outside = (logged < -1e-6) | (logged > MAX_INDUCTION + 1e-6)
    unexplained = logged[outside]
    unexplained = unexplained[~faults.sentinels(unexplained)]
    if len(unexplained) > 0.05 * np.isfinite(logged).sum():
        raise ValueError(
            f"The induction column holds values such as {unexplained[0]:g}. "
            "Give the axial induction ψ, from 0 to 0.5."
        )
    logged[outside] = np.nan
    return logged
