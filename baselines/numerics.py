"""Numerical tools that know no farm: error control, maxima of cubics, and splines in speed.

A `SpeedCurve` is a function of speed on all of [0, ∞), from its values on a finite `SpeedGrid`. The
grid is uniform in t = x / (x + scale), and splines hold V(x) / (x + scale)³. A cubic in x is then a
cubic in t, so nothing is cut off or extrapolated, and the cubic part of V is exact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
from scipy.interpolate import CubicSpline

from wind_gym.support.arrays import Floats, Ints, Values

Levels: TypeAlias = tuple[int, ...]  # a resolution on each axis, counted from 0, the coarsest
Result = TypeVar("Result")

_FIRST_LEVEL = 2  # an error estimate needs two coarser ones
_ALMOST_ONE = 1.0 - 1e-14  # t = 1 would be an infinite speed
_POINTS_IN_CACHE = 12_000  # evaluated at a time, so that they stay in the CPU's cache


class Refinement(NamedTuple, Generic[Result]):
    """A computation whose resolution can be raised along one or more axes.

    Attributes:
        axes: The number of axes, each of which has its own level.
        max_reduction: The largest factor by which one more level is trusted to reduce the error.
        compute: Gives the result at some levels, and numbers from it by which to compare levels.
        distance: How far apart two such arrays of numbers are.
        tolerance: The error that is small enough, given the latest numbers and levels.
        affordable: Whether some levels are worth their cost, given the present error.
    """

    axes: int
    max_reduction: float
    compute: Callable[[Levels], tuple[Result, Floats]]
    distance: Callable[[Floats, Floats], float]
    tolerance: Callable[[Floats, Levels], float]
    affordable: Callable[[Levels, float], bool]


def refine(problem: Refinement[Result]) -> tuple[Result, float]:
    """Refine until the error is within tolerance or no finer level is affordable.

    Returns the finest result and its estimated error, which comes from the changes between levels.
    """

    def error_of(coarsest: Floats, middle: Floats, finest: Floats) -> float:
        # Two levels can agree by chance, so the step before counts too.
        return max(
            problem.distance(middle, finest),
            problem.distance(coarsest, middle) / problem.max_reduction,
        )

    levels = (_FIRST_LEVEL,) * problem.axes
    coarser = [problem.compute((level,) * problem.axes)[1] for level in range(_FIRST_LEVEL)]
    result, numbers = problem.compute(levels)
    error = error_of(coarser[0], coarser[1], numbers)
    can_go_on = any(
        problem.affordable(_moved(levels, axis, 1), error) for axis in range(problem.axes)
    )
    if error <= problem.tolerance(numbers, levels) or not can_go_on:
        return result, error

    errors, changes = np.array([error]), np.array([problem.distance(coarser[1], numbers)])
    if problem.axes > 1:
        # Usually one axis holds most of the error, and refining only that one is far cheaper.
        middle = (_FIRST_LEVEL - 1,) * problem.axes
        probes = [
            [problem.compute(_moved(middle, axis, step))[1] for step in (-1, 1)]
            for axis in range(problem.axes)
        ]
        errors = np.array([error_of(below, coarser[1], above) for below, above in probes])
        errors *= max(1.0, changes[0] / max(errors.sum(), 1e-300))
        changes = np.array([problem.distance(coarser[1], above) for _, above in probes])
    while errors.sum() > problem.tolerance(numbers, levels):
        worthwhile = (
            axis for axis in np.argsort(-errors).tolist() if errors[axis] >= errors.max() / 4
        )
        candidates = [
            each for each in worthwhile if problem.affordable(_moved(levels, each, 1), errors.sum())
        ]
        if not candidates:
            break
        axis = candidates[0]
        levels = _moved(levels, axis, 1)
        result, finer = problem.compute(levels)
        change = problem.distance(numbers, finer)
        errors[axis], changes[axis], numbers = (
            max(change, changes[axis] / problem.max_reduction),
            change,
            finer,
        )
    return result, float(errors.sum())


def _moved(levels: Levels, axis: int, step: int) -> Levels:
    """The levels, with `step` added on one axis."""
    return tuple(level + step * (index == axis) for index, level in enumerate(levels))


def maximise_cubic(coefficients: Floats, width: Values) -> tuple[Floats, Floats]:
    """Where on [0, width] each cubic is largest, and its value there.

    `coefficients` has shape (4, ...), highest power first, and both results have shape (...). The
    ends are compared with the local maximum, since the best may lie on a bound.
    """
    cubic, square, slope, constant = coefficients
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        root = np.sqrt(square * square - 3.0 * cubic * slope)
        # Two forms of the same root of the derivative. The sign picks the one that loses no digits.
        peak = np.where(square <= 0, slope / (root - square), -(square + root) / (3.0 * cubic))
    peak = np.fmin(np.fmax(peak, 0.0), width)
    rise_to_peak = ((cubic * peak + square) * peak + slope) * peak
    rise_to_end = ((cubic * width + square) * width + slope) * width
    rise = np.maximum(np.maximum(rise_to_peak, rise_to_end), 0.0)
    place = np.where(rise > 0.0, np.where(rise_to_peak >= rise_to_end, peak, width), 0.0)
    return place, constant + rise


def maximise_spline(knots: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Where the cubic spline through each column of `values` is largest, and its value there.

    `values` has shape (knots, n), and both results have shape (n,). Every piece is searched, since
    the Bellman objective can have two peaks of nearly equal height.
    """
    places, heights = maximise_cubic(CubicSpline(knots, values).c, np.diff(knots)[:, None])
    piece, column = heights.argmax(axis=0), np.arange(values.shape[1])
    return knots[piece] + places[piece, column], heights[piece, column]


