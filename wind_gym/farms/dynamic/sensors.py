"""What the turbines measure, and the observation that is made from it. It is compiled.

`start` draws an episode's biases, and `measure` a step's noise. `observe` reads the flow only
through those, so no feature has more of the truth than the sensors do.
"""

import math

import numpy as np

from wind_gym.farms.dynamic import flow
from wind_gym.farms.dynamic import observation as obs
from wind_gym.farms.dynamic import wind as free_stream
from wind_gym.farms.dynamic.site import Constants, DynamicSite
from wind_gym.farms.dynamic.state import (
    ACTION,
    AMBIENT_ERROR,
    COMPASS_BIAS,
    FILTERED_DIRECTION,
    FILTERED_MEAN,
    FREE_STREAM_ERROR,
    HEADING,
    MEAN_OF_VANES,
    OFFSET,
    SPEED_ERROR,
    TURBULENCE_ERROR,
    VANE,
    VANE_BIAS,
    YAW,
    Parameters,
    Scratch,
    State,
)
from wind_gym.farms.dynamic.wind import AMBIENT, DIRECTION, SEED, SPEED, STEP, wrapped
from wind_gym.farms.wind_farm import neighbours
from wind_gym.farms.wind_farm.observation import AMBIENT_BOUNDS, TURBULENCE_BOUNDS, TURBULENCE_UNIT
from wind_gym.physics import wakes
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.arrays import Floats, Observations
from wind_gym.support.compiling import compiled

FILES = (__file__, obs.__file__, *flow.FILES)


@compiled(calls=FILES)
def _draw_biases(
    seed: float, constants: Constants, given: Floats, normals: Floats, compass: Floats, vane: Floats
) -> None:
    count = len(compass)
    if constants.compass_deviation or constants.vane_deviation:
        free_stream.fill_normals(seed, free_stream.BIAS_STREAM, 2 * count, normals)
    for turbine in range(count):
        compass[turbine], vane[turbine] = given[0, turbine], given[1, turbine]
        if constants.compass_deviation or constants.vane_deviation:
            compass[turbine] += constants.compass_deviation * normals[turbine]
            vane[turbine] += constants.vane_deviation * normals[count + turbine]


def biases_of(site: DynamicSite, wind_seed: float) -> Floats:
    """The compasses' and the vanes' biases in the episode of this seed, of shape (2, turbines)."""
    biases = np.empty_like(site.given_biases)
    normals = np.empty(biases.size)
    _draw_biases(wind_seed, site.constants, site.given_biases, normals, biases[0], biases[1])
    return biases


@compiled(inline=True, calls=FILES)
def start(state: State, parameters: Parameters, normals: Floats) -> None:
    """Draw the biases, and turn each steered turbine to where its vane reads 0 but for noise."""
    turbines, direction, total = state.turbines, state.wind[DIRECTION], 0.0
    compass, vane = turbines[COMPASS_BIAS], turbines[VANE_BIAS]
    _draw_biases(
        state.wind[SEED], parameters.constants, parameters.given_biases, normals, compass, vane
    )
    for turbine in parameters.steered:
        turbines[YAW, turbine] = -vane[turbine]
        aside = turbines[OFFSET, turbine] + vane[turbine]
        turbines[HEADING, turbine] = wrapped(direction + aside)
        turbines[FILTERED_DIRECTION, turbine] = wrapped(direction + aside + compass[turbine])
        total += aside + compass[turbine]
    state.farm[FILTERED_MEAN] = wrapped(direction + total / len(parameters.steered))


