"""The wake model's equations: one turbine's wake, and what it does to a rotor downwind.

They take a `WakeModel`, which has the parameters. With its defaults they are PyWake's
`Niayifar_PorteAgel_2016` with `JimenezWakeDeflection`.

- The deficit is the Gaussian of Bastankhah and Porté-Agel (2014, Renewable Energy 70), with the
  growth rate and the linear sum of Niayifar and Porté-Agel (2016, Energies 9).
- The added turbulence is that of Crespo and Hernández (1996, J. Wind Eng. Ind. Aerodyn. 61). Of
  several wakes, the strongest counts.
- The deflection by yaw is that of Jiménez, Crespo and Migoya (2010, Wind Energy 13).
- Secondary steering is a simple form of the effect that King et al. (2021, Wind Energy Science 6)
  model: a yawed rotor leaves a cross-flow, which also steers the wakes of the turbines in it.

Lengths are in rotor diameters. `down` is a distance along the wind from the turbine that sheds the
wake, and `side` one across it, to the right looking downwind. A wake's *width* is its Gaussian's σ.
"""

import math
from typing import NamedTuple

import numpy as np

from wind_gym.physics import wake_model
from wind_gym.physics.wake_model import WakeModel
from wind_gym.support.arrays import Floats
from wind_gym.support.compiling import compiled

FILES = (
    __file__,
    wake_model.__file__,
)  # for `compiled(calls=...)` in the modules that call this one
RADIUS = 0.5
REACH = 4.0  # widths from a rotor's rim; further out, its mean is below 1e-4 of the Gaussian's peak
LANES = 4  # numbers in a SIMD vector
FAR_ASIDE = 1e6  # the side of a pair that only pads a vector, where no wake reaches
_LAGUERRE_TERMS = _BINOMIAL_TERMS = 10
MAX_CROSS_FLOW = 0.15  # radians of secondary steering; no simulation that it was fitted to has more
# By n, the most of sin γ cosⁿγ, rounded up. It is where tan²γ = 1 / n.
_PEAK_SKEWS = tuple(math.ceil(100 * math.sqrt(n**n / (n + 1) ** (n + 1))) / 100 for n in range(5))
_MAX_THRUST_FOR_WIDTH = 0.899  # `first_width` grows without bound as the thrust nears 1
# PyWake sums the deflection by 19 trapezoids that grow by this much each, over a span of 10^1.1.
_TRAPEZOID_GROWTH, _TRAPEZOID_SPAN = 1.1 * math.log(10.0) / 19, 10**1.1 - 1.0


def _power_series(power: float, least_root: float, degree: int) -> tuple[float, ...]:
    """The coefficients of x^power as a polynomial in the eighth root of x, up to x = 1."""
    roots = least_root + (1.0 - least_root) * np.sin(np.linspace(0.0, np.pi / 2, 64)) ** 2
    return tuple(np.polyfit(roots, roots ** (8 * power), degree).tolist())


# Polynomials stand in for the C library, whose calls cost more and cannot be vectorised.
_DECAY_SERIES, _INDUCTION_SERIES = _power_series(0.32, 0.316, 7), _power_series(0.8325, 0.0, 10)
_SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(8)))


class Inflow(NamedTuple):
    """The wind at a turbine: its speed in m/s, turbulence, and the wakes' summed `cross_flow`."""

    speed: float
    turbulence: float
    cross_flow: float


class Wake(NamedTuple):
    """The wake that a turbine sheds.

    Attributes:
        speed: The wind at the turbine. Deficits come out in the same unit.
        thrust: Its thrust coefficient, with the loss by yaw.
        first_width: The Gaussian's σ at the rotor. Downwind it gains `growth` × the distance.
        angle: The wake's skew at the rotor, in radians.
        cross_flow: What it adds to the skew of a turbine right behind. It fades as `skew_left`.
        added_turbulence: The turbulence intensity that it adds 1 diameter downwind.
    """

    speed: float
    thrust: float
    first_width: float
    growth: float
    angle: float
    cross_flow: float
    added_turbulence: float


@compiled(inline=True)
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """A polynomial's value, from its highest coefficient down."""
    value = 0.0
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


@compiled(inline=True)
def _eighth_root(x: float) -> float:
    return math.sqrt(math.sqrt(math.sqrt(x)))


