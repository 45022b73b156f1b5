"""Score a stateless policy with no sampling, by carrying the speed's distribution down the row.

The distribution at each turbine is a quadrature rule. Each of its nodes gives many next speeds,
which are merged bin by bin so that the rule does not grow. The result is the expectation in
equation (6) of Guo, Rotea and Summers, for the given policy.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from baselines.cascade import quadrature
from baselines.cascade.grid_dp import GridValues
from baselines.cascade.linear_dp import LinearValues
from baselines.cascade.quadrature import Bins, QuadratureRule
from baselines.numerics import Levels, Refinement, refine
from baselines.row.results import Profile
from wind_gym import Cascade
from wind_gym.farms.noise import Noise
from wind_gym.physics import actuator_disk
from wind_gym.support.arrays import Bools, Floats, Ints, Values

# A policy as (turbine, speeds in m/s) -> inductions. It gives NaN at a speed where the user's
# policy failed, and such a speed is called unanswered.
Inductions: TypeAlias = Callable[[int, Floats], Floats]

_CHEAP_WORK, _MAX_WORK = 1e6, 2.5e8
_MAX_POINTS = 9e6
_MAX_NODES = 2**19
_PARTS_OF_A_JUMP_BIN = 64
_NEGLIGIBLE = 1e-18  # as a share of the probability, or of the power


class Sizes(NamedTuple):
    """A resolution: the bins of a speed's distribution, and the next speeds made from each node."""

    bins: int
    nodes: int

    @classmethod
    def at(cls, levels: Levels) -> "Sizes":
        """The resolution at a level of refinement."""
        (level,) = levels
        # Bins grow more slowly than nodes, as those in which the policy jumps are split anyway.
        return cls(round(128 * 2 ** min(level, (level + 3) / 2)), 8 << level)

    @property
    def points(self) -> int:
        """The number of next speeds before they are merged. Each bin has two nodes."""
        return 2 * self.bins * self.nodes


def distributions(
    cascade: Cascade, policy: Inductions, sizes: Sizes
) -> Iterator[tuple[QuadratureRule, Floats, Bools]]:
    """Yield for each turbine its speed's distribution, and two arrays over that rule's nodes.

    They are the policy's inductions, and whether each node was unanswered.
    """
    speeds = quadrature.inflow_quadrature(cascade, min(sizes.points, _MAX_NODES))
    for turbine in range(cascade.n_turbines):
        speeds = _condensed(speeds, policy, turbine, sizes)
        asked = policy(turbine, speeds.points)
        inductions = _interpolate_gaps(speeds.points, asked)
        yield speeds, inductions, np.isnan(asked)
        if turbine + 1 < cascade.n_turbines:
            speeds = _next_speeds(speeds, inductions, cascade.noises(turbine), sizes)


def _interpolate_gaps(speeds: Floats, inductions: Floats) -> Floats:
    """The inductions, with each NaN interpolated from the neighbouring speeds."""
    known = np.flatnonzero(~np.isnan(inductions))
    if len(known) in (0, len(speeds)):
        return np.nan_to_num(inductions)
    known = known[np.argsort(speeds[known])]
    return np.where(
        np.isnan(inductions), np.interp(speeds, speeds[known], inductions[known]), inductions
    )


def _next_speeds(
    speeds: QuadratureRule, inductions: Floats, noises: tuple[Noise, Noise, Noise], sizes: Sizes
) -> QuadratureRule:
    """The distribution of the next turbine's speed, max(0, a x + b u + c)."""
    a, b, c = noises
    still = speeds.points == 0.0
    if still.any() and not still.all():
        # Speed 0 can hold much probability in one node, so a coarse rule's error at the floor
        # would not average out over nodes. It gets a fine rule of its own.
        moving = QuadratureRule(speeds.points[~still], speeds.weights[~still])
        moved = _next_speeds(moving, inductions[~still], noises, sizes)
        from_still = quadrature.noise_rule(c, 16 * sizes.bins)
        return QuadratureRule(
            np.append(moved.points, actuator_disk.floored(from_still.points)),
            np.append(moved.weights, speeds.weights[still].sum() * from_still.weights),
        )
    terms: list[tuple[Noise, Values]] = [
        (a, speeds.points),
        (b, speeds.points * inductions),
    ]
    centres = actuator_disk.wake_ratio(inductions, a.mean, b.mean) * speeds.points + c.mean
    moved = QuadratureRule(centres, speeds.weights)
    if all(map(quadrature.is_gaussian, noises)) or c.std == 0.0:
        moved = _with_noise(moved, [*terms, (c, 1.0)], sizes)
    else:
        moved = quadrature.condense(_with_noise(moved, terms, sizes), 2 * sizes.bins)
        moved = _with_noise(moved, [(c, 1.0)], sizes)
    return QuadratureRule(actuator_disk.floored(moved.points), moved.weights)


