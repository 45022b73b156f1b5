"""Compiled coordinate ascent on one farm's yaws, in one wind or in several that share their yaws.

The wakes form a graph. A *node* is a turbine in one of the winds, numbered step × winds + wind,
where a step is a turbine's place from upwind. (These are not the quadrature nodes of `nodes.py`.)
A *pair* is a node and one that its wake may reach.

A sweep goes from upwind to downwind. It gives each turbine the yaw that is best for its own power,
for that of the turbines that it wakes, and for their *adjoints*: the derivatives of all the power
further downwind by their speed, turbulence and cross-flow. A pass the other way computes those. A
sweep thus costs a few visits to each pair, where exact coordinate ascent would run the whole farm
for each trial yaw. Both stop at the same points.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from wind_gym.physics import wakes
from wind_gym.physics.wake_model import WakeModel
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.compiling import compiled

_CALLS = wakes.FILES
_SCANNED_YAWS, _MOST_SWEEPS = 9, 12
_SMALL_GAIN = 1e-5  # of the power; a sweep that gains less ends the ascent
_FIRST_STRIDE, _LONGEST_STRIDE, _SHORTEST_STRIDE = 0.05, 0.1, 1e-3  # radians
_NUDGE = 1e-6  # the step of a finite difference
# A pair is listed within this many widths of the widest wake that its turbine can have. Episodes
# use `wakes.REACH`, and the yaws that are found are scored in those.
_REACH = 3.2
# A yaw must earn this share of a turbine's mean power for each square radian, which is 0.12% at
# 20°. A yaw that steers a wake earns a hundred times that. Less may be the rounding of a curve.
_LEAST_EARNINGS = 0.01
# Numba would compile a function once for Python's True and again for False, but not for NumPy's.
YES: Any = np.True_
NO: Any = np.False_

# The rows of `Problem.nodes` and of `Problem.pairs`. DOWN and SIDE are distances along and across
# the wind, in rotor diameters. ADDED is added turbulence. A turbine feels only the largest,
# so a pair keeps its OWN, the largest from EARLIER wakes, and the largest from all OTHERS.
(
    DOWN,
    SIDE,
    WEIGHT,  # the probability of its wind
    DEFICIT,  # m/s
    ADDED,
    ADDED_LATER,  # the largest from the wakes that `set_adjoints` has visited
    SPEED_ADJOINT,
    TURBULENCE_ADJOINT,
    FELT,  # `wakes.felt_share` at its yaw
    IS_REACHED,  # whether any wake may reach it
    CROSS_FLOW,
    CROSS_FLOW_ADJOINT,
    NODE_FIELDS,
) = range(13)
(
    PAIR_DOWN,
    PAIR_SIDE,
    DECAY,  # `wakes.turbulence_decay` at its distance
    OWN_DEFICIT,
    OWN_ADDED,
    EARLIER,
    OTHERS_ADDED,
    TRIAL_DEFICIT,  # this and the next are written by `try_wake`
    TRIAL_OVERLAP,
    SKEW_LEFT,  # `wakes.skew_left` at its distance
    OWN_CROSS_FLOW,
    PAIR_FIELDS,
) = range(12)


class Problem(NamedTuple):
    """A farm in its winds, as the arrays that the compiled functions work on.

    `curve` is `Turbine.curve`. `speed` (m/s) and `ambient` are the free stream and its turbulence,
    and `factor` is `wakes.ambient_factor`. `nodes` has shape (NODE_FIELDS, turbines × n_winds), and
    `pairs` has shape (PAIR_FIELDS, room for pairs).

    The pairs of node n are `firsts[n]` to `firsts[n + 1]`, padded to whole SIMD vectors. `ends[n]`
    is where its real ones end, and `targets` has each pair's downwind node. `yaws` and the search's
    step sizes, `strides`, are by step. Angles are in radians.
    """

    model: WakeModel
    curve: Floats
    speed: float
    ambient: float
    factor: float
    least_yaw: float
    most_yaw: float
    n_winds: int
    nodes: Floats
    pairs: Floats
    firsts: Ints
    ends: Ints
    targets: Ints
    yaws: Floats
    strides: Floats


@compiled(calls=_CALLS)
def link(problem: Problem, most_thrust: float) -> int:
    """List the pairs that any yaws can bring about, and return the room that they need.

    `most_thrust` bounds the thrust coefficient of every turbine in this wind.
    """
    nodes, pairs, count, room = problem.nodes, problem.pairs, 0, len(problem.targets)
    model, widest_yaw = problem.model, max(-problem.least_yaw, problem.most_yaw)
    for node in range(nodes.shape[1]):
        nodes[ADDED, node] = nodes[CROSS_FLOW, node] = 0.0
    for node in range(nodes.shape[1]):
        # Until the first sweep, these two rows hold the most that can reach each node.
        turbulence = math.hypot(problem.ambient, nodes[ADDED, node])
        inflow = wakes.Inflow(0.0, turbulence, nodes[CROSS_FLOW, node])
        widest = wakes.widest_wake(model, inflow, most_thrust, problem.factor, widest_yaw)
        problem.firsts[node], (mouth, slope) = count, wakes.cone(model, widest)
        for other in range(node + problem.n_winds, nodes.shape[1], problem.n_winds):
            down, side = (
                nodes[DOWN, other] - nodes[DOWN, node],
                nodes[SIDE, other] - nodes[SIDE, node],
            )
            if down <= 0.0 or abs(side) >= mouth + slope * down:
                continue
            width = widest.first_width + widest.growth * down
            aside = abs(side) - wakes.centre_line(model, widest, down) - wakes.RADIUS
            if aside >= _REACH * width:
                continue
            decay, nodes[IS_REACHED, other] = wakes.turbulence_decay(down), 1.0
            if aside < 2.0 * width:
                nodes[ADDED, other] = max(nodes[ADDED, other], widest.added_turbulence * decay)
                nodes[CROSS_FLOW, other] += widest.cross_flow * wakes.skew_left(model, down)
            if count + wakes.LANES < room:
                pairs[PAIR_DOWN, count], pairs[PAIR_SIDE, count] = down, side
                pairs[DECAY, count], problem.targets[count] = decay, other
                pairs[SKEW_LEFT, count] = wakes.skew_left(model, down)
            count += 1
        problem.ends[node] = count
        while count % wakes.LANES:
            if count < room:
                pairs[PAIR_DOWN, count], pairs[PAIR_SIDE, count] = 0.0, wakes.FAR_ASIDE
            count += 1
    problem.firsts[nodes.shape[1]] = count
    return count + wakes.LANES


@compiled(inline=True, calls=_CALLS)
def within(problem: Problem, yaw: float) -> float:
    """The nearest yaw that the farm allows."""
    return max(problem.least_yaw, min(problem.most_yaw, yaw))


@compiled(inline=True, calls=_CALLS)
def inflow_at(problem: Problem, node: int) -> wakes.Inflow:
    """The wind at a node."""
    added = problem.nodes[ADDED, node]
    speed = max(0.0, problem.speed - problem.nodes[DEFICIT, node])
    turbulence = math.sqrt(problem.ambient * problem.ambient + added * added)
    return wakes.Inflow(speed, turbulence, problem.nodes[CROSS_FLOW, node])


@compiled(inline=True, calls=_CALLS)
def operate(problem: Problem, inflow: wakes.Inflow, yaw: float) -> tuple[float, wakes.Wake]:
    """`wakes.operate` for a turbine of this problem."""
    return wakes.operate(problem.model, problem.curve, inflow, problem.factor, yaw)


@compiled(inline=True, calls=_CALLS)
def try_wake(problem: Problem, node: int, wake: wakes.Wake) -> None:
    """Put this wake's deficit and overlap at each of the node's pairs in their TRIAL rows."""
    first, last, pairs = problem.firsts[node], problem.firsts[node + 1], problem.pairs
    wakes.at_rotors(
        problem.model,
        wake,
        pairs[PAIR_DOWN, first:last],
        pairs[PAIR_SIDE, first:last],
        pairs[TRIAL_DEFICIT, first:last],
        pairs[TRIAL_OVERLAP, first:last],
    )


@compiled(inline=True, calls=_CALLS)
def wake_value(problem: Problem, node: int, wake: wakes.Wake, is_new: bool) -> float:
    """The power of the turbines that a wake may reach and of all behind them, up to a constant.

    Without `is_new`, the TRIAL rows already hold this wake.
    """
    nodes, pairs, value = problem.nodes, problem.pairs, 0.0
    if is_new:
        try_wake(problem, node, wake)
    for pair in range(problem.firsts[node], problem.ends[node]):
        other = problem.targets[pair]
        deficit = nodes[DEFICIT, other] - pairs[OWN_DEFICIT, pair] + pairs[TRIAL_DEFICIT, pair]
        speed = max(0.0, problem.speed - deficit)
        watts = wakes.on_curve_yawed(problem.curve, speed, nodes[FELT, other])[0]
        value += nodes[WEIGHT, other] * watts + nodes[SPEED_ADJOINT, other] * speed
        added = max(
            pairs[OTHERS_ADDED, pair],
            wake.added_turbulence * pairs[TRIAL_OVERLAP, pair] * pairs[DECAY, pair],
        )
        value += nodes[TURBULENCE_ADJOINT, other] * math.sqrt(problem.ambient**2 + added * added)
    for pair in range(problem.firsts[node], problem.ends[node] if wake.cross_flow else 0):
        cross_flow = wake.cross_flow * pairs[TRIAL_OVERLAP, pair] * pairs[SKEW_LEFT, pair]
        value += nodes[CROSS_FLOW_ADJOINT, problem.targets[pair]] * cross_flow
    return value


@compiled(calls=_CALLS)
def yaw_value(problem: Problem, step: int, yaw: float) -> float:
    """The farm's power with this yaw at this step, to first order and up to a constant."""
    value = 0.0
    for node in range(step * problem.n_winds, (step + 1) * problem.n_winds):
        watts, wake = operate(problem, inflow_at(problem, node), yaw)
        value += problem.nodes[WEIGHT, node] * watts + wake_value(problem, node, wake, YES)
    return value