@compiled(inline=True)
def sine_of(angle: float) -> float:
    """The sine to 1e-11, from −π/2 to π/2."""
    return angle * _polynomial(_SINE_SERIES, angle * angle)


@compiled(inline=True)
def on_curve(curve: Floats, speed: float) -> tuple[float, float]:
    """A turbine's watts and thrust coefficient at a speed in m/s. `curve` is `Turbine.curve`."""
    count = curve.shape[1]
    # The ideal disk has one column, with its watts at 1 m/s.
    if count == 1:
        return curve[1, 0] * speed * speed * speed, curve[2, 0]
    if not curve[0, 0] <= speed <= curve[0, count - 1]:
        return 0.0, 0.0
    below, left = 0, count - 1  # a binary search without branches
    while left > 1:
        half = left // 2
        below += half * (curve[0, below + half] <= speed)
        left -= half
    past = speed - curve[0, below]
    return curve[1, below] + past * curve[3, below], curve[2, below] + past * curve[4, below]


@compiled(inline=True)
def felt_share(model: WakeModel, cosine: float) -> float:
    """The share of the wind's speed that a rotor feels: cos(yaw)^(`yaw_loss_exponent` / 3).

    It is the binomial series of a power of the cosine's fourth root, right to 1e-8 up to 80°.
    """
    if model.yaw_loss_exponent == 3.0:
        return cosine
    power, below = model.yaw_loss_exponent * (4.0 / 3.0), math.sqrt(math.sqrt(cosine)) - 1.0
    value = 1.0
    for n in range(_BINOMIAL_TERMS, 0, -1):
        value = 1.0 + below * ((power + 1.0 - n) * (1.0 / n)) * value
    return max(0.0, value)


@compiled(inline=True)
def on_curve_yawed(curve: Floats, speed: float, felt: float) -> tuple[float, float]:
    """`on_curve` for a yawed turbine, whose `felt_share` is `felt`.

    Storm control and the cut-out go by the whole wind at the hub. So a yawed turbine never makes
    more than one that faces the wind, and its thrust is held down in proportion.
    """
    watts, thrust = on_curve(curve, speed * felt)
    if speed <= curve[5, 0]:  # the curve has not fallen yet
        return watts, thrust
    most_watts, idle_thrust = on_curve(curve, speed)
    if most_watts == 0.0:
        return 0.0, idle_thrust
    return (most_watts, thrust * most_watts / watts) if watts > most_watts else (watts, thrust)


@compiled(inline=True)
def ambient_factor(ambient: float) -> float:
    """The factor of Crespo and Hernández's formula that depends on the ambient turbulence."""
    return float(0.73 * ambient**0.0325)


@compiled(inline=True)
def growth_rate(model: WakeModel, turbulence: float) -> float:
    """k*, by which σ grows downwind: Niayifar and Porté-Agel's fit to the local turbulence."""
    return model.expansion * (0.3837 * turbulence + 0.003678)


@compiled(inline=True)
def first_width(thrust: float) -> float:
    """σ at the rotor: Bastankhah and Porté-Agel's ε = 0.2 √β."""
    slowed = math.sqrt(1.0 - min(thrust, _MAX_THRUST_FOR_WIDTH))
    return 0.2 * math.sqrt(0.5 * (1.0 + slowed) / slowed)


@compiled(inline=True)
def added_turbulence(thrust: float, factor: float) -> float:
    """Crespo and Hernández's added turbulence at 1 diameter. `factor` is `ambient_factor`."""
    induction = 0.5 * (1.0 - math.sqrt(1.0 - min(thrust, 1.0)))
    return factor * max(0.0, _polynomial(_INDUCTION_SERIES, _eighth_root(induction)))  # a^0.8325


@compiled(inline=True)
def wake_of(
    speed: float, thrust: float, growth: float, angle: float, cross_flow: float, factor: float
) -> Wake:
    """A `Wake`, with the two fields that follow from its thrust. `factor` is `ambient_factor`."""
    added = added_turbulence(thrust, factor) if thrust > 0.0 else 0.0
    return Wake(speed, thrust, first_width(thrust), growth, angle, cross_flow, added)


