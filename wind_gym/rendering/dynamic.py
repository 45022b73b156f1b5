"""A wind farm in time as a map with strip charts beneath it, or as text."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wind_gym.farms.base import Info
from wind_gym.farms.dynamic.episodes import DynamicBatch, DynamicEpisode
from wind_gym.farms.dynamic.farm import DynamicWindFarm
from wind_gym.farms.dynamic.field import with_wakes
from wind_gym.farms.wind_farm.field import FlowMap
from wind_gym.rendering import maps
from wind_gym.rendering.canvas import Canvas, Colour
from wind_gym.rendering.colours import FAINT, INK
from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Floats, Ints

_MAP_HEIGHT = 410
_CHART_LEFT, _CHART_RIGHT = 70, 940
_CHART_STEPS = 360  # a longer episode scrolls
_MAX_HEADINGS = 12
_MAX_CELLS = 100_000_000  # of 20 bytes each
_HEADING, _POWER, _UNSTEERED = "#e69f00", "#009e73", "#7b8794"


class Record(NamedTuple):
    """One episode's latest steps, from the earliest to the present one, which is `step`.

    `directions` (degrees), `speeds` (m/s) and `total_watts` have shape (steps,), `yaws` has shape
    (steps, turbines), and `wakes` has one more axis. `watts` and `positions` are by turbine.
    """

    step: int
    directions: Floats
    speeds: Floats
    total_watts: Floats
    yaws: NDArray[np.float32]
    wakes: NDArray[np.float32]
    watts: Floats
    positions: Floats
    ambient: float

    @property
    def headings(self) -> Floats:
        """Each turbine's true heading now, in degrees."""
        return np.asarray((self.directions[-1] + self.wakes[-1, :, 4] - self.yaws[-1]) % 360.0)


class History:
    """The `History` of a `DynamicWindFarm`: ring buffers of its latest steps."""

    def __init__(self, farm: DynamicWindFarm, num_envs: int) -> None:
        self._length = length = 1 + max(_CHART_STEPS, farm.site.longest_lag)
        cells = num_envs * farm.n_turbines * length
        checks.integer("num_envs × turbines × steps kept for a render_mode", cells, 1, _MAX_CELLS)
        self._totals = np.zeros((num_envs, length, 3))
        self._by_turbine = np.zeros((num_envs, length, farm.n_turbines, 6), np.float32)
        self._simulator: DynamicBatch | DynamicEpisode | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        missing = 6 - self._by_turbine.shape[3]  # release 0.3 kept no offsets
        self._by_turbine = np.pad(self._by_turbine, [(0, 0)] * 3 + [(0, missing)])

    def reset(
        self,
        envs: Bools | slice,
        step: int | Ints,
        upcoming: Info,
        simulator: DynamicBatch | DynamicEpisode,
    ) -> None:
        self.step(step, upcoming, upcoming, simulator)

    def step(
        self, step: int | Ints, info: Info, upcoming: Info, simulator: DynamicBatch | DynamicEpisode
    ) -> None:
        self._simulator, now = simulator, simulator.snapshot()
        rows = np.arange(len(now.step)), now.step % self._length
        self._totals[rows] = np.column_stack([now.direction, now.speed, now.watts.sum(axis=1)])
        self._by_turbine[rows] = np.dstack([now.yaw, now.wakes])

    def record(self, env: int) -> Record | None:
        if self._simulator is None:
            return None
        now = self._simulator.snapshot()
        step = int(now.step[env])
        rows = np.arange(max(0, step + 1 - self._length), step + 1) % self._length
        directions, speeds, total_watts = self._totals[env, rows].T
        by_turbine = self._by_turbine[env, rows]
        return Record(
            step,
            directions,
            speeds,
            total_watts,
            by_turbine[..., 0],
            by_turbine[..., 1:],
            now.watts[env],
            now.positions[env],
            float(now.ambient[env]),
        )


def _headline(farm: DynamicWindFarm, record: Record | None) -> str:
    if record is None:
        return "No episode has begun"
    minutes, seconds = divmod(round(record.step * farm.time_step), 60)
    return (
        f"{minutes} min {seconds:02d} s, step {record.step:,} of {farm.episode_steps:,}, "
        f"total {record.total_watts[-1] / 1e6:.2f} MW"
    )


def _wind_line(record: Record) -> str:
    return (
        f"wind {record.speeds[-1]:.1f} m/s from {record.directions[-1]:.1f}°, "
        f"turbulence {record.ambient:.3f}"
    )


