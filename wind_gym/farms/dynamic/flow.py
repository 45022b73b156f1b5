"""The flow in time: carry wakes from the turbines that shed them to those that they reach.

The wake of turbine i at turbine j is the one that i shed `lag` steps ago, and it lies along the
mean of the last `lag` unit wind vectors, turned by the offset that i's own wind had then. `settle`
starts an episode and `advance` takes a step. Both set each turbine's DEFICIT, ADDED_TURBULENCE and
WATTS from the wind and the yaws.
"""

import math

import numpy as np

from wind_gym.farms.dynamic import state as arrays
from wind_gym.farms.dynamic import wind as free_stream
from wind_gym.farms.dynamic.site import SLOWEST_WAKE
from wind_gym.farms.dynamic.state import (
    ACTION,
    ADDED_TURBULENCE,
    CROSS_FLOW,
    DEFICIT,
    EARLIER_MOUTH,
    EARLIER_SLOPE,
    EAST,
    FACTOR,
    MOUTH,
    NORTH,
    OFFSET,
    QUEUE,
    RING,
    SLOPE,
    WATTS,
    YAW,
    Parameters,
    Scratch,
    State,
)
from wind_gym.farms.dynamic.wind import AMBIENT, DIRECTION, SPEED, STEP
from wind_gym.farms.wind_farm import neighbours
from wind_gym.farms.wind_farm.neighbours import down_and_side
from wind_gym.physics import wakes
from wind_gym.physics.wake_model import WakeModel
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.compiling import compiled, prefetch

FILES = (__file__, arrays.__file__, *free_stream.FILES, *wakes.FILES, *neighbours.FILES)

# Pairs of turbines are queued, and their wakes are computed together with SIMD instructions.
# The queue is one flat array, so that the compiler can see that its columns do not overlap.
# The names below are where each column starts. _SOURCE holds an index into `history`.
_COLUMNS = range(0, arrays.QUEUE_FLOATS, QUEUE)
_DOWN, _SIDE, _SPEED, _THRUST, _GROWTH, _ANGLE, _OFFSET = _COLUMNS[:7]
_WIDTH, _DEFICIT, _ADDED, _CROSS_FLOW = _COLUMNS[7:]
_TARGET, _SOURCE = range(0, arrays.QUEUE_INTS, QUEUE)


@compiled(inline=True, calls=FILES)
def pace_of(speed: float, step_length: float) -> float:
    """The steps that a wake takes to travel one rotor diameter, in a wind of `speed` m/s."""
    return 1.0 / (max(speed, SLOWEST_WAKE) * step_length)


@compiled(inline=True, calls=FILES)
def lag_of(distance: float, pace: float) -> int:
    """The steps that a wake takes for a distance, at least 1. A half goes to the even number."""
    # Rounding twice keeps an exact half from falling either way by the error of a rotation.
    return max(1, int(np.rint(np.rint(distance * pace * 2.0**30) * 2.0**-30)))


@compiled(inline=True, calls=FILES)
def waked_inflow(turbines: Floats, turbine: int, ambient: float) -> tuple[float, float]:
    """A turbine's speed as a share of the free stream, and its turbulence intensity."""
    turbulence = math.sqrt(ambient**2 + turbines[ADDED_TURBULENCE, turbine] ** 2)
    return max(0.0, 1.0 - turbines[DEFICIT, turbine]), turbulence


@compiled(inline=True, calls=FILES)
def add_direction(sums: Floats, ring: int, direction: float, means: Floats) -> None:
    """Add this step's wind direction, in degrees, to `sums`.

    `means[:, lag]` gets the sine and cosine of the mean of the last `lag` directions.
    """
    sine, cosine = math.sin(math.radians(direction)), math.cos(math.radians(direction))
    sines, cosines = means[0, 1 : ring + 1], means[1, 1 : ring + 1]
    for lag in range(ring):
        sines[lag], cosines[lag] = sums[0, lag] + sine, sums[1, lag] + cosine
    sine_sums, cosine_sums = sums[0, 1 : ring + 1], sums[1, 1 : ring + 1]
    for lag in range(ring):
        sine_sums[lag], cosine_sums[lag] = sines[lag], cosines[lag]
    for lag in range(ring):
        squared = sines[lag] ** 2 + cosines[lag] ** 2
        scale = 1.0 / math.sqrt(squared)
        # Winds that cancel have no mean direction, so the present one stands in.
        sines[lag] = sines[lag] * scale if squared > 1e-18 else sine
        cosines[lag] = cosines[lag] * scale if squared > 1e-18 else cosine


