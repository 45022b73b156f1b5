"""One sweep of the search for headings, compiled: each turbine in turn takes its best path.

A heading at a step is worth the turbine's own watts and the value of the wake that it sheds. That
value is the watts of the turbines that the wake reaches, plus their adjoints times the inflow that
it leaves them. The sweep goes from downwind to upwind, so that the paths and adjoints of those
turbines are new. A turbine's own inflow is that of the last `simulate`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.dynamic.foresight import viterbi, wake_graph
from baselines.dynamic.foresight.wake_graph import (
    ADDED,
    CROSS_FLOW_ADJOINT,
    DECAY,
    DEFICIT,
    DOWN,
    FELT,
    FREE_STREAM,
    LEAST_GROWTH,
    NEXT_ADDED,
    OWN_DEFICIT,
    SIDE,
    SPEED_ADJOINT,
    STRONGEST,
    TARGET,
    TURBULENCE_ADJOINT,
    WakeGraph,
)
from wind_gym.farms.dynamic.wind import wrapped
from wind_gym.physics import wakes
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.compiling import compiled

_FILES = (viterbi.FILE, *wake_graph.FILES)
_NUDGE = 0.01  # for the adjoints; wide enough that a jump in a turbine's curve gives no spike

# A trial is a wake that a node might shed. Several are valued together with SIMD instructions.
# They are kept in one flat array, so that the compiler can see that its columns do not overlap.
_MOST_TRIALS = 16
(
    _YAW,
    _SHARE,
    _GROWTH,
    _INFLOWING,  # the cross-flow at the node
    _THRUST,
    _ANGLE,
    _CROSS_FLOW,
    _WIDTH,
    _SHED_TURBULENCE,
    _DEFICIT,
    _VALUE,
    TRIAL_FLOATS,
) = range(0, 12 * _MOST_TRIALS, _MOST_TRIALS)
# The trials whose differences give a node's adjoints.
_PRESENT, _FASTER, _SLOWER, _ROUGHER, _SKEWED = range(5)


class Lattice(NamedTuple):
    """The headings that a sweep tries, in a window around each turbine's present path.

    Attributes:
        spacing: The degrees between headings.
        reach: The number of spacings in the largest turn of one step.
        offsets: The headings of the window, in degrees from its middle.
        knots: The offsets at which wakes are computed. There are at most 16.
        weights: Interpolate from the knots to the headings. Of shape (knots, headings).
    """

    spacing: float
    reach: int
    offsets: Floats
    knots: Floats
    weights: Floats


class Charges(NamedTuple):
    """The watts that turbines pay for their headings: linear between whole degrees, flat beyond.

    Attributes:
        watts: Of shape (turbines, steps + 1, headings). With no headings, nothing is charged.
        starts: Each turbine's place among the headings at step 0. Turning takes from it.
    """

    watts: NDArray[np.float32]
    starts: Floats


@compiled(inline=True, calls=_FILES)
def _charge(charges: Charges, turbine: int, step: int, turned: float) -> float:
    """What a turbine pays at a step, if it has turned this many degrees since step 0."""
    row = charges.watts[turbine, step]
    place = max(0.0, min(len(row) - 1.0, charges.starts[turbine] - turned))
    below = min(int(place), len(row) - 2)
    return float(row[below] + (place - below) * (row[below + 1] - row[below]))


@compiled(calls=_FILES)
def total_charge(charges: Charges, turned: Floats) -> float:
    """The summed watts that these paths pay."""
    total = 0.0
    for turbine in range(len(turned) if charges.watts.shape[2] else 0):
        for step in range(1, turned.shape[1]):
            total += _charge(charges, turbine, step, turned[turbine, step])
    return total


@compiled(inline=True, calls=_FILES)
def _reaches_any(pairs: Floats, first: int, last: int, growth: float) -> bool:
    """Whether some yaw brings a wake of this growth rate near the target of one of these pairs."""
    is_near = False
    for at in range(first, last):
        is_near |= pairs[np.uint64(at), LEAST_GROWTH] < growth
    return is_near


@compiled(calls=_FILES)
def _value_wakes(graph: WakeGraph, index: int, trials: Floats, count: int, keep: np.bool_) -> None:
    """Value a node's wake in watts, up to a constant, for each trial's yaw and inflow.

    With `keep`, the first trial's deficits replace the node's present ones. Callers pass NumPy's
    booleans, as Numba would compile this once for Python's True and again for False.
    """
    model, nodes, curve, count = graph.model, graph.nodes, graph.curve, min(count, _MOST_TRIALS)
    for trial in range(count):
        speed = trials[_SHARE + trial] * nodes[index, FREE_STREAM]
        _, trials[_THRUST + trial], trials[_ANGLE + trial], trials[_CROSS_FLOW + trial] = (
            wake_graph.operate(graph, speed, trials[_INFLOWING + trial], trials[_YAW + trial])
        )
    for trial in range(count):
        wake = wakes.wake_of(0.0, trials[_THRUST + trial], 0.0, 0.0, 0.0, graph.factor)
        trials[_WIDTH + trial], trials[_VALUE + trial] = wake.first_width, 0.0
        trials[_SHED_TURBULENCE + trial] = wake.added_turbulence
    for at in range(graph.firsts[index], graph.firsts[index + 1]):
        pair = graph.pairs[at]
        if pair[LEAST_GROWTH] >= trials[_GROWTH]:
            continue
        target, down, side, decay = (
            nodes[np.uint64(pair[TARGET])],
            pair[DOWN],
            pair[SIDE],
            pair[DECAY],
        )
        # What the target would have without this wake.
        clear = 1.0 - target[DEFICIT] + pair[OWN_DEFICIT]
        others = target[NEXT_ADDED] if target[STRONGEST] == index else target[ADDED]
        by_turbulence = target[TURBULENCE_ADJOINT]
        by_cross_flow = target[CROSS_FLOW_ADJOINT] * wakes.skew_left(model, down)
        for trial in range(count):
            wake = wakes.Wake(
                trials[_SHARE + trial],
                trials[_THRUST + trial],
                trials[_WIDTH + trial],
                trials[_GROWTH + trial],
                trials[_ANGLE + trial],
                trials[_CROSS_FLOW + trial],
                trials[_SHED_TURBULENCE + trial],
            )
            trials[_DEFICIT + trial], overlap = wakes.at_rotor(model, wake, down, side)
            added = max(others, overlap * wake.added_turbulence * decay)
            trials[_VALUE + trial] += by_turbulence * math.sqrt(graph.ambient**2 + added * added)
            trials[_VALUE + trial] += by_cross_flow * overlap * wake.cross_flow
        free_stream, felt, by_speed = target[FREE_STREAM], target[FELT], target[SPEED_ADJOINT]
        for trial in range(count):
            share = max(0.0, clear - trials[_DEFICIT + trial])
            watts = wakes.on_curve_yawed(curve, share * free_stream, felt)[0]
            trials[_VALUE + trial] += watts + by_speed * share
        if keep:
            target[DEFICIT] += trials[_DEFICIT] - pair[OWN_DEFICIT]
            pair[OWN_DEFICIT] = trials[_DEFICIT]


@compiled(calls=_FILES)
def value_headings(
    graph: WakeGraph, lattice: Lattice, turbine: int, path: Ints, values: Floats, trials: Floats
) -> None:
    """Write the worth in watts of each heading around `path` into `values`, for `best_path`."""
    length, width = values.shape
    for step in range(1, length):
        index, row = turbine * length + step, values[step]
        share, turbulence, inflowing = wake_graph.inflow_at(graph.nodes[index], graph.ambient)
        speed = share * graph.nodes[index, FREE_STREAM]
        growth = wakes.growth_rate(graph.model, turbulence)
        yaw = wake_graph.yaw_at(graph.nodes[index], path[step] * lattice.spacing)
        for point in range(width):
            row[point] = wake_graph.cosine_of(wrapped(yaw + lattice.offsets[point]))
        # A turbine's own power has kinks, so it is not interpolated.
        for point in range(width):
            felt = wakes.felt_share(graph.model, row[point])
            row[point] = wakes.on_curve_yawed(graph.curve, speed, felt)[0]
        if not _reaches_any(graph.pairs, graph.firsts[index], graph.firsts[index + 1], growth):
            continue
        for trial, knot in enumerate(lattice.knots):
            trials[_YAW + trial], trials[_INFLOWING + trial] = wrapped(yaw + knot), inflowing
            trials[_SHARE + trial], trials[_GROWTH + trial] = share, growth
        _value_wakes(graph, index, trials, len(lattice.knots), np.False_)
        for trial in range(len(lattice.knots)):
            value, weights = trials[_VALUE + trial], lattice.weights[trial]
            for point in range(width):
                row[point] += value * weights[point]


@compiled(calls=_FILES)
def follow(graph: WakeGraph, turbine: int, turned: Floats, is_steered: int, trials: Floats) -> None:
    """Put a turbine on the path `turned`: renew its wakes at their targets, and its adjoints."""
    model = graph.model
    count = _SKEWED + (model.secondary_steering != 0.0)
    for step in range(1, len(turned)):
        index = turbine * len(turned) + step
        node = graph.nodes[index]
        yaw = wake_graph.yaw_at(node, turned[step])
        share, turbulence, inflowing = wake_graph.inflow_at(node, graph.ambient)
        growth = wakes.growth_rate(model, turbulence)
        node[FELT] = wakes.felt_share(model, wake_graph.cosine_of(yaw * is_steered))
        node[SPEED_ADJOINT] = node[TURBULENCE_ADJOINT] = node[CROSS_FLOW_ADJOINT] = 0.0
        if not _reaches_any(graph.pairs, graph.firsts[index], graph.firsts[index + 1], growth):
            continue
        for trial in range(count):
            trials[_YAW + trial], trials[_INFLOWING + trial] = yaw * is_steered, inflowing
            trials[_SHARE + trial], trials[_GROWTH + trial] = share, growth
        trials[_SHARE + _FASTER] += _NUDGE
        trials[_SHARE + _SLOWER] -= _NUDGE
        trials[_GROWTH + _ROUGHER] = wakes.growth_rate(model, turbulence + _NUDGE)
        trials[_INFLOWING + _SKEWED] += _NUDGE
        _value_wakes(graph, index, trials, count, np.True_)
        values = trials[_VALUE:]
        node[SPEED_ADJOINT] = (values[_FASTER] - values[_SLOWER]) / (2.0 * _NUDGE)
        node[TURBULENCE_ADJOINT] = (values[_ROUGHER] - values[_PRESENT]) / _NUDGE
        if model.secondary_steering:
            node[CROSS_FLOW_ADJOINT] = (values[_SKEWED] - values[_PRESENT]) / _NUDGE


@compiled(calls=_FILES)
def sweep(
    graph: WakeGraph,
    lattice: Lattice,
    price: float,
    charges: Charges,
    turned: Floats,
    is_steered: Ints,
    downwind_first: Ints,
    path: Ints,
    values: Floats,
    trials: Floats,
) -> None:
    """Give each steered turbine its best path in `turned`, which `graph` has just simulated.

    `price` is in watts for a step, per degree. The last three are working arrays, of shapes
    (steps + 1,), (steps + 1, headings) and (TRIAL_FLOATS,).
    """
    for turbine in downwind_first:
        own = turned[turbine]
        if is_steered[turbine]:
            for step in range(len(path)):
                path[step] = np.rint(own[step] / lattice.spacing)
            value_headings(graph, lattice, turbine, path, values, trials)
            for step in range(1, len(path) if charges.watts.shape[2] else 0):
                for point, offset in enumerate(lattice.offsets):
                    heading = path[step] * lattice.spacing + offset
                    values[step, point] -= _charge(charges, turbine, step, heading)
            viterbi.best_path(values, path, lattice.reach, price * lattice.spacing)
            for step in range(len(path)):
                own[step] = path[step] * lattice.spacing
        follow(graph, turbine, own, is_steered[turbine], trials)


@compiled(calls=_FILES)
def face_wind(graph: WakeGraph, spacing: float, reach: int, turned: Floats) -> None:
    """Write into `turned` each turbine's path on a lattice that turns to the wind at every step."""
    n_turbines, length = turned.shape
    for turbine in range(n_turbines):
        point = turned[turbine, 0] = 0.0
        for step in range(1, length):
            yaw = wake_graph.yaw_at(graph.nodes[turbine * length + step], point * spacing)
            point -= max(-reach, min(reach, np.rint(yaw / spacing)))
            turned[turbine, step] = point * spacing
