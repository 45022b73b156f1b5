"""The arrays that the compiled code works on, in three named groups.

Compiled code may allocate nothing, so it is given all its arrays. Angles are in degrees, and yaws
and headings run from −180 to 180. Lengths are in rotor diameters, and a wake's speed and deficits
are shares of the free stream.
"""

from typing import Any, NamedTuple

import numpy as np

from wind_gym.farms.dynamic import wind as free_stream
from wind_gym.farms.dynamic.site import PATHS, Constants, DynamicSite
from wind_gym.physics.wake_model import WakeModel
from wind_gym.support.arrays import Floats, Ints

# The entries of `State.farm`.
(
    RING,  # the episode's longest lag, and so the length of its ring buffer
    FACTOR,  # `wakes.ambient_factor`
    MEAN_OF_VANES,  # the wind's direction, as the steered turbines' vanes give it
    FILTERED_MEAN,  # the same through the Kalman filter
    FREE_STREAM_ERROR,  # the relative error of its present measurement, as is the next
    AMBIENT_ERROR,
    FARM_FIELDS,
) = range(7)
# The rows of `State.turbines`.
(
    EAST,
    NORTH,
    HEADING,  # its true one
    YAW,
    ACTION,  # its last, from −1 to 1
    VANE,  # its yaw as measured
    FILTERED_DIRECTION,  # the wind's, from its own vane through a low-pass filter
    # What the flow gives to the sensors and the reward.
    DEFICIT,
    ADDED_TURBULENCE,
    WATTS,
    # Its widest `wakes.cone` since the ring buffer last wrapped, and in the lap before. Together
    # they bound all its wakes that are still under way.
    MOUTH,
    SLOPE,
    EARLIER_MOUTH,
    EARLIER_SLOPE,
    CROSS_FLOW,  # the sum of `Wake.cross_flow` that reaches it
    OFFSET,  # of its own wind's direction from the farm's
    COMPASS_BIAS,
    VANE_BIAS,
    SPEED_ERROR,  # the relative error of its present measurement, as is the next
    TURBULENCE_ERROR,
    TURBINE_FIELDS,
) = range(21)
# The columns of `State.history`: five fields of a `wakes.Wake`, and the sine of its OFFSET.
# The last two are there only if secondary steering or local winds need them.
SHED_SPEED, SHED_THRUST, SHED_GROWTH, SHED_ANGLE, SHED_CROSS_FLOW, SHED_OFFSET = range(6)

QUEUE = 128  # pairs of turbines whose wakes are computed together
QUEUE_FLOATS, QUEUE_INTS = 11 * QUEUE, 2 * QUEUE


class State(NamedTuple):
    """All that changes in an episode. In a batch, each array has the environment as a first axis.

    Attributes:
        wind: The free stream. `wind.py` names its entries.
        paths: The directions and speeds that `reset` was given, of shape (2, steps + 1) or (2, 0).
        farm: The few other numbers.
        turbines: Of shape (TURBINE_FIELDS, turbines).
        history: A ring buffer of the wakes shed, with a row for each step and turbine, in that
            order. An episode uses its first RING steps.
        sums: The sums of the last 0, 1, 2, ... unit wind vectors, of shape (2, longest lag + 1).
    """

    wind: Floats
    paths: Floats
    farm: Floats
    turbines: Floats
    history: Floats
    sums: Floats


class Parameters(NamedTuple):
    """What no episode changes. `curve` is `Turbine.curve`, and the rest is `DynamicSite`'s."""

    constants: Constants
    wake_model: WakeModel
    curve: Floats
    steered: Ints
    records: Floats
    given_biases: Floats


class Scratch(NamedTuple):
    """One thread's working arrays.

    Attributes:
        indices, queue: The integers and the floats of `flow`'s queue of pairs.
        found: Room for the turbines in a cone.
        normals: Room for a step's random numbers.
        frame: Each turbine's place along and across a wind, of shape (2, turbines).
        means: The sine and cosine of the mean direction over each lag.
    """

    indices: Ints
    queue: Floats
    found: Ints
    normals: Floats
    frame: Floats
    means: Floats


def new_state(site: DynamicSite, num_envs: int) -> State:
    """The state of a batch before its first reset."""
    n_turbines, lag = site.steady.n_turbines, site.longest_lag
    return State(
        np.zeros((num_envs, free_stream.WIND_FIELDS)),
        np.zeros((num_envs, len(PATHS), 0)),
        np.zeros((num_envs, FARM_FIELDS)),
        np.zeros((num_envs, TURBINE_FIELDS, n_turbines)),
        np.zeros((num_envs, lag * n_turbines, site.shed_fields)),
        np.zeros((num_envs, 2, lag + 1)),
    )


def parameters_of(site: DynamicSite) -> Parameters:
    """A site's parameters. Numba takes plain tuples faster, so the kernels name them again."""
    steady = site.steady
    plain: tuple[Any, Any] = tuple(site.constants), steady.plain_wake_model
    return Parameters(*plain, steady.curve, site.steered, site.records, site.given_biases)


def new_scratch(site: DynamicSite) -> Scratch:
    """Make one thread's working arrays."""
    n_turbines = site.steady.n_turbines
    return Scratch(
        np.empty(QUEUE_INTS, np.int64),
        np.ones(QUEUE_FLOATS),
        np.empty(n_turbines, np.int64),
        np.empty(3 * n_turbines + 2),
        np.empty((2, n_turbines)),
        np.empty((2, site.longest_lag + 1)),
    )