@compiled(inline=True, calls=FILES)
def set_frame(turbines: Floats, sine: float, cosine: float, frame: Floats) -> None:
    """Write each turbine's place along and across a wind into `frame`, of shape (2, turbines)."""
    easts, norths, downs, sides = turbines[EAST], turbines[NORTH], frame[0], frame[1]
    for turbine in range(len(easts)):
        downs[turbine], sides[turbine] = down_and_side(
            easts[turbine], norths[turbine], sine, cosine
        )


@compiled(inline=True, calls=FILES)
def offset_sine(offset: float) -> float:
    """The sine of a local wind's offset in degrees, as its wake keeps it."""
    return wakes.sine_of(math.radians(max(-90.0, min(90.0, offset))))


@compiled(inline=True, calls=FILES)
def turned(down: float, side: float, sine: float) -> tuple[float, float]:
    """A place along and across a wind that has veered by the angle of this sine."""
    cosine = math.sqrt(max(0.0, 1.0 - sine * sine))
    return down * cosine + side * sine, side * cosine - down * sine


@compiled(inline=True, calls=FILES)
def _widened(mouth: float, slope: float, sine: float, cosine: float) -> tuple[float, float]:
    """A cone that holds another, however it is turned within the angle of this sine and cosine."""
    narrowing = cosine - slope * sine
    if narrowing > 1e-3:
        return mouth / narrowing, (slope * cosine + sine) / narrowing
    return wakes.FAR_ASIDE, 0.0  # it opens past a right angle, and holds every turbine


@compiled(inline=True, calls=FILES)
def _shed(state: State, parameters: Parameters, first: int, last: int) -> None:
    """Set the watts of turbines `first` to `last`, and store their wakes in the ring buffer."""
    turbines, history, model = state.turbines, state.history, parameters.wake_model
    speed, ambient, factor = state.wind[SPEED], state.wind[AMBIENT], state.farm[FACTOR]
    row = int(state.wind[STEP]) % int(state.farm[RING])
    has_offsets = parameters.constants.local_spread != 0.0
    for turbine in range(first, last):
        share, turbulence = waked_inflow(turbines, turbine, ambient)
        yaw, inflow = (
            turbines[YAW, turbine],
            wakes.Inflow(share * speed, turbulence, turbines[CROSS_FLOW, turbine]),
        )
        is_running = abs(yaw) < 90.0
        radians = math.radians(yaw) if is_running else 0.0
        watts, wake = wakes.operate(model, parameters.curve, inflow, factor, radians)
        turbines[WATTS, turbine] = watts if is_running else 0.0
        shed = history[np.uint64(row * turbines.shape[1] + turbine)]
        shed[arrays.SHED_SPEED], shed[arrays.SHED_THRUST] = (
            share,
            wake.thrust if is_running else 0.0,
        )
        shed[arrays.SHED_GROWTH], shed[arrays.SHED_ANGLE] = wake.growth, wake.angle
        if model.secondary_steering:
            shed[arrays.SHED_CROSS_FLOW] = wake.cross_flow
        sine = offset_sine(turbines[OFFSET, turbine]) if has_offsets else 0.0
        if has_offsets:
            shed[arrays.SHED_OFFSET] = sine
        if row == 0:
            turbines[EARLIER_MOUTH, turbine] = turbines[MOUTH, turbine]
            turbines[EARLIER_SLOPE, turbine] = turbines[SLOPE, turbine]
            turbines[MOUTH, turbine] = turbines[SLOPE, turbine] = 0.0
        if wake.thrust > 0.0:
            mouth, slope = wakes.cone(model, wake)
            if has_offsets:
                mouth, slope = _widened(
                    mouth, slope, abs(sine), math.sqrt(max(0.0, 1.0 - sine * sine))
                )
            turbines[MOUTH, turbine] = max(turbines[MOUTH, turbine], mouth)
            turbines[SLOPE, turbine] = max(turbines[SLOPE, turbine], slope)


