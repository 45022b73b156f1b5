"""Plain words for cascades whose parameters add energy to the wind."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from baselines.numerics.quadrature import inflow_rule, scatter
from wind_gym import Cascade
from wind_gym.farms import actuator_disk
from wind_gym.farms.base import Farm

_MARGIN = 1e-6


def energy_notes(farm: Farm, optimum: Mapping[str, Any]) -> list[str]:
    """What a reader should know before taking the optimum, a `Score.to_dict`, for physics."""
    if not isinstance(farm, Cascade):
        return []
    notes = []
    inductions, speeds = np.array(optimum["induction"]), np.array(optimum["speed"])
    turbines = range(farm.n_turbines - 1)
    if any(_gains_energy(farm, k, inductions[k], speeds[k]) for k in turbines):
        noises = [farm.noises(turbine) for turbine in turbines]
        if all(c.mean > 0.0 and a.mean < 1.0 for a, _, c in noises):
            notes.append(
                "c has a positive mean, so wakes recover: the row draws energy from the wind "
                "around it, and efficiency can pass 1."
            )
        else:
            notes.append(
                "These parameters inject energy: on average, more can leave a turbine than "
                "reached it. Efficiency can then pass 1 and turbines may idle. That is the model, "
                "not physics."
            )
    idle = int(np.sum((inductions < 1e-9) & (speeds > 0.0)))
    if idle:
        notes.append(f"The optimum leaves {idle} of {farm.n_turbines} turbines idle.")
    return notes


def _gains_energy(cascade: Cascade, turbine: int, induction: float, met: float) -> bool:
    """Whether a turbine, idle or at its optimum, and its wake hold more power than arrived."""
    a, b, c = cascade.noises(turbine)
    working = np.array([0.0, induction])
    inflow = inflow_rule(cascade, 16)
    for speed in (inflow.mean(inflow.points), float(met)):
        centres = actuator_disk.wake_ratio(working, a.mean, b.mean) * speed + c.mean
        points, weights = scatter(centres, [(a, speed), (b, working * speed), (c, 1.0)], 64)
        leaving = actuator_disk.floored(points) ** 3 @ weights
        taken = actuator_disk.EFFICIENCY_PER_POWER * actuator_disk.stage_power(speed, working)
        if (leaving + taken).max() > speed**3 * (1.0 + _MARGIN):
            return True
    return False
