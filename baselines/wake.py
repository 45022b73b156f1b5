"""A wake model's best inductions found, its baselines and its scores. Its wind is steady."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from baselines.cascade.closed_form import solve_linear
from baselines.row.policies import SIMPLE_BASELINES, LinearPolicy, RowPolicy, simple_baseline
from baselines.row.results import Profile, Score, Solution, row_score
from baselines.scoring.notes import AccuracyWarning
from baselines.scoring.rollouts import BatchRolloutEnv, Rollouts, rollout
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.sampling_error import rests_on_few, standard_error, too_few_episodes
from baselines.scoring.solver import Solver
from wind_gym import Cascade, WakeFarm
from wind_gym.farms.pywake_row import relative_speeds
from wind_gym.physics.actuator_disk import EFFICIENCY_PER_POWER, GREEDY_INDUCTION, stage_power
from wind_gym.support.arrays import Floats
from wind_gym.support.threads import one_thread

# A step of a wake model costs milliseconds.
PROBE_STEPS, _EPISODES = 200, 1_000
_RANDOM_CANDIDATES = 4096  # the best few of them start a search
_STEP = 1e-6  # in induction, for finite differences


class WakeSolver(Solver[WakeFarm]):
    """Searches for a wake model's best inductions, and scores by episodes."""

    BASELINES = ("best-found", "paper", *SIMPLE_BASELINES)

    def solve(self, farm: WakeFarm) -> Solution:
        return _best_found(farm)

    def baseline(self, name: str, farm: WakeFarm, seed: int) -> RowPolicy:
        if name in SIMPLE_BASELINES:
            return simple_baseline(name, farm, seed, _constant_power)
        if name == "paper":
            return LinearPolicy(farm, solve_linear(Cascade(n_turbines=farm.n_turbines, b=-2)).gains)
        return _best_found(farm).policy

    def score(self, runner: PolicyRunner, farm: WakeFarm, episodes: int | None) -> Score:
        played = runner.episodes(
            episodes or (1 if runner.probe_stateless(PROBE_STEPS) else _EPISODES)
        )
        totals = played.info["power_watts"].sum(axis=0)
        if rests_on_few(totals):
            runner.notes.warn(too_few_episodes(len(totals)), AccuracyWarning)
        return _beside_best(farm, played)

    def reference_score(self, farm: WakeFarm) -> Score:
        """The score of the best inductions found."""
        return _beside_best(farm, _best_episode(farm))


@lru_cache(maxsize=16)
def _best_found(farm: WakeFarm) -> Solution:
    with one_thread():
        gains, efficiency = _search(farm)
    policy = LinearPolicy(farm, gains)
    watts = efficiency * farm.wind_speed**3 / EFFICIENCY_PER_POWER * farm.watts_per_power
    return Solution(efficiency, watts, 0.0, policy, policy.gains, False)


def _best_episode(farm: WakeFarm) -> Rollouts:
    policy = _best_found(farm).policy
    return rollout(BatchRolloutEnv(farm, 1, seed=0), lambda seen: policy.predict(seen)[0])


def _beside_best(farm: WakeFarm, played: Rollouts) -> Score:
    """The score of some episodes. There is no V*, so power is compared turbine by turbine."""
    own, best = played.info, _best_episode(farm).info
    power = own["power_watts"] / farm.watts_per_power
    best_power = best["power_watts"][:, 0] / farm.watts_per_power
    cubed = (own["speed"] ** 3).mean(axis=1)
    best_per_cube = best_power[::-1].cumsum()[::-1] / best["speed"][:, 0] ** 3
    profile = Profile(
        own["speed"].mean(axis=1),
        cubed,
        own["induction"].mean(axis=1),
        power.mean(axis=1),
        best_per_cube * cubed,
        best_power - power.mean(axis=1),
    )
    error = standard_error(power.sum(axis=0)) / float(best_power.sum())
    return row_score(farm, _best_found(farm), profile, error, "rollouts")


def _constant_power(farm: WakeFarm, induction: float) -> float:
    """The row's efficiency with one induction throughout."""
    return float(_efficiencies(farm, np.full((1, farm.n_turbines), induction))[0])


def _efficiencies(farm: WakeFarm, inductions: Floats) -> Floats:
    """The row's efficiency, of shape (cases,), for inductions of shape (cases, n_turbines)."""
    power: Floats = stage_power(relative_speeds(farm, inductions)[:, :-1], inductions)
    totals: Floats = EFFICIENCY_PER_POWER * power.sum(axis=1)
    return totals


def _search(farm: WakeFarm) -> tuple[Floats, float]:
    """The best inductions found, of shape (n_turbines,), and their efficiency.

    The wind is steady, so one fixed induction for each turbine does as well as any policy.
    """
    count, highest = farm.n_turbines, farm.max_induction
    rng = np.random.default_rng(0)
    # Draw past the bounds and clip, since some local optima have turbines on a bound.
    drawn = (highest * rng.uniform(-0.2, 1.3, (_RANDOM_CANDIDATES, count))).clip(0.0, highest)
    promising = drawn[np.argsort(-_efficiencies(farm, drawn))[: max(2, 120 // max(count, 10))]]
    uniform = [np.full(count, induction) for induction in (0.1, 0.2, GREEDY_INDUCTION)]
    alternating = GREEDY_INDUCTION * (np.arange(count, 0, -1) % 2)
    found = [_local_search(farm, start) for start in (*uniform, alternating, *promising)]
    return max(found, key=lambda result: result[1])


def _local_search(farm: WakeFarm, start: Floats) -> tuple[Floats, float]:
    """The local optimum that L-BFGS-B reaches from `start`, and its efficiency."""
    count, highest = farm.n_turbines, farm.max_induction

    def loss_and_gradient(inductions: Floats) -> tuple[float, Floats]:
        above = (inductions + _STEP * np.eye(count)).clip(0.0, highest)
        below = (inductions - _STEP * np.eye(count)).clip(0.0, highest)
        losses = -_efficiencies(farm, np.vstack([inductions, above, below]))
        gradient = (losses[1 : count + 1] - losses[count + 1 :]) / np.diag(above - below)
        return float(losses[0]), gradient

    result = minimize(
        loss_and_gradient,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(0.0, highest)] * count,
        options={"ftol": 1e-12, "maxiter": 200},
    )
    return result.x, -float(result.fun)
