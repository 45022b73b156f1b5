"""Calibrate a cascade to a simulated farm, such as a wake model."""

import numpy as np

from baselines import baseline, solve
from baselines.internal import policy_runner
from wind_gym.farms.row import RowFarm
from wind_gym.internal import ArrayPolicy
from wind_gym.physics import actuator_disk
from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Observations
from wind_lab.calibration.calibrate import from_records
from wind_lab.calibration.result import Calibration
from wind_lab.measurements.records import Records

_MAX_STEPS = 2_000_000


def calibrate_to_farm(farm: RowFarm, episodes: int) -> Calibration:
    """Fit to episodes in which each induction is uniformly random over its whole range."""
    checks.integer("n_turbines to calibrate to", farm.n_turbines, 2, checks.MAX_TURBINES)
    rng = np.random.default_rng([0, 1])

    def random_actions(observations: Observations) -> Floats:
        return actuator_disk.to_action(
            rng.uniform(0.0, farm.max_induction, observations.shape[:-1])
        )

    count = min(episodes, _MAX_STEPS // farm.n_turbines)
    with policy_runner(random_actions, farm) as runner:
        run = runner.episodes(count).info
    windy = run["speed"][0] > 0.0
    speed = np.where(run["speed"] > 0.0, run["speed"], np.nan).T[windy]
    names = [str(turbine) for turbine in range(farm.n_turbines)]
    records = Records(names, speed, run["induction"].T[windy], {"used": len(speed)})
    same = {"rotor_diameter": farm.rotor_diameter, "air_density": farm.air_density}
    return from_records(records, "simulated", overrides=same)


def calibrated_policy(farm: RowFarm, episodes: int) -> ArrayPolicy:
    """The DP policy of the cascade that is calibrated to the farm."""
    if farm.n_turbines == 1:  # there is no wake to fit
        return baseline("greedy", farm)
    return solve(calibrate_to_farm(farm, episodes).cascade).policy
