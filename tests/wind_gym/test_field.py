"""Local winds and faulty sensors: what is drawn, and what the observation makes of it."""

import copy

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

from wind_gym import load_scenario
from wind_gym.farms.dynamic import observation as seen
from wind_gym.farms.wind_farm.roses import angle_between

ID = "WindFarmDynamic-v1"
CLEAN = {"local_spread": 0, "compass_bias": 0, "vane_bias": 0, "speed_error": 0}


def played(count=400, steps=60, action=0.0, **changes):
    """Observations and infos from the reset on, each of shape (steps + 1, episodes, ...)."""
    envs = gym.make_vec(ID, count, episode_steps=steps, **changes)
    answers = [envs.reset(seed=3)]
    for _ in range(steps):
        answer = envs.step(np.full(envs.action_space.shape, action))
        answers.append((answer[0], answer[4]))
    infos = {key: np.array([info[key] for _, info in answers]) for key in answers[0][1]}
    return np.array([each for each, _ in answers], float), infos


def headings(observations):
    return np.degrees(
        np.arctan2(observations[..., seen.HEADING_SINE], observations[..., seen.HEADING_COSINE])
    )


def offsets(observations, infos):
    """Each turbine's true direction less the farm's, if its compass is true."""
    return angle_between(headings(observations) + infos["yaw"], infos["direction"][..., None])


def test_with_no_faults_it_is_v0_bit_for_bit():
    old = played(8, action=0.3, defaults="v0")
    new = played(8, action=0.3, wake_model="niayifar", local_memory=17, **CLEAN)
    assert np.array_equal(old[0], new[0])
    assert all(np.array_equal(old[1][key], new[1][key]) for key in old[1])


def test_local_winds_have_their_spread_and_memory():
    local = offsets(*played(compass_bias=0, local_spread=4, local_memory=200))
    assert local.std(axis=(1, 2))[[0, -1]] == pytest.approx(4, rel=0.04)
    for lag in (1, 20):
        correlation = np.mean(local[lag:] * local[:-lag]) / local.var()
        assert correlation == pytest.approx(np.exp(-10 * lag / 200), abs=0.02)
    assert abs(np.mean(local[..., 0] * local[..., 1]) / local.var()) < 0.08


def test_biases_are_drawn_for_each_turbine_and_last_the_episode():
    observations, infos = played(action=0.1, local_spread=0, vane_error=0)
    vane = seen.ANGLE_UNIT * observations[..., seen.VANE] - infos["yaw"]
    compass = offsets(observations, infos)
    for bias, size in ((vane, 3), (compass, 5)):
        assert np.ptp(bias, axis=0).max() < 1e-3
        assert bias[0].std() == pytest.approx(size, rel=0.04)
        assert bias[0].mean(axis=1).std() == pytest.approx(size / 3, rel=0.1)
    assert abs(np.corrcoef(vane[0].ravel(), compass[0].ravel())[0, 1]) < 0.05
    assert observations[0, ..., seen.VANE] == pytest.approx(0, abs=1e-9)


def test_a_list_gives_each_turbine_its_own_bias():
    given = np.arange(9.0) - 2
    changes = {"compass_bias": given, "vane_bias": -2 * given, "steered": [1, 7]}
    observations, infos = played(2, 2, local_spread=0, vane_error=0, **changes)
    infos["yaw"] = infos["yaw"][..., [1, 7]]
    assert offsets(observations, infos) == pytest.approx(np.tile([-1, 5], (3, 2, 1)), abs=1e-3)
    assert infos["yaw"][0] == pytest.approx(np.tile([-2, 10], (2, 1)))


