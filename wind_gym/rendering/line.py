"""One row as a picture or as text."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from wind_gym.farms.actuator_disk import MAX_INDUCTION
from wind_gym.support.arrays import Floats

_WIDTH, _HEIGHT = 960, 480
_LEFT, _RIGHT = 130, 940
_OVERSAMPLE = 2  # Pillow does not antialias lines
_MAX_LABELLED = 16
_INK, _FAINT = "#1f2933", "#c5ccd3"
_WIND, _INDUCTION, _POWER = "#56b4e9", "#e69f00", "#009e73"


@dataclass(frozen=True)
class RowView:
    """An episode so far, with NaN where the wind has not been. `speed` has N + 1 entries."""

    wind_speed: float
    speed: Floats
    induction: Floats
    watts: Floats

    @property
    def headline(self) -> str:
        acted = int(np.isfinite(self.watts).sum())
        total = np.nansum(self.watts) / 1e6
        return f"{acted} of {len(self.watts)} turbines set, total {total:.4g} MW"


def as_text(view: RowView) -> str:
    lines = ["turbine  wind                    m/s  induction         kW   total kW"]
    fastest = np.nanmax([view.wind_speed, *view.speed])
    totals = np.nancumsum(view.watts)
    for turbine, speed in enumerate(view.speed[:-1]):
        line = f"{turbine:7d}"
        if np.isfinite(speed):
            line += f"  {'>' * round(20 * speed / fastest):20s} {speed:6.2f}"
        if np.isfinite(view.watts[turbine]):
            line += f" {view.induction[turbine]:10.3f}"
            line += f" {view.watts[turbine] / 1e3:10.1f} {totals[turbine] / 1e3:10.1f}"
        lines.append(line)
    return "\n".join([*lines, view.headline, ""])


def as_image(view: RowView) -> NDArray[np.uint8]:
    canvas = _Canvas(len(view.watts))
    canvas.text(20, 26, view.headline, 22, "lm")
    canvas.turbines(view)
    fastest = np.nanmax([view.wind_speed, *view.speed])
    canvas.bars("wind (m/s)", view.speed[:-1], fastest, 265, _WIND, ".3g")
    canvas.bars("induction", view.induction, MAX_INDUCTION, 360, _INDUCTION, ".3f")
    kilowatts = view.watts / 1e3
    canvas.bars("power (kW)", kilowatts, np.nanmax([1e-300, *kilowatts]), 455, _POWER, ".4g")
    return np.array(canvas.image.reduce(_OVERSAMPLE))


@cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size * _OVERSAMPLE)


class _Canvas:
    def __init__(self, n_turbines: int) -> None:
        self.image = Image.new("RGB", (_WIDTH * _OVERSAMPLE, _HEIGHT * _OVERSAMPLE), "white")
        self._draw = ImageDraw.Draw(self.image)
        self._pitch = (_RIGHT - _LEFT) / n_turbines
        self._centres = _LEFT + self._pitch * (np.arange(n_turbines) + 0.5)
        self._labelled = n_turbines <= _MAX_LABELLED

    def text(self, x: float, y: float, text: str, size: int, anchor: str) -> None:
        position = (x * _OVERSAMPLE, y * _OVERSAMPLE)
        self._draw.text(position, text, _INK, _font(size), anchor=anchor)

    def _line(self, corners: tuple[float, ...], colour: str, width: float) -> None:
        scaled = [corner * _OVERSAMPLE for corner in corners]
        self._draw.line(scaled, colour, max(1, round(width * _OVERSAMPLE)))

    def _box(self, corners: tuple[float, ...], colour: str | tuple[int, ...]) -> None:
        self._draw.rectangle([corner * _OVERSAMPLE for corner in corners], colour)

    def turbines(self, view: RowView) -> None:
        """The row, on a sky that pales as the wind slows."""
        edges = [_LEFT, *self._centres, _RIGHT]
        for index in np.flatnonzero(np.isfinite(view.speed)):
            strength = min(view.speed[index] / view.wind_speed, 1.3)
            shade = tuple(round(255 - strength * depth) for depth in (120, 55, 15))
            self._box((edges[index], 55, edges[index + 1], 155), shade)
        blade = min(28.0, 0.45 * self._pitch)
        width = min(3.0, self._pitch / 6)
        numbered = math.ceil(len(self._centres) / _MAX_LABELLED)
        for turbine, x in enumerate(self._centres):
            colour = _INK if np.isfinite(view.watts[turbine]) else _FAINT
            self._line((x, 95, x, 155), colour, width)
            for angle in 0.5 + 0.7 * turbine + np.arange(3) * math.tau / 3:
                tip = (x + blade * math.cos(angle), 95 + blade * math.sin(angle))
                self._line((x, 95, *tip), colour, width)
            if turbine % numbered == 0:
                self.text(x, 167, str(turbine), 13, "mm")
        self.text(20, 167, "turbine", 15, "lm")

    def bars(
        self, title: str, values: Floats, full: float, floor: float, colour: str, style: str
    ) -> None:
        half = min(0.36 * self._pitch, 40.0)
        for x, value in zip(self._centres, values, strict=True):
            if np.isfinite(value):
                top = floor - 62 * value / full
                self._box((x - half, top, x + half, floor), colour)
                if self._labelled:
                    self.text(x, top - 9, format(value, style), 13, "mm")
        self._line((_LEFT, floor, _RIGHT, floor), _FAINT, 1)
        self.text(20, floor - 30, title, 15, "lm")
        if not self._labelled and np.isfinite(values).any():
            self.text(_LEFT - 4, floor - 62, format(full, style), 12, "rm")
