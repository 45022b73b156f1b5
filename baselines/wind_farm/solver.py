"""A wind farm's best yaws found, its baselines and its scores."""

import math
from functools import lru_cache

import numpy as np

from baselines.cache import VERSIONS
from baselines.scoring.notes import AccuracyWarning
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.sampling_error import rests_on_few, standard_error, too_few_episodes
from baselines.scoring.solver import Solver
from baselines.wind_farm.nodes import COPIES, Nodes, block_size, nodes_of, ratio_with_error
from baselines.wind_farm.outcomes import Outcomes, follow_policy, follow_yaws
from baselines.wind_farm.policies import GeometricPolicy, GreedyPolicy, RandomYawPolicy, YawPolicy
from baselines.wind_farm.reference import BestYaws, reference_yaws
from baselines.wind_farm.results import ANNUAL_GWH_PER_WATT, WindFarmScore, WindFarmSolution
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


class WindFarmSolver(Solver[WindFarm]):
    """Searches for a wind farm's best yaws, and scores policies by an integral over its rose."""

    BASELINES = ("best-found", "table", "robust-table", "geometric", "greedy", "random")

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
        if episodes is None and (_table_of(runner, farm) or runner.probe_stateless(_PROBE_STEPS)):
            score = _by_quadrature(runner, farm)
        else:
            default = min(_EPISODES, max(500, _MAX_DEFAULT_STEPS // farm.n_turbines))
            score = _by_rollouts(runner, farm, episodes or default)
        if score.regret < -max(score.error, _SMALLEST_ERROR):
            runner.notes.warn(
                f"This policy beats the best yaws found, by {-score.regret:.1e} of their power. "
                "They come from a search, and are not the optimum."
            )
        return score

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


def _tolerance(farm: WindFarm, regret: float) -> float:
    """The error at which a regret is known well enough."""
    is_small = farm.n_turbines <= _SMALL_FARM and farm.layout != "random"
    return max(_SMALLEST_ERROR, (0.01 if is_small else 0.05) * abs(regret))


def _can_add(farm: WindFarm, blocks: int) -> bool:
    """Whether there is room to double this many blocks of nodes."""
    return 2 * block_size(blocks) * max(farm.n_turbines, _SMALL_FARM) <= _MOST_CELLS


@lru_cache(maxsize=16)
def _solved(farm: WindFarm) -> tuple[WindFarmSolution, int]:
    """The solution, and the blocks of nodes that it took."""
    if not farm.lone_watts:
        raise ValueError(
            f"The turbine {farm.turbine.name!r} makes no power in this wind, so there is no regret "
            f"to measure. Its curve runs from {farm.turbine.speed[0]:g} to "
            f"{farm.turbine.speed[-1]:g} m/s: change wind_speed or the rose."
        )
    blocks = 1
    while blocks < _FIRST_BLOCKS and _can_add(farm, blocks + 1):
        blocks += 1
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
    done, blocks, parts = 0, first_blocks(farm), []
    # Another error at the same node needs no new search, so it is the cheap way to refine.
    replays = _ERRORS_PER_NODE if farm.direction_error and farm.n_turbines <= _SMALL_FARM else 1
    shifts = np.arange(replays) / replays
    while True:
        new = range(done, blocks)
        yaws, measured = (
            reference_yaws(farm, new).yaws,
            (nodes_of(farm, new, each).winds for each in shifts),
        )
        parts.append(
            Outcomes.averaged([outcomes_in(runner, farm, each, yaws) for each in measured])
        )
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
    return _score_from(farm, best, played, error, "quadrature")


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


def _score_from(
    farm: WindFarm, best: BestYaws, played: Outcomes, error: float, method: str
) -> WindFarmScore:
    """The score of a policy that had these outcomes in the reference's winds."""
    solution, (winds, weights) = _solved(farm)[0], best.nodes
    sector = np.rint(winds.direction * _SECTORS / 360.0).astype(np.int64) % _SECTORS
    made, possible, greedy = (
        np.bincount(sector, weights * each, _SECTORS)
        for each in (played.watts.sum(axis=1), best.watts, best.greedy_watts)
    )
    by_direction = (possible - made) / max(possible.sum(), 1e-300)
    regret = float(by_direction.sum())
    watts = solution.watts * (1.0 - regret)
    gain = round(watts / solution.greedy_watts - 1.0, 14) + 0.0
    power, speed, yaw = (np.average(np.abs(each), axis=0, weights=weights) for each in played)
    return WindFarmScore(
        watts=watts,
        regret=regret,
        error=max(error, _ROUNDING),
        gain=gain,
        share_of_gain=gain / solution.gain if solution.gain > 1e-9 else np.nan,
        annual_energy_gwh=watts * ANNUAL_GWH_PER_WATT,
        best_watts=solution.watts,
        greedy_watts=solution.greedy_watts,
        method=method,
        exact=False,
        notes=(),
        directions=read_only(np.arange(_SECTORS) * 360.0 / _SECTORS),
        regret_by_direction=read_only(by_direction),
        gain_by_direction=read_only(made / np.where(greedy > 0.0, greedy, np.nan) - 1.0),
        power_watts=read_only(power * watts / max(power.sum(), 1e-300)),
        speed=read_only(speed),
        absolute_yaw=read_only(yaw),
        watts_error=math.hypot(solution.error, error * solution.watts),
    )
