"""The reference policies, by name."""

from functools import lru_cache, partial
from typing import cast

import numpy as np
from scipy.optimize import minimize_scalar

from baselines.cascade.closed_form import solve_linear
from baselines.cascade.propagation import Sizes, distributions
from baselines.policies import LinearPolicy, Policy, RandomPolicy
from baselines.solution import solve
from baselines.wake import search
from wind_gym import Cascade, WakeFarm, load_scenario
from wind_gym.farms import actuator_disk
from wind_gym.farms.base import Farm
from wind_gym.farms.noise import RowNoise
from wind_gym.scenarios import Scenario
from wind_gym.support import checks

BASELINES = ("optimal", "linear", "deterministic", "constant", "greedy", "random")
WAKE_BASELINES = ("best-found", "paper", "constant", "greedy", "random")


def baseline_names(farm: Farm) -> tuple[str, ...]:
    """The baselines that a farm has, with the one that regret is measured from first."""
    return WAKE_BASELINES if isinstance(farm, WakeFarm) else BASELINES


def baseline(name: str, cascade: Scenario, seed: int = 0) -> Policy:
    """A reference policy, with `predict(observation)` and `induction(turbine, speed)`.

    - `optimal`: the policy of `solve`.
    - `linear`: Theorem 1, which ignores c and the floor at zero speed.
    - `deterministic`: the optimum with each noise replaced by its mean.
    - `constant`: the best single induction for all turbines.
    - `greedy`: ψ = 1/3, each turbine's own maximum.
    - `random`: uniform on [0, ½], drawn from `seed`.

    A wake model has the last three, `best-found` from `solve`, and `paper`, which is the gains
    of the scenario `deterministic`.
    """
    farm = load_scenario(cascade)
    checks.choice("baseline", name, baseline_names(farm))
    if name == "random":
        return RandomPolicy(farm, checks.integer("seed", seed, 0, checks.MAX_SEED))
    if name == "greedy":
        return LinearPolicy(farm, actuator_disk.GREEDY_INDUCTION)
    if name == "constant":
        return LinearPolicy(farm, _best_constant(farm))
    if name == "paper":
        return LinearPolicy(farm, solve_linear(Cascade(n_turbines=farm.n_turbines, b=-2)).gains)
    if name == "linear" and isinstance(farm, Cascade):
        return solve_linear(farm).policy
    if name == "deterministic" and isinstance(farm, Cascade):
        means = {key: _means(getattr(farm, key)) for key in "abc"}
        return solve(farm.replace(inflow=farm.free_stream.mean, **means)).policy
    return solve(farm).policy


def _means(noise: RowNoise) -> float | list[float]:
    return [each.mean for each in noise] if isinstance(noise, tuple) else noise.mean


@lru_cache(maxsize=16)
def _best_constant(farm: Farm) -> float:
    power = partial(_constant_power, farm)
    # A scan comes first, because there can be several peaks.
    scanned = farm.max_induction * np.linspace(0.0, 1.0, 21) ** 2
    best = int(np.argmax([power(induction) for induction in scanned]))
    bounds = (scanned[max(best - 1, 0)], scanned[min(best + 1, len(scanned) - 1)])
    peak = minimize_scalar(
        lambda induction: -power(induction),
        bounds=bounds,
        method="bounded",
        options={"xatol": 1e-7},
    )
    return float(peak.x)


def _constant_power(farm: Farm, induction: float) -> float:
    if isinstance(farm, WakeFarm):
        return float(search.efficiencies(farm, np.full((1, farm.n_turbines), induction))[0])
    row = distributions(
        cast(Cascade, farm), lambda _, speeds: np.full_like(speeds, induction), Sizes(64, 8)
    )
    return sum(rule.mean(actuator_disk.stage_power(rule.points, induction)) for rule, _ in row)