@compiled(inline=True, calls=FILES)
def measure(state: State, parameters: Parameters, normals: Floats) -> None:
    """Read the steered turbines' sensors, and update the filters on their vanes.

    `normals` has the step's first stream of random numbers, and is overwritten.
    """
    farm, turbines, constants = state.farm, state.turbines, parameters.constants
    direction, count, total = state.wind[DIRECTION], len(parameters.steered), 0.0
    for row in range(count):
        turbine = np.uint64(parameters.steered[row])
        error = constants.vane_error * normals[1 + row] if constants.vane_error else 0.0
        error += turbines[VANE_BIAS, turbine]
        turbines[VANE, turbine] = wrapped(turbines[YAW, turbine] + error)
        # The reported heading plus the vane is this far from the farm's true direction.
        aside = error + turbines[OFFSET, turbine] + turbines[COMPASS_BIAS, turbine]
        filtered = turbines[FILTERED_DIRECTION, turbine]
        filtered += constants.own_gain * wrapped(direction + aside - filtered)
        turbines[FILTERED_DIRECTION, turbine] = wrapped(filtered)
        total += aside
    farm[MEAN_OF_VANES] = direction + total / count
    change = constants.farm_gain * wrapped(farm[MEAN_OF_VANES] - farm[FILTERED_MEAN])
    farm[FILTERED_MEAN] = wrapped(farm[FILTERED_MEAN] + change)
    if constants.speed_error:
        size = constants.speed_error
        step = free_stream.SPEED_ERROR_STREAM + int(state.wind[STEP])
        free_stream.fill_normals(state.wind[SEED], step, 2 + 2 * count, normals)
        farm[FREE_STREAM_ERROR], farm[AMBIENT_ERROR] = size * normals[0], size * normals[1]
        for row in range(count):
            turbine = np.uint64(parameters.steered[row])
            turbines[SPEED_ERROR, turbine] = size * normals[2 + 2 * row]
            turbines[TURBULENCE_ERROR, turbine] = size * normals[3 + 2 * row]


@compiled(inline=True, calls=FILES)
def _measured(true: float, error: float) -> float:
    """A speed or a turbulence with a relative error. No sensor reads less than a tenth."""
    return true * max(0.1, 1.0 + error)


@compiled(calls=FILES)
def observe(
    state: State, parameters: Parameters, scratch: Scratch, observation: Observations
) -> None:
    """Write one environment's observation, of shape (steered, SIZE)."""
    farm, turbines, frame, curve = state.farm, state.turbines, scratch.frame, parameters.curve
    estimated = math.radians(farm[FILTERED_MEAN])
    flow.set_frame(turbines, math.sin(estimated), math.cos(estimated), frame)
    speed, ambient, per_degree = state.wind[SPEED], state.wind[AMBIENT], 1.0 / obs.ANGLE_UNIT
    free = min(MAX_WIND_SPEED, _measured(speed, farm[FREE_STREAM_ERROR]))
    per_free = 1.0 / _measured(1.0, farm[FREE_STREAM_ERROR])
    ambient_feature = _measured(ambient, farm[AMBIENT_ERROR]) * (1.0 / TURBULENCE_UNIT)
    lone_power = wakes.on_curve(curve, free)[0] * parameters.constants.reward_per_watt
    for row in range(len(parameters.steered)):
        turbine, features = parameters.steered[row], observation[row]
        heading = wrapped(turbines[HEADING, turbine] + turbines[COMPASS_BIAS, turbine])
        share, turbulence = flow.waked_inflow(turbines, turbine, ambient)
        share = _measured(share, turbines[SPEED_ERROR, turbine])
        turbulence = _measured(turbulence, turbines[TURBULENCE_ERROR, turbine])
        features[obs.VANE] = turbines[VANE, turbine] * per_degree
        folded = math.copysign(90.0 - abs(90.0 - abs(heading)), heading)  # it has the same sine
        features[obs.HEADING_SINE] = wakes.sine_of(math.radians(folded))
        features[obs.HEADING_COSINE] = wakes.sine_of(math.radians(90.0 - abs(heading)))
        features[obs.RELATIVE_SPEED] = min(share * per_free, 1.0)
        features[obs.FREE_STREAM] = free * (1.0 / MAX_WIND_SPEED)
        own_estimate = turbines[FILTERED_DIRECTION, turbine]
        features[obs.OWN_MISALIGNMENT] = wrapped(own_estimate - heading) * per_degree
        features[obs.FARM_MISALIGNMENT] = wrapped(farm[FILTERED_MEAN] - heading) * per_degree
        features[obs.UNFILTERED_MISALIGNMENT] = wrapped(farm[MEAN_OF_VANES] - heading) * per_degree
        features[obs.TURBULENCE] = min(TURBULENCE_BOUNDS[1], turbulence * (1.0 / TURBULENCE_UNIT))
        features[obs.AMBIENT] = min(AMBIENT_BOUNDS[1], ambient_feature)
        features[obs.THRUST] = min(1.0, wakes.on_curve(curve, share * speed)[1])
        features[obs.LAST_ACTION] = turbines[ACTION, turbine]
        features[obs.LONE_POWER] = lone_power / (1.0 + lone_power)
        for index in range(obs.FIRST_NEIGHBOUR, obs.SIZE):
            features[index] = 0.0
        neighbours.observe_neighbours(
            frame[0], frame[1], turbine, 0.0, scratch.found, features[obs.FIRST_NEIGHBOUR :]
        )
