"""A wind farm as a map from above, or as text."""

import numpy as np
from numpy.typing import NDArray

from wind_gym.farms.wind_farm.farm import WindFarm
from wind_gym.farms.wind_farm.field import flow_map
from wind_gym.farms.wind_farm.site import Winds
from wind_gym.rendering import maps
from wind_gym.rendering.canvas import Canvas
from wind_gym.rendering.colours import INK
from wind_gym.rendering.turn_based import Record, TurnHistory

History = TurnHistory

_MAP_HEIGHT = 630
_WAITING, _NEXT = "#7b8794", "#d55e00"


def _wind_line(record: Record) -> str:
    wind = record.conditions
    has_error = abs(wind["measured_direction"] - wind["direction"]) > 1e-9
    measured = f" (measured: {wind['measured_direction']:.1f}°)" if has_error else ""
    return (
        f"wind {wind['speed']:.1f} m/s from {wind['direction']:.1f}°{measured}, "
        f"turbulence {wind['turbulence_intensity']:.3f}"
    )


def as_text(farm: WindFarm, record: Record) -> str:
    """The frame of the mode `ansi`: a line for each turbine so far."""
    lines = [_wind_line(record), "turbine     m/s   yaw (°)         kW   total kW"]
    totals = np.nancumsum(record.watts)
    for step in np.flatnonzero(np.isfinite(record.turbine[:-1])):
        line = f"{farm.labels[int(record.turbine[step])]:>7} {record.speed[step]:7.2f}"
        if np.isfinite(record.watts[step]):
            line += f" {record.control[step]:9.1f}"
            line += f" {record.watts[step] / 1e3:10.1f} {totals[step] / 1e3:10.1f}"
        lines.append(line)
    return "\n".join([*lines, record.headline, ""])


def as_image(farm: WindFarm, record: Record) -> NDArray[np.uint8]:
    """The frame of the mode `rgb_array`, of shape (height, width, 3)."""
    canvas = Canvas(maps.WIDTH, maps.HEIGHT)
    canvas.text(maps.LEFT, 24, record.headline, 22, "lm")
    if not record.conditions:  # no episode has begun
        return canvas.pixels()
    done = int(np.isfinite(record.watts).sum())
    yaws = np.full(farm.n_turbines, np.nan)
    yaws[record.turbine[:done].astype(np.int64)] = record.control[:done]
    wind = Winds(**{name: np.array([each]) for name, each in record.conditions.items()})
    flow = flow_map(farm, wind, yaws, maps.MAP_WIDTH, _MAP_HEIGHT, maps.SHORTEST_ROTOR)
    colours = [_WAITING if np.isnan(yaw) else INK for yaw in yaws]
    if done < farm.n_turbines:
        colours[int(record.turbine[done])] = _NEXT
    canvas.text(maps.LEFT, 52, _wind_line(record), 16, "lm")
    direction, speed = record.conditions["direction"], record.conditions["speed"]
    maps.draw_map(canvas, flow, direction, speed, farm.rotor_diameter, yaws, colours, farm.labels)
    return canvas.pixels()
