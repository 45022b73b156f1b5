"""What the turbines measure, and the observation that is made from it. It is compiled."""

import math

import numpy as np

from wind_gym.farms.dynamic import flow
from wind_gym.farms.dynamic import observation as obs
from wind_gym.farms.dynamic.state import (
    ACTION,
    FILTERED_DIRECTION,
    FILTERED_MEAN,
    HEADING,
    MEAN_OF_VANES,
    VANE,
    YAW,
    Parameters,
    Scratch,
    State,
)
from wind_gym.farms.dynamic.wind import AMBIENT, DIRECTION, SPEED, wrapped
from wind_gym.farms.wind_farm import neighbours
from wind_gym.farms.wind_farm.observation import TURBULENCE_UNIT
from wind_gym.physics import wakes
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.arrays import Floats, Observations
from wind_gym.support.compiling import compiled

FILES = (__file__, obs.__file__, *flow.FILES)


@compiled(inline=True, calls=FILES)
def measure(state: State, parameters: Parameters, noise: Floats) -> None:
    """Set the steered turbines' vanes from standard normal `noise`, and update the filters."""
    farm, turbines, constants = state.farm, state.turbines, parameters.constants
    direction, total = state.wind[DIRECTION], 0.0
    for row in range(len(parameters.steered)):
        turbine = np.uint64(parameters.steered[row])
        error = constants.vane_error * noise[row] if constants.vane_error else 0.0
        turbines[VANE, turbine] = wrapped(turbines[YAW, turbine] + error)
        filtered = turbines[FILTERED_DIRECTION, turbine]
        filtered += constants.own_gain * wrapped(direction + error - filtered)
        turbines[FILTERED_DIRECTION, turbine] = wrapped(filtered)
        total += error
    farm[MEAN_OF_VANES] = direction + total / len(parameters.steered)
    change = constants.farm_gain * wrapped(farm[MEAN_OF_VANES] - farm[FILTERED_MEAN])
    farm[FILTERED_MEAN] = wrapped(farm[FILTERED_MEAN] + change)


@compiled(calls=FILES)
def observe(
    state: State, parameters: Parameters, scratch: Scratch, observation: Observations
) -> None:
    """Write one environment's observation, of shape (steered, SIZE)."""
    farm, turbines, frame, curve = state.farm, state.turbines, scratch.frame, parameters.curve
    estimated = math.radians(farm[FILTERED_MEAN])
    flow.set_frame(turbines, math.sin(estimated), math.cos(estimated), frame)
    speed, ambient, per_degree = state.wind[SPEED], state.wind[AMBIENT], 1.0 / obs.ANGLE_UNIT
    lone_power = wakes.on_curve(curve, speed)[0] * parameters.constants.reward_per_watt
    for row in range(len(parameters.steered)):
        turbine, features = parameters.steered[row], observation[row]
        heading = turbines[HEADING, turbine]
        relative_speed, turbulence = flow.local_wind(turbines, turbine, ambient)
        features[obs.VANE] = turbines[VANE, turbine] * per_degree
        folded = math.copysign(90.0 - abs(90.0 - abs(heading)), heading)  # it has the same sine
        features[obs.HEADING_SINE] = wakes.sine_of(math.radians(folded))
        features[obs.HEADING_COSINE] = wakes.sine_of(math.radians(90.0 - abs(heading)))
        features[obs.RELATIVE_SPEED] = min(relative_speed, 1.0)
        features[obs.FREE_STREAM] = speed * (1.0 / MAX_WIND_SPEED)
        own_estimate = turbines[FILTERED_DIRECTION, turbine]
        features[obs.OWN_MISALIGNMENT] = wrapped(own_estimate - heading) * per_degree
        features[obs.FARM_MISALIGNMENT] = wrapped(farm[FILTERED_MEAN] - heading) * per_degree
        features[obs.UNFILTERED_MISALIGNMENT] = wrapped(farm[MEAN_OF_VANES] - heading) * per_degree
        features[obs.TURBULENCE] = turbulence * (1.0 / TURBULENCE_UNIT)
        features[obs.AMBIENT] = ambient * (1.0 / TURBULENCE_UNIT)
        features[obs.THRUST] = min(1.0, wakes.on_curve(curve, relative_speed * speed)[1])
        features[obs.LAST_ACTION] = turbines[ACTION, turbine]
        features[obs.LONE_POWER] = lone_power / (1.0 + lone_power)
        for index in range(obs.FIRST_NEIGHBOUR, obs.SIZE):
            features[index] = 0.0
        neighbours.observe_neighbours(
            frame[0], frame[1], turbine, 0.0, scratch.found, features[obs.FIRST_NEIGHBOUR :]
        )
