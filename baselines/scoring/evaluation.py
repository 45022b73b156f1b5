"""`evaluate`: how far any policy is from the optimum."""

import warnings
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from baselines.cascade import propagation
from baselines.controller import Controller
from baselines.profile import Profile
from baselines.reference import baseline
from baselines.scoring import rollouts
from baselines.solution import AccuracyWarning, Solution, solve
from wind_gym import Cascade, load_scenario
from wind_gym.farms.actuator_disk import EFFICIENCY_PER_POWER
from wind_gym.farms.base import Farm
from wind_gym.predictor import Predictor
from wind_gym.scenarios import Scenario
from wind_gym.support import checks
from wind_gym.support.arrays import Floats, read_only
from wind_gym.support.threads import one_thread

_EPISODES = 10_000
_DEFAULT_STEPS, _MAX_STEPS = 2_000_000, 50_000_000
_PROBE_STEPS = 5_000
# A step of a wake model costs milliseconds.
_WAKE_EPISODES, _WAKE_PROBE_STEPS = 1_000, 200


@dataclass(frozen=True, eq=False)
class Score:
    """How a policy does on a farm. Arrays have one entry a turbine.

    `regret` is 1 − efficiency / optimal_efficiency, and `error` is its uncertainty.
    `regret_by_turbine` sums to it. `subarray_efficiency[k]` is that of turbines k to N − 1 in the
    wind that this policy leaves them, and `optimal_subarray_efficiency[k]` is the best possible in
    that same wind; both are NaN where no wind is left. `speed` (m/s), `induction` and
    `power_watts` are expectations. `method` is `quadrature` or `rollouts`. `exact` is False where
    the optimum is only the best found.
    """

    efficiency: float
    watts: float
    regret: float
    error: float
    optimal_efficiency: float
    method: str
    exact: bool
    notes: tuple[str, ...]
    regret_by_turbine: Floats
    subarray_efficiency: Floats
    optimal_subarray_efficiency: Floats
    speed: Floats
    induction: Floats
    power_watts: Floats

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, with None for NaN."""
        data = {field.name: getattr(self, field.name) for field in fields(self)}
        for name, value in data.items():
            if isinstance(value, np.ndarray):
                data[name] = [None if np.isnan(entry) else entry for entry in value.tolist()]
        return data | {"notes": list(self.notes)}


def evaluate(
    policy: Any,
    cascade: Scenario,
    *,
    deterministic: bool = True,
    episodes: int | None = None,
    seed: int = 0,
) -> Score:
    """Score a policy against the optimum of a `Cascade`, or of a scenario's name or file.

    `policy` is anything with Stable-Baselines3's `predict`, which is passed `deterministic`; a
    function from an observation, or a batch of them, to actions; or a baseline's name.

    A policy that is a function of the observation is integrated numerically, and its regret is
    right to 1e-6 or 0.1% of itself. A stochastic or recurrent one is run for 10,000 episodes,
    drawn from `seed`. Giving `episodes` runs that many for any policy.
    """
    farm = load_scenario(cascade)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    if episodes is not None:
        episodes = checks.integer("episodes", episodes, 2, _MAX_STEPS // farm.n_turbines)
    if isinstance(policy, str):
        policy = baseline(policy, farm, seed)
    controller = Controller(policy, farm, deterministic)
    best = solve(farm)
    notes = _transfer_notes(policy, farm)
    for note in notes:
        warnings.warn(note, stacklevel=2)

    with one_thread():
        profile, error, method = _measure(controller, farm, best, episodes, seed)
    score = _score(farm, best, profile, error, method, notes)
    if method == "quadrature" and error > propagation.regret_tolerance(score.regret):
        warnings.warn(
            f"The regret {score.regret:.4e} is only known to within {score.error:.1e}: "
            "the policy or the noise is too sharp for the finest grid.",
            AccuracyWarning,
            stacklevel=2,
        )
    return score


def rough_score(policy: Predictor, farm: Farm) -> Score:
    """A deterministic policy at one resolution: enough for a plot, and with no error estimate."""
    best = solve(farm)
    if best._values is None or not isinstance(farm, Cascade):
        return evaluate(policy, farm)
    inductions = Controller(policy, farm).inductions
    with one_thread():
        profile = propagation.profile_at(
            farm, inductions, best._values, propagation.Sizes(1024, 32)
        )
    if policy is best.policy:
        profile = profile._replace(loss=np.zeros_like(profile.loss))
    return _score(farm, best, profile, np.nan, "quadrature", ())


def describe_optimum(farm: Farm) -> Score:
    """The optimum along the row. Its regret is known to be 0, so one resolution is enough."""
    return rough_score(solve(farm).policy, farm)


def _measure(
    controller: Controller, farm: Farm, best: Solution, episodes: int | None, seed: int
) -> tuple[Profile, float, str]:
    if best._values is None or not isinstance(farm, Cascade):
        if episodes is None:
            steady = rollouts.is_function_of_observation(controller, farm, _WAKE_PROBE_STEPS, seed)
            episodes = 1 if steady else _WAKE_EPISODES
        reference = rollouts.run_episodes(Controller(best.policy, farm), farm, 1, seed)
        run = rollouts.run_episodes(controller, farm, episodes, seed)
        return *rollouts.difference_profile(run, reference), "rollouts"
    if episodes is None:
        if rollouts.is_function_of_observation(controller, farm, _PROBE_STEPS, seed):
            return *propagation.propagate(farm, controller.inductions, best._values), "quadrature"
        episodes = min(_EPISODES, _DEFAULT_STEPS // farm.n_turbines)
    run = rollouts.run_episodes(controller, farm, episodes, seed)
    optimal_power = best.watts / farm.watts_per_power
    return *rollouts.advantage_profile(run, best._values, optimal_power), "rollouts"


def _score(
    farm: Farm, best: Solution, profile: Profile, error: float, method: str, notes: tuple[str, ...]
) -> Score:
    by_turbine = profile.loss * farm.watts_per_power / best.watts
    regret = float(by_turbine.sum())
    if best.exact:
        achieved = profile.optimal_value - profile.loss[::-1].cumsum()[::-1]
    else:
        achieved = profile.power[::-1].cumsum()[::-1]
    arriving = np.where(profile.speed_cubed > 1e-290, profile.speed_cubed, np.nan)
    return Score(
        efficiency=best.efficiency * (1.0 - regret),
        watts=best.watts * (1.0 - regret),
        regret=regret,
        error=error + best.error / best.efficiency,
        optimal_efficiency=best.efficiency,
        method=method,
        exact=best.exact,
        notes=notes,
        regret_by_turbine=read_only(by_turbine),
        subarray_efficiency=read_only(EFFICIENCY_PER_POWER * achieved / arriving),
        optimal_subarray_efficiency=read_only(
            EFFICIENCY_PER_POWER * profile.optimal_value / arriving
        ),
        speed=read_only(profile.speed),
        induction=read_only(profile.induction),
        power_watts=read_only(profile.power * farm.watts_per_power),
    )


def _transfer_notes(policy: Any, farm: Farm) -> tuple[str, ...]:
    trained_on = getattr(policy, "cascade", farm)
    if not isinstance(trained_on, Farm) or trained_on == farm:
        return ()
    differing = [
        field.name
        for field in fields(farm)
        if getattr(trained_on, field.name, None) != getattr(farm, field.name)
    ]
    return (
        f"This agent was trained on a different cascade. It differs in: {', '.join(differing)}.",
    )
