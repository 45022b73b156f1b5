"""Compiled BFGS, which refines the yaws at the end of a search.

Sweeps are slow where the power is flat, and stall at the corners of a turbine's curves. BFGS with a
weak Wolfe line search copes with both (Lewis and Overton, 2013).
"""

from baselines.wind_farm import ascent
from baselines.wind_farm.ascent import Problem
from wind_gym.physics import wakes
from wind_gym.support.arrays import Floats
from wind_gym.support.compiling import compiled

_CALLS = (*wakes.FILES, ascent.__file__)
WORK_ROWS = 5  # the scratch array `work` has shape (WORK_ROWS, turbines)
_ITERATIONS, _LINE_STEPS, _PATIENCE = 80, 8, 3
_SMALL_GAIN = 5e-8


@compiled(inline=True, calls=_CALLS)
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for index in range(len(one)):
        total += one[index] * other[index]
    return total


@compiled(calls=_CALLS)
def _projected_gradient(problem: Problem, gradient: Floats) -> None:
    """The gradient of the farm as last swept, with 0 for a yaw that presses against its bound."""
    ascent.set_adjoints(problem, gradient)
    for step in range(len(gradient)):
        yaw = problem.yaws[step]
        if yaw >= problem.most_yaw if gradient[step] > 0.0 else yaw <= problem.least_yaw:
            gradient[step] = 0.0


@compiled(calls=_CALLS)
def _update(inverse: Floats, moved: Floats, fall: Floats, product: Floats) -> None:
    """The BFGS update of the inverse Hessian, after the gradient fell by `fall` over `moved`."""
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
def polish(problem: Problem, best: Floats, inverse_hessian: Floats, work: Floats) -> float:
    """Improve the yaws in `best`, and return their watts. The other arrays are scratch."""
    gradient, new_gradient, direction, trial, product = work[0], work[1], work[2], work[3], work[4]
    size, small_gains = len(best), 0
    most = ascent.watts_at(problem, best)
    _projected_gradient(problem, gradient)
    # Start from the curvature of a lone turbine, whose power goes as cos³ of its yaw.
    for one in range(size):
        for other in range(size):
            inverse_hessian[one, other] = size / (3.0 * most) if one == other else 0.0
    for _ in range(_ITERATIONS):
        for one in range(size):
            is_held = gradient[one] == 0.0 and not problem.least_yaw < best[one] < problem.most_yaw
            direction[one] = 0.0 if is_held else _dot(inverse_hessian[one], gradient)
        rise = _dot(direction, gradient)
        if not rise > 1e-3 * _SMALL_GAIN * most:
            break
        length, too_short, too_long, found = 1.0, 0.0, 0.0, 0.0
        for attempt in range(_LINE_STEPS):
            for one in range(size):
                trial[one] = ascent.within(problem, best[one] + length * direction[one])
            found = ascent.watts_at(problem, trial)
            if found > most:
                _projected_gradient(problem, new_gradient)
                if _dot(new_gradient, direction) < 0.9 * rise or attempt >= _LINE_STEPS // 2:
                    break
                too_short = length
            else:
                too_long = length
            length = 0.7 * too_short + 0.3 * too_long if too_long > 0.0 else 3.0 * length
        if not found > most:
            break
        small_gains = 0 if found > most * (1.0 + _SMALL_GAIN) else small_gains + 1
        most = found
        # `direction` now becomes the move that was made, and `trial` the gradient's fall.
        for one in range(size):
            direction[one], best[one] = trial[one] - best[one], trial[one]
            trial[one], gradient[one] = gradient[one] - new_gradient[one], new_gradient[one]
        if small_gains >= _PATIENCE:
            break
        _update(inverse_hessian, direction, trial, product)
    return most
