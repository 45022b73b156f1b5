"""The power in the wind, by which both the farms and the readers check a turbine's curve."""

import math

import numpy as np

from wind_gym.support.arrays import Floats

AIR_DENSITY = 1.225  # kg/m³
MAX_WIND_SPEED = 40.0  # m/s
LIGHT_WIND = 3.0  # m/s; below this, turbines stand still and vanes swing widely
BETZ_LIMIT = 16 / 27
PLAUSIBLE_EFFICIENCY = (0.1, 1.25 * BETZ_LIMIT)  # rounded curves pass the limit near cut-in


def rotor_area(rotor_diameter: float) -> float:
    """The area that a rotor sweeps, in m²."""
    return math.pi * rotor_diameter**2 / 4.0


def watts_in_wind(speed: Floats, rotor_diameter: float) -> Floats:
    """The power that flows through a rotor's area at these speeds in m/s: ½ρAv³."""
    return 0.5 * AIR_DENSITY * rotor_area(rotor_diameter) * speed**3


def best_efficiency(speed: Floats, watts: Floats, rotor_diameter: float) -> float:
    """A power curve's highest share of the power in the wind."""
    moving = speed >= 1.0
    in_wind = watts_in_wind(speed[moving], rotor_diameter)
    return float(np.max(watts[moving] / in_wind, initial=0.0))
