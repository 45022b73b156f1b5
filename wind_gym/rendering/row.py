"""One row as a picture or as text."""

import math

import numpy as np
from numpy.typing import NDArray

from wind_gym.farms.row import RowFarm
from wind_gym.physics.actuator_disk import MAX_INDUCTION
from wind_gym.rendering.canvas import Canvas
from wind_gym.rendering.colours import FAINT, INK
from wind_gym.rendering.turn_based import Record, TurnHistory
from wind_gym.support.arrays import Floats

History = TurnHistory

_WIDTH, _HEIGHT = 960, 480
_LEFT, _RIGHT = 130, 940
_MAX_LABELLED = 16
_WIND, _INDUCTION, _POWER = "#56b4e9", "#e69f00", "#009e73"


def as_text(farm: RowFarm, record: Record) -> str:
    """The frame of the mode `ansi`: a line for each turbine."""
    lines = ["turbine  wind                    m/s  induction         kW   total kW"]
    fastest = np.nanmax([farm.wind_speed, *record.speed])
    totals = np.nancumsum(record.watts)
    for turbine, speed in enumerate(record.speed[:-1]):
        line = f"{turbine:7d}"
        if np.isfinite(speed):
            line += f"  {'>' * round(20 * speed / fastest):20s} {speed:6.2f}"
        if np.isfinite(record.watts[turbine]):
            line += f" {record.control[turbine]:10.3f}"
            line += f" {record.watts[turbine] / 1e3:10.1f} {totals[turbine] / 1e3:10.1f}"
        lines.append(line)
    return "\n".join([*lines, record.headline, ""])


def as_image(farm: RowFarm, record: Record) -> NDArray[np.uint8]:
    """The frame of the mode `rgb_array`, of shape (height, width, 3)."""
    canvas = _RowCanvas(len(record.watts))
    canvas.text(20, 26, record.headline, 22, "lm")
    canvas.turbines(farm, record)
    fastest = np.nanmax([farm.wind_speed, *record.speed])
    canvas.bars("wind (m/s)", record.speed[:-1], fastest, 265, _WIND, ".3g")
    canvas.bars("induction", record.control, MAX_INDUCTION, 360, _INDUCTION, ".3f")
    kilowatts = record.watts / 1e3
    canvas.bars("power (kW)", kilowatts, np.nanmax([1e-300, *kilowatts]), 455, _POWER, ".4g")
    return canvas.pixels()


class _RowCanvas(Canvas):
    """A picture with a column for each turbine."""

    def __init__(self, n_turbines: int) -> None:
        super().__init__(_WIDTH, _HEIGHT)
        self._pitch = (_RIGHT - _LEFT) / n_turbines
        self._centres = _LEFT + self._pitch * (np.arange(n_turbines) + 0.5)
        self._labelled = n_turbines <= _MAX_LABELLED

    def turbines(self, farm: RowFarm, record: Record) -> None:
        """Draw the row, on a sky that pales as the wind slows."""
        edges = [_LEFT, *self._centres, _RIGHT]
        for index in np.flatnonzero(np.isfinite(record.speed)):
            strength = min(record.speed[index] / farm.wind_speed, 1.3)
            shade = tuple(round(255 - strength * depth) for depth in (120, 55, 15))
            self.box((edges[index], 55, edges[index + 1], 155), shade)
        blade = min(28.0, 0.45 * self._pitch)
        width = min(3.0, self._pitch / 6)
        numbered = math.ceil(len(self._centres) / _MAX_LABELLED)
        for turbine, x in enumerate(self._centres):
            colour = INK if np.isfinite(record.watts[turbine]) else FAINT
            self.line((x, 95, x, 155), colour, width)
            for angle in 0.5 + 0.7 * turbine + np.arange(3) * math.tau / 3:
                tip = (x + blade * math.cos(angle), 95 + blade * math.sin(angle))
                self.line((x, 95, *tip), colour, width)
            if turbine % numbered == 0:
                self.text(x, 167, str(turbine), 13, "mm")
        self.text(20, 167, "turbine", 15, "lm")

    def bars(
        self, title: str, values: Floats, full: float, floor: float, colour: str, style: str
    ) -> None:
        """Draw a bar for each turbine. They stand on the line `floor`; `full` is the tallest."""
        half = min(0.36 * self._pitch, 40.0)
        for x, value in zip(self._centres, values, strict=True):
            if np.isfinite(value):
                top = floor - 62 * value / full
                self.box((x - half, top, x + half, floor), colour)
                if self._labelled:
                    self.text(x, top - 9, format(value, style), 13, "mm")
        self.line((_LEFT, floor, _RIGHT, floor), FAINT, 1)
        self.text(20, floor - 30, title, 15, "lm")
        if not self._labelled and np.isfinite(values).any():
            self.text(_LEFT - 4, floor - 62, format(full, style), 12, "rm")
