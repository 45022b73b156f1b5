"""Make a rose from frequencies in any scale, or from records of the wind.

The result is a dict of a `name` and arrays of one length: `direction`, `frequency`, and `speed` or
`weibull_a` and `weibull_k`. An *entry* is one index of those arrays. A *sentinel* is a logger's
number for a missing value, such as −999.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wind_gym.readers.durations import durations, part_of_a_year
from wind_gym.support import checks
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.notes import CAVEAT, add_note, warn

_SCALES = {1.0: "shares of 1", 100.0: "in percent", 1000.0: "per mille"}
_ROUNDING = 0.015
_FINE_SECTOR, _SECTOR, _WIDEST_SECTOR, _SPEED_BIN = 1.0, 5.0, 45.0, 0.5
_DIRECTION_SENTINELS = (-1.0, -9.0, -9.9, -9.99, -99.0, -99.9, -99.99)
_FEW_RECORDS = 500
_FASTEST_RECORD = 75.0  # m/s; a higher speed is a sentinel for a gap
_GAP_IN_PERCENT = 99.0  # a turbulence from this on is a sentinel, such as 99.9 or 9999


def scale_of(total: float, tolerance: float = _ROUNDING) -> float | None:
    """1, 100 or 1,000, if frequencies with this sum are shares, percent or per mille."""
    return next((each for each in _SCALES if abs(total / each - 1.0) <= tolerance), None)


def rose_of(name: str, fields: Mapping[str, Floats]) -> dict[str, Any]:
    """Check entries and make a rose. Frequencies are shares of all the time, not of a sector's."""
    checks.number_array("A frequency", fields["frequency"], 0.0, 1e12)
    fields = _with_north_once(dict(fields))
    frequency = fields["frequency"]
    if "speed" in fields:
        _refuse_shares_of_sectors(fields["direction"], frequency)
        fields = _up_to_the_fastest(fields)
    note_total(float(frequency.sum()))
    return {"name": name, **fields}


def note_total(total: float) -> None:
    """Say in which scale frequencies with this sum are, or warn that some seem to be missing."""
    if scale := scale_of(total):
        add_note("rose", f"The frequencies are {_SCALES[scale]}: they sum to {total:.5g}.")
    elif total > 200.0 and not scale_of(total, 0.3):
        add_note("rose", f"The frequencies are counts or hours: they sum to {total:,.0f}.")
    elif total > 0.0:
        warn(
            f"The rose's frequencies sum to {total:.4g}, not to 1, 100 or 1,000, and were scaled "
            "to a whole year. If calms or sectors are missing, add them."
        )


def joint(sectors: Floats, within: Floats) -> Floats:
    """Joint frequencies, shape (sectors, speeds), from the sectors' and those within each."""
    sums = within.sum(axis=1, keepdims=True)
    if ((sums[:, 0] == 0.0) & (sectors > 0.0)).any():
        raise ValueError("A sector has a frequency, and none of its speeds has. Fill them in.")
    return np.asarray(sectors[:, None] * within / np.where(sums > 0.0, sums, 1.0))


def entries(directions: Floats, speeds: Floats, frequencies: Floats) -> dict[str, Floats]:
    """Flatten frequencies of shape (directions, speeds) into a rose's entries."""
    return {
        "direction": directions.repeat(len(speeds)),
        "speed": np.tile(speeds, len(directions)),
        "frequency": frequencies.ravel(),
    }


def _with_north_once(fields: dict[str, Floats]) -> dict[str, Floats]:
    """Merge 360° with 0°. The frequencies' sum shows if it is a repeat, or half of the sector."""
    first, last = fields["direction"] == 0.0, fields["direction"] == 360.0
    if not first.any() or first.sum() != last.sum():
        return fields
    same = {key: np.array_equal(each[first], each[last]) for key, each in fields.items()}
    if not all(same[key] for key in fields if key not in ("direction", "frequency")):
        return fields
    frequency = fields["frequency"].copy()
    totals = frequency[~last].sum(), frequency.sum()
    once, twice = (min(abs(total / each - 1.0) for each in _SCALES) for total in totals)
    if not frequency[last].any() or (same["frequency"] and once < min(twice / 2, _ROUNDING)):
        add_note("rose", "360° repeats 0°, and was counted once.")
    elif twice < min(once / 2, _ROUNDING):
        add_note("rose", "0° and 360° are parts of one sector, and were added.")
        frequency[first] += frequency[last]
    else:
        return fields
    return {key: each[~last] for key, each in (fields | {"frequency": frequency}).items()}


