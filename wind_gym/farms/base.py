"""What every row of turbines has, whatever moves its wind."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, Protocol, Self

import numpy as np

from wind_gym.support import checks
from wind_gym.support.arrays import Bools, Ints, Values


class Flow(Protocol):
    """Moves the wind along one row (floats) or many (arrays)."""

    def draw_inflow(self, rng: np.random.Generator, size: int | None) -> Any:
        """The free stream of new episodes: an array, or one float for all."""

    def begin(self, rows: Bools | slice, speed: Values) -> None:
        """Note that these rows start an episode at these speeds."""

    def advance(
        self, rng: np.random.Generator, turbine: int | Ints, speed: Values, induction: Values
    ) -> Any:
        """The speed that the next turbine sees."""


@dataclass(frozen=True, init=False)
class Farm(ABC):
    """An immutable row of identical turbines."""

    n_turbines: int = 10
    wind_speed: float = 8.0
    rotor_diameter: float = 80.0
    air_density: float = 1.225

    def __init__(self, /, **parameters: Any) -> None:
        self._fill(self, parameters)

    def replace(self, /, **changes: Any) -> Self:
        """A copy that differs only in the fields named."""
        changed = object.__new__(type(self))
        changed._fill(self, changes)
        return changed

    def _fill(self, base: Self, changes: dict[str, Any]) -> None:
        names = [field.name for field in fields(self)]
        checks.known_keys("parameter", changes, names)
        given = {name: changes.get(name, getattr(base, name)) for name in names}
        self._set(
            n_turbines=checks.integer("n_turbines", given["n_turbines"], 1, checks.MAX_TURBINES),
            wind_speed=checks.number("wind_speed", given["wind_speed"], 1e-6, 1e6),
            rotor_diameter=checks.number("rotor_diameter", given["rotor_diameter"], 1e-3, 1e4),
            air_density=checks.number("air_density", given["air_density"], 1e-3, 1e4),
        )
        self._fill_model(base, given)

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @abstractmethod
    def _fill_model(self, base: Self, given: dict[str, Any]) -> None:
        """Check and set the fields that a subclass adds."""

    @abstractmethod
    def _flow(self, rows: int) -> Flow:
        """The dynamics, for an environment of so many rows."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data with the keys of `gym.make`."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def max_induction(self) -> float:
        """Larger inductions are clipped to this."""
        return 0.5

    @property
    def watts_per_power(self) -> float:
        """2ρA, which turns stage power into watts."""
        return 2.0 * self.air_density * math.pi * (self.rotor_diameter / 2.0) ** 2