def test_speeds_and_turbulence_are_measured_with_white_noise():
    (true, true_infos), (noisy, infos) = played(speed_error=0), played()
    assert np.array_equal(true_infos["power_watts"], infos["power_watts"])
    ratios = noisy / np.where(true == 0, 1, true)
    local = ratios[..., seen.RELATIVE_SPEED] * ratios[..., seen.FREE_STREAM]
    errors = [ratios[..., each] - 1 for each in (seen.FREE_STREAM, seen.AMBIENT, seen.TURBULENCE)]
    for error in errors:
        assert (error.mean(), error.std()) == pytest.approx((0, 0.05), abs=0.002)
        assert abs(np.mean(error[1:] * error[:-1]) / error.var()) < 0.03
    assert local[true[..., seen.RELATIVE_SPEED] < 0.75].std() == pytest.approx(0.05, rel=0.05)
    # A disk's power goes as the cube of the measured speed, in units of its power at 8 m/s.
    cube = (40 * noisy[..., seen.FREE_STREAM] / 8) ** 3
    assert noisy[..., seen.LONE_POWER] == pytest.approx(cube / (1 + cube), rel=1e-5)


def test_the_filters_go_by_the_measurements_alone():
    observations, _ = played(5, action=-0.2)
    heading, gain = headings(observations), -np.expm1(-10 / 35)
    readings = heading + seen.ANGLE_UNIT * observations[..., seen.VANE]
    own, mean = (
        heading + seen.ANGLE_UNIT * observations[..., each]
        for each in (seen.OWN_MISALIGNMENT, seen.UNFILTERED_MISALIGNMENT)
    )
    assert angle_between(readings, mean).mean(axis=2) == pytest.approx(0, abs=1e-3)
    filtered = heading[0]
    for step, reading in enumerate(readings):
        filtered = filtered + gain * angle_between(reading, filtered)
        assert angle_between(own[step], filtered) == pytest.approx(0, abs=1e-3)


def test_no_feature_gives_the_direction_or_a_bias_away():
    observations, infos = played(300, 1)
    for step in (0, 1):
        truth = infos["direction"][step][:, None]
        for feature in (seen.VANE, seen.OWN_MISALIGNMENT, seen.FARM_MISALIGNMENT, seen.LAST_ACTION):
            misalignment = seen.ANGLE_UNIT * observations[step, ..., feature]
            error = angle_between(headings(observations[step]) + misalignment, truth)
            assert error.mean(axis=1).std() > 1.8  # the mean of nine turbines' biases
            assert (misalignment - infos["yaw"][step]).std() > 2.8


def test_the_draws_depend_on_no_action_thread_or_other_fault(monkeypatch):
    monkeypatch.setenv("WIND_GYM_THREADS", "1")
    still, turning = played(300, 5, compass_bias=0), played(300, 5, 0.7, compass_bias=0)
    alone = played(300, 5, vane_error=0, **CLEAN | {"local_spread": 3.5})
    assert offsets(*still) == pytest.approx(offsets(*turning), abs=1e-3)
    assert offsets(*still) == pytest.approx(offsets(*alone), abs=1e-3)
    assert np.array_equal(still[0][..., seen.FREE_STREAM], turning[0][..., seen.FREE_STREAM])
    monkeypatch.setenv("WIND_GYM_THREADS", "3")
    assert np.array_equal(still[0], played(300, 5, compass_bias=0)[0])


@pytest.mark.parametrize("with_series", [False, True])
def test_it_is_a_proper_environment_even_at_the_limits(with_series):
    times = pd.date_range("2024-03-01", periods=50, freq="10min")
    series = pd.DataFrame(
        {"time": times, "direction": np.linspace(340, 380, 50) % 360, "speed": 39}
    )
    extremes = {"local_spread": 15, "compass_bias": 15, "speed_error": 0.3}
    farm = load_scenario("grid-dynamic-v1", turbulence_intensity=0.5, episode_steps=30, **extremes)
    farm = farm.replace(wind_series=series, direction_spread=5) if with_series else farm
    env = gym.make(ID, scenario=farm, render_mode="ansi").unwrapped
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    for _ in range(30):
        observation, reward, *_ = env.step(np.full(9, 0.4))
        assert observation in env.observation_space
        assert reward == twin.step(np.full(9, 0.4))[1]