@compiled(calls=_CALLS)
def improve_yaw(problem: Problem, step: int, scan: bool) -> None:
    """One step of a parabolic search, after a scan of the whole range if that is asked for."""
    yaw, stride = problem.yaws[step], problem.strides[step]
    middle, half = (
        0.5 * (problem.most_yaw + problem.least_yaw),
        0.5 * (problem.most_yaw - problem.least_yaw),
    )
    value = yaw_value(problem, step, yaw)
    for index in range(_SCANNED_YAWS if scan else 0):
        trial = middle + half * (2.0 * index / (_SCANNED_YAWS - 1) - 1.0)
        found = yaw_value(problem, step, trial)
        if found > value + 1e-14 * abs(value):
            yaw, value, stride = trial, found, _FIRST_STRIDE
    left, right = within(problem, yaw - stride), within(problem, yaw + stride)
    at_left = yaw_value(problem, step, left) if left < yaw else value
    at_right = yaw_value(problem, step, right) if right > yaw else value
    best, most = yaw, value + 1e-14 * abs(value)
    if at_right > most:
        best, most = right, at_right
    if at_left > most:
        best, most = left, at_left
    rise, fall = (value - at_left) * (right - yaw), (value - at_right) * (yaw - left)
    if rise + fall > 0.0:
        move = 0.5 * (rise * (right - yaw) - fall * (yaw - left)) / (rise + fall)
        vertex = within(problem, yaw + max(-4.0 * stride, min(4.0 * stride, move)))
        if yaw_value(problem, step, vertex) > most:
            best = vertex
    moved = abs(best - yaw) * (1.0 if left < best < right else 2.0)
    problem.strides[step] = min(_LONGEST_STRIDE, max(max(moved, 0.2 * stride), _SHORTEST_STRIDE))
    problem.yaws[step] = best


