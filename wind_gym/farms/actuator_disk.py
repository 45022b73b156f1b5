"""The actuator-disk cascade, and how agents see it.

Each function takes floats or arrays, so one copy serves both environments and the solvers.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from wind_gym.support.arrays import Floats, Ints, Observations, Values

_Same = TypeVar("_Same", float, Floats)

MAX_INDUCTION = 0.5
GREEDY_INDUCTION = 1 / 3
# The free stream carries ½ρA x³ and a turbine takes 2ρA × stage power.
EFFICIENCY_PER_POWER = 4.0


def stage_power(speed: Values, induction: Values) -> Any:
    """(x − u)² u, where u = ψx."""
    deficit = induction * speed
    power = speed - deficit
    power *= power
    power *= deficit
    return power


def wake_ratio(induction: Values, a: Values, b: Values) -> Any:
    """The factor a + bψ on the speed, before c is added."""
    return b * induction + a


def floored(speed: Values) -> Any:
    """Wind never blows backwards."""
    if isinstance(speed, float):
        return speed if speed > 0.0 else 0.0
    return speed.clip(0.0, np.inf)


def next_speed(speed: Values, induction: Values, a: Values, b: Values, c: Values) -> Any:
    """max(0, a x + b u + c)."""
    return floored(wake_ratio(induction, a, b) * speed + c)


def to_induction(action: _Same) -> _Same:
    """The induction that an action in [−1, 1] asks for."""
    induction = action + 1.0
    induction *= 0.25
    return induction


def to_action(induction: _Same) -> _Same:
    """The action that asks for an induction."""
    return 4.0 * induction - 1.0


def observe(turbine: int | Ints, speed: Values, n_turbines: int, wind_speed: float) -> Observations:
    """[x / wind_speed, (N − k) / N], with a row for each speed."""
    relative_speed = speed * (1.0 / wind_speed)
    remaining = (n_turbines - turbine) / n_turbines
    if isinstance(relative_speed, float):
        return np.array((relative_speed, remaining), np.float32)
    observations = np.empty((len(relative_speed), 2), np.float32)
    observations[:, 0] = relative_speed
    observations[:, 1] = remaining
    return observations


def observed_turbine(observations: NDArray[Any], n_turbines: int) -> Ints:
    """The turbine that each row of observations is at. A terminal row counts as the last."""
    turbine = np.rint(n_turbines * (1.0 - observations[:, 1].astype(np.float64)))
    return turbine.clip(0, n_turbines - 1).astype(np.int64)
