"""Functions of speed on all of [0, ∞), from their values on a finite grid.

The grid is uniform in t = x / (x + scale), and splines hold V(x) / (x + scale)³. A cubic in x is
then a cubic in t, so nothing is cut off or extrapolated, and the cubic part of V is exact.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from wind_gym.support.arrays import Floats, Ints

_ALMOST_ONE = 1.0 - 1e-14
_POINTS_IN_CACHE = 12_000


@dataclass(frozen=True)
class SpeedGrid:
    scale: float
    cells: int

    @cached_property
    def speeds(self) -> Floats:
        share = np.linspace(0.0, 1.0, self.cells + 1).clip(max=_ALMOST_ONE)
        speeds: Floats = self.scale * share / (1.0 - share)
        return speeds

    @cached_property
    def volumes(self) -> Floats:
        return (self.speeds + self.scale) ** 3

    def locate(self, speed: Floats) -> tuple[Ints, Floats]:
        """Each speed's cell, and how far across it the speed lies."""
        position = speed / (speed + self.scale) * (self.cells * _ALMOST_ONE)
        cell = position.astype(np.int64)
        return cell, position - cell


class SpeedCurve:
    """The spline through `values` at a grid's speeds, and through `mirrored` at their negatives."""

    def __init__(self, grid: SpeedGrid, values: Floats, mirrored: Floats | None = None) -> None:
        self._grid = grid
        halves = np.column_stack([values] if mirrored is None else [values, mirrored])
        pieces = CubicSpline(np.arange(grid.cells + 1.0), halves / grid.volumes[:, None]).c
        self._pieces = pieces.transpose(0, 2, 1).reshape(4, -1).copy()
        self._two_sided = mirrored is not None

    def __call__(self, speed: Floats) -> Floats:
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
