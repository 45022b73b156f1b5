"""Dynamic programming over all turbines, for any cascade.

    W_k(y) = E V_{k+1}(max(0, y + c))
    V_k(x) = max over ψ of x³ψ(1 − ψ)² + E W_k((a + bψ) x)

Taking c apart from a and b leaves two one-dimensional expectations for any mix of noises.
"""

import math
from functools import lru_cache

import numpy as np

from baselines.cubics import maximise_spline
from baselines.policies import TablePolicy
from baselines.quadrature import Rule, condense, is_gaussian, noise_rule, ratio_nodes
from baselines.speed_grid import SpeedCurve, SpeedGrid
from wind_gym import Cascade, physics
from wind_gym.noise import Noise
from wind_gym.physics import Floats

_POINTS_IN_CACHE = 2**15


def _cells(level: int) -> int:
    return 128 << level


def _nodes(level: int) -> int:
    return 2 * round(5 * 1.5**level)


def _inductions(a: Noise, b: Noise, level: int) -> Floats:
    # With no noise to smooth it, the objective keeps the kinks of V; and each knot is cheap.
    pieces = 16 << min(level, 5) if a.std == b.std == 0.0 else round(10 * 1.5**level)
    # Long rows run at small inductions, so the knots gather there.
    return physics.MAX_INDUCTION * np.linspace(0.0, 1.0, pieces + 1) ** 1.5


def _ratio_budget(a: Noise, b: Noise, nodes: int) -> int:
    """Two random terms that do not merge into one Gaussian need a product rule."""
    product = a.std > 0.0 and b.std > 0.0 and not (is_gaussian(a) and is_gaussian(b))
    return nodes * nodes if product else nodes


@lru_cache(maxsize=8)
def _ratio_rules(a: Noise, b: Noise, level: int) -> list[Rule]:
    """A rule for a + bψ at each induction."""
    nodes = _nodes(level)
    points, weights = ratio_nodes(a, b, _inductions(a, b, level), _ratio_budget(a, b, nodes))
    return [condense(Rule(row, weights), nodes) for row in points]


def _grid_scale(cascade: Cascade) -> float:
    """V departs from a cubic at speeds near c; put half the grid between that and the inflow."""
    additive = (cascade.noises(turbine)[2] for turbine in range(cascade.n_turbines - 1))
    size = max((math.hypot(c.mean, c.std) for c in additive), default=0.0)
    inflow = cascade.free_stream.mean
    return max(2.0 * size, 2.0 * math.sqrt(size * inflow), 1e-3 * inflow)


class GridValues:
    """The optimal values and policy at one level of resolution."""

    def __init__(self, cascade: Cascade, level: int) -> None:
        self._cascade, self._level = cascade, level
        self._grid = SpeedGrid(_grid_scale(cascade), _cells(level))
        self._values = np.zeros((cascade.n_turbines + 1, self._grid.cells + 1))
        table = np.empty((cascade.n_turbines, self._grid.cells + 1))
        for turbine in reversed(range(cascade.n_turbines)):
            table[turbine], self._values[turbine] = self._bellman_step(turbine)
        table[:, 0] = table[:, 1]  # in still air all inductions tie
        self.policy = TablePolicy(cascade, self._grid, table)

    @staticmethod
    def work(cascade: Cascade, level: int) -> float:
        """About how many points a level evaluates."""
        total = 0.0
        for turbine in range(cascade.n_turbines):
            a, b, _ = cascade.noises(turbine)
            nodes = _nodes(level) if a.std or b.std else 1
            total += len(_inductions(a, b, level)) * (nodes + 6) + 4 * _nodes(level)
        return total * _cells(level)

    def _bellman_step(self, turbine: int) -> tuple[Floats, Floats]:
        a, b, _ = self._cascade.noises(turbine)
        speeds, volumes = self._grid.speeds, self._grid.volumes
        inductions = _inductions(a, b, self._level)
        before_additive = self._before_additive(turbine)
        objective = physics.stage_power(speeds, inductions[:, None])
        for row, rule in zip(objective, _ratio_rules(a, b, self._level), strict=True):
            row += rule.weights @ before_additive(np.outer(rule.points, speeds))
        best, value = maximise_spline(inductions, objective / volumes)
        return best, value * volumes

    def _before_additive(self, turbine: int) -> SpeedCurve:
        """W_k, on both signs."""
        following = SpeedCurve(self._grid, self._values[turbine + 1])
        rule = noise_rule(self._cascade.noises(turbine)[2], 2 * _nodes(self._level))
        ahead, behind = (
            rule.weights @ following(physics.floored(speeds + rule.points[:, None]))
            for speeds in (self._grid.speeds, -self._grid.speeds)
        )
        return SpeedCurve(self._grid, ahead, behind)

    def value(self, turbine: int, speed: Floats) -> Floats:
        return SpeedCurve(self._grid, self._values[turbine])(speed)

    def expected_next_value(self, turbine: int, speed: Floats, induction: Floats) -> Floats:
        a, b, _ = self._cascade.noises(turbine)
        before_additive = self._before_additive(turbine)
        budget = min(_ratio_budget(a, b, _nodes(self._level)), 256)
        expected = np.empty_like(speed)
        for first in range(0, len(speed), _POINTS_IN_CACHE // budget):
            part = slice(first, first + _POINTS_IN_CACHE // budget)
            ratios, weights = ratio_nodes(a, b, induction[part], budget)
            expected[part] = before_additive(ratios * speed[part, None]) @ weights
        return expected
