"""Exact evaluation of a deterministic policy: carry the speed's distribution down the row."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from baselines import quadrature
from baselines.grid_dp import GridValues
from baselines.linear_dp import LinearValues
from baselines.profile import Profile
from baselines.quadrature import Bins, Rule
from wind_gym import Cascade, physics
from wind_gym.noise import Noise
from wind_gym.physics import Floats, Ints

Inductions: TypeAlias = Callable[[int, Floats], Floats]

_MAX_LEVEL = 8
_LAST_CHEAP_LEVEL = 4
_MAX_WORK = 2e8
_MAX_NODES = 2**19
_FIRST_LEVEL_WITH_JUMPS = 3
_PARTS_OF_A_JUMP_BIN = 64
_NEGLIGIBLE = 1e-18


def _bins(level: int) -> int:
    return round(128 * 2.0**level)


def _points(level: int) -> int:
    """How many next speeds a turbine makes before they are condensed."""
    return round(2 * _bins(level) * 8 * 1.5**level)


def distributions(
    cascade: Cascade, policy: Inductions, level: int
) -> Iterator[tuple[Rule, Floats]]:
    """At each turbine, a rule for the speed and the induction at its nodes."""
    speeds = quadrature.inflow_rule(cascade, min(_points(level), _MAX_NODES))
    for turbine in range(cascade.n_turbines):
        speeds = _condensed(speeds, policy, turbine, level)
        inductions = policy(turbine, speeds.points)
        yield speeds, inductions
        if turbine + 1 < cascade.n_turbines:
            speeds = _next_speeds(speeds, inductions, cascade.noises(turbine), level)


def _next_speeds(
    speeds: Rule, inductions: Floats, noises: tuple[Noise, Noise, Noise], level: int
) -> Rule:
    a, b, c = noises
    terms: list[tuple[Noise, physics.Values]] = [
        (a, speeds.points),
        (b, speeds.points * inductions),
    ]
    centres = physics.wake_ratio(inductions, a.mean, b.mean) * speeds.points + c.mean
    moved = Rule(centres, speeds.weights)
    if all(map(quadrature.is_gaussian, noises)) or c.std == 0.0:
        moved = _scattered(moved, [*terms, (c, 1.0)], level)
    else:
        moved = quadrature.condense(_scattered(moved, terms, level), 2 * _bins(level))
        moved = _scattered(moved, [(c, 1.0)], level)
    return Rule(physics.floored(moved.points), moved.weights)


def _scattered(centres: Rule, terms: list[tuple[Noise, physics.Values]], level: int) -> Rule:
    nodes = min(_points(level) // len(centres.points), _MAX_NODES)
    points, weights = quadrature.scatter(centres.points, terms, nodes, 4 + 2 * max(level, 0))
    return Rule(points.ravel(), np.outer(centres.weights, weights).ravel())


def _condensed(speeds: Rule, policy: Inductions, turbine: int, level: int) -> Rule:
    count = _bins(level)
    if quadrature.is_one_point(speeds) or len(speeds.points) <= 2 * count:
        return quadrature.condense(speeds, 2 * count)
    bins = Bins(speeds, count)
    position = bins.position(speeds.points)
    labels = position.astype(np.int64)
    if level >= _FIRST_LEVEL_WITH_JUMPS:
        _split_at_jumps(labels, position, policy(turbine, physics.floored(bins.edges())))
    points, weights = quadrature.two_nodes_a_bin(speeds, labels)
    # Far tails would widen the bins at every turbine; they matter only if they carry power.
    energy = weights * (points / points.max()) ** 3
    kept = (weights > _NEGLIGIBLE) | (energy > _NEGLIGIBLE * energy.sum())
    return Rule(physics.floored(points[kept]), weights[kept])


def _split_at_jumps(labels: Ints, position: Floats, at_edges: Floats) -> None:
    """Relabel the bins in which the policy jumps, so that little mass straddles a jump."""
    rise = np.diff(at_edges)
    padded = np.pad(rise, 1)
    surprise = np.minimum(np.abs(rise - padded[:-2]), np.abs(rise - padded[2:]))
    sharpest = np.argsort(-surprise)[: len(rise) // 64]
    jumps = sharpest[surprise[sharpest] > 1e-4]
    first_label = np.zeros(len(rise), np.int64)
    first_label[jumps] = len(rise) + _PARTS_OF_A_JUMP_BIN * np.arange(len(jumps))
    inside = np.flatnonzero(first_label[labels])
    part = (_PARTS_OF_A_JUMP_BIN * (position[inside] - labels[inside])).astype(np.int64)
    labels[inside] = first_label[labels[inside]] + part


def _profile(
    cascade: Cascade, policy: Inductions, values: LinearValues | GridValues, level: int
) -> Profile:
    rows = []
    for turbine, (rule, inductions) in enumerate(distributions(cascade, policy, level)):
        speeds = rule.points
        power, value = physics.stage_power(speeds, inductions), values.value(turbine, speeds)
        rows.append([rule.mean(each) for each in (speeds, speeds**3, inductions, power, value)])
    speed, cubed, induction, power, value = np.array(rows).T
    return Profile(speed, cubed, induction, power, value, value - power - np.append(value[1:], 0.0))


def regret_tolerance(regret: float) -> float:
    return max(1e-6, 1e-3 * regret)


def propagate(
    cascade: Cascade, policy: Inductions, values: LinearValues | GridValues
) -> tuple[Profile, float]:
    """The policy's profile and the error of its regret, refined until three levels agree."""
    losses: list[Floats] = []
    for level in range(_MAX_LEVEL + 1):
        profile = _profile(cascade, policy, values, level)
        losses.append(profile.loss / profile.optimal_value[0])
        if level < 2:
            continue
        earlier, latest = np.abs(np.diff(losses[-3:], axis=0)).sum(axis=1)
        error = float(max(latest, earlier / 2.0))
        # Cheap levels go on to 1e-6 whatever the regret, which keeps the efficiency as exact.
        tolerance = regret_tolerance(losses[-1].sum()) / 4.0
        if error <= (tolerance if level >= _LAST_CHEAP_LEVEL else min(tolerance, 1e-6)):
            break
        if cascade.n_turbines * _points(level + 1) > _MAX_WORK:
            break
    return profile, error
