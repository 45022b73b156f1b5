"""The upper bound: what `dp` earns, plus the gap from its charged reward to the best one.

It is an information relaxation (Brown, Smith and Sun, 2010, Operations Research 58). Any real
controller pays a mean charge of zero, so its mean reward is its mean charged reward. In each wind
that is at most the best charged reward, which `foresight`'s search looks for. Measuring that from
`dp`'s charged reward in the same wind cancels nearly all the noise, so few winds need a search.

The search is local, so the result is an estimate and no proof.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.cache import Arrays, cached_arrays
from baselines.dynamic.bound import VERSION, UpperBound, check_has_bound
from baselines.dynamic.bound.charges import Charger
from baselines.dynamic.controllers import controller
from baselines.dynamic.controllers.filtering import best_vanes
from baselines.dynamic.foresight.search import Search, Stage, smallest_share
from baselines.dynamic.reference import (
    EpisodeMeans,
    ReferenceEpisodes,
    check_scorable,
    default_episodes,
    greedy_episodes,
    outcomes_in,
)
from baselines.dynamic.sampling import draw_winds, error_of_mean, ratio_with_error
from baselines.scoring.preparation import policy_runner
from baselines.scoring.rollouts import Keep
from baselines.wind_farm.batch_search import Progress
from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic.site import Conditions
from wind_gym.support.arrays import Floats
from wind_gym.support.parallel import in_parallel, thread_count

# Real controllers turn by any amount, so the last lattice is too fine for its loss to show.
STAGES = (
    Stage(1.0, 42.0, 16, 8, 2e-5),
    Stage(0.25, 4.0, 5, 8, 2e-6),
    Stage(0.0625, 1.0, 4, 2, 2e-6),
)
_MORE_THAN_A_SCORE = 4  # the bound's default episodes, over a score's
# Of a score's episodes, one in this many is searched. Faulty sensors make `dp`'s losses vary more.
_SEARCHED, _SEARCHED_WITH_FAULTS = 12, 4
_FEWEST_SEARCHED, _ENOUGH_FOR_A_ROSE = 16, 128
_EPISODES_OF_A_THREAD = 4  # between two reports of progress


def paths_of(policy: object, farm: DynamicWindFarm, winds: Conditions) -> Floats:
    """A policy's paths in these winds as `Search` has them: (episodes, turbines, steps + 1)."""
    count, site = len(winds.wind_seed), farm.site
    with policy_runner(policy, farm) as runner:
        parts = runner.map_episodes(
            lambda played: played.action, count, winds.options(), Keep(actions=True), 1
        )
    actions = np.concatenate(parts, axis=1, dtype=np.float64).clip(-1.0, 1.0)
    turned = np.zeros((count, farm.n_turbines, farm.episode_steps + 1))
    turned[:, site.steered, 1:] = np.moveaxis(actions.cumsum(axis=0), 0, -1)
    return turned * site.constants.max_turn


def gaps_in(farm: DynamicWindFarm, winds: Conditions) -> Floats:
    """By how much the best charged reward that is found passes `dp`'s, at a step of each wind."""
    site, charger, count = farm.site, Charger(farm), len(winds.wind_seed)
    batch = _EPISODES_OF_A_THREAD * thread_count()
    share = smallest_share(site, batch, STAGES, charger.nbytes)
    starts, watts = paths_of(controller("dp", farm), farm, winds), np.empty(count)
    progress = Progress(count, "Searching for the upper bound")
    for done in range(0, count, batch):

        def work(first: int, last: int, done: int = done) -> None:
            for index in range(done + first, done + last):
                episode = Conditions(*(each[index : index + 1] for each in winds))
                search = Search(site, episode, stages=STAGES, charges=charger(episode))
                best = search.best_paths(starts[index])
                watts[index] = search.simulate(best) - search.simulate(starts[index])

        in_parallel(work, size := min(batch, count - done), share)
        progress(size)
    return site.reward(watts) / farm.episode_steps


def _mean_gap(farm: DynamicWindFarm, episodes: int, seed: int) -> tuple[float, float]:
    """The bound less `dp`'s reward, and its error, as precisely as this many episodes call for."""
    scored = max(min(episodes, default_episodes(farm)), episodes // _MORE_THAN_A_SCORE)
    one_in = _SEARCHED_WITH_FAULTS if best_vanes(farm) == "kalman" else _SEARCHED
    # A large farm's score has few episodes, but its gap varies as much from wind to wind.
    count = max(_FEWEST_SEARCHED, scored // one_in, min(scored // 4, _ENOUGH_FOR_A_ROSE))

    def compute() -> Arrays:
        drawn = draw_winds(farm, count, seed)
        return {"gaps": gaps_in(farm, Conditions(*drawn["conditions"])), "pool": drawn["pool"]}

    found = cached_arrays("gap", [VERSION, farm.to_dict(), count, seed], compute)
    return float(found["gaps"].mean()), error_of_mean(found["gaps"], found["pool"][0])


class BoundEpisodes(NamedTuple):
    """A score's winds with `dp` as their `best`; and the reward by which the bound passes it."""

    known: ReferenceEpisodes
    gap: float
    gap_error: float


@lru_cache(maxsize=16)
def bound_episodes(farm: DynamicWindFarm, count: int, seed: int) -> BoundEpisodes:
    """The bound in the `count` winds that any score with this seed has."""
    check_has_bound(farm)
    check_scorable(farm)
    gap, known = _mean_gap(farm, count, seed), greedy_episodes(farm, count, seed)

    def play() -> Arrays:
        progress = Progress(count, "Playing dp")
        with policy_runner(controller("dp", farm), farm) as runner:
            played = outcomes_in(runner, farm, known.winds, progress=progress, with_losses=False)
        return played._asdict()

    identity = [farm.to_dict(), count, seed, EpisodeMeans._fields]
    dp = EpisodeMeans(**cached_arrays("played-dp", identity, play))
    return BoundEpisodes(known._replace(best=dp), *gap)


def estimate(farm: DynamicWindFarm, episodes: int | None, seed: int) -> UpperBound:
    """The bound, with `dp` and `greedy` played in this many winds."""
    count = episodes or _MORE_THAN_A_SCORE * default_episodes(farm)
    known, gap, gap_error = bound_episodes(farm, count, seed)
    dp, greedy = known.best.reward, known.greedy.reward
    net_gain, error = ratio_with_error(dp - greedy, greedy, known.pool_size)
    reached, reached_error = known.mean_over_winds(dp)
    unit = abs(known.mean_over_winds(greedy)[0]) or math.inf
    return UpperBound(
        reward=reached + gap,
        net_gain=net_gain + gap / unit,
        error=math.hypot(error, gap_error / unit),
        reward_error=math.hypot(reached_error, gap_error),
        gap=gap / unit,
        gap_error=gap_error / unit,
        episodes=count,
    )
