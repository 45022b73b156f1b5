"""The stochastic actuator-disk cascade."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from wind_gym.farms import actuator_disk
from wind_gym.farms.base import Farm, Flow
from wind_gym.farms.noise import (
    Moments,
    Noise,
    RowNoise,
    at_turbine,
    parse_noise,
    parse_row_noise,
    row_spec,
)
from wind_gym.support.arrays import Bools, Ints, Values

# Leaves eight orders of magnitude for tails and start speeds before float32 overflows.
_MAX_GROWTH = 1e30


@dataclass(frozen=True, init=False)
class Cascade(Farm):
    """A row of turbines with next speed max(0, a x + b u + c). Immutable and hashable.

    It takes the keywords of `gym.make`, and its defaults are the scenario `input-noise`.
    Each noise has `mean`, `std` and `skew`; one that differs by turbine is a tuple of them.
    `inflow` is None where the free stream is the constant `wind_speed`.
    """

    a: RowNoise = Moments(1.0)  # noqa: RUF009 (frozen)
    b: RowNoise = Moments(-2.0, 0.4)  # noqa: RUF009
    c: RowNoise = Moments(0.0)  # noqa: RUF009
    inflow: Noise | None = None

    def _fill_model(self, base: Self, given: dict[str, Any]) -> None:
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
        size = max(1.0, _cubic_size(self.free_stream) / self.wind_speed)
        for turbine in range(self.n_turbines):
            a, b, c = self.noises(turbine)
            hardest = Moments(
                actuator_disk.wake_ratio(actuator_disk.MAX_INDUCTION, a.mean, b.mean),
                math.hypot(a.std, actuator_disk.MAX_INDUCTION * b.std),
                max(abs(a.skew), abs(b.skew)),
            )
            gain = max(_cubic_size(a), _cubic_size(hardest))
            size = max(1.0, gain * size + _cubic_size(c) / self.wind_speed)
            if size > _MAX_GROWTH:
                raise ValueError(
                    f"These dynamics overflow: with a = {a}, b = {b} and c = {c}, the speed can "
                    f"pass {_MAX_GROWTH:g} × wind_speed after turbine {turbine}. "
                    "Bring a and a + b/2 nearer to 1 or below, or use fewer turbines."
                )

    @property
    def free_stream(self) -> Noise:
        """The speed that reaches the first turbine, before it is floored at 0."""
        return self.inflow or Moments(self.wind_speed)

    def noises(self, turbine: int) -> tuple[Noise, Noise, Noise]:
        """a, b and c behind one turbine."""
        return at_turbine(self.a, turbine), at_turbine(self.b, turbine), at_turbine(self.c, turbine)

    def to_dict(self) -> dict[str, Any]:
        return {
            name: row_spec(value) if name in ("a", "b", "c", "inflow") else value
            for name, value in super().to_dict().items()
            if value is not None
        }

    def _flow(self, rows: int) -> Flow:
        return _CascadeFlow(self)


def _cubic_size(noise: Noise) -> float:
    """About the cube root of E[max(0, noise)³], erring high."""
    mean, std = max(noise.mean, 0.0), noise.std
    return math.cbrt(mean**3 + 3.0 * mean * std**2 + (1.0 + abs(noise.skew)) * std**3)


class _CascadeFlow:
    """Draws a, b and c in that order at every step, so the wind never depends on the actions."""

    def __init__(self, cascade: Cascade) -> None:
        self._inflow = cascade.free_stream
        self._coefficients = cascade.a, cascade.b, cascade.c
        self._by_turbine = [cascade.noises(turbine) for turbine in range(cascade.n_turbines)]

    def draw_inflow(self, rng: np.random.Generator, size: int | None) -> Any:
        return actuator_disk.floored(self._inflow.draw(rng, size))

    def begin(self, rows: Bools | slice, speed: Values) -> None:
        """The speed is the whole state: there is nothing else to reset."""

    def advance(
        self, rng: np.random.Generator, turbine: int | Ints, speed: Values, induction: Values
    ) -> Any:
        if not isinstance(turbine, int):
            drawn = [_draw_by_row(noise, rng, turbine) for noise in self._coefficients]
            return actuator_disk.next_speed(speed, induction, *drawn)
        size = None if isinstance(speed, float) else len(speed)
        a, b, c = self._by_turbine[turbine]
        return actuator_disk.next_speed(
            speed, induction, a.draw(rng, size), b.draw(rng, size), c.draw(rng, size)
        )


def _draw_by_row(noise: RowNoise, rng: np.random.Generator, turbine: Ints) -> Any:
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
