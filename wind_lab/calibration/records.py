"""From readings to the records that a fit may use, with a count of all that is dropped."""

from typing import NamedTuple

import numpy as np

from wind_gym.farms.actuator_disk import MAX_INDUCTION
from wind_gym.support.arrays import Bools, Floats
from wind_lab.calibration.layouts import Readings
from wind_lab.calibration.options import Selection

_FASTEST = 150.0  # m/s; above it are only loggers' codes for no data, such as 9999
_MIN_RECORDS = 10
_STOPPED_SHARE = 0.01


class Records(NamedTuple):
    """Arrays of shape (records, turbines), with NaN for a reading that was dropped."""

    turbines: list[str]
    speed: Floats
    induction: Floats | None
    counts: dict[str, int]


def usable_records(readings: Readings, selection: Selection) -> Records:
    values, grouping = readings.values, readings.grouping
    speed = values["speed"]
    if speed.shape[1] < 2:
        raise ValueError(f"A wake needs two turbines or more, and it has only {readings.turbines}.")
    induction = _checked_inductions(values.get("induction"))
    gap = ~((speed >= 0.0) & (speed <= _FASTEST))
    stopped = ~gap & (speed == 0.0)
    if "power" in values:
        stopped |= ~gap & _is_stopped(values["power"], induction)
    free_stream = np.where(gap[:, 0], np.nan, speed[:, 0])

    off_sector = off_range = np.zeros(len(speed), bool)
    if selection.sector is not None:
        if "direction" not in values:
            raise ValueError("A sector needs a direction column. Name it with --direction-column.")
        start, end = selection.sector
        span = 360.0 if abs(end - start) >= 360.0 else (end - start) % 360.0
        direction = values["direction"][:, 0]
        gap[:, 0] |= ~(np.abs(direction) <= 720.0)
        off_sector = ~gap[:, 0] & ((np.nan_to_num(direction) - start) % 360.0 > span)
    if selection.speed_range is not None:
        slowest, fastest = selection.speed_range
        off_range = ~off_sector & ((free_stream < slowest) | (free_stream > fastest))
    selected = ~(off_sector | off_range)

    speed = np.where(gap | stopped, np.nan, speed)
    pairs = np.isfinite(speed[:, :-1] + speed[:, 1:])
    if induction is not None:
        pairs &= np.isfinite(induction[:, :-1])
        gap[:, :-1] |= np.isnan(induction[:, :-1]) & ~stopped[:, :-1]
    used = selected & np.isfinite(speed[:, 0]) & pairs.any(axis=1)
    counts = {
        "records": len(speed),
        "duplicates": grouping.duplicates,
        "repeated_by_clock_change": grouping.repeated_by_clock,
        "outside_sector": int(off_sector.sum()),
        "outside_speed_range": int(off_range.sum()),
        "gaps": int(gap[selected].sum()) + grouping.undated,
        "stopped": int((stopped & ~gap)[selected].sum()),
        "used": int(used.sum()),
    }
    if counts["used"] < _MIN_RECORDS:
        listed = ", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in counts.items())
        raise ValueError(
            f"Fewer than {_MIN_RECORDS} records have speeds at neighbouring turbines ({listed}). "
            "Check that turbines share their time stamps, or widen the sector and speed range."
        )
    kept = None if induction is None else induction[used]
    return Records(readings.turbines, speed[used], kept, counts)


def _is_stopped(power: Floats, induction: Floats | None) -> Bools:
    if induction is not None:  # little power may then be what was asked for
        unasked: Bools = (power <= 0.0) & (induction != 0.0)
        return unasked
    # A trickle of power marks a turbine that ran for only part of the record.
    full = np.quantile(np.nan_to_num(power, posinf=0.0), 0.999, axis=0) if len(power) else 0.0
    stopped: Bools = power <= _STOPPED_SHARE * np.maximum(full, 0.0)
    return stopped


def _checked_inductions(logged: Floats | None) -> Floats | None:
    if logged is None or np.isnan(logged).all():
        return None
    outside = (logged < -1e-6) | (logged > MAX_INDUCTION + 1e-6)
    if outside.sum() > 0.05 * np.isfinite(logged).sum():
        raise ValueError(
            f"The induction column holds values such as {logged[outside][0]:g}. "
            "Give the axial induction ψ, from 0 to 0.5."
        )
    return np.where(outside, np.nan, logged)