@compiled(calls=FILES)
def _add_queued(
    turbines: Floats,
    history: Floats,
    model: WakeModel,
    factor: float,
    count: int,
    indices: Ints,
    queue: Floats,
) -> None:
    """Add the wakes of the queued pairs to the turbines that they reach."""
    size = wakes.padded(count)
    for pair in range(size):
        shed = history[np.uint64(indices[_SOURCE + pair] if pair < count else 0)]
        queue[_SPEED + pair], queue[_THRUST + pair] = (
            shed[arrays.SHED_SPEED],
            shed[arrays.SHED_THRUST],
        )
        queue[_GROWTH + pair], queue[_ANGLE + pair] = (
            shed[arrays.SHED_GROWTH],
            shed[arrays.SHED_ANGLE],
        )
    if history.shape[1] > arrays.SHED_OFFSET:
        for pair in range(size):
            entry = np.uint64(indices[_SOURCE + pair] if pair < count else 0)
            queue[_OFFSET + pair] = history[entry, arrays.SHED_OFFSET]
        for pair in range(min(size, QUEUE)):
            down, side = turned(queue[_DOWN + pair], queue[_SIDE + pair], queue[_OFFSET + pair])
            queue[_DOWN + pair] = max(down, 0.0)
            queue[_SIDE + pair] = side if down > 0.0 else wakes.FAR_ASIDE
    for pair in range(min(size, QUEUE)):
        wake = wakes.wake_of(0.0, queue[_THRUST + pair], 0.0, 0.0, 0.0, factor)
        queue[_WIDTH + pair] = wake.first_width
        queue[_ADDED + pair] = wake.added_turbulence * wakes.turbulence_decay(queue[_DOWN + pair])
    for pair in range(min(size, QUEUE)):  # two short loops overlap better than one long one
        wake = wakes.Wake(
            queue[_SPEED + pair],
            queue[_THRUST + pair],
            queue[_WIDTH + pair],
            queue[_GROWTH + pair],
            queue[_ANGLE + pair],
            0.0,
            queue[_ADDED + pair],
        )
        down = queue[_DOWN + pair]
        deficit, overlap = wakes.at_rotor(model, wake, down, queue[_SIDE + pair])
        queue[_DEFICIT + pair], queue[_ADDED + pair] = deficit, overlap * wake.added_turbulence
        queue[_CROSS_FLOW + pair] = overlap * wakes.skew_left(model, down)
    for pair in range(count):
        target = np.uint64(indices[_TARGET + pair])
        turbines[DEFICIT, target] += queue[_DEFICIT + pair]
        added = max(turbines[ADDED_TURBULENCE, target], queue[_ADDED + pair])
        turbines[ADDED_TURBULENCE, target] = added
    for pair in range(count if model.secondary_steering else 0):
        cross_flow = history[np.uint64(indices[_SOURCE + pair]), arrays.SHED_CROSS_FLOW]
        target = np.uint64(indices[_TARGET + pair])
        turbines[CROSS_FLOW, target] += cross_flow * queue[_CROSS_FLOW + pair]


@compiled(inline=True, calls=FILES)
def _carry(
    state: State,
    parameters: Parameters,
    scratch: Scratch,
    least_cosine: float,
    first: int,
    last: int,
) -> None:
    """Add the wakes of turbines `first` to `last`, as they arrive now, to those downwind.

    Each lag has its own mean direction, but the turbines that a wake may reach are searched for in
    a single `frame`, that of one of the `means`. So the wake's cone is widened by the largest angle
    between that direction and the others, whose cosine is `least_cosine`.
    """
    turbines, history, model = state.turbines, state.history, parameters.wake_model
    indices, queue, found, _, frame, means = scratch
    step, ring, factor = int(state.wind[STEP]), int(state.farm[RING]), state.farm[FACTOR]
    n_turbines, now = turbines.shape[1], step % ring
    pace = pace_of(state.wind[SPEED], parameters.constants.step_length)
    widest_sine = math.sqrt(max(0.0, 1.0 - least_cosine**2)) + 1e-7
    count = 0
    for source in range(first, last):
        mouth = max(turbines[MOUTH, source], turbines[EARLIER_MOUTH, source])
        slope = max(turbines[SLOPE, source], turbines[EARLIER_SLOPE, source])
        if mouth == 0.0:  # it has stood still for longer than any wake travels
            continue
        wide_mouth, wide_slope = _widened(mouth, slope, widest_sine, least_cosine)
        # With an offset, a wake may reach a turbine that is not downwind in the mean wind.
        least = -mouth if parameters.constants.local_spread else 0.0
        least_down = least - wide_mouth * widest_sine
        for index in range(
            neighbours.in_cone(
                frame[0], frame[1], source, wide_mouth, wide_slope, least_down, found
            )
        ):
            target = np.uint64(found[index])
            east = turbines[EAST, target] - turbines[EAST, source]
            north = turbines[NORTH, target] - turbines[NORTH, source]
            lag = min(ring, lag_of(math.sqrt(east * east + north * north), pace))
            down, side = down_and_side(
                east, north, means[0, np.uint64(lag)], means[1, np.uint64(lag)]
            )
            row = now - min(lag, step)  # before the episode, every wake was that of step 0
            entry = (row + ring * (row < 0)) * n_turbines + source
            prefetch(history.ctypes.data + entry * history.strides[0])
            queue[np.uint64(_DOWN + count)], queue[np.uint64(_SIDE + count)] = down, side
            indices[np.uint64(_TARGET + count)] = target
            indices[np.uint64(_SOURCE + count)] = entry
            # The pair stays in the queue only if it lies in the true cone. This avoids a branch.
            count += (down > least) & (abs(side) < mouth + slope * down)
            if count == QUEUE:
                _add_queued(turbines, history, model, factor, count, indices, queue)
                count = 0
    if count:
        _add_queued(turbines, history, model, factor, count, indices, queue)


