"""The cascade's optimum, baselines and scores."""

import warnings
from types import MappingProxyType

import numpy as np

from baselines.cascade import propagation
from baselines.cascade.closed_form import solve_linear
from baselines.cascade.optimum import optimum_of, shortfall
from baselines.cascade.quadrature import inflow_quadrature, noise_sum_nodes
from baselines.row.policies import SIMPLE_BASELINES, InductionsBySpeed, RowPolicy, simple_baseline
from baselines.row.results import Profile, Score, Solution, row_score
from baselines.scoring.notes import AccuracyWarning, Notes
from baselines.scoring.rollouts import Rollouts
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.sampling_error import (
    is_skewed,
    rests_on_few,
    standard_error,
    too_few_episodes,
)
from baselines.scoring.solver import Solver
from baselines.scoring.turn_based import StatelessPolicy
from wind_gym import Cascade
from wind_gym.farms.noise import RowNoise
from wind_gym.physics.actuator_disk import EFFICIENCY_PER_POWER, floored, stage_power, wake_ratio
from wind_gym.support.threads import one_thread

PROBE_STEPS = 5_000
_EPISODES, _MAX_DEFAULT_STEPS = 10_000, 2_000_000
_ROUGH = propagation.Sizes(1024, 32)
_NEGLIGIBLE = 1e-6  # of a regret, or of the wind's power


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
        played = runner.episodes(episodes or min(_EPISODES, _MAX_DEFAULT_STEPS // farm.n_turbines))
        return _by_rollouts(farm, played, runner.notes)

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
            _gains_energy(farm, turbine, optimum.induction[turbine], optimum.speed[turbine])
            for turbine in range(farm.n_turbines - 1)
        )

    def adaptive_policy(self, farm: Cascade) -> RowPolicy | None:
        """The optimal policy, or None if it is linear, so that no induction depends on speed."""
        best = optimum_of(farm).solution
        return best.policy if best.gains is None else None


def _by_quadrature(cascade: Cascade, policy: StatelessPolicy, notes: Notes) -> Score:
    """The score of a stateless policy, with no sampling."""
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


def _by_rollouts(cascade: Cascade, episodes: Rollouts, notes: Notes) -> Score:
    """The score of a policy with memory or chance, from its episodes' sums of V*(x) − Q*(x, ψ).

    These sums of advantages have the regret as their mean, as returns do, but vary far less.
    """
    optimum = optimum_of(cascade)
    speeds, inductions = episodes.info["speed"], episodes.info["induction"]
    power = episodes.info["power_watts"] / cascade.watts_per_power
    value, loss = np.empty((2, *power.shape))
    for turbine, (speed, induction) in enumerate(zip(speeds, inductions, strict=True)):
        value[turbine] = optimum.values.value(turbine, speed)
        to_come = optimum.values.expected_next_value(turbine, speed, induction)
        loss[turbine] = value[turbine] - power[turbine] - to_come
    columns = (speeds, speeds**3, inductions, power, value, loss)
    profile = Profile(*(column.mean(axis=1) for column in columns))

    unit = optimum.solution.watts / cascade.watts_per_power
    regrets, error = loss.sum(axis=0) / unit, standard_error(loss.sum(axis=0)) / unit
    # Under any policy, power made plus value lost has the optimum as its mean. What the episodes
    # leave unaccounted for is in winds that they never met, and any of it may be regret.
    accounted = regrets + power.sum(axis=0) / unit
    unmet, spread = abs(1.0 - float(accounted.mean())), standard_error(accounted)
    if is_skewed(accounted) or unmet > 5.0 * spread + 1e-4:
        error += unmet + spread
        notes.warn(
            f"Rare strong winds carry much of this cascade's power, and {len(regrets):,} episodes "
            f"are too few to meet them in their true share. So the error is widened by "
            f"{unmet + spread:.1e}, to {error:.1e}. Run more episodes, or leave `episodes` out to "
            "score a policy without memory or chance exactly.",
            AccuracyWarning,
        )
    elif error > _NEGLIGIBLE and rests_on_few(regrets):
        notes.warn(too_few_episodes(len(regrets)), AccuracyWarning)
    return row_score(cascade, optimum.solution, profile, error, "rollouts")


def _gains_energy(farm: Cascade, turbine: int, induction: float, mean_speed: float) -> bool:
    """Whether a turbine's power and its wake's together can pass that of the wind that arrived.

    The turbine is tried idle and at `induction`, in the mean inflow and at `mean_speed`, in m/s.
    """
    a, b, c = farm.noises(turbine)
    working = np.array([0.0, induction])
    inflow = inflow_quadrature(farm, 16)
    for speed in (inflow.mean(inflow.points), float(mean_speed)):
        centres = wake_ratio(working, a.mean, b.mean) * speed + c.mean
        points, weights = noise_sum_nodes(centres, [(a, speed), (b, working * speed), (c, 1.0)], 64)
        leaving = floored(points) ** 3 @ weights
        taken = EFFICIENCY_PER_POWER * stage_power(speed, working)
        if (leaving + taken).max() > speed**3 * (1.0 + _NEGLIGIBLE):
            return True
    return False


def _means(noise: RowNoise) -> float | list[float]:
    return [each.mean for each in noise] if isinstance(noise, tuple) else noise.mean


def _constant_power(cascade: Cascade, induction: float) -> float:
    """The row's expected power, in units of stage power, with one induction throughout."""
    stages = propagation.distributions(
        cascade, lambda _, speeds: np.full_like(speeds, induction), propagation.Sizes(64, 8)
    )
    return sum(speeds.mean(stage_power(speeds.points, induction)) for speeds, *_ in stages)
