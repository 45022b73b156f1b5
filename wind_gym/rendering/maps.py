"""Draw a wind farm from above: the wind's speed, the rotors, an arrow and the scales."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wind_gym.farms.wind_farm.field import FlowMap
from wind_gym.rendering.canvas import Canvas, Colour
from wind_gym.rendering.colours import INK, SHADES
from wind_gym.support.arrays import Floats

WIDTH, HEIGHT = 960, 720  # of the whole frame, in pixels
LEFT, TOP, MAP_WIDTH = 20, 70, 820
SHORTEST_ROTOR = 14  # pixels; on a large farm, rotors are drawn longer than they are
_PANEL = 900  # the middle of the column beside the map
_MAX_LABELLED, _LONGEST_NAME = 30, 16


def draw_map(
    canvas: Canvas,
    flow: FlowMap,
    direction: float,
    free_stream: float,
    rotor_diameter: float,
    yaws: Floats,
    colours: Sequence[Colour],
    names: Sequence[str],
) -> None:
    """Draw a map that is MAP_WIDTH wide. Each rotor has a colour, a name, and a yaw or NaN."""
    canvas.picture(
        LEFT, TOP, _shaded(flow.speeds / free_stream if free_stream else flow.speeds + 1)
    )
    _draw_rotors(canvas, flow, yaws, colours, names)
    _draw_arrow(canvas, direction)
    metres = rotor_diameter * (flow.extent[1] - flow.extent[0])
    _draw_scales(canvas, free_stream, metres, TOP + len(flow.speeds))


def _shaded(relative_speeds: Floats) -> NDArray[np.uint8]:
    knots = np.linspace(0.0, 1.0, len(SHADES))
    channels = [np.interp(relative_speeds, knots, channel) for channel in SHADES.T]
    return np.stack(channels, axis=-1).round().astype(np.uint8)


def _draw_rotors(
    canvas: Canvas, flow: FlowMap, yaws: Floats, colours: Sequence[Colour], names: Sequence[str]
) -> None:
    west, east, _, north = flow.extent
    pixels = (flow.rotors - (west, north)) * (1, -1) * MAP_WIDTH / (east - west) + (LEFT, TOP)
    for tips, yaw, colour, name in zip(pixels, yaws, colours, names, strict=True):
        canvas.line(tuple(tips.ravel()), colour, 3.0)
        if len(yaws) <= _MAX_LABELLED:
            name = " ".join(name.split())[:_LONGEST_NAME]
            canvas.label(tips[:, 0].mean(), tips[:, 1].max() + 11, name, 12)
        if len(yaws) <= _MAX_LABELLED and not np.isnan(yaw):
            label = f"{round(yaw):+d}°".replace("+0", "0")
            canvas.label(tips[:, 0].mean(), tips[:, 1].min() - 10, label, 13)


def _draw_arrow(canvas: Canvas, direction: float) -> None:
    def towards(degrees: float, length: float) -> tuple[float, float]:
        angle = math.radians(degrees)
        return _PANEL + length * math.sin(angle), 140 - length * math.cos(angle)

    tip = towards(direction + 180, 32)
    for tail in (
        towards(direction, 32),
        towards(direction + 150, 19),
        towards(direction + 210, 19),
    ):
        canvas.line((*tail, *tip), INK, 2.5)
    canvas.text(_PANEL, 86, "north is up", 14, "mm")
    canvas.text(_PANEL, 190, "wind", 14, "mm")


def _draw_scales(canvas: Canvas, free_stream: float, map_metres: float, bottom: int) -> None:
    height = min(300, bottom - 340)
    canvas.text(_PANEL, 250, "m/s", 14, "mm")
    colours = _shaded(np.linspace(1.0, 0.0, height)[:, None].repeat(18, axis=1))
    canvas.picture(_PANEL - 30, 270, colours)
    for share in (0.0, 0.25, 0.5, 0.75, 1.0):
        canvas.text(_PANEL - 6, 270 + height * (1 - share), f"{share * free_stream:.1f}", 13, "lm")
    longest = 100 * map_metres / MAP_WIDTH
    metres = max(
        each for each in np.outer((1, 2, 5), 10.0 ** np.arange(-2, 9)).flat if each <= longest
    )
    half = 50 * metres / longest
    canvas.line((_PANEL - half, bottom - 30, _PANEL + half, bottom - 30), INK, 2.0)
    canvas.text(_PANEL, bottom - 45, f"{metres:,.10g} m", 14, "mm")
