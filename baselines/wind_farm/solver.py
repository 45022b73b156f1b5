"""A wind farm's best yaws found, its baselines and its scores."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from baselines.cache import VERSIONS
from baselines.scoring.notes import AccuracyWarning
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.sampling_error import (
    BATCHES,
    rests_on_few,
    standard_error,
    t_quantile,
    too_few_episodes,
)
from baselines.scoring.solver import Solver
from baselines.wind_farm.nodes import (
    COPIES,
    ERRORS_WIDE,
    Nodes,
    block_size,
    nodes_of,
    ratio_with_error,
)
from baselines.wind_farm.outcomes import Outcomes, follow_policy, follow_yaws
from baselines.wind_farm.policies import GeometricPolicy, GreedyPolicy, RandomYawPolicy, YawPolicy
from baselines.wind_farm.reference import BestYaws, reference_yaws
from baselines.wind_farm.results import (
    ANNUAL_GWH_PER_WATT,
    WindFarmScore,
    WindFarmSolution,
    yawed_hours,
)
from baselines.wind_farm.yaw_tables import YawTable
from baselines.wind_farm.yaw_tables.policies import LookupPolicy, table_policy
from wind_gym import WindFarm
from wind_gym.farms.wind_farm.site import Winds
from wind_gym.support.arrays import Floats, read_only

_PROBE_STEPS = 5_000
_EPISODES, _MAX_DEFAULT_STEPS = 10_000, 400_000
_SMALL_FARM = 16
_SMALLEST_ERROR, _ROUNDING = 1e-6, 1e-9
_MOST_CELLS = 3_000_000  # nodes × turbines
_FIRST_BLOCKS = 4
_ERRORS_PER_NODE = 7
_SECTORS = 120
_QUICK_ERROR = 5e-4  # what the gain of a quick score is refined to


class WindFarmSolver(Solver[WindFarm]):
    """Searches for a wind farm's best yaws, and scores policies by an integral over its rose."""

    BASELINES = ("best-found", "table", "robust-table", "geometric", "greedy", "random")
    REFERENCES = ("auto", None)

    def solve(self, farm: WindFarm) -> WindFarmSolution:
        return _solved(farm)[0]

    def baseline(self, name: str, farm: WindFarm, seed: int) -> YawPolicy:
        if name == "greedy":
            return GreedyPolicy()
        if name == "random":
            return RandomYawPolicy(seed)
        return (
            GeometricPolicy(farm.site.yaw_scale)
            if name == "geometric"
            else table_policy(farm, name)
        )

    def score(self, runner: PolicyRunner, farm: WindFarm, episodes: int | None) -> WindFarmScore:
        if episodes is None and _is_stateless(runner, farm):
            score = _by_quadrature(runner, farm)
        else:
            score = _by_rollouts(runner, farm, episodes or _default_episodes(farm))
        if score.regret < -max(score.error, _SMALLEST_ERROR):
            runner.notes.warn(
                f"This policy beats the best yaws found, by {-score.regret:.1e} of their power. "
                "They come from a search, and are not the optimum."
            )
        return score

    def quick_score(
        self, runner: PolicyRunner, farm: WindFarm, episodes: int | None
    ) -> WindFarmScore:
        if episodes is None and _is_stateless(runner, farm):
            return _gain_by_quadrature(runner, farm)
        return _gain_by_rollouts(runner, farm, episodes or _default_episodes(farm))

    def check_scorable(self, farm: WindFarm) -> None:
        _check_makes_power(farm)

    def versions(self, farm: WindFarm) -> dict[str, int]:
        return {name: VERSIONS[name] for name in ("model", "search")}

    def reference_sample(self, farm: WindFarm) -> BestYaws:
        """The best yaws in a few hundred winds that are spread over the rose."""
        return reference_yaws(farm, range(1))

    def outcomes(self, runner: PolicyRunner, farm: WindFarm, winds: Winds) -> Outcomes:
        """What the runner's policy does in one episode in each wind."""
        return runner.checked(lambda: outcomes_in(runner, farm, winds))

    def rough_regret(self, runner: PolicyRunner, farm: WindFarm) -> float:
        best = reference_yaws(farm, range(min(3, first_blocks(farm))))
        runner.probe_stateless(2 * farm.n_turbines)
        watts = outcomes_in(runner, farm, best.nodes.winds).watts.sum(axis=1)
        return ratio_with_error(best.watts - watts, best.watts, best.nodes.weights)[0]