@compiled(calls=_CALLS)
def sweep(problem: Problem, improve: bool, scan: bool) -> float:
    """The farm's expected watts at `problem.yaws`, which first move if `improve` is set."""
    nodes, pairs, total = problem.nodes, problem.pairs, 0.0
    for node in range(nodes.shape[1]):
        nodes[ADDED, node] = 0.0
        if not improve:
            nodes[DEFICIT, node] = nodes[CROSS_FLOW, node] = 0.0
    for step in range(len(problem.yaws)):
        own_nodes = range(step * problem.n_winds, (step + 1) * problem.n_winds)
        if improve:
            improve_yaw(problem, step, scan)
        for node in own_nodes:
            watts, wake = operate(problem, inflow_at(problem, node), problem.yaws[step])
            total += nodes[WEIGHT, node] * watts
            nodes[FELT, node] = wakes.felt_share(problem.model, math.cos(problem.yaws[step]))
            try_wake(problem, node, wake)
            for pair in range(problem.firsts[node], problem.ends[node]):
                other, deficit = problem.targets[pair], pairs[TRIAL_DEFICIT, pair]
                added = wake.added_turbulence * pairs[TRIAL_OVERLAP, pair] * pairs[DECAY, pair]
                nodes[DEFICIT, other] += deficit - (pairs[OWN_DEFICIT, pair] if improve else 0.0)
                pairs[OWN_DEFICIT, pair], pairs[OWN_ADDED, pair] = deficit, added
                pairs[EARLIER, pair] = nodes[ADDED, other]
                nodes[ADDED, other] = max(nodes[ADDED, other], added)
                if problem.model.secondary_steering:
                    own = wake.cross_flow * pairs[TRIAL_OVERLAP, pair] * pairs[SKEW_LEFT, pair]
                    nodes[CROSS_FLOW, other] += own - (
                        pairs[OWN_CROSS_FLOW, pair] if improve else 0.0
                    )
                    pairs[OWN_CROSS_FLOW, pair] = own
    return total