@compiled(inline=True)
def operate(
    model: WakeModel, curve: Floats, inflow: Inflow, factor: float, yaw: float
) -> tuple[float, Wake]:
    """A turbine's watts and its wake, at a yaw in radians of at most π/2 either way.

    `factor` is `ambient_factor`.
    """
    sine = sine_of(yaw)
    cosine = math.sqrt(max(0.0, 1.0 - sine * sine))
    watts, thrust = on_curve_yawed(curve, inflow.speed, felt_share(model, cosine))
    thrust *= cosine * cosine
    # The thrust has the first two of the skew's cosines.
    third, fourth = (
        (cosine if model.skew_exponent >= 3.0 else 1.0),
        (cosine if model.skew_exponent >= 4.0 else 1.0),
    )
    by_yaw = model.skew * thrust * third * fourth * sine
    angle = by_yaw + model.rotation * thrust
    angle += max(-MAX_CROSS_FLOW, min(MAX_CROSS_FLOW, inflow.cross_flow))
    growth, cross_flow = growth_rate(model, inflow.turbulence), model.secondary_steering * by_yaw
    return watts, wake_of(inflow.speed, thrust, growth, angle, cross_flow, factor)


@compiled(inline=True)
def widest_wake(model: WakeModel, inflow: Inflow, thrust: float, factor: float, yaw: float) -> Wake:
    """A wake as wide and as skewed as any of a turbine whose arguments are at most these in size.

    Solvers list the turbines that a wake may reach by it.
    """
    peak = _PEAK_SKEWS[int(model.skew_exponent)]
    by_yaw = model.skew * thrust * min(peak, math.sin(yaw))
    angle = by_yaw + abs(model.rotation) * thrust
    angle += min(MAX_CROSS_FLOW, inflow.cross_flow) if model.secondary_steering else 0.0
    growth, cross_flow = growth_rate(model, inflow.turbulence), model.secondary_steering * by_yaw
    return wake_of(inflow.speed, thrust, growth, angle, cross_flow, factor)


@compiled(inline=True)
def skew_left(model: WakeModel, down: float) -> float:
    """The share of its skew that a wake still has at a distance."""
    left = 1.0 / (1.0 + model.skew_decay * down)
    return left * left


@compiled(inline=True)
def centre_line(model: WakeModel, wake: Wake, down: float) -> float:
    """How far to the right the wake's centre lies at a distance.

    That is Jiménez's integral of tan(`angle` × `skew_left`) to third order in the angle, with the
    Euler-Maclaurin term by which PyWake's trapezoids exceed it. Leaving that term out would differ
    from PyWake by up to 6e-4 of a turbine's power.
    """
    decay = model.skew_decay
    left = 1.0 / (1.0 + decay * down)
    squared, shift = left * left, decay * down / _TRAPEZOID_SPAN - 1.0
    excess = 1.0 - left + shift * (1.0 - squared + shift * (1.0 - squared * left) / 3.0)
    linear = (1.0 - left + 0.5 * _TRAPEZOID_GROWTH**2 * excess) * (1.0 / decay)
    cubic = (1.0 - squared * squared * left) * (1.0 / (15.0 * decay))
    return wake.angle * (linear + wake.angle * wake.angle * cubic)


@compiled(inline=True)
def centre_deficit(wake: Wake, inverse_variance: float) -> float:
    """The deficit at the wake's centre, where 1 / σ² is `inverse_variance`."""
    return wake.speed * (1.0 - math.sqrt(max(0.0, 1.0 - 0.125 * wake.thrust * inverse_variance)))


@compiled(inline=True)
def _exp_minus(q: float) -> float:
    """exp(−q) to 1e-9 for q from 0 to 32."""
    small, value = q / 64.0, 1.0
    for n in range(7, 0, -1):
        value = 1.0 - small * value * (1.0 / n)
    for _ in range(6):
        value *= value
    return value


@compiled(inline=True)
def _arccos(cosine: float, root: float) -> float:
    """arccos to 2e-8, given √(1 − |cosine|): Abramowitz and Stegun, 4.4.46."""
    size = abs(cosine)
    series = -0.0012624911
    series = (series * size + 0.0066700901) * size - 0.0170881256
    series = (series * size + 0.0308918810) * size - 0.0501743046
    series = (series * size + 0.0889789874) * size - 0.2145988016
    acute = root * (series * size + 1.5707963050)
    return acute if cosine >= 0.0 else math.pi - acute


