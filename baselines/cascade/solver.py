"""The cascade's optimum, baselines and scores."""

import warnings
from types import MappingProxyType

import numpy as np

from baselines.cascade import propagation
from baselines.cascade.closed_form import solve_linear
from baselines.cascade.energy import gains_energy
from baselines.cascade.optimum import optimum_of, shortfall
from baselines.cascade.rollouts import advantage_profile
from baselines.row.inductions import InductionsBySpeed
from baselines.row.policies import RowPolicy
from baselines.row.results import Score, Solution, row_score
from baselines.row.simple_baselines import SIMPLE_BASELINES, simple_baseline
from baselines.scoring.notes import AccuracyWarning, Notes
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.solver import Solver
from baselines.scoring.turn_based import StatelessPolicy
from wind_gym import Cascade
from wind_gym.farms.actuator_disk import stage_power
from wind_gym.farms.noise import RowNoise
from wind_gym.support.threads import one_thread

PROBE_STEPS = 5_000
_EPISODES, _MAX_DEFAULT_STEPS = 10_000, 2_000_000
_ROUGH = propagation.Sizes(1024, 32)


class CascadeSolver(Solver[Cascade]):
    """Solves a cascade exactly, and scores by quadrature where the policy is stateless.

    `linear` is Theorem 1 of Guo, Rotea and Summers.
    """

    BASELINES = ("optimal", "linear", "deterministic", *SIMPLE_BASELINES)
    ALIASES = MappingProxyType({"dp": "optimal"})

    def solve(self, farm: Cascade) -> Solution:
        if problem := shortfall(farm):
            warnings.warn(problem, AccuracyWarning, stacklevel=3)
        return optimum_of(farm).solution

    def baseline(self, name: str, farm: Cascade, seed: int) -> RowPolicy:
        if name in SIMPLE_BASELINES:
            return simple_baseline(name, farm, seed, _constant_power)
        if name == "linear":
            return solve_linear(farm).policy
        if name == "deterministic":
            means = {key: _means(getattr(farm, key)) for key in "abc"}
            farm = farm.replace(inflow=farm.free_stream.mean, **means)
        return self.solve(farm).policy

    def score(self, runner: PolicyRunner, farm: Cascade, episodes: int | None) -> Score:
        policy = runner.probe_stateless(PROBE_STEPS) if episodes is None else None
        if problem := shortfall(farm):
            runner.notes.warn(problem, AccuracyWarning)
        if policy is not None:
            return _by_quadrature(farm, policy, runner.notes)
        optimum = optimum_of(farm)
        played = runner.episodes(episodes or min(_EPISODES, _MAX_DEFAULT_STEPS // farm.n_turbines))
        profile, error = advantage_profile(farm, played, optimum, runner.notes)
        return row_score(farm, optimum.solution, profile, error, "rollouts")

    def rough_regret(self, runner: PolicyRunner, farm: Cascade) -> float:
        policy = runner.probe_stateless(2 * farm.n_turbines)
        if policy is None:
            return super().rough_regret(runner, farm)
        optimum = optimum_of(farm)
        profile, _ = propagation.profile_at(
            farm, InductionsBySpeed(farm, policy), optimum.values, _ROUGH
        )
        return row_score(farm, optimum.solution, profile, np.nan, "quadrature").regret

    def reference_score(self, farm: Cascade) -> Score:
        """The optimal policy's score. Its regret is known to be 0, so one resolution is enough."""
        solution, values = optimum_of(farm)
        with one_thread():
            profile, _ = propagation.profile_at(farm, solution.policy.induction, values, _ROUGH)
        lossless = profile._replace(loss=np.zeros_like(profile.loss))
        return row_score(farm, solution, lossless, np.nan, "quadrature")

    def gains_energy(self, farm: Cascade, optimum: Score) -> bool:
        """Whether, on average, more energy can leave some turbine than reached it."""
        return any(
            gains_energy(farm, turbine, optimum.induction[turbine], optimum.speed[turbine])
            for turbine in range(farm.n_turbines - 1)
        )

    def adaptive_policy(self, farm: Cascade) -> RowPolicy | None:
        """The optimal policy, or None if it is linear, so that no induction depends on speed."""
        best = optimum_of(farm).solution
        return best.policy if best.gains is None else None


def _by_quadrature(cascade: Cascade, policy: StatelessPolicy, notes: Notes) -> Score:
    optimum, inductions = optimum_of(cascade), InductionsBySpeed(cascade, policy)
    profile, error, unanswered = propagation.propagate(cascade, inductions, optimum.values)
    score = row_score(cascade, optimum.solution, profile, error + unanswered, "quadrature")
    tolerance = propagation.regret_tolerance(score.regret)
    if inductions.failure is not None:
        text = (
            f"The policy fails at speeds that episodes hardly reach ({inductions.failure}). Its "
            f"nearest answer was used there, which adds {unanswered:.0e} to the error. To decide "
            "those speeds, clip them in the policy, or give the environment a max_speed."
        )
        notes.warn(text, AccuracyWarning) if unanswered > tolerance else notes.add(text)
    if error > tolerance:
        notes.warn(
            f"The regret is only known to within {score.error:.1e}: "
            "the policy or the noise is too sharp for the finest grid.",
            AccuracyWarning,
        )
    return score


def _means(noise: RowNoise) -> float | list[float]:
    return [each.mean for each in noise] if isinstance(noise, tuple) else noise.mean


def _constant_power(cascade: Cascade, induction: float) -> float:
    """The row's expected power, in units of stage power, with one induction throughout."""
    stages = propagation.distributions(
        cascade, lambda _, speeds: np.full_like(speeds, induction), propagation.Sizes(64, 8)
    )
    return sum(speeds.mean(stage_power(speeds.points, induction)) for speeds, *_ in stages)
