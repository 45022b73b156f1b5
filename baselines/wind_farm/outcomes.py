"""Play a wind farm's episodes in chosen winds, and keep each turbine's power, speed and yaw."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from baselines.scoring.rollouts import BatchRolloutEnv, Rollouts, rollout
from baselines.scoring.turn_based import StatelessPolicy
from wind_gym import WindFarm
from wind_gym.farms.wind_farm.layouts import orders_of_play
from wind_gym.farms.wind_farm.site import Winds
from wind_gym.support.arrays import Floats

_CELLS_AT_ONCE = 200_000


class Outcomes(NamedTuple):
    """Watts, m/s and degrees, each of shape (winds, turbines) and in layout order."""

    watts: Floats
    speed: Floats
    yaw: Floats

    @classmethod
    def of(cls, played: Rollouts) -> "Outcomes":
        """The outcomes of episodes, whose steps are in the order in which turbines acted."""
        steps = np.argsort(played.info["turbine"], axis=0)
        columns = (played.info[key] for key in ("power_watts", "speed", "yaw"))
        return cls(*(np.take_along_axis(each, steps, axis=0).T for each in columns))

    @classmethod
    def averaged(cls, replays: Sequence["Outcomes"]) -> "Outcomes":
        """The means over replays of the same winds. Yaws lose their signs."""
        return cls(*(np.abs(each).mean(axis=0) for each in zip(*replays, strict=True)))

    @classmethod
    def joined(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        """The winds of all the parts, in order."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def _in_batches(
    farm: WindFarm, winds: Winds, play: Callable[[BatchRolloutEnv, slice], Rollouts]
) -> Outcomes:
    """`play` is given an environment, and the slice of the winds to play in it."""
    count, size = len(winds.speed), max(64, _CELLS_AT_ONCE // farm.n_turbines)
    parts = []
    for first in range(0, count, size):
        env = BatchRolloutEnv(farm, min(size, count - first), seed=0)
        parts.append(Outcomes.of(play(env, slice(first, first + size))))
    return Outcomes.joined(parts)


def follow_policy(farm: WindFarm, winds: Winds, policy: StatelessPolicy) -> Outcomes:
    """One episode of a stateless policy in each wind."""
    return _in_batches(
        farm, winds, lambda env, which: policy.rollout(env, winds.part(which)._asdict())
    )


def follow_yaws(farm: WindFarm, winds: Winds, yaws: Floats) -> Outcomes:
    """One episode in each wind with given yaws, in degrees and of shape (winds, turbines)."""

    def play(env: BatchRolloutEnv, which: slice) -> Rollouts:
        some = winds.part(which)
        orders = orders_of_play(farm.site.layouts(some.layout_seed), some.measured_direction)
        by_step = iter(np.take_along_axis(yaws[which], orders, axis=1).T / farm.site.yaw_scale)
        return rollout(env, lambda _: next(by_step), some._asdict())

    return _in_batches(farm, winds, play)
