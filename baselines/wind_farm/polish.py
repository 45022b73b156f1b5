"""Compiled BFGS, which ends a search.

Sweeps crawl along flat valleys, and stall on the ridges that a curve's corners make. BFGS with a
weak Wolfe line search follows both (Lewis and Overton, 2013).
"""

from baselines.wind_farm import ascent
from baselines.wind_farm.ascent import Problem
from wind_gym.farms.wind_farm import wakes
from wind_gym.support.arrays import Floats
from wind_gym.support.compiling import compiled

_CALLS = (wakes.FILE, ascent.__file__)
WORK_LINES = 5
_ITERATIONS, _LINE_STEPS, _PATIENCE = 80, 8, 3
_SMALL_GAIN = 5e-8


@compiled(inline=True, calls=_CALLS)
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for index in range(len(one)):
        total += one[index] * other[index]
    return total


@compiled(calls=_CALLS)
def _free_slopes(problem: Problem, slopes: Floats) -> None:
    """Of the farm as last swept. A yaw that presses against its bound has none."""
    ascent.set_prices(problem, slopes)
    for step in range(len(slopes)):
        yaw = problem.yaws[step]
        if abs(yaw) >= problem.max_yaw and yaw * slopes[step] > 0.0:
            slopes[step] = 0.0


@compiled(calls=_CALLS)
def _update(inverse: Floats, moved: Floats, fall: Floats, product: Floats) -> None:
    """The inverse curvature, after the slopes have fallen by so much over a move."""
    along = _dot(moved, fall)
    if along <= 0.0:
        return
    for one in range(len(moved)):
        product[one] = _dot(inverse[one], fall) / along
    scale = (1.0 + _dot(fall, product)) / along
    for one in range(len(moved)):
        own, line = scale * moved[one] - product[one], inverse[one]
        for other in range(len(moved)):
            line[other] += own * moved[other] - moved[one] * product[other]


@compiled(calls=_CALLS)
def polish(problem: Problem, best: Floats, inverse: Floats, work: Floats) -> float:
    """Improve the yaws in `best`, and return their watts. The other arrays are scratch."""
    slopes, new_slopes, direction, trial, product = work[0], work[1], work[2], work[3], work[4]
    size, limit, idle = len(best), problem.max_yaw, 0
    most = ascent.watts_at(problem, best)
    _free_slopes(problem, slopes)
    for one in range(size):
        for other in range(size):
            inverse[one, other] = size / (3.0 * most) if one == other else 0.0  # as for cos³
    for _ in range(_ITERATIONS):
        for one in range(size):
            is_held = slopes[one] == 0.0 and abs(best[one]) >= limit
            direction[one] = 0.0 if is_held else _dot(inverse[one], slopes)
        rise = _dot(direction, slopes)
        if not rise > 1e-3 * _SMALL_GAIN * most:
            break
        length, too_short, too_long, found = 1.0, 0.0, 0.0, 0.0
        for attempt in range(_LINE_STEPS):
            for one in range(size):
                trial[one] = max(-limit, min(limit, best[one] + length * direction[one]))
            found = ascent.watts_at(problem, trial)
            if found > most:
                _free_slopes(problem, new_slopes)
                if _dot(new_slopes, direction) < 0.9 * rise or attempt >= _LINE_STEPS // 2:
                    break
                too_short = length
            else:
                too_long = length
            length = 0.7 * too_short + 0.3 * too_long if too_long > 0.0 else 3.0 * length
        if not found > most:
            break
        idle = 0 if found > most * (1.0 + _SMALL_GAIN) else idle + 1
        most = found
        for one in range(size):
            direction[one], best[one] = trial[one] - best[one], trial[one]
            trial[one], slopes[one] = slopes[one] - new_slopes[one], new_slopes[one]
        if idle >= _PATIENCE:
            break
        _update(inverse, direction, trial, product)
    return most