@compiled(inline=True, calls=_CALLS)
def _slope(problem: Problem, node: int, nudged: wakes.Inflow, yaw: float, value: float) -> float:
    """The derivative of a wake's `value` by the part of its turbine's inflow that is nudged."""
    return (wake_value(problem, node, operate(problem, nudged, yaw)[1], YES) - value) / _NUDGE


@compiled(calls=_CALLS)
def set_adjoints(problem: Problem, gradient: Floats) -> None:
    """Compute the adjoints of the farm as last swept, from downwind to upwind.

    `gradient`, unless it is empty, gets the watts per radian of each yaw.
    """
    for step in range(len(gradient)):
        gradient[step] = 0.0
    nodes, pairs = problem.nodes, problem.pairs
    for node in range(nodes.shape[1]):
        nodes[ADDED_LATER, node] = 0.0
    for node in range(nodes.shape[1] - 1, -1, -1):
        for pair in range(problem.firsts[node], problem.ends[node]):
            other = problem.targets[pair]
            pairs[OTHERS_ADDED, pair] = max(pairs[EARLIER, pair], nodes[ADDED_LATER, other])
            nodes[ADDED_LATER, other] = max(nodes[ADDED_LATER, other], pairs[OWN_ADDED, pair])
        step, inflow = node // problem.n_winds, inflow_at(problem, node)
        yaw, (speed, turbulence, cross_flow) = problem.yaws[step], inflow
        watts, wake = operate(problem, inflow, yaw)
        value = wake_value(problem, node, wake, NO)
        if len(gradient):
            nudge = 0.1 * _NUDGE
            turned_watts, turned = operate(problem, inflow, yaw + nudge)
            gain = wake_value(problem, node, turned, YES) - value
            gradient[step] += (gain + nodes[WEIGHT, node] * (turned_watts - watts)) / nudge
        nodes[SPEED_ADJOINT, node] = nodes[TURBULENCE_ADJOINT, node] = 0.0
        nodes[CROSS_FLOW_ADJOINT, node] = 0.0
        if problem.firsts[node] == problem.ends[node] or not nodes[IS_REACHED, node]:
            continue
        faster = wakes.Inflow(speed + _NUDGE, turbulence, cross_flow)
        nodes[SPEED_ADJOINT, node] = _slope(problem, node, faster, yaw, value)
        rougher = wakes.Inflow(speed, turbulence + _NUDGE, cross_flow)
        nodes[TURBULENCE_ADJOINT, node] = _slope(problem, node, rougher, yaw, value)
        if problem.model.secondary_steering:
            skewed = wakes.Inflow(speed, turbulence, cross_flow + _NUDGE)
            nodes[CROSS_FLOW_ADJOINT, node] = _slope(problem, node, skewed, yaw, value)


@compiled(calls=_CALLS)
def climb(problem: Problem, best: Floats, scans: int) -> None:
    """Sweep from the yaws in `best` until little is gained, and leave the best yaws met there.

    The first `scans` sweeps also try yaws over each turbine's whole range.
    """
    for step in range(len(best)):
        problem.strides[step] = _FIRST_STRIDE
    most = watts_at(problem, best)
    for count in range(_MOST_SWEEPS):
        set_adjoints(problem, best[:0])
        before, total = most, sweep(problem, YES, count < scans)
        if total > most * (1.0 + 1e-14):
            most = total
            for step in range(len(best)):
                best[step] = problem.yaws[step]
        if count >= scans and total <= before * (1.0 + _SMALL_GAIN):
            break


@compiled(calls=_CALLS)
def watts_at(problem: Problem, yaws: Floats) -> float:
    """The farm's expected watts at these yaws, in radians and by step."""
    for step in range(len(yaws)):
        problem.yaws[step] = yaws[step]
    return sweep(problem, NO, NO)


@compiled(calls=_CALLS)
def drop_idle_yaws(problem: Problem, best: Floats) -> None:
    """Set to 0 each of the yaws in `best` that earns too little to be worth having."""
    most = watts_at(problem, best)
    set_adjoints(problem, best[:0])
    least = _LEAST_EARNINGS * most / len(best)
    for step in range(len(best)):
        yaw = best[step]
        # The first-order estimate spares most turbines a run of the whole farm.
        earned = yaw_value(problem, step, yaw) - yaw_value(problem, step, 0.0) if yaw else 0.0
        if earned >= least * yaw * yaw:
            continue
        best[step] = 0.0
        if abs(yaw) < _SHORTEST_STRIDE:  # the search's own imprecision
            continue
        if most - watts_at(problem, best) >= least * yaw * yaw:
            best[step] = yaw
        most = watts_at(problem, best)
        set_adjoints(problem, best[:0])
