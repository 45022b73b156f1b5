"""Score a policy on a farm in time, against the reference and `greedy` in the same winds."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from baselines.dynamic.bound import BEATEN
from baselines.dynamic.bound.estimate import bound_episodes, estimate
from baselines.dynamic.exact.pair import TOLERANCE, pair_optimum, why_not_exact
from baselines.dynamic.policies import ForesightPolicy
from baselines.dynamic.reference import (
    EpisodeMeans,
    ReferenceEpisodes,
    default_episodes,
    greedy_episodes,
    optimal_policy,
    outcomes_in,
    reference,
)
from baselines.dynamic.results import DynamicScore, DynamicSolution
from baselines.dynamic.sampling import degrees_of_freedom, ratio_with_error
from baselines.scoring.notes import AccuracyWarning, Notes
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.sampling_error import BATCHES, is_skewed
from baselines.wind_farm.batch_search import Progress
from baselines.wind_farm.results import ANNUAL_GWH_PER_WATT
from wind_gym import DynamicWindFarm
from wind_gym.support.arrays import Floats

_SHARE_OF_REGRET = 0.02  # with `TOLERANCE`, what an exact regret's error must be within
_MOST_DOUBLINGS = 4
_ROUGH_SHARE, _FEWEST_ROUGH = 16, 8
_ROUNDING = 1e-9
_MAX_SKEW_OF_MEAN = 0.5
_FEWEST_FOR_A_ROSE, _LEAST_FREEDOM = 16, 3.0
_FAR_APART = 0.005  # a net gain or a regret that the episodes miss by more gets a warning
_OFF_THE_GRID = (
    "The policy turned the turbine further from the mean wind than the solver's grid reaches. So "
    "its regret is not exact: it compares its rewards with the optimal policy's."
)
_RESTS_ON_FEW = (
    "A few of the {:,} episodes carry most of the result, so it may be further off than its errors "
    "say. Give more episodes."
)
_FROM_THE_BOUND = (
    "Regret is from the upper bound, so a real controller can make up at most that much. The bound "
    "is an estimate from a local search."
)
_FORESIGHT = (
    "This policy knows each episode's whole wind beforehand, so no real controller can follow it."
)


@lru_cache(maxsize=16)
def solution(farm: DynamicWindFarm) -> DynamicSolution:
    """What the reference earns in the winds of a default score."""
    known = reference(farm, default_episodes(farm), 0)
    score = _score_from(farm, known, known.best)
    if is_exact := not why_not_exact(farm):
        error, policy = pair_optimum(farm).error, optimal_policy(farm)
    else:
        error, policy = known.mean_over_winds(known.best.reward)[1], None
    same = DynamicSolution.__dataclass_fields__.keys() - {"reward", "error", "exact", "policy"}
    shared = {name: getattr(score, name) for name in same}
    return DynamicSolution(score.best_reward, error, is_exact, policy=policy, **shared)


def score(runner: PolicyRunner, farm: DynamicWindFarm, episodes: int | None) -> DynamicScore:
    """The score in this many episodes. By default an exact farm gets as many as it needs."""
    count = episodes or default_episodes(farm)
    max_episodes = count << _MOST_DOUBLINGS
    has_foresight = runner.built_in(ForesightPolicy) is not None
    is_pair = not why_not_exact(farm)
    while True:
        known = reference(farm, count, runner.seed)
        played = _played(runner, farm, known, BATCHES)
        found = _score_from(farm, known, played)
        wanted = max(TOLERANCE, _SHARE_OF_REGRET * abs(found.regret))
        if episodes or has_foresight or not is_pair or found.error <= wanted:
            break
        if count == max_episodes:
            text = f"After {count:,} episodes the regret is only known to ±{found.error:.1e}."
            runner.notes.warn(f"{text} Give more episodes.", AccuracyWarning)
            break
        count = min(max_episodes, count << math.ceil(2.0 * math.log2(found.error / wanted)))

    notes = runner.notes
    if has_foresight:
        notes.add(_FORESIGHT)
    elif is_pair and not found.exact:
        notes.add(_OFF_THE_GRID)
    elif not is_pair and found.regret < -max(found.error, TOLERANCE):
        notes.warn(
            f"This policy beats foresight, by {-found.regret:.1e} of its reward. Its headings come "
            "from a search, and are not the optimum."
        )
    if found.exact:
        _compare_with_episodes(found, known, played, notes)
    elif is_pair:
        _say_it_is_plain(farm, known, notes)
    if _rests_on_few(farm, found, known, played):
        notes.warn(_RESTS_ON_FEW.format(count), AccuracyWarning)
    # No policy's choice brings foresight's figure about, so on a pair it counts as exact.
    return replace(found, exact=is_pair) if has_foresight else found


def quick_score(runner: PolicyRunner, farm: DynamicWindFarm, episodes: int | None) -> DynamicScore:
    """The gains over `greedy`, with no solver. They are plain means, on a pair too."""
    count = episodes or default_episodes(farm, is_quick=True)
    known = greedy_episodes(farm, count, runner.seed)
    played = outcomes_in(runner, farm, known.winds, with_losses=False)
    found = _gains_from(known, played)
    if runner.built_in(ForesightPolicy) is not None:
        runner.notes.add(_FORESIGHT)
    if _rests_on_few(farm, found, known, played):
        runner.notes.warn(_RESTS_ON_FEW.format(count), AccuracyWarning)
    return found


def bound_score(runner: PolicyRunner, farm: DynamicWindFarm, episodes: int | None) -> DynamicScore:
    """The score with the upper bound as its reference. It has plain means, on a pair too."""
    count, notes = episodes or default_episodes(farm), runner.notes
    known, gap, gap_error = bound_episodes(farm, count, runner.seed)
    bound = estimate(farm, count, runner.seed)
    played = outcomes_in(runner, farm, known.winds, with_losses=False)
    found, dp = _gains_from(known, played), known.best.reward
    behind, behind_error = known.mean_over_winds(dp - played.reward)
    unit = abs(bound.reward) or math.inf
    found = replace(
        found,
        regret=(behind + gap) / unit,
        error=max(_ROUNDING, math.hypot(behind_error, gap_error) / unit),
        best_reward=bound.reward,
        share_of_gain=bound.share(found.net_gain),
        reference="bound",
    )
    notes.add(_FROM_THE_BOUND)
    if runner.built_in(ForesightPolicy) is not None:
        notes.add(_FORESIGHT)
    elif found.regret < -max(found.error, TOLERANCE):
        notes.warn(f"This policy beats the upper bound, by {-found.regret:.1e} of it. {BEATEN}")
    if _rests_on_few(farm, found, known, played):
        notes.warn(_RESTS_ON_FEW.format(count), AccuracyWarning)
    return found


def _compare_with_episodes(
    found: DynamicScore, known: ReferenceEpisodes, played: EpisodeMeans, notes: Notes
) -> None:
    """Say so if a pair's long-run figures are not what its episodes paid."""
    best, greedy, size = known.best.reward, known.greedy.reward, known.pool_size
    net_gain, net_gain_error = ratio_with_error(played.reward - greedy, greedy, size)
    regret, error = ratio_with_error(best - played.reward, best, size)
    excess = max(
        abs(net_gain - found.net_gain) - math.hypot(net_gain_error, found.net_gain_error),
        abs(regret - found.regret) - math.hypot(error, found.error),
    )
    if excess > TOLERANCE:
        text = (
            "These are long-run figures, which credit a turn with what it earns after the episode. "
            f"Within episodes, the net gain is {net_gain:.2%} ± {net_gain_error:.2%}, and the "
            f"reward is {abs(regret):.2%} {'below' if regret >= 0.0 else 'above'} optimal's."
        )
        if excess > _FAR_APART:
            notes.warn(f"{text} With more episode_steps the two come closer.")
        else:
            notes.add(text)


