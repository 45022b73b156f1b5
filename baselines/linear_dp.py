"""Dynamic programming where c = 0, with the floor at zero speed.

The value stays Q_k x³, with Q_k = max over ψ of ψ(1 − ψ)² + Q_{k+1} E[max(0, a + bψ)³].
"""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from baselines.cubics import maximise_spline
from baselines.policies import LinearPolicy
from baselines.quadrature import noise_rule
from wind_gym import Cascade, physics
from wind_gym.noise import Noise
from wind_gym.physics import Floats


def has_linear_optimum(cascade: Cascade) -> bool:
    # What follows the last turbine earns nothing, so its c does not matter.
    additive = (cascade.noises(turbine)[2] for turbine in range(cascade.n_turbines - 1))
    return all(c.mean == c.std == 0.0 for c in additive)


def _inductions(level: int) -> Floats:
    return np.linspace(0.0, physics.MAX_INDUCTION, 64 * 2**level + 1)


@lru_cache(maxsize=32)
def _energy_passed_on(a: Noise, b: Noise, level: int) -> Floats:
    """E[max(0, a + bψ)³] at each induction, from the partial moments of a."""
    a_rule, b_rule = noise_rule(a, 32 * 2**level), noise_rule(b, 32 * 2**level)
    order = np.argsort(a_rule.points)
    offsets = a_rule.points[order] - a.mean
    terms = a_rule.weights[order] * offsets ** np.arange(4)[:, None]
    above = np.pad(terms[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    ratio = physics.wake_ratio(_inductions(level)[:, None], a.mean, b_rule.points)
    mass, first, second, third = above[:, np.searchsorted(offsets, -ratio)]
    cubes: Floats = ((mass * ratio + 3.0 * first) * ratio + 3.0 * second) * ratio + third
    return cubes @ b_rule.weights


class LinearValues:
    """The optimal values and policy at one level of resolution."""

    def __init__(self, cascade: Cascade, level: int) -> None:
        self._cascade, self._level = cascade, level
        inductions = _inductions(level)
        power = physics.stage_power(1.0, inductions)
        gains = np.empty(cascade.n_turbines)
        self._coefficients = np.zeros(cascade.n_turbines + 1)
        for turbine in reversed(range(cascade.n_turbines)):
            objective = power + self._to_come(turbine)
            (gains[turbine],), (self._coefficients[turbine],) = maximise_spline(
                inductions, objective[:, None]
            )
        self.policy = LinearPolicy(cascade, gains)

    @staticmethod
    def work(cascade: Cascade, level: int) -> float:
        """About how many points a level evaluates."""
        distinct = len({cascade.noises(turbine) for turbine in range(cascade.n_turbines)})
        return distinct * 8192.0 * 4**level

    def _to_come(self, turbine: int) -> Floats:
        a, b, _ = self._cascade.noises(turbine)
        return float(self._coefficients[turbine + 1]) * _energy_passed_on(a, b, self._level)

    def value(self, turbine: int, speed: Floats) -> Floats:
        return float(self._coefficients[turbine]) * speed * speed * speed

    def expected_next_value(self, turbine: int, speed: Floats, induction: Floats) -> Floats:
        to_come = CubicSpline(_inductions(self._level), self._to_come(turbine))
        return to_come(induction) * speed**3
