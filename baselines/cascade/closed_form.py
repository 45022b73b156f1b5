"""The closed forms of Guo, Rotea and Summers (arXiv:1908.09034), with their equation numbers.

The paper takes a root of a quadratic as the best induction. Here the cubic behind that quadratic is
maximised over [0, ½], which also holds where the best lies on a bound. Like the paper, these forms
use three moments of each noise, and so ignore the floor at zero speed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from baselines.numerics import maximise_cubic
from baselines.row.policies import LinearPolicy
from wind_gym import Cascade
from wind_gym.farms.noise import Noise
from wind_gym.physics.actuator_disk import EFFICIENCY_PER_POWER, MAX_INDUCTION
from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Values, read_only

_LAST_TURBINE_Q = 4 / 27  # the last turbine is greedy, and makes 4x³/27


@dataclass(frozen=True, eq=False)
class LinearSolution:
    """What `solve_linear` returns. Its arrays have shape (n_turbines,).

    `gains` are the inductions ψ_k of Theorem 1, and `policy` applies them. `subarray_efficiency[k]`
    is the efficiency of turbines k to N − 1, from Corollary 1, and `efficiency` is the whole row's.
    """

    policy: LinearPolicy
    gains: Floats
    subarray_efficiency: Floats
    efficiency: float


def from_raw_moments(first: float, second: float, third: float) -> dict[str, float]:
    """The noise `{mean, std, skew}` that has these raw moments.

    Guo, Rotea and Summers state their theorems in raw moments. This inverts their equation (14).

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
    """E[z], E[z²] and E[z³] of a noise z, by equation (14)."""
    mean, std = noise.mean, noise.std
    return mean, mean**2 + std**2, mean**3 + 3 * mean * std**2 + noise.skew * std**3


def _best_induction(
    next_q: float, z_moments: tuple[Values, Values, Values], b: Noise
) -> tuple[Floats, Floats]:
    """The ψ that maximises ψ(1 − ψ)² + next_q E[(z + bψ)³], and that maximum.

    z is the next speed over this one at ψ = 0, and `z_moments` are its raw moments. With z = a, the
    objective is equation (10) over x³, and the results are equations (4a) and (4b).
    """
    b_first, b_second, b_third = _raw_moments(b)
    coefficients = np.broadcast_arrays(
        1.0 + next_q * b_third,
        -2.0 + 3.0 * next_q * b_second * z_moments[0],
        1.0 + 3.0 * next_q * b_first * z_moments[1],
        next_q * z_moments[2],
    )
    return maximise_cubic(np.array(coefficients), MAX_INDUCTION)


def _require_cascade(cascade: object) -> None:
    if not isinstance(cascade, Cascade):
        raise ValueError(f"The closed forms need a Cascade, got {checks.shown(cascade)}.")


def solve_linear(cascade: Cascade) -> LinearSolution:
    """The optimum in closed form, as it would be if c were 0 and speed had no floor.

    This is Theorem 1 of Guo, Rotea and Summers, by the recursion (4a) and (4b), with the
    efficiencies of their Corollary 1, equation (16).

    Args:
        cascade: A `Cascade`.

    Examples:
        >>> solve_linear(Cascade(n_turbines=2, b=-2)).gains.round(3).tolist()
        [0.2, 0.333]
    """
    _require_cascade(cascade)
    gains, q = np.empty(cascade.n_turbines), np.zeros(cascade.n_turbines + 1)
    for turbine in reversed(range(cascade.n_turbines)):
        a, b, _ = cascade.noises(turbine)
        gains[turbine], q[turbine] = _best_induction(q[turbine + 1], _raw_moments(a), b)
    policy = LinearPolicy(cascade, gains)
    efficiencies = read_only(EFFICIENCY_PER_POWER * q[:-1])
    return LinearSolution(policy, policy.gains, efficiencies, float(efficiencies[0]))


@overload
def penultimate_induction(cascade: Cascade, speed: float) -> float: ...
@overload
def penultimate_induction(cascade: Cascade, speed: Floats | Sequence[float]) -> Floats: ...
def penultimate_induction(cascade: Cascade, speed: ArrayLike) -> Values:
    """The optimal induction of the last turbine but one, in closed form.

    This is Theorem 2 of Guo, Rotea and Summers: it maximises their equation (19), which gives (13).
    Unlike the paper's, this form also holds where the mean of c is not 0.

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
    z_moments = (  # of z = a + c / x
        a_first + c_first,
        a_second + 2 * a_first * c_first + c_second,
        a_third + 3 * a_second * c_first + 3 * a_first * c_second + c_third,
    )
    induction, _ = _best_induction(_LAST_TURBINE_Q, z_moments, b)
    return induction if speeds.ndim else float(induction)