def _say_it_is_plain(farm: DynamicWindFarm, known: ReferenceEpisodes, notes: Notes) -> None:
    """Say that a score on a pair is no long-run figure, and so is unlike the others there."""
    plain = ratio_with_error(known.best.reward, known.greedy.reward, known.pool_size)[0] - 1.0
    long_run = _score_from(farm, known, known.best).net_gain
    say = notes.warn if abs(plain - long_run) > _FAR_APART else notes.add
    say(
        "Its net gain is a plain mean over episodes, unlike an exact score's. By that measure the "
        f"optimal policy's is {plain:.2%}, and in the long run it is {long_run:.2%}."
    )


def _rests_on_few(
    farm: DynamicWindFarm, found: DynamicScore, known: ReferenceEpisodes, played: EpisodeMeans
) -> bool:
    """Whether so few episodes carry the regret or the net gain that their errors may mislead."""
    if np.fmax(found.error, found.net_gain_error) <= TOLERANCE:
        return False
    missed = played.loss if found.exact else known.best.reward - played.reward
    if found.error > TOLERANCE and is_skewed(missed, _MAX_SKEW_OF_MEAN):
        return True
    if farm.wind_direction is not None and farm.wind_series is None:
        return False
    # A sample may hold none of the few directions in which wakes hit.
    freedom = degrees_of_freedom(played.reward - known.greedy.reward)
    return found.episodes < _FEWEST_FOR_A_ROSE or 0.0 < freedom < _LEAST_FREEDOM


