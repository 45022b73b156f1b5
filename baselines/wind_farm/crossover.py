"""Compiled search among the many local optima of a farm's yaws.

A row of turbines can steer its wakes to either side, and rows hardly affect each other. So there
are ascents from several starts, and the best so far takes over each group of turbines that
another does better.
"""

from typing import cast

import numpy as np

from baselines.wind_farm import ascent, polish
from baselines.wind_farm.ascent import Problem
from wind_gym.physics import wakes
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.compiling import compiled

_CALLS = (*wakes.FILES, ascent.__file__, polish.__file__)
# NumPy's integers, since Numba would compile `climb` anew for each of Python's.
_NO_SCANS, _ONE_SCAN, _TWO_SCANS = cast(list[int], np.arange(3))
# Two yaws differ if they are this many radians apart: from two starts, and after a perturbation.
_OTHER_OPTIMUM, _NEARBY_OPTIMUM = 0.03, 0.003
_SAME_WATTS = 1e-6  # as a share
_STRONG_WAKE = 0.02  # of the free stream


@compiled(inline=True, calls=_CALLS)
def _group_of(groups: Ints, step: int) -> int:
    """The first turbine of this one's group, as in a union-find structure."""
    while groups[step] != step:
        step = groups[step]
    return step


@compiled(calls=_CALLS)
def _join_by_wakes(
    problem: Problem, groups: Ints, best: Floats, other: Floats, apart: float
) -> None:
    """Put each turbine whose two yaws differ with those that it wakes strongly, as last swept."""
    for node in range(problem.nodes.shape[1]):
        step = node // problem.n_winds
        if abs(best[step] - other[step]) > apart:
            for pair in range(problem.firsts[node], problem.ends[node]):
                if problem.pairs[ascent.OWN_DEFICIT, pair] > _STRONG_WAKE * problem.speed:
                    target = problem.targets[pair] // problem.n_winds
                    groups[_group_of(groups, target)] = _group_of(groups, step)


@compiled(calls=_CALLS)
def adopt(
    problem: Problem, best: Floats, other: Floats, trial: Floats, groups: Ints, apart: float
) -> float:
    """Copy into `best` each group of turbines whose yaws are better in `other`. Returns watts."""
    for step in range(len(best)):
        groups[step] = step
    others_watts = ascent.watts_at(problem, other)
    _join_by_wakes(problem, groups, best, other, apart)
    most = ascent.watts_at(problem, best)
    _join_by_wakes(problem, groups, best, other, apart)
    if others_watts > most:
        most = others_watts
        for step in range(len(best)):
            best[step], other[step] = other[step], best[step]
    for group in range(len(best)):
        if groups[group] != group:
            continue
        differs = False
        for step in range(len(best)):
            trial[step] = other[step] if _group_of(groups, step) == group else best[step]
            differs |= abs(trial[step] - best[step]) > apart
        watts = ascent.watts_at(problem, trial) if differs else 0.0
        if watts > most:
            most = watts
            for step in range(len(best)):
                best[step] = trial[step]
    return most


@compiled(calls=_CALLS)
def search(
    problem: Problem,
    most_thrust: float,
    starts: Floats,
    perturbations: Floats,
    patience: int,
    groups: Ints,
    inverse_hessian: Floats,
    work: Floats,
) -> int:
    """Ascend from each of `starts`, and leave the best yaws found in the first, in radians.

    Each of `perturbations` is then added to the best yaws for a fresh ascent, until `patience` of
    them in a row have led back there: corners in a turbine's curves make many optima close by.

    It returns the room that the pairs need, and does nothing if they do not fit. The last three
    arrays are scratch.
    """
    best = starts[0]
    room = ascent.link(problem, most_thrust)
    if room > len(problem.targets):
        return room
    ascent.climb(problem, best, _TWO_SCANS)
    if ascent.watts_at(problem, best) <= 0.0 or (room == wakes.LANES and not np.any(best)):
        return room  # nothing runs, or nothing is waked
    for index in range(1, len(starts)):
        ascent.climb(problem, starts[index], _NO_SCANS)
        adopt(problem, best, starts[index], work[0], groups, _OTHER_OPTIMUM)
    most, repeats = polish.polish(problem, best, inverse_hessian, work), 0
    for index in range(len(perturbations)):
        other = perturbations[index]
        for step in range(len(best)):
            other[step] = ascent.within(problem, best[step] + other[step])
        if index % 2:
            ascent.climb(problem, other, _ONE_SCAN if index % 4 == 1 else _NO_SCANS)
        found = polish.polish(problem, other, inverse_hessian, work)
        repeats = repeats + 1 if abs(found - most) < _SAME_WATTS * most else 0
        most = adopt(problem, best, other, work[0], groups, _NEARBY_OPTIMUM)
        if repeats >= patience:
            break
    polish.polish(problem, best, inverse_hessian, work)
    ascent.drop_idle_yaws(problem, best)
    return room
