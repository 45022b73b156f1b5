"""The winds of a score, with what the reference and `greedy` make of them. They are cached."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.cache import Arrays, cached_arrays
from baselines.dynamic.controllers import controller
from baselines.dynamic.controllers.kalman import wrapped
from baselines.dynamic.exact.pair import pair_optimum, why_not_exact
from baselines.dynamic.policies import ForesightPolicy, OptimalPolicy
from baselines.dynamic.sampling import draw_winds, ratio_with_error
from baselines.scoring.preparation import policy_runner
from baselines.scoring.rollouts import Keep, Rollouts
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.sampling_error import BATCHES
from baselines.wind_farm.batch_search import Progress
from baselines.wind_farm.results import yawed_hours
from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic.site import Conditions
from wind_gym.support.arrays import Floats

_EPISODES, _STEPS, _TURBINES = 2_048, 360, 9  # the default on grid-dynamic, which others scale
_QUICK_EPISODES = 1_024  # likewise, with no reference
_FEWEST_EPISODES = 8
_MAX_BYTES, _STEP_BYTES, _TURBINE_STEP_BYTES = 2e9, 2_000, 500  # of two episodes side by side
_KEEP = Keep(infos=("power_watts", "direction", "yaw"), reset_info=True, actions=True)
_SMALLEST_TURN = 1e-6  # degrees; less is rounding, and starts no motor


class EpisodeMeans(NamedTuple):
    """Means over each episode, of shape (episodes,).

    Attributes:
        reward, watts: The farm's, at a step.
        travel, starts: The degrees turned and the turns begun, by a steered turbine in an hour.
        yawed_hours: The hours a year that a steered turbine spends far out of the wind.
        loss: V* − Q* at a step. It is NaN where V* is not known: on a farm that is not exact, and
            in an episode that leaves the solver's grid.
    """

    reward: Floats
    watts: Floats
    travel: Floats
    starts: Floats
    yawed_hours: Floats
    loss: Floats


def outcomes_in(
    runner: PolicyRunner,
    farm: DynamicWindFarm,
    winds: Conditions,
    min_batches: int = BATCHES,
    progress: Callable[[float], None] = lambda _: None,
    with_losses: bool = True,
) -> EpisodeMeans:
    """Play one episode in each wind. `progress` is told the number in each batch.

    Without `with_losses` a pair is not solved, and its `loss` is NaN as any other farm's is.
    """
    with_losses = with_losses and not why_not_exact(farm)

    def reduce(played: Rollouts) -> Floats:
        progress(played.reward.shape[1])
        return np.array(_outcomes_of(farm, played, with_losses))

    parts = runner.map_episodes(reduce, len(winds.wind_seed), winds.options(), _KEEP, min_batches)
    return EpisodeMeans(*np.hstack(parts))


def _outcomes_of(farm: DynamicWindFarm, played: Rollouts, with_losses: bool) -> EpisodeMeans:
    turns = played.action.clip(-1.0, 1.0) * farm.site.constants.max_turn
    sense = np.sign(turns) * (np.abs(turns) > _SMALLEST_TURN)
    begins = (sense != 0.0) & (np.diff(sense, axis=0, prepend=0.0) != 0.0)  # reversals too
    steps_per_hour = 3600.0 / farm.time_step
    reward = played.reward.mean(axis=0)
    hours = yawed_hours(played.info["yaw"], played.info["power_watts"])
    return EpisodeMeans(
        reward,
        played.info["power_watts"].mean(axis=0).sum(axis=1),
        np.abs(turns).mean(axis=0).mean(axis=1) * steps_per_hour,
        begins.mean(axis=0).mean(axis=1) * steps_per_hour,
        hours.mean(axis=0)[:, farm.agent_turbines].mean(axis=1),
        _losses(farm, played, turns[..., 0]) if with_losses else np.nan * reward,
    )


def _losses(farm: DynamicWindFarm, played: Rollouts, turns: Floats) -> Floats:
    """Each episode's mean V* − Q*, from its turns in degrees, of shape (steps, episodes)."""
    values = pair_optimum(farm).values
    before_step = np.vstack([played.reset_info["direction"], played.info["direction"][:-1]])
    direction = wrapped(before_step - farm.wind_direction)
    heading = direction[0] - turns.cumsum(axis=0)  # after each turn; it starts facing the wind
    chosen = values.at(direction, heading) - values.price * np.abs(turns)
    losses = (values.best(direction, heading + turns)[1] - chosen).mean(axis=0)
    return np.where(np.abs(heading).max(axis=0) > values.headings[-1], np.nan, losses)


