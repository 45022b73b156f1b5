"""A cascade's V* and Q* by observation and action, in the units of its reward."""

import numpy as np

from baselines.cascade.grid_dp import GridValues
from baselines.cascade.linear_dp import LinearValues
from baselines.scoring.exact_values import ExactValues
from wind_gym import Cascade
from wind_gym.farms.turn_based import check_observations
from wind_gym.physics.actuator_disk import stage_power, to_induction
from wind_gym.support import checks
from wind_gym.support.arrays import Floats


class CascadeValues(ExactValues):
    """Reads a dynamic program at the turbines and speeds that observations give."""

    _observation_shape = (2,)

    def __init__(self, cascade: Cascade, values: LinearValues | GridValues) -> None:
        self._cascade, self._values = cascade, values

    def _q_values(self, observations: Floats, actions: Floats | None) -> Floats:
        check_observations(observations)
        count, wind_speed = self._cascade.n_turbines, self._cascade.wind_speed
        left = checks.number_array("the share of turbines left", observations[:, 1], 0.0, 1.0)
        turbines = np.rint(count * (1.0 - left)).astype(np.int64)
        found = np.zeros(len(observations))  # nothing follows an episode's last observation
        for turbine in np.unique(turbines[turbines < count]).tolist():
            rows = turbines == turbine
            speed = observations[rows, 0] * wind_speed
            if actions is None:
                found[rows] = self._values.value(turbine, speed)
            else:
                induction = to_induction(actions[rows])
                to_come = self._values.expected_next_value(turbine, speed, induction)
                found[rows] = stage_power(speed, induction) + to_come
        return found / wind_speed**3