@dataclass(frozen=True)
class SpeedGrid:
    """A grid of `cells` intervals from 0 to almost ∞, half of them below `scale` m/s."""

    scale: float
    cells: int

    @cached_property
    def speeds(self) -> Floats:
        """The cells' edges in m/s, of shape (cells + 1,)."""
        share = np.linspace(0.0, 1.0, self.cells + 1).clip(max=_ALMOST_ONE)
        speeds: Floats = self.scale * share / (1.0 - share)
        return speeds

    @cached_property
    def volumes(self) -> Floats:
        """(x + scale)³ at each grid speed. Values are divided by it before a spline is fitted."""
        return (self.speeds + self.scale) ** 3

    def locate(self, speed: Floats) -> tuple[Ints, Floats]:
        """Each speed's cell index, and how far across that cell it lies, from 0 to 1."""
        position = speed / (speed + self.scale) * (self.cells * _ALMOST_ONE)
        cell = position.astype(np.int64)
        return cell, position - cell


class SpeedCurve:
    """A function of speed: the spline through `values` at a grid's speeds.

    To cover negative speeds too, give `mirrored`, the values at the negatives of the grid's speeds.
    """

    def __init__(self, grid: SpeedGrid, values: Floats, mirrored: Floats | None = None) -> None:
        self._grid = grid
        halves = np.column_stack([values] if mirrored is None else [values, mirrored])
        pieces = CubicSpline(np.arange(grid.cells + 1.0), halves / grid.volumes[:, None]).c
        self._pieces = pieces.transpose(0, 2, 1).reshape(4, -1).copy()
        self._two_sided = mirrored is not None

    def __call__(self, speed: Floats) -> Floats:
        """The values at speeds in m/s, in an array of any shape."""
        flat, values = speed.ravel(), np.empty(speed.size)
        for first in range(0, speed.size, _POINTS_IN_CACHE):
            part = slice(first, first + _POINTS_IN_CACHE)
            values[part] = self._at(flat[part])
        return values.reshape(speed.shape)

    def _at(self, speed: Floats) -> Floats:
        size = np.abs(speed)
        cell, across = self._grid.locate(size)
        if self._two_sided:
            cell[speed < 0] += self._grid.cells
        value: Floats = self._pieces[0].take(cell)
        for coefficient in self._pieces[1:]:
            value *= across
            value += coefficient.take(cell)
        size += self._grid.scale
        value *= size * size * size
        return value