def _refuse_shares_of_sectors(directions: Floats, frequencies: Floats) -> None:
    sector = np.unique(directions, return_inverse=True)[1]
    sums = np.bincount(sector, frequencies)
    scales = {scale_of(each) for each in sums[sums > 0.0]}
    if (sums > 0.0).sum() > 1 and len(sector) > len(sums) and len(scales) == 1 and all(scales):
        raise ValueError(
            f"The frequencies of each sector sum to {sums.max():.3g}, so they do not say how often "
            "its wind blows. Give the sectors' frequencies too, or shares of all the time."
        )


def _up_to_the_fastest(fields: dict[str, Floats]) -> dict[str, Floats]:
    """Merge the nearly empty bins above the highest speed that a farm takes."""
    fast = fields["speed"] > MAX_WIND_SPEED
    if not fast.any() or fields["frequency"][fast].sum() > 0.01 * fields["frequency"].sum():
        return fields
    return summed(fields | {"speed": fields["speed"].clip(max=MAX_WIND_SPEED)})


def summed(fields: Mapping[str, Floats]) -> dict[str, Floats]:
    """The entries, with those that differ only in their frequency added up."""
    keys = [key for key in fields if key != "frequency"]
    cells = np.column_stack([fields[key] for key in keys])
    distinct, which = np.unique(cells, axis=0, return_inverse=True)
    frequency = np.bincount(which.ravel(), fields["frequency"]).astype(np.float64)
    return dict(zip(keys, distinct.T, strict=True)) | {"frequency": frequency}


def known_directions(directions: Floats) -> Floats:
    """Degrees in [0, 360), and NaN for sentinels.

    Records run from 0° to 360°, or from −180° to 180°, or they count on past north.
    """
    is_odd = (np.abs(directions - 180.0) <= 540.0) & (np.abs(directions - 180.0) > 180.0)
    readings = np.setdiff1d(directions[is_odd].round(4), _DIRECTION_SENTINELS)
    is_signed = ((readings < 0.0) & (readings >= -180.0)).any()
    is_signed &= not (directions[directions <= 360.0] > 180.0).any()
    is_known = (directions >= (-180.0 if is_signed else 0.0)) & (directions <= 360.0)
    if len(readings) > 3:  # sentinels take a value or two
        is_known |= is_odd & np.isin(directions.round(4), readings)
    # The second % is for a tiny negative angle, which the first rounds to 360.
    return np.where(is_known, directions, np.nan) % 360.0 % 360.0


def known_speeds(speeds: Floats) -> Floats:
    """Speeds in m/s, with NaN for sentinels."""
    return np.where((speeds >= 0.0) & (speeds <= _FASTEST_RECORD), speeds, np.nan)


def weights_of_records(directions: Floats, speeds: Floats, times: Ints | None = None) -> Floats:
    """What each record counts for in a rose: 0 if it has a gap, and otherwise its time.

    `times` are in microseconds, in any order. Without them, all records count alike.
    """
    weights = np.isfinite(known_directions(directions) + known_speeds(speeds)).astype(np.float64)
    if times is None or not np.diff(times[is_timed := times > np.iinfo(np.int64).min]).any():
        return weights
    distinct, first, which = np.unique(times[is_timed], return_index=True, return_inverse=True)
    found = durations(distinct / 1e6, known_speeds(speeds[is_timed][first]), "rose")
    lasting = np.full(len(distinct), np.median(np.diff(distinct)) / 1e6) if found is None else found
    if text := part_of_a_year(lasting[np.bincount(which, weights[is_timed]) > 0].sum(), "rose"):
        add_note(CAVEAT, text)
    weights[is_timed] *= 1.0 if found is None else found[which] / found.mean()
    return weights


