"""The compiled reset and step of a farm in time, for some environments of a batch.

A step moves the wind and turns the turbines. Then come the flow, the sensors and the observation,
and the reward. `state.py` describes the three groups of arrays, which come as plain tuples.
"""

import numpy as np

from wind_gym.farms.dynamic import flow, sensors, site
from wind_gym.farms.dynamic import wind as free_stream
from wind_gym.farms.dynamic.site import Constants
from wind_gym.farms.dynamic.state import (
    ACTION,
    EAST,
    HEADING,
    NORTH,
    OFFSET,
    TURBINE_FIELDS,
    WATTS,
    YAW,
    Parameters,
    Scratch,
    State,
)
from wind_gym.farms.dynamic.wind import DIRECTION, SEED, STEP, wrapped
from wind_gym.physics.wake_model import WakeModel
from wind_gym.support.arrays import Bools, Floats, Ints, Observations
from wind_gym.support.compiling import compiled

_FILES = sensors.FILES
_reward = compiled(inline=True)(site.reward)


@compiled(inline=True, calls=_FILES)
def _named(parameters: Parameters) -> Parameters:
    constants, wake_model, curve, steered, records, biases = parameters
    return Parameters(
        Constants(*constants), WakeModel(*wake_model), curve, steered, records, biases
    )


@compiled(inline=True, calls=_FILES)
def _state_of(batch: State, env: int) -> State:
    wind, paths, farm, turbines, history, sums = batch
    return State(wind[env], paths[env], farm[env], turbines[env], history[env], sums[env])


@compiled(inline=True, calls=_FILES)
def _move_wind(state: State, parameters: Parameters, normals: Floats, step: int) -> None:
    """Set a step's local winds and free stream, and leave its first stream in `normals`."""
    constants, seed = parameters.constants, state.wind[SEED]
    if constants.local_spread:
        free_stream.move_offsets(seed, constants, step, normals, state.turbines[OFFSET])
    count = 1 + len(parameters.steered) if constants.vane_error else 1
    free_stream.fill_normals(seed, step, count, normals)
    free_stream.set_wind(state.wind, constants, parameters.records, state.paths, step, normals[0])


@compiled(inline=True, calls=_FILES)
def _turn(state: State, parameters: Parameters, actions: Floats, travel: Floats) -> float:
    """Turn the steered turbines, and return the degrees in all. The others keep a yaw of 0."""
    turbines, direction, turned = state.turbines, state.wind[DIRECTION], 0.0
    for row in range(len(parameters.steered)):
        which = np.uint64(parameters.steered[row])
        turbines[ACTION, which] = action = min(1.0, max(-1.0, actions[row]))
        turn = action * parameters.constants.max_turn
        turbines[HEADING, which] = heading = wrapped(turbines[HEADING, which] - turn)
        turbines[YAW, which] = wrapped(direction + turbines[OFFSET, which] - heading)
        travel[which] = abs(turn)
        turned += abs(turn)
    return turned


@compiled(calls=_FILES)
def reset(batch: State, fixed: Parameters, working: Scratch, envs: Ints, layouts: Floats) -> None:
    """Start episodes in `envs`, whose `wind` is new. `layouts` is one each or one for all.

    The turbines face the wind as their vanes give it, and their wakes have settled.
    """
    parameters, scratch = _named(fixed), Scratch(*working)
    for index in range(len(envs)):
        state, layout = _state_of(batch, envs[index]), layouts[min(index, len(layouts) - 1)]
        turbines = state.turbines
        for turbine in range(len(layout)):
            for field in range(TURBINE_FIELDS):
                turbines[field, turbine] = 0.0
            turbines[EAST, turbine], turbines[NORTH, turbine] = layout[turbine]
        _move_wind(state, parameters, scratch.normals, 0)
        sensors.start(state, parameters, scratch.normals[len(layout) + 2 :])
        flow.settle(state, parameters, scratch)
        sensors.measure(state, parameters, scratch.normals)


@compiled(calls=_FILES)
def step(
    batch: State,
    fixed: Parameters,
    working: Scratch,
    inputs: tuple[Floats, Bools],
    outputs: tuple[Floats, Floats, Observations],
    first: int,
    last: int,
) -> None:
    """Step environments `first` to `last`, except the idle ones, and observe them.

    `inputs` has the actions, of shape (num_envs, steered), and which environments are idle.
    `outputs` gets the rewards and the directions, of shape (2, num_envs); the watts, the yaws and
    the degrees turned, of shape (3, num_envs, turbines); and the observations.
    """
    parameters, scratch = _named(fixed), Scratch(*working)
    (actions, idle), (scalars, arrays, observations) = inputs, outputs
    for env in range(first, last):
        state, watts, yaws, travel = (
            _state_of(batch, env),
            arrays[0, env],
            arrays[1, env],
            arrays[2, env],
        )
        for turbine in range(len(watts)):
            watts[turbine] = yaws[turbine] = travel[turbine] = 0.0
        if idle[env]:
            scalars[0, env] = scalars[1, env] = 0.0
            continue
        _move_wind(state, parameters, scratch.normals, int(state.wind[STEP]) + 1)
        turned = _turn(state, parameters, actions[env], travel)
        flow.advance(state, parameters, scratch)
        sensors.measure(state, parameters, scratch.normals)
        sensors.observe(state, parameters, scratch, observations[env])
        power = 0.0
        for turbine in range(len(watts)):
            watts[turbine], yaws[turbine] = (
                state.turbines[WATTS, turbine],
                state.turbines[YAW, turbine],
            )
            power += watts[turbine]
        scalars[0, env] = _reward(parameters.constants, power, turned)
        scalars[1, env] = state.wind[DIRECTION]


@compiled(calls=_FILES)
def observe(
    batch: State,
    fixed: Parameters,
    working: Scratch,
    observations: Observations,
    first: int,
    last: int,
) -> None:
    """Write the observations of environments `first` to `last`."""
    parameters, scratch = _named(fixed), Scratch(*working)
    for env in range(first, last):
        sensors.observe(_state_of(batch, env), parameters, scratch, observations[env])