def as_text(farm: DynamicWindFarm, record: Record | None) -> str:
    """The frame of the mode `ansi`: a line for each turbine."""
    lines = []
    if record is not None:
        lines = [_wind_line(record), "turbine     m/s  heading (°)  yaw (°)         kW"]
        speeds = record.speeds[-1] * record.wakes[-1, :, 0]
        columns = farm.labels, speeds, record.headings, record.yaws[-1], record.watts
        for label, speed, heading, yaw, watts in zip(*columns, strict=True):
            lines.append(f"{label:>7} {speed:7.2f} {heading:12.1f} {yaw:8.1f} {watts / 1e3:10.1f}")
    return "\n".join([*lines, _headline(farm, record), ""])


def as_image(farm: DynamicWindFarm, record: Record | None) -> NDArray[np.uint8]:
    """The frame of the mode `rgb_array`, of shape (height, width, 3)."""
    canvas = Canvas(maps.WIDTH, maps.HEIGHT)
    canvas.text(maps.LEFT, 24, _headline(farm, record), 22, "lm")
    if record is None:
        return canvas.pixels()
    canvas.text(maps.LEFT, 52, _wind_line(record), 16, "lm")
    direction, speed, yaws = record.directions[-1], record.speeds[-1], record.yaws[-1].astype(float)
    size = (maps.MAP_WIDTH, _MAP_HEIGHT)
    flow = FlowMap.without_wakes(
        record.positions, record.headings, speed, size, maps.SHORTEST_ROTOR
    )
    shed = record.wakes[::-1].astype(float)
    flow = with_wakes(flow, farm.site, record.positions, record.directions[::-1], shed)
    colours = [INK if each in farm.agent_turbines else _UNSTEERED for each in range(len(yaws))]
    maps.draw_map(canvas, flow, direction, speed, farm.rotor_diameter, yaws, colours, farm.labels)
    _draw_charts(canvas, farm, record)
    return canvas.pixels()


def _draw_charts(canvas: Canvas, farm: DynamicWindFarm, record: Record) -> None:
    span = min(farm.episode_steps, _CHART_STEPS)
    shown = slice(-span - 1, None)
    directions = np.unwrap(record.directions[shown], period=360.0)
    steered = farm.agent_turbines[:: -(-len(farm.agent_turbines) // _MAX_HEADINGS)]
    local = directions + record.wakes[shown][:, steered, 4].T
    headings = local - record.yaws[shown][:, steered].T
    xs = np.linspace(_CHART_LEFT, _CHART_RIGHT, span + 1)[: len(directions)]

    def chart(
        top: int, bottom: int, unit: float, lines: list[tuple[Floats, Colour, float]]
    ) -> None:
        """Draw lines, each with a colour and a width, between round values of the y axis."""
        values = np.array([line[0] for line in lines])
        low = unit * np.floor(values.min() / unit)
        high = max(unit * np.ceil(values.max() / unit), low + unit)
        for value, y in ((low, bottom), (high, top)):
            canvas.line((_CHART_LEFT, y, _CHART_RIGHT, y), FAINT, 1)
            label = f"{value % 360:g}°" if lines[-1][1] == INK else f"{value:.4g}"
            canvas.text(_CHART_LEFT - 8, y, label, 13, "rm")
        for line, colour, width in lines:
            ys = bottom + (top - bottom) * (line - low) / (high - low)
            canvas.line(tuple(np.column_stack([xs, ys]).ravel()), colour, width)

    chart(514, 606, 10.0, [*((each, _HEADING, 1.0) for each in headings), (directions, INK, 1.5)])
    megawatts = record.total_watts[shown] / 1e6
    unit = 10.0 ** np.floor(np.log10(max(megawatts.max(), 1e-6) / 2))
    chart(640, 694, unit, [(megawatts, _POWER, 1.5)])
    canvas.text(_CHART_LEFT, 500, "wind direction", 14, "lm")
    canvas.text(_CHART_LEFT + 120, 500, "headings", 14, "lm", _HEADING)
    canvas.text(_CHART_LEFT, 626, "power (MW)", 14, "lm", _POWER)
    first = max(0, record.step - span)
    for share, anchor in ((0.0, "lm"), (0.5, "mm"), (1.0, "rm")):
        minutes = (first + share * span) * farm.time_step / 60.0
        x = _CHART_LEFT + share * (_CHART_RIGHT - _CHART_LEFT)
        canvas.text(x, 707, f"{minutes:,.4g} min", 13, anchor)
