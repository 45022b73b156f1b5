"""The index and bounds of each number in an observation of the steady farm, alike on every farm."""

import numpy as np
from gymnasium import spaces

TURBULENCE_UNIT = 0.25  # an intensity is observed as a multiple of this
NEIGHBOURS = 4

RELATIVE_SPEED, SHARE_LEFT, TURBULENCE = 0, 1, 2
# Then, for each of the turbines most exposed to this one's wake: nearness, offset and exposure.
FIRST_NEIGHBOUR = 3
FREE_STREAM = FIRST_NEIGHBOUR + 3 * NEIGHBOURS
# The measured direction, the free stream's turbulence, the turbine's thrust coefficient with no
# yaw, and its place along and across the wind over the farm's radius.
SINE, COSINE, AMBIENT, THRUST, DOWNWIND, CROSSWIND, SIZE = range(FREE_STREAM + 1, FREE_STREAM + 8)

# Nearness is this many rotor diameters over the distance.
NEARNESS_UNIT, MAX_NEARNESS = 5.0, 2.5
# Offsets are in widths of a nominal wake, which ignores thrust and yaw. It is this many diameters
# wide at the rotor, and grows by this much for each diameter downwind.
NOMINAL_WIDTH, NOMINAL_GROWTH = 0.4, 0.05
MAX_OFFSET = 3.0  # a turbine further aside than this is no neighbour

TURBULENCE_BOUNDS, AMBIENT_BOUNDS = (0, 2.75), (0, 2)
NEIGHBOUR_BOUNDS = ((0, MAX_NEARNESS), (-MAX_OFFSET, MAX_OFFSET), (0, 1)) * NEIGHBOURS


def observation_space() -> spaces.Box:
    """The space of one observation, of shape (SIZE,)."""
    bounds = [(0, 1), (0, 1), TURBULENCE_BOUNDS, *NEIGHBOUR_BOUNDS]
    bounds += [(0, 1), (-1, 1), (-1, 1), AMBIENT_BOUNDS, (0, 1), (-1, 1), (-1, 1)]
    low, high = np.array(bounds, np.float32).T
    return spaces.Box(low, high, dtype=np.float32)
