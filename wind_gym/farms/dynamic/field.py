"""The wind at hub height all over a farm in time, for maps. Importing this imports Numba."""

import math

import numpy as np

from wind_gym.farms.dynamic.flow import FILES, lag_of, offset_sine, pace_of, turned
from wind_gym.farms.dynamic.site import DynamicSite
from wind_gym.farms.wind_farm import neighbours
from wind_gym.farms.wind_farm.field import FlowMap
from wind_gym.physics import wakes
from wind_gym.physics.wake_model import WakeModel
from wind_gym.support.arrays import Floats
from wind_gym.support.compiling import compiled


def with_wakes(
    flow: FlowMap, site: DynamicSite, positions: Floats, directions: Floats, shed: Floats
) -> FlowMap:
    """A map of the free stream with the wakes added, as each would reach a turbine there.

    Args:
        flow: The map without wakes.
        site: The farm.
        positions: East and north in rotor diameters, of shape (turbines, 2).
        directions: The wind at the latest steps, in degrees, from the present one backwards.
        shed: The wakes shed at those steps, of shape (steps, turbines, 5), as in a `Snapshot`.
    """
    pace = pace_of(flow.speeds[0, 0], site.constants.step_length)
    west, east, south, north = flow.extent
    longest = int(math.hypot(east - west, north - south) * pace) + 2
    # Before the earliest step that is known, the wind and the wakes were as they were then.
    past = np.arange(longest + 1).clip(max=len(directions) - 1)
    sums = np.exp(1j * np.radians(directions[past])).cumsum()
    means = np.exp(1j * np.angle(sums))
    shares = np.ones(flow.speeds.size)
    _subtract_wakes(
        site.steady.wake_model,
        np.ascontiguousarray(positions),
        np.ascontiguousarray(shed.transpose(1, 0, 2), np.float64),
        np.array([means.imag, means.real]),
        pace,
        *flow.points(),
        shares,
    )
    return flow._replace(speeds=flow.speeds * shares.clip(min=0.0).reshape(flow.speeds.shape))


@compiled(calls=FILES)
def _subtract_wakes(
    model: WakeModel,
    positions: Floats,
    shed: Floats,
    means: Floats,
    pace: float,
    easts: Floats,
    norths: Floats,
    shares: Floats,
) -> None:
    """Subtract every wake's deficit from `shares`, the points' speeds over the free stream.

    `shed` has shape (turbines, steps, 5), with the latest step first. `means[:, lag - 1]` holds the
    sine and cosine of the mean of the last `lag` wind directions.
    """
    for source in range(len(positions)):
        past = shed[source]
        for point in range(len(shares)):
            east, north = easts[point] - positions[source, 0], norths[point] - positions[source, 1]
            lag = lag_of(math.sqrt(east * east + north * north), pace)
            down, side = neighbours.down_and_side(east, north, means[0, lag - 1], means[1, lag - 1])
            row = past[min(lag, len(past) - 1)]
            down, side = turned(down, side, offset_sine(row[4]))
            if down > 0.0 and abs(side) < 2.0 + 2.0 * down:  # no wake is wider
                wake = wakes.wake_of(row[0], row[1], row[2], row[3], 0.0, 0.0)
                shares[point] -= wakes.at_point(model, wake, down, side)
