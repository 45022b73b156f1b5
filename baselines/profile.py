"""Expectations along the row under one policy."""

from typing import NamedTuple

from wind_gym.support.arrays import Floats


class Profile(NamedTuple):
    """One entry a turbine, in m/s and stage power."""

    speed: Floats
    speed_cubed: Floats
    induction: Floats
    power: Floats
    optimal_value: Floats  # V* at the speeds that this policy brings about
    loss: Floats  # V*(x) − Q*(x, ψ)
