"""The winds of a score, with what the reference and `greedy` make of them. They are cached."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.dynamic.cache import Arrays, cached_arrays
from baselines.dynamic.controllers import controller
from baselines.dynamic.foresight import SEARCH_VERSION
from baselines.dynamic.outcomes import Outcomes, outcomes_in
from baselines.dynamic.pair import pair_optimum, why_not_exact
from baselines.dynamic.policies import ForesightPolicy, OptimalPolicy
from baselines.dynamic.sampling import draw_winds
from baselines.scoring.preparation import policy_runner
from baselines.wind_farm.batch_search import Progress
from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic.site import Conditions
from wind_gym.support.arrays import Floats

# Raise this with any change to the winds, the pair's solver or how scores are computed: cached
# references and stored scores go by it.
SCORE_VERSION = 3
_EPISODES, _STEPS, _TURBINES = 2_048, 360, 9  # the default on grid-dynamic, which others scale
_FEWEST_EPISODES = 8
_MAX_BYTES, _STEP_BYTES, _TURBINE_STEP_BYTES = 2e9, 2_000, 500  # of two episodes side by side


class Reference(NamedTuple):
    """Some winds, and what the reference and `greedy` make of them.

    Attributes:
        lone_watts: A lone turbine's mean power in each of the winds.
        pool_size: The number of winds that these were chosen from.
        mean_lone_watts, lone_error: That power's mean over all winds, and its uncertainty.
    """

    winds: Conditions
    best: Outcomes
    greedy: Outcomes
    lone_watts: Floats
    pool_size: float
    mean_lone_watts: float
    lone_error: float


def default_episodes(farm: DynamicWindFarm) -> int:
    """How many episodes a score has: fewer of long ones, and fewer where turbines average out."""
    by_size = min(1.0, (_TURBINES / farm.n_turbines) ** 0.6)
    count = _EPISODES * by_size * min(1.0, _STEPS / farm.episode_steps)
    return max(_FEWEST_EPISODES, 2 ** round(math.log2(count)))


def optimal_policy(farm: DynamicWindFarm) -> OptimalPolicy:
    """The optimal policy of a farm that is exact."""
    assert farm.wind_direction is not None
    return OptimalPolicy(farm.wind_direction, pair_optimum(farm).values)


def check_scorable(farm: DynamicWindFarm) -> None:
    """Refuse a farm that makes no power, or whose episodes would not fit in memory."""
    if not farm.lone_watts:
        raise ValueError(
            f"The turbine {farm.turbine.name!r} makes no power in this wind, so there is no regret "
            "to measure. Change wind_speed or the rose."
        )
    most = int(_MAX_BYTES / (_STEP_BYTES + _TURBINE_STEP_BYTES * farm.n_turbines))
    if farm.episode_steps > most:
        raise ValueError(
            f"Episodes of {farm.episode_steps:,} steps are too long to score in "
            f"{_MAX_BYTES / 1e9:g} GB of memory. Give episode_steps of at most {most:,}."
        )


@lru_cache(maxsize=16)
def reference(farm: DynamicWindFarm, count: int, seed: int) -> Reference:
    """The reference in `count` winds that are drawn from `seed`."""
    check_scorable(farm)
    identity = [SCORE_VERSION, SEARCH_VERSION, farm.to_dict(), count, seed]
    found = cached_arrays("reference", identity, lambda: _played(farm, count, seed))
    size, mean, deviation = found["pool"].tolist()
    if farm.wind_series is None:
        mean, deviation = farm.lone_watts, 0.0
    outcomes = Outcomes(*found["best"]), Outcomes(*found["greedy"])
    winds = Conditions(*found["conditions"])
    error = 2.0 * deviation / math.sqrt(size)
    return Reference(winds, *outcomes, found["lone_watts"], size, mean, error)


def _played(farm: DynamicWindFarm, count: int, seed: int) -> Arrays:
    drawn = draw_winds(farm, count, seed)
    if not drawn["lone_watts"].any():
        raise ValueError(
            f"The turbine {farm.turbine.name!r} makes no power in any of the {count:,} winds that "
            "were drawn, so there is no regret to measure. Give more episodes, or a stronger wind."
        )
    winds = Conditions(*drawn["conditions"])
    best = ForesightPolicy() if why_not_exact(farm) else optimal_policy(farm)
    progress = Progress(count, "Playing the reference")
    with policy_runner(best, farm) as runner:
        drawn["best"] = np.array(outcomes_in(runner, farm, winds, progress=progress))
    with policy_runner(controller("greedy", farm), farm) as runner:
        drawn["greedy"] = np.array(outcomes_in(runner, farm, winds, min_batches=1))
    return drawn
