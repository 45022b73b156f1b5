"""The index and bounds of each feature in an observation of the farm in time.

An observation has a row of these for each steered turbine. They are alike on every farm.
"""

import numpy as np
from gymnasium import spaces

from wind_gym.farms.wind_farm import observation as steady

ANGLE_UNIT = 90.0  # degrees
FILTER_SECONDS = 35.0  # the time constant of a turbine's own low-pass filter

(
    VANE,
    HEADING_SINE,
    HEADING_COSINE,
    RELATIVE_SPEED,
    FREE_STREAM,
    # A misalignment is an estimate of the wind's direction, less the turbine's heading.
    OWN_MISALIGNMENT,
    FARM_MISALIGNMENT,
    UNFILTERED_MISALIGNMENT,
    TURBULENCE,
    AMBIENT,
    THRUST,
    LAST_ACTION,
    LONE_POWER,
    # Then, for each of the turbines most exposed to this one's wake: nearness, offset and exposure.
    FIRST_NEIGHBOUR,
) = range(14)
SIZE = FIRST_NEIGHBOUR + 3 * steady.NEIGHBOURS


def observation_space(n_steered: int) -> spaces.Box:
    """The space of one observation, of shape (n_steered, SIZE)."""
    angle, signed, share = (-180 / ANGLE_UNIT, 180 / ANGLE_UNIT), (-1, 1), (0, 1)
    bounds = [angle, signed, signed, share, share, angle, angle, angle]
    bounds += [steady.TURBULENCE_BOUNDS, steady.AMBIENT_BOUNDS, share, signed, share]
    low, high = np.array([[*bounds, *steady.NEIGHBOUR_BOUNDS]] * n_steered, np.float32).T
    return spaces.Box(low.T.copy(), high.T.copy(), dtype=np.float32)