def rose_of_records(
    name: str, directions: Floats, speeds: Floats, weights: Floats
) -> dict[str, Any]:
    """A rose from records and their weights. Those with a gap are left out, with a warning."""
    directions, speeds = known_directions(directions), known_speeds(speeds)
    good = np.isfinite(directions + speeds) & (weights >= 0.0)
    if not good.any():
        raise ValueError("No record has both a direction and a speed. Check their columns.")
    if not good.all():
        warn(
            f"{(~good).sum():,} of the wind's {len(good):,} records have a gap or an impossible "
            "value, and were left out."
        )
    if good.sum() < _FEW_RECORDS and (weights[good] == 1.0).all():
        warn(f"The rose comes from only {good.sum()} records, which stand for the whole year.")
    if not (good := good & (weights > 0.0)).any():
        raise ValueError("The weights of its records are all 0. Give shares or counts.")
    return binned(name, directions[good], speeds[good], weights[good])


def binned(name: str, directions: Floats, speeds: Floats, weights: Floats) -> dict[str, Any]:
    """A rose from records that have no gaps, and weights above 0."""
    directions, speeds = directions % 360.0, speeds.clip(max=MAX_WIND_SPEED)
    width, offset = _sectors_for(directions)
    count = round(360.0 / width)
    sector = np.floor((directions - offset) / width + 0.5).astype(np.int64) % count
    bins = sector * 1000 + (speeds // _SPEED_BIN).astype(np.int64)
    cells, which = np.unique(bins, return_inverse=True)
    frequency = np.bincount(which, weights)
    means = (np.bincount(which, weights * speeds) / frequency).clip(max=MAX_WIND_SPEED)
    calm = np.setdiff1d(np.arange(count), sector)  # listed, so that sectors keep their width
    nothing = np.zeros(len(calm))
    add_note("rose", f"{len(speeds):,} records were binned by {width:g}° and {_SPEED_BIN:g} m/s.")
    return {
        "name": name,
        "direction": (offset + width * np.append(cells // 1000, calm)) % 360.0,
        "speed": np.append(means, nothing),
        "frequency": np.append(frequency, nothing),
    }


def _sectors_for(directions: Floats) -> tuple[float, float]:
    """The sectors' width and first centre, in degrees.

    A vane that reads in steps gets sectors of that step, since finer ones would be empty in
    between.
    """
    distinct = np.unique(directions.round(6))
    gaps = np.diff(distinct, append=distinct[0] + 360.0)
    step = float(gaps.min())
    is_stepped = np.allclose(gaps / step, np.rint(gaps / step), atol=1e-3) and len(distinct) > 3
    is_few = len(directions) < _FEW_RECORDS
    if is_stepped and (_FINE_SECTOR if is_few else 2.0) <= step <= _WIDEST_SECTOR:
        return 360.0 / round(360.0 / step), float(distinct[0] % step)
    return _FINE_SECTOR if is_few else _SECTOR, 0.0


def intensities(values: Floats, is_percent: bool = False) -> Floats:
    """Turbulence intensities as shares, with NaN for gaps and sentinels."""
    values = np.where((values >= 0.0) & (values < _GAP_IN_PERCENT), values, np.nan)
    if not is_percent and np.isfinite(values).any() and (usual := np.nanmedian(values)) > 1.0:
        warn(f"A turbulence intensity of {usual:.3g} can only be in percent, and was read so.")
        is_percent = True
    return values / 100.0 if is_percent else np.where(values <= 1.0, values, np.nan)


def mean_turbulence(values: Floats, weights: Floats | None = None) -> float:
    """One intensity for all winds, weighted by frequency, without gaps and sentinels."""
    values, weights = intensities(values), np.ones_like(values) if weights is None else weights
    if not (known := np.isfinite(values) & (weights > 0.0)).any():
        raise ValueError("The turbulence has no values. Give turbulence_intensity as well.")
    if left_out := np.count_nonzero((weights > 0.0) & ~known):
        add_note("turbulence_intensity", f"Gaps in the turbulence were left out: {left_out:,}.")
    mean = round(float(np.average(values[known], weights=weights[known])), 12)
    if np.ptp(values[known]) > 0.0:
        add_note(
            "turbulence_intensity", f"The turbulence varies, and its mean of {mean:.3g} is used."
        )
    return mean