@compiled(inline=True, calls=FILES)
def settle(state: State, parameters: Parameters, scratch: Scratch) -> None:
    """Set the flow of step 0, as if its wind had always blown."""
    wind, turbines, means, frame = state.wind, state.turbines, scratch.means, scratch.frame
    n_turbines, radius = turbines.shape[1], 0.0
    for turbine in range(n_turbines):
        east, north = turbines[EAST, turbine], turbines[NORTH, turbine]
        radius = max(radius, math.sqrt(east * east + north * north))
    # A short ring buffer stays in the CPU's cache, so it is only as long as this wind needs.
    varies = wind[free_stream.HAS_SPEEDS] or math.isnan(wind[free_stream.MEAN_SPEED])
    pace = pace_of(0.0 if varies else wind[SPEED], parameters.constants.step_length)
    ring = min(int(2.0 * radius * pace) + 1, state.sums.shape[1] - 1)
    state.farm[RING], state.farm[FACTOR] = ring, wakes.ambient_factor(wind[AMBIENT])
    radians = math.radians(free_stream.wrapped(wind[DIRECTION]))
    sine, cosine = math.sin(radians), math.cos(radians)
    for lag in range(ring + 1):
        state.sums[0, lag], state.sums[1, lag] = lag * sine, lag * cosine
        means[0, lag], means[1, lag] = sine, cosine
    set_frame(turbines, sine, cosine, frame)
    # From upwind to downwind, so that each turbine has all its wakes before it sheds its own.
    for _ in range(n_turbines):
        source, least = 0, math.inf
        for turbine in range(n_turbines):
            if turbines[ACTION, turbine] == 0.0 and frame[0, turbine] < least:
                source, least = turbine, frame[0, turbine]
        turbines[ACTION, source] = 1.0  # borrowed as a mark that it has shed, and cleared below
        _shed(state, parameters, source, source + 1)
        _carry(state, parameters, scratch, 1.0, source, source + 1)
    for turbine in range(n_turbines):
        turbines[ACTION, turbine] = 0.0


@compiled(inline=True, calls=FILES)
def advance(state: State, parameters: Parameters, scratch: Scratch) -> None:
    """Set the flow of a later step: bring the wakes that arrive now, and shed new ones."""
    turbines, means, ring = state.turbines, scratch.means, int(state.farm[RING])
    add_direction(state.sums, ring, state.wind[DIRECTION], means)
    # One frame serves to search for every lag's pairs: that of a middling lag's mean direction.
    middle = 1 + ring // 4
    sine, cosine, least_cosine = means[0, middle], means[1, middle], 1.0
    for lag in range(1, ring + 1):
        least_cosine = min(least_cosine, sine * means[0, lag] + cosine * means[1, lag])
    set_frame(turbines, sine, cosine, scratch.frame)
    for turbine in range(turbines.shape[1]):
        turbines[DEFICIT, turbine] = turbines[ADDED_TURBULENCE, turbine] = 0.0
        turbines[CROSS_FLOW, turbine] = 0.0
    _carry(state, parameters, scratch, least_cosine, 0, turbines.shape[1])
    _shed(state, parameters, 0, turbines.shape[1])
