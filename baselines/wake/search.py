"""A multi-start search for the best inductions under a wake model."""

import numpy as np
from scipy.optimize import minimize

from wind_gym import WakeFarm
from wind_gym.farms import actuator_disk
from wind_gym.farms.wake import relative_speeds
from wind_gym.support.arrays import Floats

_SCREENED = 4096
_STEP = 1e-6


def efficiencies(farm: WakeFarm, inductions: Floats) -> Floats:
    """The efficiency of each set of inductions."""
    power: Floats = actuator_disk.stage_power(relative_speeds(farm, inductions)[:, :-1], inductions)
    totals: Floats = actuator_disk.EFFICIENCY_PER_POWER * power.sum(axis=1)
    return totals


def search(farm: WakeFarm) -> tuple[Floats, float]:
    """The best inductions found, and their efficiency. The wind is steady, so no feedback helps."""
    count, highest = farm.n_turbines, farm.max_induction
    rng = np.random.default_rng(0)
    # Clipping puts some turbines on a bound, where these models have further optima.
    drawn = (highest * rng.uniform(-0.2, 1.3, (_SCREENED, count))).clip(0.0, highest)
    promising = drawn[np.argsort(-efficiencies(farm, drawn))[: max(2, 120 // max(count, 10))]]
    uniform = [
        np.full(count, induction) for induction in (0.1, 0.2, actuator_disk.GREEDY_INDUCTION)
    ]
    alternating = actuator_disk.GREEDY_INDUCTION * (np.arange(count, 0, -1) % 2)
    found = [_climb(farm, start) for start in (*uniform, alternating, *promising)]
    return max(found, key=lambda result: result[1])


def _climb(farm: WakeFarm, start: Floats) -> tuple[Floats, float]:
    count, highest = farm.n_turbines, farm.max_induction

    def loss_and_slope(inductions: Floats) -> tuple[float, Floats]:
        above = (inductions + _STEP * np.eye(count)).clip(0.0, highest)
        below = (inductions - _STEP * np.eye(count)).clip(0.0, highest)
        losses = -efficiencies(farm, np.vstack([inductions, above, below]))
        slope = (losses[1 : count + 1] - losses[count + 1 :]) / np.diag(above - below)
        return float(losses[0]), slope

    result = minimize(
        loss_and_slope,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(0.0, highest)] * count,
        options={"ftol": 1e-12, "maxiter": 200},
    )
    return result.x, -float(result.fun)