@compiled(inline=True)
def _rotor_deficit(wake: Wake, width: float, offset: float) -> float:
    """The mean deficit over a rotor whose hub is `offset` from the wake's centre.

    With p = R² / 2σ² and q = offset² / 2σ², a Gaussian's mean over the disk is the noncentral χ²
    probability exp(−q) Σ (−p)ⁿ Lₙ(q) / (n + 1)!, where Lₙ are Laguerre's polynomials.
    """
    inverse_variance = 1.0 / (width * width)
    p = 0.5 * RADIUS * RADIUS * inverse_variance
    q = min(32.0, 0.5 * offset * offset * inverse_variance)
    before, laguerre, weight, total = 0.0, 1.0, 1.0, 1.0
    for n in range(_LAGUERRE_TERMS):
        following = (2 * n + 1 - q) * (1.0 / (n + 1)) * laguerre - n / (n + 1) * before
        before, laguerre = laguerre, following
        weight *= p * (-1.0 / (n + 2))
        total += weight * laguerre
    deficit = centre_deficit(wake, inverse_variance) * _exp_minus(q) * total
    return deficit if offset < RADIUS + REACH * width else 0.0


@compiled(inline=True)
def _rotor_overlap(width: float, offset: float) -> float:
    """The share of a rotor inside the turbulent core, whose radius is two widths."""
    core = 2.0 * width
    larger, smaller = max(core, RADIUS), min(core, RADIUS)
    gap, scale = larger * larger - smaller * smaller, 0.5 / (larger * smaller * max(offset, 1e-9))
    of_larger = min(1.0, (offset * offset + gap) * smaller * scale)
    of_smaller = max(-1.0, min(1.0, (offset * offset - gap) * larger * scale))
    root = math.sqrt(1.0 - of_larger)
    sectors = larger * larger * _arccos(of_larger, root)
    sectors += smaller * smaller * _arccos(of_smaller, math.sqrt(1.0 - abs(of_smaller)))
    # With `larger` for `core` this is the lens exactly. PyWake differs where the core is smaller.
    kite = root * math.sqrt(1.0 + of_larger) * core * offset
    lens = max(0.0, sectors - kite) * (1.0 / (math.pi * RADIUS * RADIUS))
    return 1.0 if offset <= larger - smaller else lens if offset < core + RADIUS else 0.0


@compiled(inline=True)
def padded(count: int) -> int:
    """`count` rounded up to whole SIMD vectors, as a loop's remainder is not vectorised."""
    return (count + LANES - 1) // LANES * LANES


@compiled(inline=True)
def at_rotor(model: WakeModel, wake: Wake, down: float, side: float) -> tuple[float, float]:
    """A wake's mean deficit over a rotor, and the share of that rotor in its turbulent core."""
    width = wake.first_width + wake.growth * down
    offset = abs(side - centre_line(model, wake, down))
    return _rotor_deficit(wake, width, offset), _rotor_overlap(width, offset)


@compiled(inline=True)
def at_rotors(
    model: WakeModel, wake: Wake, downs: Floats, sides: Floats, deficits: Floats, overlaps: Floats
) -> None:
    """Write `at_rotor` for each of several rotors into `deficits` and `overlaps`."""
    for pair in range(len(downs)):
        deficits[pair], overlaps[pair] = at_rotor(model, wake, downs[pair], sides[pair])


@compiled(inline=True)
def at_point(model: WakeModel, wake: Wake, down: float, side: float) -> float:
    """A wake's deficit at a point at hub height, for maps."""
    offset = side - centre_line(model, wake, down)
    inverse_variance = (wake.first_width + wake.growth * down) ** -2
    bell = math.exp(-0.5 * offset * offset * inverse_variance)
    return centre_deficit(wake, inverse_variance) * bell


@compiled(inline=True)
def cone(model: WakeModel, wake: Wake) -> tuple[float, float]:
    """A cone around all that the wake reaches: its `mouth` and its `slope`.

    Its half-width is `mouth` + `slope` × down. The deflection is about `angle` × down / (1 +
    `skew_decay` × down), and the cone has that curve's tangent of slope ¼, with a small margin.
    """
    mouth = RADIUS + REACH * wake.first_width + 0.26 / model.skew_decay * abs(wake.angle)
    return mouth, REACH * wake.growth + 0.26 * abs(wake.angle)


@compiled(inline=True)
def turbulence_decay(down: float) -> float:
    """How added turbulence decays downwind: down^−0.32, to 1e-7 from 1 to 10,000 diameters."""
    return _polynomial(_DECAY_SERIES, _eighth_root(1.0 / max(down, 1.0)))
