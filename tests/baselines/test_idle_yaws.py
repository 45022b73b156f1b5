"""No yaw lifts a turbine above its storm control, or is there for the rounding of a curve."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from baselines import baseline, solve
from wind_gym import WindFarm, load_scenario

STORM = {
    "speed": [3, 7.5, 11, 20, 28],
    "power": [0, 1150e3, 3e6, 3e6, 1e6],
    "ct": [0.9, 0.8, 0.7, 0.15, 0.05],
}
ROUNDED = {
    "speed": [3, 8, 14, 22, 23, 24, 25],
    "power": [0, 767e3, 2e6, 2_001_000, 2_000_000, 1_999_000, 2_000_000],
    "ct": [0.8, 0.8, 0.3, 0.08, 0.07, 0.06, 0.05],
}
ROW = [[0, 0], [400, 30], [800, 0], [0, 3000]]


@pytest.mark.parametrize("speed", [12.0, 19.0, 21.0, 26.0, 28.0, 29.0])
def test_a_yawed_turbine_makes_the_lesser_of_its_two_powers(speed, watts_by_turbine):
    farm = WindFarm(layout=[[0, 0]], turbine=STORM, rotor_diameter=112, wind_speed=10, max_yaw=45)
    yaws = np.linspace(-45, 45, 19)
    normal, whole = (
        np.interp(each, STORM["speed"], STORM["power"], 0, 0)
        for each in (speed * np.cos(np.radians(yaws)), speed)
    )
    watts = watts_by_turbine(farm, yaws[:, None], direction=270, speed=speed)[:, 0]
    assert watts == pytest.approx(np.minimum(normal, whole))


def test_nor_does_a_yaw_escape_storm_control_in_time_or_after_unpickling():
    wind = {"wind_speed": 26, "wind_direction": 270, "direction_spread": 0}
    env = gym.make("WindFarmDynamic-v0", layout=[[0, 0]], turbine=STORM, rotor_diameter=112, **wind)
    env.unwrapped.farm.site.steady.curve[5] = 28.0  # as release 0.3 kept it
    env = pickle.loads(pickle.dumps(env))
    env.reset(seed=0)
    watts = [env.step(np.ones(1, np.float32))[4]["power_watts"][0] for _ in range(15)]
    assert max(watts) == pytest.approx(1.5e6)


@pytest.mark.parametrize("changes", [{}, {"direction_error": 3}])
def test_no_yaw_chases_rounding(changes):
    farm = WindFarm(layout=ROW, turbine=ROUNDED, rotor_diameter=82, wind_direction=270, **changes)
    for speed, steers in ((8, True), (23, False), (24, False)):
        solution = solve(farm.replace(wind_speed=speed))
        for yaws in (solution.yaw(270, speed), solution.yaw_table().yaw(270, speed)):
            assert (yaws[0] != 0, yaws[3]) == (steers, 0)
            assert yaws.any() == steers


def test_nor_where_only_some_turbines_steer():
    wind = {"wind_direction": 270, "wind_speed": 24, "steered": [0, 3]}
    farm = load_scenario("grid-dynamic", layout=ROW, turbine=ROUNDED, rotor_diameter=82, **wind)
    assert not baseline("table", farm).table.degrees.any()
