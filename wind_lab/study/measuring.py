"""Everything that the report shows about one policy, as plain data."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from baselines import AccuracyWarning, evaluate, solve
from baselines.controller import Controller
from baselines.scoring.rollouts import run_episodes
from wind_gym import Cascade
from wind_gym.farms.base import Farm
from wind_gym.support.arrays import Floats

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_EPISODES, _WAKE_EPISODES, _MAX_STEPS = 4_000, 256, 400_000
_MAPPED_TURBINES, _MAPPED_SPEEDS = 2, 120


def measure(policy: Any, farm: Farm) -> dict[str, Any]:
    """The score, the spread of farm power, and induction against speed where that matters."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        measured = evaluate(policy, farm).to_dict()
    measured["notes"] += [str(each.message) for each in caught if each.category is AccuracyWarning]
    controller = Controller(policy, farm)
    count = min(_EPISODES, _MAX_STEPS // farm.n_turbines)
    if not isinstance(farm, Cascade):  # steady wind, so only a random policy has a spread
        count = _WAKE_EPISODES if measured["error"] > 0.0 else 1
    run = run_episodes(controller, farm, count, 0, memoryless=measured["method"] == "quadrature")
    totals = run.power.sum(axis=0) * farm.watts_per_power
    measured["watts_quantiles"] = np.quantile(totals, QUANTILES).tolist()
    measured["policy_maps"] = []
    for turbine, speeds in _mapped_speeds(farm):
        controller.begin_episodes()
        inductions = controller.inductions(turbine, speeds)
        measured["policy_maps"].append(
            {"turbine": turbine, "speed": speeds.tolist(), "induction": inductions.tolist()}
        )
    return measured


@lru_cache(maxsize=16)
def _mapped_speeds(farm: Farm) -> list[tuple[int, Floats]]:
    """The turbines whose optimal induction depends most on speed, and the speeds they meet."""
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        best = solve(farm)
    if best.gains is not None:
        return []
    count = min(_EPISODES, _MAX_STEPS // farm.n_turbines)
    run = run_episodes(Controller(best.policy, farm), farm, count, seed=0)
    weight = run.induction.std(axis=1) * np.sqrt(run.speed.mean(axis=1))
    chosen = sorted(np.argsort(-weight, kind="stable")[:_MAPPED_TURBINES].tolist())
    ranges = np.quantile(run.speed[chosen], [0.002, 0.998], axis=1).T * [0.95, 1.05]
    return [
        (turbine, np.linspace(slowest, fastest, _MAPPED_SPEEDS))
        for turbine, (slowest, fastest) in zip(chosen, ranges, strict=True)
    ]
