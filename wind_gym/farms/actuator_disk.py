"""The physics of the actuator-disk cascade.

Each function takes floats or arrays, so one copy serves both environments and the solvers.
"""

from typing import TypeVar, overload

import numpy as np

from wind_gym.support.arrays import Floats, Values

_Same = TypeVar("_Same", float, Floats)

MAX_INDUCTION = 0.5
GREEDY_INDUCTION = 1 / 3
# The free stream carries ½ρA x³ and a turbine takes 2ρA × stage power.
EFFICIENCY_PER_POWER = 4.0


@overload
def stage_power(speed: float, induction: float) -> float: ...
@overload
def stage_power(speed: Floats, induction: Values) -> Floats: ...
@overload
def stage_power(speed: Values, induction: Floats) -> Floats: ...
def stage_power(speed: Values, induction: Values) -> Values:
    """(x − u)² u, where u = ψx."""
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
    """The factor a + bψ on the speed, before c is added."""
    return b * induction + a


@overload
def floored(speed: float) -> float: ...
@overload
def floored(speed: Floats) -> Floats: ...
def floored(speed: Values) -> Values:
    """Wind never blows backwards."""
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
    """max(0, a x + b u + c)."""
    return floored((b * induction + a) * speed + c)


def to_induction(action: _Same) -> _Same:
    """The induction that an action in [−1, 1] asks for."""
    induction = action + 1.0
    induction *= 0.25
    return induction


def to_action(induction: _Same) -> _Same:
    """The action that asks for an induction."""
    return 4.0 * induction - 1.0
