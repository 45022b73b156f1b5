"""One episode's wakes as a graph, compiled: which wake may reach which turbine, and when.

A *node* is a turbine at a step, numbered turbine × (steps + 1) + step. A *pair* is a node and one
that its wake may reach. The pairs depend on the wind alone, so they are listed once for all the
headings that a search tries. The rules and the units are those of `flow.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from wind_gym.farms.dynamic import flow, wind
from wind_gym.farms.wind_farm.neighbours import down_and_side
from wind_gym.physics import wakes
from wind_gym.physics.wake_model import WakeModel
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.compiling import compiled

FILES = (__file__, *flow.FILES)
_NEAR = 2.5  # widths from a rotor's rim; a wake that passes further out has no say in a heading

# The columns of `WakeGraph.nodes`.
(
    FREE_STREAM,  # m/s
    HELD_YAW,  # in degrees, if the turbine has not turned since step 0
    OFFSET,  # `flow.offset_sine` of its local wind
    FELT,  # `wakes.felt_share` at its yaw, or 0 past 90°
    DEFICIT,
    ADDED,  # the added turbulence, which is that of the strongest wake
    STRONGEST,  # the node that shed that wake
    NEXT_ADDED,  # that of the second strongest
    CROSS_FLOW,
    # The derivatives of the watts of all turbines downwind by each part of this one's inflow.
    SPEED_ADJOINT,
    TURBULENCE_ADJOINT,
    CROSS_FLOW_ADJOINT,
    NODE_FIELDS,
) = range(13)
# The columns of `WakeGraph.pairs`. With a growth rate below LEAST_GROWTH, no yaw brings the wake
# near the target. OWN_DEFICIT is this pair's part of the target's deficit.
TARGET, DOWN, SIDE, DECAY, LEAST_GROWTH, OWN_DEFICIT, PAIR_FIELDS = range(7)


class WakeGraph(NamedTuple):
    """An episode, as the arrays that the compiled functions work on.

    Attributes:
        curve: `Turbine.curve`.
        ambient, factor: The free stream's turbulence intensity, and its `wakes.ambient_factor`.
        directions: The farm's, in degrees, of shape (steps + 1,).
        nodes: Of shape (turbines × (steps + 1), NODE_FIELDS).
        pairs: Of shape (pairs, PAIR_FIELDS). Those of node n are `firsts[n]` to `firsts[n + 1]`.
    """

    model: WakeModel
    curve: Floats
    ambient: float
    factor: float
    directions: Floats
    nodes: Floats
    pairs: Floats
    firsts: Ints


@compiled(calls=FILES)
def link(
    graph: WakeGraph,
    layout: Floats,
    paces: Floats,
    most_thrust: float,
    most_pairs: int,
    sums: Floats,
    means: Floats,
) -> int:
    """List the pairs that any yaws can bring about, and return their count. It takes two calls.

    With no room in `graph.pairs`, it counts each node's pairs into `graph.firsts`, and gives up
    past `most_pairs`. Given the cumulative sum of those counts, and the room, it fills in the pairs
    and leaves `firsts` right. `paces` has the steps that a wake takes for a diameter, by step.
    `sums` and `means` are working arrays for `flow.add_direction`.
    """
    pairs, firsts, length, ring = graph.pairs, graph.firsts, len(paces), sums.shape[1] - 1
    roughest = math.hypot(graph.ambient, wakes.added_turbulence(most_thrust, graph.factor))
    model, strongest = graph.model, wakes.Inflow(1.0, roughest, wakes.MAX_CROSS_FLOW)
    widest = wakes.widest_wake(model, strongest, most_thrust, 0.0, 0.5 * math.pi)
    mouth, slope = wakes.cone(model, widest)
    has_offsets = graph.nodes[0, OFFSET] != 0.0
    start, count = math.radians(graph.directions[0]), 0
    for lag in range(ring + 1):
        sums[0, lag], sums[1, lag] = lag * math.sin(start), lag * math.cos(start)
    for step in range(length):
        if count > most_pairs:
            break
        flow.add_direction(sums, ring, graph.directions[step], means)
        for one in range(len(layout)):
            for other in range(one):
                east, north = layout[other, 0] - layout[one, 0], layout[other, 1] - layout[one, 1]
                lag = flow.lag_of(math.sqrt(east * east + north * north), paces[step])
                down, side = down_and_side(east, north, means[0, lag], means[1, lag])
                if not has_offsets and abs(side) >= mouth + slope * abs(down):
                    continue
                for source, target, sign in ((one, other, 1.0), (other, one, -1.0)):
                    node = source * length + max(0, step - lag)
                    behind, aside = sign * down, sign * side
                    if has_offsets:
                        behind, aside = flow.turned(behind, aside, graph.nodes[node, OFFSET])
                    if behind <= 0.0 or abs(aside) >= mouth + slope * behind:
                        continue
                    count += 1
                    if not len(pairs):
                        firsts[node] += 1
                        continue
                    firsts[node] -= 1
                    pair = pairs[firsts[node]]
                    pair[TARGET], pair[DOWN], pair[SIDE] = target * length + step, behind, aside
                    pair[DECAY] = wakes.turbulence_decay(behind)
                    gap = abs(aside) - wakes.centre_line(model, widest, behind) - wakes.RADIUS
                    pair[LEAST_GROWTH] = (gap / _NEAR - widest.first_width) / behind
    return count


@compiled(inline=True, calls=FILES)
def yaw_at(node: Floats, turned: float) -> float:
    """The yaw of a node's turbine, if it has turned this far since step 0. Both are in degrees."""
    return wind.wrapped(node[HELD_YAW] + turned)