def _is_stateless(runner: PolicyRunner, farm: WindFarm) -> bool:
    return bool(_table_of(runner, farm) or runner.probe_stateless(_PROBE_STEPS))


def _default_episodes(farm: WindFarm) -> int:
    return min(_EPISODES, max(500, _MAX_DEFAULT_STEPS // farm.n_turbines))


def _tolerance(farm: WindFarm, regret: float) -> float:
    """The error at which a regret is known well enough."""
    is_small = farm.n_turbines <= _SMALL_FARM and farm.layout != "random"
    return max(_SMALLEST_ERROR, (0.01 if is_small else 0.05) * abs(regret))


def _can_add(farm: WindFarm, blocks: int) -> bool:
    """Whether there is room to double this many blocks of nodes."""
    return 2 * block_size(blocks) * max(farm.n_turbines, _SMALL_FARM) <= _MOST_CELLS


def _check_makes_power(farm: WindFarm) -> None:
    if not farm.lone_watts:
        raise ValueError(
            f"The turbine {farm.turbine.name!r} makes no power in this wind, so there is no regret "
            f"to measure. Its curve runs from {farm.turbine.speed[0]:g} to "
            f"{farm.turbine.speed[-1]:g} m/s: change wind_speed or the rose."
        )


def _fewest_blocks(farm: WindFarm) -> int:
    blocks = 1
    while blocks < _FIRST_BLOCKS and _can_add(farm, blocks + 1):
        blocks += 1
    return blocks


@lru_cache(maxsize=16)
def _solved(farm: WindFarm) -> tuple[WindFarmSolution, int]:
    """The solution, and the blocks of nodes that it took."""
    _check_makes_power(farm)
    blocks = _fewest_blocks(farm)
    while True:
        best = reference_yaws(farm, range(blocks))
        winds, weights = best.nodes
        lost, error = ratio_with_error(best.watts - best.greedy_watts, best.watts, weights)
        if error <= _tolerance(farm, lost) or not _can_add(farm, blocks):
            break
        blocks += 1
    # A lone turbine's mean is known exactly, and the farm's power follows it from node to node.
    lone = farm.turbine.watts(winds.speed, farm.rotor_diameter)
    watts, error = (farm.lone_watts * each for each in ratio_with_error(best.watts, lone, weights))
    policy = table_policy(farm, "table")
    energy, gain = watts * ANNUAL_GWH_PER_WATT, lost / (1.0 - lost)
    return WindFarmSolution(watts, error, watts * (1.0 - lost), gain, energy, False, policy), blocks


def first_blocks(farm: WindFarm) -> int:
    """How many blocks of nodes every score uses."""
    return _solved(farm)[1]


def _table_of(runner: PolicyRunner, farm: WindFarm) -> LookupPolicy | None:
    """The policy, if it is a yaw table or a baseline's table for this farm.

    Such a table is told the wind, since the observation may not hold all that it needs.
    """
    policy = runner.built_in(LookupPolicy)  # type: ignore[type-abstract]
    return policy if policy is not None and policy.serves(farm) else None


def outcomes_in(
    runner: PolicyRunner, farm: WindFarm, winds: Winds, best_yaws: Floats | None = None
) -> Outcomes:
    """Play one episode in each wind. `best_yaws` spares a search where they are known."""
    if (table := _table_of(runner, farm)) is not None:
        if not table.is_best:
            return follow_yaws(farm, winds, table.yaws(winds))
        true = winds._replace(measured_direction=winds.direction)
        return follow_yaws(farm, true, table.yaws(true) if best_yaws is None else best_yaws)
    if runner.stateless_policy is not None:
        return follow_policy(farm, winds, runner.stateless_policy)
    return Outcomes.of(runner.episodes(len(winds.speed), winds._asdict()))


def _by_quadrature(runner: PolicyRunner, farm: WindFarm) -> WindFarmScore:
    """Score a stateless policy at the lattice's nodes, doubling them until the error is small."""
    done, blocks, parts, hours = 0, first_blocks(farm), [], []
    # Another error at the same node needs no new search, so it is the cheap way to refine.
    replays = _ERRORS_PER_NODE if farm.direction_error and farm.n_turbines <= _SMALL_FARM else 1
    shifts = np.arange(replays) / replays
    while True:
        new = range(done, blocks)
        yaws, measured = (
            reference_yaws(farm, new).yaws,
            (nodes_of(farm, new, each).winds for each in shifts),
        )
        replayed = [outcomes_in(runner, farm, each, yaws) for each in measured]
        parts.append(Outcomes.averaged(replayed))
        hours.append(np.mean([_hours(each) for each in replayed], axis=0))
        best, played = reference_yaws(farm, range(blocks)), Outcomes.joined(parts)
        missed = best.watts - played.watts.sum(axis=1)
        regret, error = ratio_with_error(missed, best.watts, best.nodes.weights)
        # A yaw table is judged by its gain, which the first blocks resolve. Its regret may be tiny.
        if error <= _tolerance(farm, regret) or runner.built_in(YawTable) is not None:
            break
        if not _can_add(farm, blocks):
            runner.notes.warn(
                f"The regret is only known to within {error:.1e}: it comes from too few of the "
                f"{len(missed):,} winds that were tried.",
                AccuracyWarning,
            )
            break
        done, blocks = blocks, blocks + 1
    score = _score_from(farm, best, played, error, "quadrature")
    # The mean of replays has lost how far each one yawed.
    mean_hours = np.average(np.concatenate(hours), weights=best.nodes.weights)
    return replace(score, yawed_hours=float(mean_hours))


def _by_rollouts(runner: PolicyRunner, farm: WindFarm, count: int) -> WindFarmScore:
    """Score by episodes in winds drawn from the nodes.

    The best yaws are known there, so each episode is compared in its own wind, and luck cancels.
    """
    known = reference_yaws(farm, range(first_blocks(farm)))
    rng, weights = np.random.default_rng([runner.seed, 5]), known.nodes.weights
    drawn = rng.choice(len(weights), count, p=weights / weights.sum())
    true = known.nodes.winds.part(drawn)._asdict()
    del true["measured_direction"]
    winds = farm.site.winds(rng.random((len(Winds._fields), count)), true)
    best = BestYaws(Nodes(winds, np.ones(count)), *(each[drawn] for each in known[1:]))
    played = outcomes_in(runner, farm, winds, best.yaws)
    missed = best.watts - played.watts.sum(axis=1)
    unit = max(best.watts.mean(), 1e-300)
    residuals = (missed - best.watts * missed.mean() / unit) / unit
    # The nodes' own error shows as scatter between the lattice's copies.
    by_copy = np.bincount(drawn % COPIES, residuals, COPIES) * COPIES / count
    error = max(standard_error(residuals), float(by_copy.std(ddof=1)) / math.sqrt(COPIES))
    # A sample may hold none of the few directions in which wakes hit, and then shows no scatter.
    gain_here = (best.watts - best.greedy_watts).mean() / unit
    lacks_wakes = gain_here < 0.1 * _solved(farm)[0].gain - _SMALLEST_ERROR
    if lacks_wakes or (error > _SMALLEST_ERROR and rests_on_few(residuals)):
        runner.notes.warn(too_few_episodes(count), AccuracyWarning)
    return _score_from(farm, best, played, error, "rollouts")


def _gain_by_quadrature(runner: PolicyRunner, farm: WindFarm) -> WindFarmScore:
    """A stateless policy's gain at the lattice's nodes, doubled until its error is small."""
    done, blocks, parts, unsteered = 0, _fewest_blocks(farm), [], []
    while True:
        new = nodes_of(farm, range(done, blocks)).winds
        parts.append(outcomes_in(runner, farm, new))
        unsteered.append(_greedy_watts(farm, new))
        nodes, played = nodes_of(farm, range(blocks)), Outcomes.joined(parts)
        greedy = np.concatenate(unsteered)
        error = ratio_with_error(played.watts.sum(axis=1) - greedy, greedy, nodes.weights)[1]
        error *= t_quantile(COPIES) / ERRORS_WIDE
        if error <= _QUICK_ERROR or not _can_add(farm, blocks):
            return _gains_from(farm, nodes, played, greedy, error, "quadrature")
        done, blocks = blocks, blocks + 1


def _gain_by_rollouts(runner: PolicyRunner, farm: WindFarm, count: int) -> WindFarmScore:
    """The gain by episodes in random winds, each beside greedy in its own wind."""
    rng = np.random.default_rng([runner.seed, 5])
    winds = farm.site.winds(rng.random((len(Winds._fields), count)), {})
    played, greedy = outcomes_in(runner, farm, winds), _greedy_watts(farm, winds)
    made, unit = played.watts.sum(axis=1), max(greedy.mean(), 1e-300)
    residuals = (made - greedy * made.mean() / unit) / unit
    error = standard_error(residuals) * t_quantile(min(count, BATCHES))
    if count < BATCHES or (error > _SMALLEST_ERROR and rests_on_few(residuals)):
        runner.notes.warn(too_few_episodes(count, "gain"), AccuracyWarning)
    return _gains_from(farm, Nodes(winds, np.ones(count)), played, greedy, error, "rollouts")


def _greedy_watts(farm: WindFarm, winds: Winds) -> Floats:
    """The farm's power in each wind if every turbine truly faces it, as in the reference."""
    true = winds._replace(measured_direction=winds.direction)
    yaws = np.zeros((len(winds.speed), farm.n_turbines))
    return np.asarray(follow_yaws(farm, true, yaws).watts.sum(axis=1))


def _hours(played: Outcomes) -> Floats:
    """A turbine's hours yawed in a year of each wind."""
    return np.asarray(yawed_hours(played.yaw, played.watts).mean(axis=1))


def _by_sector(nodes: Nodes, watts: Floats) -> Floats:
    """The weighted sums of a power at each node, over the sectors of direction."""
    sector = np.rint(nodes.winds.direction * _SECTORS / 360.0).astype(np.int64) % _SECTORS
    return np.asarray(np.bincount(sector, nodes.weights * watts, _SECTORS), np.float64)


def _gains_from(
    farm: WindFarm, nodes: Nodes, played: Outcomes, greedy: Floats, error: float, method: str
) -> WindFarmScore:
    """The score with no reference. `greedy` is its power at each node, and `error` the gain's."""
    # Greedy's mean is known from the lattice, however few episodes the policy played.
    lattice = nodes_of(farm, range(_fewest_blocks(farm)))
    lone = farm.turbine.watts(lattice.winds.speed, farm.rotor_diameter)
    ratio = ratio_with_error(_greedy_watts(farm, lattice.winds), lone, lattice.weights)
    greedy_watts, greedy_error = (farm.lone_watts * each for each in ratio)
    extra = nodes.weights @ (played.watts.sum(axis=1) - greedy)
    watts = greedy_watts * float(1.0 + extra / max(nodes.weights @ greedy, 1e-300))
    score = _profile(nodes, played, greedy, watts, greedy_watts, method)
    watts_error = math.hypot(greedy_error, error * greedy_watts)
    return replace(score, gain_error=error, watts_error=watts_error)


def _score_from(
    farm: WindFarm, best: BestYaws, played: Outcomes, error: float, method: str
) -> WindFarmScore:
    """The score of a policy that had these outcomes in the reference's winds."""
    solution = _solved(farm)[0]
    made, possible = (
        _by_sector(best.nodes, each) for each in (played.watts.sum(axis=1), best.watts)
    )
    by_direction = (possible - made) / max(possible.sum(), 1e-300)
    regret = float(by_direction.sum())
    watts = solution.watts * (1.0 - regret)
    score = _profile(best.nodes, played, best.greedy_watts, watts, solution.greedy_watts, method)
    return replace(
        score,
        regret=regret,
        error=max(error, _ROUNDING),
        share_of_gain=score.gain / solution.gain if solution.gain > 1e-9 else np.nan,
        best_watts=solution.watts,
        regret_by_direction=read_only(by_direction),
        watts_error=math.hypot(solution.error, error * solution.watts),
    )


def _profile(
    nodes: Nodes, played: Outcomes, greedy: Floats, watts: float, greedy_watts: float, method: str
) -> WindFarmScore:
    """The part of a score that needs no reference, given the two mean powers. The rest is NaN."""
    made, usual = (_by_sector(nodes, each) for each in (played.watts.sum(axis=1), greedy))
    power, speed, yaw = (np.average(np.abs(each), axis=0, weights=nodes.weights) for each in played)
    return WindFarmScore(
        watts=watts,
        regret=np.nan,
        error=np.nan,
        gain=round(watts / greedy_watts - 1.0, 14) + 0.0,
        share_of_gain=np.nan,
        annual_energy_gwh=watts * ANNUAL_GWH_PER_WATT,
        best_watts=np.nan,
        greedy_watts=greedy_watts,
        method=method,
        exact=False,
        notes=(),
        directions=read_only(np.arange(_SECTORS) * 360.0 / _SECTORS),
        regret_by_direction=read_only(np.full(_SECTORS, np.nan)),
        gain_by_direction=read_only(made / np.where(usual > 0.0, usual, np.nan) - 1.0),
        power_watts=read_only(power * watts / max(power.sum(), 1e-300)),
        speed=read_only(speed),
        absolute_yaw=read_only(yaw),
        yawed_hours=float(np.average(_hours(played), weights=nodes.weights)),
    )