def _with_noise(
    centres: QuadratureRule, terms: list[tuple[Noise, Values]], sizes: Sizes
) -> QuadratureRule:
    """The distribution of centre + Σ factor × (noise − its mean), over the `terms`."""
    nodes = min(sizes.points // len(centres.points), _MAX_NODES)
    at_least = 2 * (1 + math.isqrt(sizes.nodes) // 2)
    points, weights = quadrature.noise_sum_nodes(centres.points, terms, nodes, at_least)
    return QuadratureRule(points.ravel(), np.outer(centres.weights, weights).ravel())


def _condensed(
    speeds: QuadratureRule, policy: Inductions, turbine: int, sizes: Sizes
) -> QuadratureRule:
    """The same distribution on two nodes a bin, with finer bins where the policy jumps."""
    count = sizes.bins
    if quadrature.is_one_point(speeds) or len(speeds.points) <= 2 * count:
        return quadrature.condense(speeds, 2 * count)
    bins = Bins(speeds, count)
    position = bins.position(speeds.points)
    labels = position.astype(np.int64)
    edges = actuator_disk.floored(bins.edges())
    _split_at_jumps(labels, position, _interpolate_gaps(edges, policy(turbine, edges)))
    labels = np.where(speeds.points > 0.0, labels + 1, 0)  # still air keeps a node of its own
    points, weights = quadrature.two_nodes_per_bin(speeds, labels)
    # Far tails would widen the bins at every turbine; they matter only if they carry power.
    energy = weights * (points / points.max()) ** 3
    kept = (weights > _NEGLIGIBLE) | (energy > _NEGLIGIBLE * energy.sum())
    return QuadratureRule(actuator_disk.floored(points[kept]), weights[kept])


def _split_at_jumps(labels: Ints, position: Floats, at_edges: Floats) -> None:
    """Split the bins in which the policy jumps, so that little probability straddles a jump.

    `labels` and `position` are each node's bin and `Bins.position`, and `labels` is changed in
    place. `at_edges` is the induction at the bins' edges. A jump is a rise unlike both neighbouring
    bins'.
    """
    rise = np.diff(at_edges)
    padded = np.pad(rise, 1)
    jump_size = np.minimum(np.abs(rise - padded[:-2]), np.abs(rise - padded[2:]))
    sharpest = np.argsort(-jump_size)[: len(rise) // 16]
    jumps = sharpest[jump_size[sharpest] > 1e-4]
    if not len(jumps):
        return
    first_label = np.zeros(len(rise), np.int64)
    first_label[jumps] = len(rise) + _PARTS_OF_A_JUMP_BIN * np.arange(len(jumps))
    inside = np.flatnonzero(first_label[labels])
    part = (_PARTS_OF_A_JUMP_BIN * (position[inside] - labels[inside])).astype(np.int64)
    labels[inside] = first_label[labels[inside]] + part


def profile_at(
    cascade: Cascade, policy: Inductions, values: LinearValues | GridValues, sizes: Sizes
) -> tuple[Profile, float]:
    """The policy's expectations by turbine at one resolution, and a bound on the regret missed.

    The bound is the optimal value at the unanswered speeds, as a share of the whole optimum.
    """
    means = []
    for turbine, (rule, inductions, unanswered) in enumerate(distributions(cascade, policy, sizes)):
        speeds = rule.points
        power, value = actuator_disk.stage_power(speeds, inductions), values.value(turbine, speeds)
        columns = (speeds, speeds**3, inductions, power, value, value * unanswered)
        means.append([rule.mean(each) for each in columns])
    speed, cubed, induction, power, value, unanswered_value = np.array(means).T
    loss = value - power - np.append(value[1:], 0.0)
    return Profile(speed, cubed, induction, power, value, loss), float(
        unanswered_value.sum() / value[0]
    )


def regret_tolerance(regret: float) -> float:
    """The error that is allowed in a regret of this size."""
    return max(1e-6, 1e-3 * regret)


def propagate(
    cascade: Cascade, policy: Inductions, values: LinearValues | GridValues
) -> tuple[Profile, float, float]:
    """Refine `profile_at` until the regret is accurate.

    Returns the profile, the error of its regret, and the most that unanswered speeds may add to it.
    """

    def compute(levels: Levels) -> tuple[tuple[Profile, float], Floats]:
        profile, unanswered = profile_at(cascade, policy, values, Sizes.at(levels))
        return (profile, unanswered), profile.loss / profile.optimal_value[0]

    def distance(one: Floats, other: Floats) -> float:
        # The norm keeps turbines' errors from hiding by cancelling in the sum.
        return float(abs((one - other).sum()) + np.linalg.norm(one - other))

    def tolerance(regrets: Floats, levels: Levels) -> float:
        # While it is cheap, refine to 1e-6 even for a large regret, so that the efficiency is
        # as accurate as the optimum's.
        allowed = regret_tolerance(regrets.sum()) / 3.0
        is_cheap = cascade.n_turbines * Sizes.at(levels).points < _CHEAP_WORK
        return min(allowed, 1e-6) if is_cheap else allowed

    def affordable(levels: Levels, _: float) -> bool:
        points = Sizes.at(levels).points
        return points <= _MAX_POINTS and cascade.n_turbines * points <= _MAX_WORK

    refinement = Refinement(1, 2.5, compute, distance, tolerance, affordable)
    (profile, unanswered), error = refine(refinement)
    return profile, error, unanswered