def rough_regret(runner: PolicyRunner, farm: DynamicWindFarm) -> float:
    """The regret in a few winds, which are the same at every call."""
    known = reference(farm, max(_FEWEST_ROUGH, default_episodes(farm) // _ROUGH_SHARE), runner.seed)
    return _score_from(farm, known, _played(runner, farm, known, 1)).regret


def _played(
    runner: PolicyRunner, farm: DynamicWindFarm, known: ReferenceEpisodes, min_batches: int
) -> EpisodeMeans:
    if runner.built_in(ForesightPolicy) is None:
        return outcomes_in(runner, farm, known.winds, min_batches)
    if why_not_exact(farm):
        return known.best
    # Advantages measure only a policy that cannot see the future.
    progress = Progress(len(known.lone_watts), "Playing foresight")
    played = outcomes_in(runner, farm, known.winds, progress=progress)
    return played._replace(loss=np.nan * played.loss)


def _gains_from(known: ReferenceEpisodes, played: EpisodeMeans) -> DynamicScore:
    """The part of a score that needs only `greedy`. The rest is NaN."""
    greedy, size = known.greedy, known.pool_size
    net_gain, net_gain_error = ratio_with_error(played.reward - greedy.reward, greedy.reward, size)
    gain, gain_error = ratio_with_error(played.watts - greedy.watts, greedy.watts, size)
    watts, watts_error = known.mean_over_winds(played.watts)
    return DynamicScore(
        watts=watts,
        regret=np.nan,
        error=np.nan,
        reward=known.mean_over_winds(played.reward)[0],
        gain=gain,
        net_gain=net_gain,
        share_of_gain=np.nan,
        travel=float(played.travel.mean()),
        starts=float(played.starts.mean()),
        annual_energy_gwh=watts * ANNUAL_GWH_PER_WATT,
        best_reward=np.nan,
        greedy_reward=known.mean_over_winds(greedy.reward)[0],
        greedy_watts=known.mean_over_winds(greedy.watts)[0],
        greedy_travel=float(greedy.travel.mean()),
        greedy_starts=float(greedy.starts.mean()),
        gain_error=gain_error,
        net_gain_error=net_gain_error,
        watts_error=watts_error,
        episodes=len(played.reward),
        method="rollouts",
        exact=False,
        yawed_hours=float(played.yawed_hours.mean()),
        greedy_yawed_hours=float(greedy.yawed_hours.mean()),
    )


def _score_from(
    farm: DynamicWindFarm, known: ReferenceEpisodes, played: EpisodeMeans
) -> DynamicScore:
    """The score of a policy that had these outcomes in the reference's winds."""
    best, greedy, size, exact = known.best, known.greedy, known.pool_size, not why_not_exact(farm)
    optimum = pair_optimum(farm) if exact else None
    best_reward = optimum.mean_reward if optimum else known.mean_over_winds(best.reward)[0]
    has_advantages = not np.isnan([played.loss, greedy.loss]).any()

    def rewards(outcomes: EpisodeMeans) -> Floats:
        """A reward for each episode. On a pair it is the optimum less what the episode loses."""
        if has_advantages:
            return best_reward - np.where(outcomes.loss > _ROUNDING, outcomes.loss, 0.0)
        return best_reward - (best.reward - outcomes.reward) if exact else outcomes.reward

    # The reference's rewards, greedy's and the policy's.
    most, usual, earned = map(rewards, (best, greedy, played))
    regret, error = ratio_with_error(most - earned, most, size)
    net_gain, net_gain_error = ratio_with_error(earned - usual, usual, size)
    possible = ratio_with_error(most - usual, usual, size)[0]
    return replace(
        _gains_from(known, played),
        regret=regret,
        error=max(_ROUNDING, error + (optimum.error / best_reward if optimum else 0.0)),
        reward=best_reward * (1.0 - regret),
        net_gain=net_gain,
        net_gain_error=net_gain_error,
        share_of_gain=net_gain / possible if possible > _ROUNDING else np.nan,
        best_reward=best_reward,
        greedy_reward=best_reward * (1.0 - ratio_with_error(most - usual, most, size)[0]),
        method="advantages" if has_advantages else "rollouts",
        exact=has_advantages,
    )
