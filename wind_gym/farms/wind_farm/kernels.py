"""The compiled reset, step and observation of the steady farm.

Each works on environments `first` to `last` of a batch, whose state is two arrays. `frames` has
shape (num_envs, fields, turbines): each turbine's place in the frame of the wind, in rotor
diameters, and the wakes that have reached it so far. Its turbines are in the order in which they
act. `winds` has shape (num_envs, WIND_FIELDS).
"""

import math

import numpy as np

from wind_gym.farms.wind_farm import neighbours
from wind_gym.farms.wind_farm import observation as obs
from wind_gym.farms.wind_farm.neighbours import down_and_side
from wind_gym.physics import wakes
from wind_gym.physics.wake_model import WakeModel
from wind_gym.support.air import MAX_WIND_SPEED
from wind_gym.support.arrays import Floats, Ints, Observations
from wind_gym.support.compiling import compiled, prefetch

# The rows of a frame. TURBINE is the index in the layout. DOWN and SIDE are along and across the
# true wind, and the MEASURED pair likewise for the measured one. DEFICIT is in m/s, and ADDED is
# added turbulence. Only a wake model with secondary steering has the row CROSS_FLOW.
TURBINE, DOWN, SIDE, DEFICIT, ADDED, MEASURED_DOWN, MEASURED_SIDE, CROSS_FLOW = range(8)
# The entries of a wind. AMBIENT is its turbulence intensity, and FACTOR is `wakes.ambient_factor`.
# SINE and COSINE are of the measured direction, and HAS_ERROR says that it is not the true one.
# INVERSE_RADIUS is 1 over the farthest turbine's distance from the centre.
SPEED, AMBIENT, FACTOR, SINE, COSINE, INVERSE_RADIUS, HAS_ERROR, WIND_FIELDS = range(8)
_FETCHED_BYTES = 1_024  # past this, the processor prefetches by itself
_CALLS = (*wakes.FILES, *neighbours.FILES)


def scratch(n_turbines: int) -> tuple[Ints, Floats]:
    """Working arrays for one thread: the turbines in a cone, and four numbers for each."""
    return np.empty(n_turbines, np.int64), np.empty((4, n_turbines + wakes.LANES))


@compiled(calls=_CALLS)
def reset(
    frames: Floats, winds: Floats, envs: Ints, layouts: Floats, orders: Ints, drawn: Floats
) -> None:
    """Start episodes in `envs`.

    `drawn` is their `Winds`, of shape (5, episodes), and `orders` their `orders_of_play`. `layouts`
    has shape (episodes or 1, turbines, 2).
    """
    for index in range(len(envs)):
        env, layout = envs[index], layouts[min(index, len(layouts) - 1)]
        true, measured = math.radians(drawn[0, index]), math.radians(drawn[2, index])
        true_sine, true_cosine = math.sin(true), math.cos(true)
        sine, cosine, radius = math.sin(measured), math.cos(measured), 1.0
        for step in range(len(layout)):
            turbine = orders[index, step]
            east, north = layout[turbine, 0], layout[turbine, 1]
            frames[env, TURBINE, step] = turbine
            frames[env, DOWN, step], frames[env, SIDE, step] = down_and_side(
                east, north, true_sine, true_cosine
            )
            frames[env, MEASURED_DOWN, step], frames[env, MEASURED_SIDE, step] = down_and_side(
                east, north, sine, cosine
            )
            frames[env, DEFICIT, step] = frames[env, ADDED, step] = 0.0
            if frames.shape[1] > CROSS_FLOW:
                frames[env, CROSS_FLOW, step] = 0.0
            radius = max(radius, east * east + north * north)
        winds[env, SPEED], winds[env, AMBIENT] = drawn[1, index], drawn[3, index]
        winds[env, FACTOR] = wakes.ambient_factor(drawn[3, index])
        winds[env, SINE], winds[env, COSINE] = sine, cosine
        winds[env, HAS_ERROR] = measured != true
        winds[env, INVERSE_RADIUS] = 1.0 / math.sqrt(radius)


@compiled(inline=True, calls=_CALLS)
def inflow_at(frame: Floats, wind: Floats, step: int) -> wakes.Inflow:
    """The wind at the turbine that acts at `step`."""
    speed, added = max(0.0, wind[SPEED] - frame[DEFICIT, step]), frame[ADDED, step]
    cross_flow = frame[CROSS_FLOW, step] if len(frame) > CROSS_FLOW else 0.0
    return wakes.Inflow(speed, math.sqrt(wind[AMBIENT] ** 2 + added**2), cross_flow)