class ReferenceEpisodes(NamedTuple):
    """Some winds, and what the reference and `greedy` make of them.

    Attributes:
        lone_watts: A lone turbine's mean power in each of the winds.
        pool_size: The number of winds that these were chosen from.
        mean_lone_watts, lone_error: That power's mean over all winds, and its uncertainty.
    """

    winds: Conditions
    best: EpisodeMeans
    greedy: EpisodeMeans
    lone_watts: Floats
    pool_size: float
    mean_lone_watts: float
    lone_error: float

    def mean_over_winds(self, values: Floats) -> tuple[float, float]:
        """The mean over all winds of a power or a reward, and its error.

        It is a ratio estimator: scaled by a lone turbine's power, whose mean is known precisely.
        """
        ratio, error = ratio_with_error(values, self.lone_watts, self.pool_size)
        error = math.hypot(error * self.mean_lone_watts, ratio * self.lone_error)
        return ratio * self.mean_lone_watts, error


def default_episodes(farm: DynamicWindFarm, is_quick: bool = False) -> int:
    """How many episodes a score has: fewer of long ones, and fewer where turbines average out."""
    by_size = min(1.0, (_TURBINES / farm.n_turbines) ** 0.6)
    by_length = min(1.0, _STEPS / farm.episode_steps)
    count = (_QUICK_EPISODES if is_quick else _EPISODES) * by_size * by_length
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
def reference(farm: DynamicWindFarm, count: int, seed: int) -> ReferenceEpisodes:
    """The reference in `count` winds that are drawn from `seed`."""
    return _as_episodes(farm, _cached(farm, count, seed, _with_reference))


@lru_cache(maxsize=16)
def greedy_episodes(farm: DynamicWindFarm, count: int, seed: int) -> ReferenceEpisodes:
    """The same winds with `greedy` alone. Nothing is solved, so all of `best` is NaN."""
    found = _cached(farm, count, seed, _with_greedy)
    return _as_episodes(farm, found | {"best": np.nan * found["greedy"]})


def _cached(
    farm: DynamicWindFarm,
    count: int,
    seed: int,
    play: Callable[[DynamicWindFarm, int, int], Arrays],
) -> Arrays:
    check_scorable(farm)
    name = "greedy" if play is _with_greedy else "reference"
    identity = [farm.to_dict(), count, seed, EpisodeMeans._fields]
    return cached_arrays(name, identity, lambda: play(farm, count, seed))


def _as_episodes(farm: DynamicWindFarm, found: Arrays) -> ReferenceEpisodes:
    size, mean, deviation = found["pool"].tolist()
    if farm.wind_series is None:
        mean, deviation = farm.lone_watts, 0.0
    outcomes = EpisodeMeans(*found["best"]), EpisodeMeans(*found["greedy"])
    winds = Conditions(*found["conditions"])
    error = 2.0 * deviation / math.sqrt(size)
    return ReferenceEpisodes(winds, *outcomes, found["lone_watts"], size, mean, error)


def _with_greedy(farm: DynamicWindFarm, count: int, seed: int) -> Arrays:
    drawn = draw_winds(farm, count, seed)
    if not drawn["lone_watts"].any():
        raise ValueError(
            f"The turbine {farm.turbine.name!r} makes no power in any of the {count:,} winds that "
            "were drawn, so there is no regret to measure. Give more episodes, or a stronger wind."
        )
    return drawn | {"greedy": _greedy_in(farm, Conditions(*drawn["conditions"]), with_losses=False)}


def _with_reference(farm: DynamicWindFarm, count: int, seed: int) -> Arrays:
    found = _cached(farm, count, seed, _with_greedy)
    winds, is_exact = Conditions(*found["conditions"]), not why_not_exact(farm)
    progress = Progress(count, "Playing the reference")
    with policy_runner(optimal_policy(farm) if is_exact else ForesightPolicy(), farm) as runner:
        found["best"] = np.array(outcomes_in(runner, farm, winds, progress=progress))
    if is_exact:
        found["greedy"] = _greedy_in(farm, winds, with_losses=True)
    return found


def _greedy_in(farm: DynamicWindFarm, winds: Conditions, with_losses: bool) -> Floats:
    progress = Progress(len(winds.wind_seed), "Playing greedy")
    with policy_runner(controller("greedy", farm), farm) as runner:
        return np.array(outcomes_in(runner, farm, winds, 1, progress, with_losses))
