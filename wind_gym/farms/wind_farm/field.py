"""The wind at hub height all over a farm, for maps. Importing this imports Numba."""

import math
from typing import NamedTuple, Self

import numpy as np

from wind_gym.farms.wind_farm import kernels, neighbours
from wind_gym.farms.wind_farm.episodes import FarmBatch
from wind_gym.farms.wind_farm.farm import WindFarm
from wind_gym.farms.wind_farm.site import Winds
from wind_gym.physics import wakes
from wind_gym.physics.wake_model import WakeModel
from wind_gym.support.arrays import Floats
from wind_gym.support.compiling import compiled

_MARGIN, _MARGIN_SHARE = 4.0, 0.06


class FlowMap(NamedTuple):
    """A farm's wind from above. Lengths are in rotor diameters from the farm's centre.

    Attributes:
        speeds: In m/s, of shape (height, width), with north at the top.
        extent: The west, east, south and north edges.
        rotors: East and north of each rotor's two tips, of shape (turbines, 2, 2).
    """

    speeds: Floats
    extent: tuple[float, float, float, float]
    rotors: Floats

    @classmethod
    def without_wakes(
        cls,
        positions: Floats,
        headings: Floats,
        speed: float,
        size: tuple[int, int],
        shortest_rotor: float,
    ) -> Self:
        """A map of the free stream that holds these turbines, which face `headings` in degrees.

        `size` is the width and height in pixels, and no rotor has fewer than `shortest_rotor`.
        """
        centre, span = (positions.max(0) + positions.min(0)) / 2, np.ptp(positions, axis=0)
        span += 2 * max(_MARGIN, _MARGIN_SHARE * span.max())
        half = max(span / size) * np.array(size) / 2
        (west, south), (east, north) = centre - half, centre + half
        facing, radius = np.radians(headings), max(wakes.RADIUS, shortest_rotor * half[0] / size[0])
        arm = radius * np.column_stack([np.cos(facing), -np.sin(facing)])
        rotors = np.stack([positions - arm, positions + arm], axis=1)
        return cls(np.full(size[::-1], speed), (west, east, south, north), rotors)

    def points(self) -> tuple[Floats, Floats]:
        """East and north of each pixel, as flat arrays in the order of `speeds`."""
        (west, east, south, north), (height, width) = self.extent, self.speeds.shape
        grid = np.meshgrid(np.linspace(west, east, width), np.linspace(north, south, height))
        return grid[0].ravel(), grid[1].ravel()


def flow_map(
    farm: WindFarm, wind: Winds, yaws: Floats, width: int, height: int, rotor_size: float = 1.0
) -> FlowMap:
    """The map of one wind. `yaws` is by turbine, in degrees, and NaN for one that has not acted."""
    flow = FlowMap.without_wakes(
        farm.site.layouts(wind.layout_seed)[0],
        wind.direction[0] - np.nan_to_num(yaws),
        wind.speed[0],
        (width, height),
        rotor_size,
    )
    batch = FarmBatch(farm.site, 1)
    batch.reset(lambda _: np.zeros((len(wind), 1)), None, wind._asdict())
    in_order = yaws[batch.frames[0, kernels.TURBINE].astype(np.int64)]
    acted = in_order[np.isfinite(in_order)]
    for step, yaw in enumerate(acted):
        batch.step(lambda _: 0.0, step, np.array([yaw / farm.site.yaw_scale]), None)
    _subtract_wakes(
        batch.frames[0],
        batch.winds[0],
        farm.site.wake_model,
        farm.site.curve,
        acted,
        wind.direction[0],
        *flow.points(),
        flow.speeds.reshape(-1),
    )
    return flow._replace(speeds=flow.speeds.clip(min=0.0))


@compiled(calls=(*wakes.FILES, kernels.__file__, *neighbours.FILES))
def _subtract_wakes(
    frame: Floats,
    wind: Floats,
    model: WakeModel,
    curve: Floats,
    yaws: Floats,
    direction: float,
    easts: Floats,
    norths: Floats,
    speeds: Floats,
) -> None:
    sine, cosine = math.sin(math.radians(direction)), math.cos(math.radians(direction))
    for step in range(len(yaws)):
        inflow, yaw = kernels.inflow_at(frame, wind, step), math.radians(yaws[step])
        wake = wakes.operate(model, curve, inflow, wind[kernels.FACTOR], yaw)[1]
        mouth, slope = wakes.cone(model, wake)
        for point in range(len(speeds)):
            down, side = neighbours.down_and_side(easts[point], norths[point], sine, cosine)
            down, side = down - frame[kernels.DOWN, step], side - frame[kernels.SIDE, step]
            if down > 0.0 and abs(side) < mouth + slope * down:
                speeds[point] -= wakes.at_point(model, wake, down, side)