@compiled(inline=True, calls=_CALLS)
def _add_wake(
    frame: Floats, step: int, model: WakeModel, wake: wakes.Wake, found: Ints, pairs: Floats
) -> None:
    """Add the wake of the turbine that acts at `step` to those that act after it."""
    mouth, slope = wakes.cone(model, wake)
    count = neighbours.in_cone(frame[DOWN], frame[SIDE], step, mouth, slope, None, found)
    size = wakes.padded(count)
    downs, sides, deficits, overlaps = (
        pairs[0, :size],
        pairs[1, :size],
        pairs[2, :size],
        pairs[3, :size],
    )
    for pair in range(size):
        other = np.uint64(found[pair] if pair < count else step)
        down = frame[DOWN, other] - frame[DOWN, step]
        downs[pair] = max(down, 0.0)
        sides[pair] = frame[SIDE, other] - frame[SIDE, step] if down > 0.0 else wakes.FAR_ASIDE
    wakes.at_rotors(model, wake, downs, sides, deficits, overlaps)
    for pair in range(count if wake.cross_flow else 0):
        cross_flow = wake.cross_flow * overlaps[pair] * wakes.skew_left(model, downs[pair])
        frame[CROSS_FLOW, np.uint64(found[pair])] += cross_flow
    for pair in range(size):
        overlaps[pair] *= wake.added_turbulence * wakes.turbulence_decay(downs[pair])
    for pair in range(count):
        other = np.uint64(found[pair])
        frame[DEFICIT, other] += deficits[pair]
        frame[ADDED, other] = max(frame[ADDED, other], overlaps[pair])


@compiled(inline=True, calls=_CALLS)
def _observe(
    frame: Floats, wind: Floats, curve: Floats, step: int, found: Ints, observation: Observations
) -> None:
    """Write one observation. After the last turbine it has only the free stream's features."""
    for field in range(obs.SIZE):
        observation[field] = 0.0
    observation[obs.FREE_STREAM] = wind[SPEED] / MAX_WIND_SPEED
    observation[obs.SINE], observation[obs.COSINE] = wind[SINE], wind[COSINE]
    observation[obs.AMBIENT] = wind[AMBIENT] / obs.TURBULENCE_UNIT
    n_turbines = frame.shape[1]
    if step == n_turbines:
        return
    speed, turbulence, _ = inflow_at(frame, wind, step)
    observation[obs.RELATIVE_SPEED] = speed / wind[SPEED] if wind[SPEED] > 0.0 else 1.0
    observation[obs.SHARE_LEFT] = (n_turbines - step) / n_turbines
    observation[obs.TURBULENCE] = turbulence / obs.TURBULENCE_UNIT
    observation[obs.THRUST] = min(1.0, wakes.on_curve(curve, speed)[1])
    # Memory traffic limits a batch's speed, so the measured frame is read only if it differs.
    downs = frame[MEASURED_DOWN if wind[HAS_ERROR] else DOWN]
    sides = frame[MEASURED_SIDE if wind[HAS_ERROR] else SIDE]
    observation[obs.DOWNWIND] = downs[step] * wind[INVERSE_RADIUS]
    observation[obs.CROSSWIND] = sides[step] * wind[INVERSE_RADIUS]
    features = observation[obs.FIRST_NEIGHBOUR :]
    neighbours.observe_neighbours(downs, sides, step, None, found, features)


@compiled(calls=_CALLS)
def observe(
    frames: Floats,
    winds: Floats,
    curve: Floats,
    steps: Ints,
    found: Ints,
    observations: Observations,
    first: int,
    last: int,
) -> None:
    """Write what the turbine that is about to act sees, in each environment."""
    for env in range(first, last):
        _observe(frames[env], winds[env], curve, steps[env], found, observations[env])


@compiled(inline=True, calls=_CALLS)
def _fetch_ahead(frame: Floats, has_error: bool, step: int) -> None:
    """Prefetch the next environment's state, as a large batch does not fit the cache."""
    start, line = frame.ctypes.data, frame.strides[0]
    prefetch(start + TURBINE * line + 8 * step)
    for field in range(DOWN, len(frame)):
        if MEASURED_DOWN <= field <= MEASURED_SIDE and not has_error:
            continue
        for offset in range(8 * step, min(line, 8 * step + _FETCHED_BYTES) + 56, 64):
            prefetch(start + field * line + offset)


@compiled(calls=_CALLS)
def step_envs(
    frames: Floats,
    winds: Floats,
    wake_model: WakeModel,
    curve: Floats,
    steps: Ints,
    yaws: Floats,
    found: Ints,
    pairs: Floats,
    results: Floats,
    observations: Observations,
    first: int,
    last: int,
) -> None:
    """Let a turbine act at a yaw in degrees, and observe the next. A step of −1 does nothing.

    `results`, of shape (3, num_envs), gets the turbine, its speed in m/s and its watts. `found` and
    `pairs` are from `scratch`. `wake_model` may be a plain tuple, which Numba takes faster.
    """
    model = WakeModel(*wake_model)
    for env in range(first, last):
        frame, wind, step = frames[env], winds[env], steps[env]
        if step < 0:
            results[0, env] = results[1, env] = results[2, env] = 0.0
            continue
        if env + 1 < last:
            _fetch_ahead(frames[env + 1], wind[HAS_ERROR] != 0.0, step)
        inflow = inflow_at(frame, wind, step)
        watts, wake = wakes.operate(model, curve, inflow, wind[FACTOR], math.radians(yaws[env]))
        if wake.thrust > 0.0:
            _add_wake(frame, step, model, wake, found, pairs)
        results[0, env], results[1, env], results[2, env] = (
            frame[TURBINE, step],
            inflow.speed,
            watts,
        )
        _observe(frame, wind, curve, step + 1, found, observations[env])
