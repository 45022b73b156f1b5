"""Dynamic programming on a grid of speeds, for any cascade.

This is the recursion (9) of Guo, Rotea and Summers, whose G* is our V. It has the dynamics (18)
with a floor at zero speed, and takes each step in two:

    W_k(y) = E V_{k+1}(max(0, y + c))
    V_k(x) = max over ψ of x³ψ(1 − ψ)² + E W_k((a + bψ) x)

That leaves two one-dimensional expectations for any mix of noises. The *ratio* is a + bψ.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.cascade.quadrature import (
    FINE_NODES,
    QuadratureRule,
    condense,
    floored_moment,
    is_gaussian,
    noise_rule,
    ratio_nodes,
)
from baselines.numerics import Levels, SpeedCurve, SpeedGrid, maximise_spline
from baselines.row.policies import GridPolicy
from wind_gym import Cascade
from wind_gym.farms.noise import Noise
from wind_gym.physics import actuator_disk
from wind_gym.support.arrays import Floats

_POINTS_IN_CACHE = 2**15  # evaluated at a time, so that they stay in the CPU's cache
_MAX_ARRAY = 2e7  # numbers in one array


class _Resolution(NamedTuple):
    """The numbers of speed cells, of nodes for c and for a + bψ, and of spline pieces in ψ."""

    cells: int
    additive_nodes: int
    ratio_nodes: int
    pieces: int

    @classmethod
    def at(cls, levels: Levels) -> "_Resolution":
        speed, additive, ratio, induction = levels
        return cls(192 << speed, 24 << additive, 4 << ratio, round(10 * 1.6**induction))


def _inductions(pieces: int) -> Floats:
    """The knots of the spline in ψ. They are denser near 0, where long rows run."""
    return actuator_disk.MAX_INDUCTION * np.linspace(0.0, 1.0, pieces + 1) ** 1.5


def _ratio_node_count(a: Noise, b: Noise, nodes: int) -> int:
    """How many nodes a + bψ needs: more if both are random and their sum is not Gaussian."""
    product = a.std > 0.0 and b.std > 0.0 and not (is_gaussian(a) and is_gaussian(b))
    return nodes * min(nodes, 64) if product else nodes


@lru_cache(maxsize=8)
def _ratio_rules(a: Noise, b: Noise, nodes: int, pieces: int) -> list[QuadratureRule]:
    """A quadrature rule for a + bψ at each knot in ψ."""
    points, weights = ratio_nodes(a, b, _inductions(pieces), _ratio_node_count(a, b, nodes))
    return [condense(QuadratureRule(entry, weights), nodes) for entry in points]


@lru_cache(maxsize=8)
def _floor_correction(c: Noise, grid: SpeedGrid, nodes: int) -> Floats:
    """What a rule of `nodes` nodes misses of E max(0, y + c) and of E max(0, y + c)².

    The result has shape (2, 2 × grid speeds), for y at each grid speed and then at its negative.
    """
    coarse, fine = noise_rule(c, nodes), noise_rule(c, max(nodes, FINE_NODES))
    speeds = np.concatenate([grid.speeds, -grid.speeds])
    in_reach = (-speeds > fine.points.min()) & (-speeds < fine.points.max())
    missed = np.zeros((2, len(speeds)))
    for entry, power in zip(missed, (1, 2), strict=True):
        exact, rough = (floored_moment(rule, speeds[in_reach], power) for rule in (fine, coarse))
        entry[in_reach] = exact - rough
    return missed


def _grid_scale(cascade: Cascade) -> float:
    """The speed in m/s below which half of the grid lies.

    V is least like a cubic at speeds of the size of c, so this lies between those and the inflow.
    """
    additive = (cascade.noises(turbine)[2] for turbine in range(cascade.n_turbines - 1))
    size = max((math.hypot(c.mean, c.std) for c in additive), default=0.0)
    inflow = cascade.free_stream.mean
    return max(2.0 * size, 2.0 * math.sqrt(size * inflow), 1e-3 * inflow)


class GridValues:
    """The optimal value function and `policy` of any cascade, at one resolution.

    `levels` has one entry for each of the `AXES`: speed, c, a + bψ and ψ.
    """

    AXES = len(_Resolution._fields)

    def __init__(self, cascade: Cascade, levels: Levels) -> None:
        self._cascade, self._resolution = cascade, _Resolution.at(levels)
        self._grid = SpeedGrid(_grid_scale(cascade), self._resolution.cells)
        self._values = np.zeros((cascade.n_turbines + 1, self._grid.cells + 1))
        table = np.empty((cascade.n_turbines, self._grid.cells + 1))
        for turbine in reversed(range(cascade.n_turbines)):
            table[turbine], self._values[turbine] = self._bellman_step(turbine)
        table[:, 0] = table[:, 1]  # in still air all inductions tie
        self.policy = GridPolicy(cascade, self._grid, table)

    @staticmethod
    def work(cascade: Cascade, levels: Levels) -> float:
        """About how many points these levels evaluate, or infinity if they need too much memory."""
        resolution, per_cell = _Resolution.at(levels), 0
        for turbine in range(cascade.n_turbines):
            a, b, c = cascade.noises(turbine)
            per_cell += resolution.pieces * (6 + (resolution.ratio_nodes if a.std or b.std else 1))
            per_cell += 2 * (resolution.additive_nodes if c.std else 1)
        widest = max(
            8 * resolution.pieces,
            resolution.ratio_nodes,
            2 * resolution.additive_nodes,
            cascade.n_turbines,
        )
        return per_cell * resolution.cells if widest * resolution.cells <= _MAX_ARRAY else math.inf

    def _bellman_step(self, turbine: int) -> tuple[Floats, Floats]:
        """The best induction and V_k at each grid speed, given V_{k+1}."""
        a, b, _ = self._cascade.noises(turbine)
        speeds, volumes = self._grid.speeds, self._grid.volumes
        inductions = _inductions(self._resolution.pieces)
        before_additive = self._before_additive(turbine)
        objective = actuator_disk.stage_power(speeds, inductions[:, None])
        rules = _ratio_rules(a, b, self._resolution.ratio_nodes, self._resolution.pieces)
        for entry, rule in zip(objective, rules, strict=True):
            entry += rule.weights @ before_additive(np.outer(rule.points, speeds))
        best, value = maximise_spline(inductions, objective / volumes)
        return best, value * volumes

    def _before_additive(self, turbine: int) -> SpeedCurve:
        """W_k(y), for y of either sign: c may lift a negative y above the floor."""
        grid, values = self._grid, self._values[turbine + 1]
        c = self._cascade.noises(turbine)[2]
        rule = noise_rule(c, self._resolution.additive_nodes)
        speeds = np.concatenate([grid.speeds, -grid.speeds])
        expected = rule.weights @ SpeedCurve(grid, values)(
            actuator_disk.floored(speeds + rule.points[:, None])
        )
        # The floor puts a kink at 0, which a coarse rule integrates badly, and that error would add
        # up along the row. So fit a quadratic to V near 0, and correct it by a fine, cached rule.
        near = grid.speeds[1:3]
        secants = (values[1:3] - values[0]) / near
        curvature = (secants[1] - secants[0]) / (near[1] - near[0])
        missed = _floor_correction(c, grid, self._resolution.additive_nodes)
        expected += (secants[0] - curvature * near[0]) * missed[0] + curvature * missed[1]
        return SpeedCurve(grid, *np.split(expected, 2))

    def value(self, turbine: int, speed: Floats) -> Floats:
        """V_k(x): the optimal expected stage power from this turbine on, at each speed."""
        return SpeedCurve(self._grid, self._values[turbine])(speed)

    def expected_next_value(self, turbine: int, speed: Floats, induction: Floats) -> Floats:
        """E V_{k+1} after this turbine acts, for speeds and inductions of shape (n,)."""
        a, b, _ = self._cascade.noises(turbine)
        before_additive = self._before_additive(turbine)
        node_count = min(_ratio_node_count(a, b, self._resolution.ratio_nodes), 1024)
        expected = np.empty_like(speed)
        for first in range(0, len(speed), _POINTS_IN_CACHE // node_count):
            part = slice(first, first + _POINTS_IN_CACHE // node_count)
            ratios, weights = ratio_nodes(a, b, induction[part], node_count)
            expected[part] = before_additive(ratios * speed[part, None]) @ weights
        return expected
