"""The actuator disk model: a turbine's power, and the wind speed that it leaves behind.

The model is that of Guo, Rotea and Summers, "Stochastic Dynamic Programming for Wind Farm Power
Maximization" (arXiv:1908.09034), and the equation numbers are theirs. A turbine meets the speed x
and slows it at the rotor by u = ψx, both in m/s. ψ is the induction.

Each function takes floats or arrays, so environments and solvers share one copy.
"""

from typing import TypeVar, overload

import numpy as np

from wind_gym.support.arrays import Floats, Values

_Same = TypeVar("_Same", float, Floats)

MAX_INDUCTION = 0.5  # here the ideal wake, x − 2u in equation (2a), stands still
GREEDY_INDUCTION = 1 / 3  # gives the turbine itself the most power: Betz's limit
# The free stream carries ½ρA x³ and a turbine takes 2ρA × stage power: equations (15) and (2c).
EFFICIENCY_PER_POWER = 4.0


@overload
def stage_power(speed: float, induction: float) -> float: ...
@overload
def stage_power(speed: Floats, induction: Values) -> Floats: ...
@overload
def stage_power(speed: Values, induction: Floats) -> Floats: ...
def stage_power(speed: Values, induction: Values) -> Values:
    """A turbine's power over 2ρA, in m³/s³: (x − u)² u, which is equation (3)."""
    deficit = induction * speed
    power = speed - deficit
    power *= power
    power *= deficit
    return power


@overload
def wake_ratio(induction: float, a: float, b: float) -> float: ...
@overload
def wake_ratio(induction: Floats, a: Values, b: Values) -> Floats: ...
def wake_ratio(induction: Values, a: Values, b: Values) -> Values:
    """The next turbine's speed over this one's before c is added: a + bψ, from equation (5)."""
    return b * induction + a


@overload
def floored(speed: float) -> float: ...
@overload
def floored(speed: Floats) -> Floats: ...
def floored(speed: Values) -> Values:
    """The speed, or 0 where it is negative. Unlike the paper's, our wind never blows backwards."""
    if isinstance(speed, np.ndarray):
        return speed.clip(0.0, np.inf)
    return speed if speed > 0.0 else 0.0


@overload
def next_speed(speed: float, induction: float, a: float, b: float, c: float) -> float: ...
@overload
def next_speed(speed: Floats, induction: Values, a: Values, b: Values, c: Values) -> Floats: ...
@overload
def next_speed(speed: Values, induction: Values, a: Values, b: Values, c: Values) -> Values: ...
def next_speed(speed: Values, induction: Values, a: Values, b: Values, c: Values) -> Values:
    """The speed at the next turbine in m/s: max(0, a x + b u + c).

    This is equation (18) with a floor at 0. With c = 0 it is equation (5), and with a = 1 and b =
    −2 as well, equation (2a).
    """
    return floored((b * induction + a) * speed + c)


def to_induction(action: _Same) -> _Same:
    """The induction that an action in [−1, 1] asks for."""
    induction = action + 1.0
    induction *= 0.25
    return induction


def to_action(induction: _Same) -> _Same:
    """The action that asks for an induction."""
    return 4.0 * induction - 1.0