@compiled(inline=True, calls=FILES)
def cosine_of(yaw: float) -> float:
    """The cosine of a yaw in degrees, or 0 past 90°, where a turbine stands still."""
    return wakes.sine_of(math.radians(max(0.0, 90.0 - abs(yaw))))


@compiled(inline=True, calls=FILES)
def inflow_at(node: Floats, ambient: float) -> wakes.Inflow:
    """The wind at a node, with its speed as a share of the free stream."""
    turbulence = math.sqrt(ambient**2 + node[ADDED] ** 2)
    return wakes.Inflow(max(0.0, 1.0 - node[DEFICIT]), turbulence, node[CROSS_FLOW])


@compiled(inline=True, calls=FILES)
def operate(
    graph: WakeGraph, speed: float, cross_flow: float, yaw: float
) -> tuple[float, float, float, float]:
    """A turbine's watts, and its wake's thrust, angle and cross-flow. The yaw is in degrees."""
    if abs(yaw) >= 90.0:
        return 0.0, 0.0, 0.0, 0.0
    inflow = wakes.Inflow(speed, 0.0, cross_flow)
    watts, wake = wakes.operate(graph.model, graph.curve, inflow, 0.0, math.radians(yaw))
    return watts, wake.thrust, wake.angle, wake.cross_flow


@compiled(calls=FILES)
def simulate(graph: WakeGraph, turned: Floats, is_steered: Ints, upwind_first: Ints) -> float:
    """Run the episode, and return the sum of all turbines' watts over steps 1 and later.

    `turned`, of shape (turbines, steps + 1), has the degrees that each has turned since step 0.
    `is_steered` is 1 or 0 by turbine. `upwind_first` orders them for step 0, whose wakes arrive at
    once.
    """
    nodes, pairs, length, total = graph.nodes, graph.pairs, turned.shape[1], 0.0
    model = graph.model
    for index in range(len(nodes)):
        nodes[index, DEFICIT] = nodes[index, ADDED] = nodes[index, NEXT_ADDED] = 0.0
        nodes[index, CROSS_FLOW] = 0.0
    for step in range(length):
        for turbine in upwind_first:
            index = turbine * length + step
            node = nodes[index]
            yaw = yaw_at(node, turned[turbine, step]) * is_steered[turbine]
            share, turbulence, inflowing = inflow_at(node, graph.ambient)
            watts, thrust, angle, cross_flow = operate(
                graph, share * node[FREE_STREAM], inflowing, yaw
            )
            total += watts if step else 0.0
            node[FELT] = wakes.felt_share(model, cosine_of(yaw))
            if graph.firsts[index] == graph.firsts[index + 1]:
                continue
            growth = wakes.growth_rate(model, turbulence)
            wake = wakes.wake_of(share, thrust, growth, angle, cross_flow, graph.factor)
            mouth, slope = wakes.cone(model, wake)
            for at in range(graph.firsts[index], graph.firsts[index + 1]):
                pair = pairs[at]
                pair[OWN_DEFICIT] = 0.0
                if abs(pair[SIDE]) >= mouth + slope * pair[DOWN]:
                    continue
                pair[OWN_DEFICIT], overlap = wakes.at_rotor(model, wake, pair[DOWN], pair[SIDE])
                target = nodes[np.uint64(pair[TARGET])]
                target[DEFICIT] += pair[OWN_DEFICIT]
                if cross_flow:
                    target[CROSS_FLOW] += cross_flow * overlap * wakes.skew_left(model, pair[DOWN])
                added = overlap * wake.added_turbulence * pair[DECAY]
                target[NEXT_ADDED] = max(target[NEXT_ADDED], min(target[ADDED], added))
                if added > target[ADDED]:
                    target[ADDED], target[STRONGEST] = added, index
    return total
