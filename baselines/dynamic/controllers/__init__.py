"""The baselines of the farm in time that act through observations, as any agent does."""

import numpy as np

from baselines.dynamic.controllers.dp import DynamicProgrammingPolicy
from baselines.dynamic.controllers.tables import check_one_layout, controller_error, steady_table
from baselines.dynamic.controllers.tuning import tuned_greedy, tuned_table
from baselines.dynamic.controllers.yaw_controller import YawController
from wind_gym import DynamicWindFarm
from wind_gym.farms.dynamic import observation as seen
from wind_gym.internal import ArrayPolicy
from wind_gym.support import checks
from wind_gym.support.arrays import Floats

CONTROLLERS = ("dp", "tuned-table", "robust-table", "table", "tuned-greedy", "greedy", "random")
_FOR_ANY_LAYOUT = ("tuned-greedy", "greedy", "random")


class RandomTurnPolicy(ArrayPolicy):
    """A uniformly random turn of each steered turbine at every call."""

    def __init__(self, farm: DynamicWindFarm, seed: int) -> None:
        self._observation_shape = (len(farm.agent_turbines), seen.SIZE)
        # A second word of entropy keeps this stream apart from an environment's of that seed.
        self._rng = np.random.default_rng([seed, 1])

    def _actions(self, observations: Floats) -> Floats:
        return self._rng.uniform(-1.0, 1.0, observations.shape[:2])


def controllers_for(farm: DynamicWindFarm) -> tuple[str, ...]:
    """The names in `CONTROLLERS` that can serve this farm."""
    return _FOR_ANY_LAYOUT if farm.layout == "random" else CONTROLLERS


def controller(name: str, farm: DynamicWindFarm, seed: int = 0) -> ArrayPolicy:
    """The baseline of this name for a farm. Only `random` uses the seed.

    Raises:
        ValueError: If the name is not in `controllers_for(farm)`.
    """
    if checks.choice("baseline", name, CONTROLLERS) not in _FOR_ANY_LAYOUT:
        check_one_layout(name, farm)
    if name == "random":
        return RandomTurnPolicy(farm, seed)
    if name == "greedy":
        return YawController(farm)
    if name == "tuned-greedy":
        return tuned_greedy(farm)
    if name == "dp":
        return DynamicProgrammingPolicy(farm)
    if name == "tuned-table":
        return YawController(farm, tuned_table(farm))
    error = controller_error(farm) if name == "robust-table" else 0.0
    return YawController(farm, steady_table(farm, error))
