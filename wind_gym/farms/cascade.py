"""The cascade: a row of actuator disks in which each one's random wake is the next one's wind.

Maximising its expected power is the problem of Guo, Rotea and Summers (arXiv:1908.09034), equation
(6), with the dynamics of their equations (5) and (18).
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from wind_gym.farms.base import Parameters
from wind_gym.farms.noise import (
    Moments,
    Noise,
    RowNoise,
    at_turbine,
    parse_noise,
    parse_row_noise,
    row_spec,
)
from wind_gym.farms.row import RowFarm, RowWind
from wind_gym.physics import actuator_disk
from wind_gym.support.arrays import Bools, Ints, Values

# The most that the speed may grow along a row. Observations are float32, which ends near 1e38, so
# this leaves eight orders of magnitude for rare draws and for a `speed` given to `reset`.
_MAX_GROWTH = 1e30


@dataclass(frozen=True, init=False)
class Cascade(RowFarm):
    """A row of turbines with next speed max(0, a x + b u + c). Immutable and hashable.

    A turbine meets the speed x and slows it by u, in m/s. The noises a, b and c are drawn afresh
    behind each turbine. Each has `mean`, `std` and `skew`, and one that differs by turbine is a
    tuple of them. `inflow` is the noise of the free stream, or None where that is the constant
    `wind_speed`. `max_speed`, in m/s, bounds and clips the observed speed.

    It takes the keywords of `gym.make`, and its defaults are the scenario `input-noise`.

    Examples:
        >>> Cascade(n_turbines=3, c={"mean": 1.0, "std": 0.4}).c.std
        0.4
    """

    a: RowNoise = Moments(1.0)  # noqa: RUF009 (frozen)
    b: RowNoise = Moments(-2.0, 0.4)  # noqa: RUF009
    c: RowNoise = Moments(0.0)  # noqa: RUF009
    inflow: Noise | None = None

    def _fill(self, base: Self, given: Parameters) -> None:
        super()._fill(base, given)
        for name in "abc":
            noise = parse_row_noise(name, given[name], getattr(base, name), self.n_turbines)
            self._set(**{name: noise})
        inflow = given["inflow"]
        if inflow is not None:
            inflow = parse_noise("inflow", inflow, base.inflow or Moments(self.wind_speed))
            if inflow.mean < 1e-6:
                raise ValueError(f"inflow must have a positive mean in m/s, got {inflow.mean:g}.")
        self._set(inflow=inflow)
        self._refuse_overflow()

    def _refuse_overflow(self) -> None:
        """Raise if the speed could grow along the row until an observation overflows."""
        growth = max(1.0, _cubic_mean(self.free_stream) / self.wind_speed)
        for turbine in range(self.n_turbines):
            a, b, c = self.noises(turbine)
            at_max_induction = Moments(
                actuator_disk.wake_ratio(actuator_disk.MAX_INDUCTION, a.mean, b.mean),
                math.hypot(a.std, actuator_disk.MAX_INDUCTION * b.std),
                max(abs(a.skew), abs(b.skew)),
            )
            factor = max(_cubic_mean(a), _cubic_mean(at_max_induction))
            growth = max(1.0, factor * growth + _cubic_mean(c) / self.wind_speed)
            if growth > _MAX_GROWTH:
                raise ValueError(
                    f"These dynamics overflow: with a = {a}, b = {b} and c = {c}, the speed can "
                    f"pass {_MAX_GROWTH:g} × wind_speed after turbine {turbine}. "
                    "Bring a and a + b/2 nearer to 1 or below, or use fewer turbines."
                )

    @property
    def free_stream(self) -> Noise:
        """The distribution of the first turbine's speed in m/s, before it is floored at 0."""
        return self.inflow or Moments(self.wind_speed)

    def noises(self, turbine: int) -> tuple[Noise, Noise, Noise]:
        """The distributions of a, b and c behind one turbine."""
        return at_turbine(self.a, turbine), at_turbine(self.b, turbine), at_turbine(self.c, turbine)

    def to_dict(self) -> dict[str, Any]:
        return {
            name: row_spec(value) if name in ("a", "b", "c", "inflow") else value
            for name, value in super().to_dict().items()
        }

    def wind(self, num_envs: int) -> RowWind:
        return _CascadeWind(self)


def _cubic_mean(noise: Noise) -> float:
    """About the cube root of E[max(0, noise)³], erring high."""
    mean, std = max(noise.mean, 0.0), noise.std
    return math.cbrt(mean**3 + 3.0 * mean * std**2 + (1.0 + abs(noise.skew)) * std**3)


class _CascadeWind:
    """The cascade's `RowWind`.

    Every step draws a, b and c in that order, so a seed gives the same draws whatever the actions.
    """

    def __init__(self, cascade: Cascade) -> None:
        self._inflow = cascade.free_stream
        self._coefficients = cascade.a, cascade.b, cascade.c
        self._by_turbine = [cascade.noises(turbine) for turbine in range(cascade.n_turbines)]

    def draw_inflow(self, rng: np.random.Generator, size: int | None) -> Values:
        return actuator_disk.floored(self._inflow.draw(rng, size))

    def reset(self, envs: Bools | slice, speed: Values) -> None:
        """The speed is the whole state: there is nothing else to reset."""

    def step(
        self, rng: np.random.Generator, turbine: int | Ints, speed: Values, induction: Values
    ) -> Values:
        if not isinstance(turbine, int):
            drawn = [_draw_by_env(noise, rng, turbine) for noise in self._coefficients]
            return actuator_disk.next_speed(speed, induction, *drawn)
        size = None if isinstance(speed, float) else len(speed)
        a, b, c = self._by_turbine[turbine]
        return actuator_disk.next_speed(
            speed, induction, a.draw(rng, size), b.draw(rng, size), c.draw(rng, size)
        )


def _draw_by_env(noise: RowNoise, rng: np.random.Generator, turbine: Ints) -> Values:
    """One draw for each environment, from the noise of the turbine that it has reached."""
    if not isinstance(noise, tuple):
        return noise.draw(rng, len(turbine))
    counts = np.bincount(turbine)
    order = np.argsort(turbine, kind="stable")
    values = np.empty(len(turbine))
    first = 0
    for index in np.flatnonzero(counts):
        count = int(counts[index])
        values[order[first : first + count]] = noise[index].draw(rng, count)
        first += count
    return values
