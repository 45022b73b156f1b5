"""Play a policy in given winds, and keep a few numbers of each episode."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.dynamic.filtering import wrapped
from baselines.dynamic.pair import pair_optimum, why_not_exact
from baselines.scoring.rollouts import Keep, Rollouts
from baselines.scoring.runner import PolicyRunner
from baselines.scoring.sampling_error import BATCHES
from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic.site import Conditions
from wind_gym.support.arrays import Floats

_KEEP = Keep(infos=("power_watts", "direction"), reset_info=True, actions=True)
_SMALLEST_TURN = 1e-6  # degrees; less is rounding, and starts no motor


class Outcomes(NamedTuple):
    """Means over each episode, of shape (episodes,).

    Attributes:
        reward, watts: The farm's, at a step.
        travel, starts: The degrees turned and the turns begun, by a steered turbine in an hour.
        loss: V* − Q* at a step. It is NaN where V* is not known: on a farm that is not exact, and
            in an episode that leaves the solver's grid.
    """

    reward: Floats
    watts: Floats
    travel: Floats
    starts: Floats
    loss: Floats


def outcomes_in(
    runner: PolicyRunner,
    farm: DynamicWindFarm,
    winds: Conditions,
    min_batches: int = BATCHES,
    progress: Callable[[float], None] = lambda _: None,
) -> Outcomes:
    """Play one episode in each wind. `progress` is told the number in each batch."""

    def reduce(played: Rollouts) -> Floats:
        progress(played.reward.shape[1])
        return np.array(_outcomes_of(farm, played))

    parts = runner.map_episodes(reduce, len(winds.wind_seed), winds.options(), _KEEP, min_batches)
    return Outcomes(*np.hstack(parts))


def _outcomes_of(farm: DynamicWindFarm, played: Rollouts) -> Outcomes:
    turns = played.action.clip(-1.0, 1.0) * farm.site.constants.max_turn
    sense = np.sign(turns) * (np.abs(turns) > _SMALLEST_TURN)
    begins = (sense != 0.0) & (np.diff(sense, axis=0, prepend=0.0) != 0.0)  # reversals too
    steps_per_hour = 3600.0 / farm.time_step
    reward = played.reward.mean(axis=0)
    return Outcomes(
        reward,
        played.info["power_watts"].mean(axis=0).sum(axis=1),
        np.abs(turns).mean(axis=0).mean(axis=1) * steps_per_hour,
        begins.mean(axis=0).mean(axis=1) * steps_per_hour,
        np.nan * reward if why_not_exact(farm) else _losses(farm, played, turns[..., 0]),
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
