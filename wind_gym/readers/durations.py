"""The time that each record of the wind stands for, and what a short record says of a year."""

import numpy as np

from wind_gym.support.arrays import Floats
from wind_gym.support.notes import Note, add_note, emit

GAP = 1.5  # a step between records of more than this many usual ones is a gap
SHIFTED_MEAN = 0.02  # a share of the mean speed that is worth a warning: some 5% of the energy
_BRIDGED = 600.0  # seconds; ten-minute means leave as much unknown
_NEIGHBOURS = 41  # the steps around a record that tell the logger's interval there
_DAYS_OF_MOST_SEASONS = 300


def durations(seconds: Floats, speeds: Floats, about: str) -> Floats | None:
    """The seconds that each record stands for, or None if that is the same for all.

    It is the logger's interval at the time, or the whole step to the next record if that bridges a
    short gap. `seconds` must rise. The notes are about the parameter `about`.
    """
    steps = np.diff(seconds)
    usual = float(np.median(steps)) if steps.size else 0.0
    if not (is_odd := (steps > GAP * usual) | (GAP * steps < usual)).any():
        return None
    from scipy.ndimage import median_filter  # which is slow to import

    intervals = np.full(len(steps), usual)
    if is_odd.sum() > _NEIGHBOURS // 2:
        local = median_filter(steps, _NEIGHBOURS, mode="mirror")
        # Records that are only sparse have no regular step.
        is_regular = median_filter(np.abs(steps / local - 1.0), _NEIGHBOURS, mode="mirror") < 0.02
        is_other = is_regular & ((local > GAP * usual) | (GAP * local < usual))
        intervals[is_other] = local[is_other]
    is_bridged = (steps > GAP * intervals) & (steps <= _BRIDGED)
    found = np.append(np.where(is_bridged, steps, intervals), intervals[-1])
    if is_bridged.any():
        share = (steps - intervals)[is_bridged].sum() / found.sum()
        add_note(
            about,
            f"Gaps of up to {_BRIDGED / 60:g} minutes were bridged: {is_bridged.sum():,}, which "
            f"are {100 * share:.2g}% of its time.",
        )
    if np.ptp(intervals) and np.isfinite(speeds).any():
        known = np.isfinite(speeds)
        by_count, by_time = (
            np.average(speeds[known], weights=each) for each in (None, found[known])
        )
        text = (
            f"Some records are {intervals.min() / 60:.3g} minutes apart and some "
            f"{intervals.max() / 60:.3g}, so each counts by its time. That gives a mean speed of "
            f"{by_time:.2f} m/s, where records that count alike give {by_count:.2f}."
        )
        emit(Note(about, text, is_warning=bool(abs(by_time - by_count) > SHIFTED_MEAN * by_time)))
    return found if np.ptp(found) else None


def part_of_a_year(seconds: float, what: str) -> str | None:
    """A sentence if records that stand for this long are too few for an annual energy."""
    if (days := seconds / 86_400.0) >= _DAYS_OF_MOST_SEASONS:
        return None
    length = f"{days:.0f} days" if days >= 2.0 else f"{24.0 * days:.2g} hours"
    return (
        f"The {what} holds only {length} of wind, so annual energy is that of a year of such "
        "days. Seasons differ, and the long-term figure may be far from it."
    )
