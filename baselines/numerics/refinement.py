"""Raise a computation's resolution until its error is known to be small."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from wind_gym.support.arrays import Floats

Levels: TypeAlias = tuple[int, ...]
Result = TypeVar("Result")

_FIRST_LEVEL = 2  # an error estimate needs two coarser ones


class Refinement(NamedTuple, Generic[Result]):
    """A computation with one level of resolution for each of its `axes`.

    `compute` gives a result and some numbers from it, and `distance` says how far two sets of
    those are apart. `tolerance` is the error that is small enough, and `affordable` whether
    finer levels are worth their cost at the present error. One level is trusted to divide the
    error by `fastest_gain` at most.
    """

    axes: int
    fastest_gain: float
    compute: Callable[[Levels], tuple[Result, Floats]]
    distance: Callable[[Floats, Floats], float]
    tolerance: Callable[[Floats, Levels], float]
    affordable: Callable[[Levels, float], bool]


def refine(task: Refinement[Result]) -> tuple[Result, float]:
    """The finest result, and its error."""

    def error_of(coarsest: Floats, middle: Floats, finest: Floats) -> float:
        # Two levels can agree by chance, so the step before counts too.
        return max(
            task.distance(middle, finest), task.distance(coarsest, middle) / task.fastest_gain
        )

    levels = (_FIRST_LEVEL,) * task.axes
    coarser = [task.compute((level,) * task.axes)[1] for level in range(_FIRST_LEVEL)]
    result, numbers = task.compute(levels)
    error = error_of(coarser[0], coarser[1], numbers)
    can_go_on = any(task.affordable(_moved(levels, axis, 1), error) for axis in range(task.axes))
    if error <= task.tolerance(numbers, levels) or not can_go_on:
        return result, error

    errors, changes = np.array([error]), np.array([task.distance(coarser[1], numbers)])
    if task.axes > 1:
        # Usually one axis holds most of the error, and refining only that one is far cheaper.
        middle = (_FIRST_LEVEL - 1,) * task.axes
        probes = [
            [task.compute(_moved(middle, axis, step))[1] for step in (-1, 1)]
            for axis in range(task.axes)
        ]
        errors = np.array([error_of(below, coarser[1], above) for below, above in probes])
        errors *= max(1.0, changes[0] / max(errors.sum(), 1e-300))
        changes = np.array([task.distance(coarser[1], above) for _, above in probes])
    while errors.sum() > task.tolerance(numbers, levels):
        worthwhile = (
            axis for axis in np.argsort(-errors).tolist() if errors[axis] >= errors.max() / 4
        )
        options = [
            each for each in worthwhile if task.affordable(_moved(levels, each, 1), errors.sum())
        ]
        if not options:
            break
        axis = options[0]
        levels = _moved(levels, axis, 1)
        result, finer = task.compute(levels)
        change = task.distance(numbers, finer)
        errors[axis], changes[axis], numbers = (
            max(change, changes[axis] / task.fastest_gain),
            change,
            finer,
        )
    return result, float(errors.sum())


def _moved(levels: Levels, axis: int, step: int) -> Levels:
    return tuple(level + step * (index == axis) for index, level in enumerate(levels))
