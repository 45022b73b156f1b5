"""Dynamic programming where c = 0, so that the best induction does not depend on the speed.

The value of the speed x at turbine k is then q_k x³, with

    q_k = max over ψ of ψ(1 − ψ)² + q_{k+1} E[max(0, a + bψ)³]

This is the recursion (4b) for Q_k in Theorem 1 of Guo, Rotea and Summers, with a floor at zero
speed. Three moments do not settle the floor's effect, so the expectation is by quadrature.
"""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from baselines.cascade.quadrature import floored_moment, noise_rule
from baselines.numerics import Levels, maximise_spline
from baselines.row.policies import LinearPolicy
from wind_gym import Cascade
from wind_gym.farms.noise import Noise
from wind_gym.physics import actuator_disk
from wind_gym.support.arrays import Floats


def has_linear_optimum(cascade: Cascade) -> bool:
    """Whether c is 0 throughout, which makes the optimal u = ψx linear in the speed."""
    # What follows the last turbine earns nothing, so its c does not matter.
    additive = (cascade.noises(turbine)[2] for turbine in range(cascade.n_turbines - 1))
    return all(c.mean == c.std == 0.0 for c in additive)


def _inductions(level: int) -> Floats:
    """The knots of the spline in ψ."""
    return np.linspace(0.0, actuator_disk.MAX_INDUCTION, 64 * 2**level + 1)


@lru_cache(maxsize=32)
def _expected_cubed_ratio(a: Noise, b: Noise, level: int) -> Floats:
    """E[max(0, a + bψ)³] at each induction."""
    a_rule, b_rule = noise_rule(a, 32 * 2**level), noise_rule(b, 32 * 2**level)
    b_terms = actuator_disk.wake_ratio(_inductions(level)[:, None], 0.0, b_rule.points)
    return floored_moment(a_rule, b_terms, 3) @ b_rule.weights


class LinearValues:
    """The optimal value function and `policy` where c = 0, with the interface of `GridValues`."""

    AXES = 1

    def __init__(self, cascade: Cascade, levels: Levels) -> None:
        (level,) = levels
        self._cascade, self._level = cascade, level
        inductions = _inductions(level)
        power = actuator_disk.stage_power(1.0, inductions)
        gains = np.empty(cascade.n_turbines)
        self._coefficients = np.zeros(cascade.n_turbines + 1)
        for turbine in reversed(range(cascade.n_turbines)):
            objective = power + self._next_value_per_cube(turbine)
            (gains[turbine],), (self._coefficients[turbine],) = maximise_spline(
                inductions, objective[:, None]
            )
        self.policy = LinearPolicy(cascade, gains)

    @staticmethod
    def work(cascade: Cascade, levels: Levels) -> float:
        """About how many points a level evaluates."""
        distinct = len({cascade.noises(turbine) for turbine in range(cascade.n_turbines)})
        return distinct * 32768.0 * 4.0 ** levels[0]

    def _next_value_per_cube(self, turbine: int) -> Floats:
        """E V_{k+1} / x³ at each knot in ψ."""
        a, b, _ = self._cascade.noises(turbine)
        return float(self._coefficients[turbine + 1]) * _expected_cubed_ratio(a, b, self._level)

    def value(self, turbine: int, speed: Floats) -> Floats:
        """V_k(x): the optimal expected stage power from this turbine on, at each speed."""
        return float(self._coefficients[turbine]) * speed * speed * speed

    def expected_next_value(self, turbine: int, speed: Floats, induction: Floats) -> Floats:
        """E V_{k+1} after this turbine acts, for speeds and inductions of shape (n,)."""
        per_cube = CubicSpline(_inductions(self._level), self._next_value_per_cube(turbine))
        return per_cube(induction) * speed**3
