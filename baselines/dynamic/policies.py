"""The two references of the farm in time, as policies: `optimal` and `foresight`."""

from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from baselines.dynamic.controllers.filtering import headings
from baselines.dynamic.controllers.kalman import wrapped
from baselines.scoring.exact_values import ExactValues
from baselines.scoring.rollouts import Planner, ResetOptions
from wind_gym import DynamicWindFarm, Farm
from wind_gym.farms.dynamic import observation as seen
from wind_gym.farms.dynamic.site import PATHS, Conditions
from wind_gym.internal import ArrayPolicy
from wind_gym.support.arrays import Floats

if TYPE_CHECKING:
    from baselines.dynamic.exact.value_iteration import Values


class OptimalPolicy(ArrayPolicy, ExactValues):
    """The optimal policy of a pair. It goes by the vane and the heading, and has no memory.

    Its values are relative to that of facing the mean wind, and NaN beyond the solver's grid.
    """

    def __init__(self, mean_direction: float, values: "Values") -> None:
        self._observation_shape = (1, seen.SIZE)
        self._mean_direction, self._values = mean_direction, values

    def action(self, direction: Floats, yaw: Floats) -> Floats:
        """The action, from −1 to 1, at wind directions and yaws in degrees. They broadcast."""
        direction = wrapped(np.asarray(direction, np.float64) - self._mean_direction)
        heading = wrapped(direction - yaw)
        turn = heading - self._values.best(direction, heading)[0]
        return np.asarray(turn / self._values.max_turn).clip(-1.0, 1.0)

    def _actions(self, observations: Floats) -> Floats:
        yaw = seen.ANGLE_UNIT * observations[..., seen.VANE]
        return self.action(headings(observations) + yaw, yaw)

    def _q_values(self, observations: Floats, actions: Floats | None) -> Floats:
        values, heading = self._values, wrapped(headings(observations[:, 0]) - self._mean_direction)
        direction = wrapped(heading + seen.ANGLE_UNIT * observations[:, 0, seen.VANE])
        if actions is None:
            new, found = values.best(direction, heading)
        else:
            new = heading - actions * values.max_turn
            found = values.at(direction, new) - values.price * np.abs(new - heading)
        furthest = np.maximum(np.abs(heading), np.abs(new))
        is_known = (np.abs(direction) <= values.directions[-1]) & (furthest <= values.headings[-1])
        return np.where(is_known, found - values.best(np.zeros(1), np.zeros(1))[1], np.nan)


class ForesightPolicy(Planner):
    """The best headings found when an episode's whole wind is known. Only scoring can play it."""

    def plan(self, farm: Farm, options: ResetOptions) -> Floats:
        from baselines.dynamic.foresight.search import foresight_actions  # which imports Numba

        if not isinstance(farm, DynamicWindFarm):
            raise ValueError(
                f"foresight is for a farm in time, and this is a {farm.NOUN}. Choose a scenario "
                "such as grid-dynamic."
            )
        unset = np.full(len(options["wind_seed"]), np.nan)
        conditions = Conditions(*(options.get(name, unset) for name in Conditions._fields))
        paths = {name: options[name] for name in PATHS if name in options}
        return foresight_actions(farm, conditions, paths)

    def predict(self, *arguments: Any, **keywords: Any) -> NoReturn:
        """Refuse, since no observation holds the wind that is yet to come."""
        self._actions(np.empty(0))

    def _actions(self, observations: Floats) -> NoReturn:
        raise ValueError(
            "foresight needs an episode's whole wind beforehand, so it cannot act on observations. "
            "Score it with evaluate('foresight', farm), or choose another baseline."
        )
