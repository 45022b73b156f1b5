"""The paper's closed forms, with the bounds on induction respected.

They use three moments of each noise, and so do not see the floor at zero speed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from baselines.numerics.cubics import maximise_cubic
from baselines.row.policies import LinearPolicy
from wind_gym import Cascade
from wind_gym.farms.actuator_disk import EFFICIENCY_PER_POWER, MAX_INDUCTION
from wind_gym.farms.noise import Noise
from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Values, read_only

_LAST_TURBINE_VALUE = 4 / 27


@dataclass(frozen=True, eq=False)
class LinearSolution:
    """Theorem 1's policy and gains, and Corollary 1's efficiency from each turbine on."""

    policy: LinearPolicy
    gains: Floats
    subarray_efficiency: Floats
    efficiency: float


def from_raw_moments(first: float, second: float, third: float) -> dict[str, float]:
    """The noise `{mean, std, skew}` that has these raw moments, as the paper gives them.

    Args:
        first: E[z].
        second: E[z²].
        third: E[z³].

    Examples:
        >>> from_raw_moments(-2, 4.25, -9.5)
        {'mean': -2.0, 'std': 0.5, 'skew': 0.0}
    """
    mean = checks.number("the first moment", first, -1e9, 1e9)
    variance = checks.number("the second moment", second, 0.0, 1e19) - mean**2
    central_third = checks.number("the third moment", third) - 3 * mean * variance - mean**3
    rounding = 1e-14 * mean**2
    if variance < -rounding:
        raise ValueError(f"The second moment must be at least {mean**2:g}, got {second!r}.")
    if variance <= rounding:
        return {"mean": mean, "std": 0.0, "skew": 0.0}
    return {"mean": mean, "std": math.sqrt(variance), "skew": central_third / variance**1.5}


def _raw_moments(noise: Noise) -> tuple[float, float, float]:
    mean, std = noise.mean, noise.std
    return mean, mean**2 + std**2, mean**3 + 3 * mean * std**2 + noise.skew * std**3


def _best_induction(
    next_value: float, idle: tuple[Values, Values, Values], b: Noise
) -> tuple[Floats, Floats]:
    """Maximise ψ(1 − ψ)² + Q E[(z + bψ)³], where z has the raw moments `idle`."""
    b_first, b_second, b_third = _raw_moments(b)
    coefficients = np.broadcast_arrays(
        1.0 + next_value * b_third,
        -2.0 + 3.0 * next_value * b_second * idle[0],
        1.0 + 3.0 * next_value * b_first * idle[1],
        next_value * idle[2],
    )
    return maximise_cubic(np.array(coefficients), MAX_INDUCTION)


def _require_cascade(cascade: object) -> None:
    if not isinstance(cascade, Cascade):
        raise ValueError(f"The closed forms need a Cascade, got {checks.shown(cascade)}.")


def solve_linear(cascade: Cascade) -> LinearSolution:
    """Theorem 1 and Corollary 1: the optimum if c were 0 and speed had no floor.

    Args:
        cascade: A `Cascade`.

    Examples:
        >>> solve_linear(Cascade(n_turbines=2, b=-2)).gains.round(3).tolist()
        [0.2, 0.333]
    """
    _require_cascade(cascade)
    gains, values = np.empty(cascade.n_turbines), np.zeros(cascade.n_turbines + 1)
    for turbine in reversed(range(cascade.n_turbines)):
        a, b, _ = cascade.noises(turbine)
        gains[turbine], values[turbine] = _best_induction(values[turbine + 1], _raw_moments(a), b)
    policy = LinearPolicy(cascade, gains)
    efficiencies = read_only(EFFICIENCY_PER_POWER * values[:-1])
    return LinearSolution(policy, policy.gains, efficiencies, float(efficiencies[0]))


@overload
def penultimate_induction(cascade: Cascade, speed: float) -> float: ...
@overload
def penultimate_induction(cascade: Cascade, speed: Floats | Sequence[float]) -> Floats: ...
def penultimate_induction(cascade: Cascade, speed: ArrayLike) -> Values:
    """Theorem 2: the optimal induction of the last turbine but one.

    Unlike the paper's, this form also holds where c has a mean.

    Args:
        cascade: A `Cascade` of two or more turbines.
        speed: The speed, or speeds, that the turbine meets, in m/s.

    Examples:
        >>> round(penultimate_induction(Cascade(b=-2), 8.0), 3)
        0.2
    """
    _require_cascade(cascade)
    if cascade.n_turbines < 2:
        raise ValueError("A row of 1 turbine has no penultimate one. Use 2 or more.")
    speeds = checks.number_array("speed", speed, 1e-30, 1e30)
    a, b, c = cascade.noises(cascade.n_turbines - 2)
    a_first, a_second, a_third = _raw_moments(a)
    c_first, c_second, c_third = (
        moment / speeds**order for order, moment in enumerate(_raw_moments(c), start=1)
    )
    idle = (
        a_first + c_first,
        a_second + 2 * a_first * c_first + c_second,
        a_third + 3 * a_second * c_first + 3 * a_first * c_second + c_third,
    )
    induction, _ = _best_induction(_LAST_TURBINE_VALUE, idle, b)
    return induction if speeds.ndim else float(induction)
