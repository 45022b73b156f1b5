"""`WindFarmDynamic-v0` in each of its forms, and the ways to make it."""

import copy
import json
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from stable_baselines3.common.vec_env import DummyVecEnv

from agents import FarmVecEnv
from wind_gym import (
    DYNAMIC_SCENARIOS,
    DynamicWindFarm,
    WindFarm,
    load_scenario,
    multi_agent_env,
    parallel_env,
)
from wind_gym.internal import scenario_label

ID = "wind_gym:WindFarmDynamic-v0"
STILL = {"layout": [[0, 0], [400, 0]], "wind_direction": 268, "direction_spread": 0}
STILL |= {"vane_error": 0, "episode_steps": 3}


@pytest.fixture(params=DYNAMIC_SCENARIOS)
def name(request):
    if request.param.startswith(("horns-rev", "lillgrund")):
        pytest.importorskip("py_wake")
    return request.param


@pytest.mark.filterwarnings("ignore:Your observation .*unconventional shape")
@pytest.mark.filterwarnings("error::UserWarning")
def test_both_checkers_pass(name):
    env = gym.make(ID, scenario=name, episode_steps=5)
    check_env(env.unwrapped, skip_render_check=name != "pair-dynamic")
    with pytest.warns(UserWarning, match="unconventional shape"):  # it has a row per turbine
        sb3_check_env(env)


def test_a_scenario_has_its_name_and_survives_json(name):
    farm = load_scenario(name)
    assert scenario_label(farm) == name
    assert load_scenario(json.loads(json.dumps(farm.to_dict()))) == farm
    assert pickle.loads(pickle.dumps(farm)) == farm


def test_a_batch_of_one_is_the_single_environment(name):
    env, envs = gym.make(ID, scenario=name), gym.make_vec(ID, 1, scenario=name)
    np.testing.assert_array_equal(env.reset(seed=3)[0], envs.reset(seed=3)[0][0])
    for action in np.random.default_rng(0).uniform(-1, 1, (20, *env.action_space.shape)):
        one, many = env.step(action), envs.step(action[None])
        np.testing.assert_equal(one[:4], tuple(each[0] for each in many[:4]))
        np.testing.assert_equal(one[4], {key: many[4][key][0] for key in one[4]})


def test_an_episode_is_truncated_and_never_terminated():
    env = gym.make(ID, episode_steps=3)
    env.reset(seed=0)
    ends = [env.step(np.zeros(9))[2:4] for _ in range(3)]
    assert ends == [(False, False), (False, False), (False, True)]
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(9))


def test_observations_stay_in_their_space_at_the_extremes():
    row = [[160 * turbine, 0] for turbine in range(12)]
    changes = {"turbulence_intensity": (0, 0.5), "direction_spread": 90, "direction_memory": 50}
    envs = gym.make_vec(ID, 200, layout=row, yaw_rate=5, vane_error=30, episode_steps=40, **changes)
    rng = np.random.default_rng(0)
    speeds = rng.choice([0, 2, 8, 40], (200, 41))
    assert envs.reset(seed=0, options={"speeds": speeds})[0] in envs.observation_space
    for _ in range(45):
        observations, rewards, *_ = envs.step(rng.uniform(-2, 2, (200, 12)))
        assert observations in envs.observation_space
        assert np.isfinite(rewards).all()


def test_winds_that_cancel_break_nothing():
    env = gym.make(ID, episode_steps=30)
    env.reset(options={"directions": np.arange(31) * 180})
    assert np.isfinite([env.step(np.zeros(9))[1] for _ in range(30)]).all()


def test_the_wind_depends_on_the_seed_alone():
    def directions(seed, action, **changes):
        env = gym.make(ID, episode_steps=4, **changes)
        env.reset(seed=seed)
        actions = np.full(env.action_space.shape, action)
        met = [env.step(actions)[4]["direction"] for _ in range(4)]
        return [*met, env.reset()[1]["direction"]]

    assert directions(0, -1.0) == directions(0, 0.4, steered=[3], vane_error=0) != directions(1, 0)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_copy_continues_the_episode(clone, make):
    env = make(ID, render_mode="ansi")
    env.reset(seed=0)
    env.step(np.ones(9))
    twin = clone(env)
    steps = ([each.step(np.full(9, 0.2)) for _ in range(20)] for each in (env, twin))
    np.testing.assert_equal(*steps)
    assert env.render() == twin.render()


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_autoreset_modes_work_as_in_gymnasiums_own_batch(mode):
    pair = (
        gym.make_vec(ID, 2, autoreset_mode=mode, **STILL),
        gym.make_vec(ID, 2, "sync", {"autoreset_mode": mode}, **STILL),
    )
    for envs in pair:
        envs.reset(seed=0)
        envs.step(np.ones((2, 2)))
        envs.reset(options={"reset_mask": np.array([False, True])})
    for _ in range(10):
        ours, theirs = (envs.step(np.array([[-0.5, 0.1], [0.7, 1]])) for envs in pair)
        np.testing.assert_equal(ours[:4], theirs[:4])
        for env in np.flatnonzero(ours[3]):
            if mode is AutoresetMode.SAME_STEP:
                np.testing.assert_equal(ours[4]["final_obs"][env], theirs[4]["final_obs"][env])
        if mode is AutoresetMode.DISABLED and ours[3].any():
            np.testing.assert_equal(
                *(envs.reset(options={"reset_mask": ours[3]})[0] for envs in pair)
            )


def test_given_winds_last_for_one_episode_of_the_environments_that_were_reset():
    envs = gym.make_vec(ID, 2, **STILL)
    envs.reset(seed=0)
    envs.reset(options={"directions": [10, 20, 30, 40], "reset_mask": np.array([False, True])})
    met = [envs.step(np.zeros((2, 2)))[4]["direction"].tolist() for _ in range(5)]
    assert met[:3] + met[4:] == [[268, 20], [268, 30], [268, 40], [268, 268]]


def test_the_vec_env_behaves_as_a_dummy_one():
    pair = FarmVecEnv(3, "grid", **STILL), DummyVecEnv([lambda: gym.make(ID, **STILL)] * 3)
    for env in pair:
        env.set_options([{}, {"directions": [80, 85, 90, 95]}, {"direction": 80, "speed": 5}])
    np.testing.assert_array_equal(*(env.reset() for env in pair))
    for actions in np.random.default_rng(0).uniform(-1, 1, (7, 3, 2)).astype(np.float32):
        np.testing.assert_equal(*(env.step(actions) for env in pair))


def test_threads_change_nothing(monkeypatch):
    runs = []
    for threads in "13":
        monkeypatch.setenv("WIND_GYM_THREADS", threads)
        envs = gym.make_vec(ID, 2_000, scenario="random-layouts", n_turbines=6, episode_steps=5)
        actions = np.linspace(-1, 1, 12_000).reshape(-1, 6)
        runs.append([envs.reset(seed=0), *(envs.step(actions) for _ in range(8))])
    np.testing.assert_equal(*runs)


def test_memory_does_not_grow_with_the_episodes_length():
    def peak(steps):
        tracemalloc.start()
        gym.make_vec(ID, 64, episode_steps=steps).reset(seed=0)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)  # which loads the kernels
    assert peak(10_000_000) < 1.05 * peak(10)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda env: env.step([np.nan] * 9), "NaN"),
        (lambda env: env.step([0.0] * 8), r"\(9,\)"),
        (lambda env: env.reset(seed=5, options={"speeds": [41] * 361}), "from 0 to 40"),
        (lambda env: env.reset(seed=5, options={"directions": [270] * 360}), "361 values"),
        (lambda env: env.reset(options={"directions": [0] * 361, "direction": 1}), "not both"),
        (lambda env: env.reset(seed=5, options={"wind_seed": 0.5}), "whole"),
        (lambda env: env.reset(seed=5, options={"series_start": 0}), "needs a farm with"),
        (lambda env: env.reset(seed=5, options={"measured_direction": 1}), "Unknown reset"),
    ],
)
def test_a_mistake_leaves_the_state_as_it_was(mistake, message):
    env = gym.make(ID)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match=message):
        mistake(env)
    np.testing.assert_equal(env.step(np.ones(9)), twin.step(np.ones(9)))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time_step": 0}, "time_step must be from 0.1"),
        ({"episode_steps": 1.5}, "whole number"),
        ({"vane_error": -1}, "vane_error must be from 0"),
        ({"steered": []}, "at least one"),
        ({"steered": 0}, r"as in \[0, 3\]"),
        ({"steered": [9]}, "from 0 to 8, got 9"),
        ({"steered": [1, 1]}, "twice"),
        ({"steered": [True]}, "whole number"),
        ({"scenario": "additive"}, "Only a wind farm can be put in time"),
        ({"dynamic": "yes"}, "true or false"),
        ({"dynamic": False}, "runs in WindFarm-v0"),
        ({"yaw_rat": 1}, "Did you mean 'yaw_rate'"),
        ({"num_envs": 1_000_000}, "limit is 8 GB. Give num_envs of at most"),
        ({"layout": "random", "n_turbines": 5_000}, "a smaller layout"),
    ],
)
def test_a_bad_parameter_is_named_with_its_remedy(keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec(ID, **keywords)


def test_the_steady_id_names_the_one_in_time():
    for keywords in ({"scenario": "grid-dynamic"}, {"vane_error": 2}):
        with pytest.raises(ValueError, match="runs in WindFarmDynamic-v0"):
            gym.make("WindFarm-v0", **keywords)


def test_any_steady_farm_goes_into_time(file):
    file("name,x,y\nA,0,0\nB,400,30\nC,900,0\n", "layout.csv")
    steady = file('layout = "layout.csv"\nwind_speed = 9\n', "steady.toml")
    flagged = file('layout = "layout.csv"\nwind_speed = 9\ndynamic = true\n', "flagged.toml")
    farm = gym.make(ID, scenario=steady).unwrapped.farm
    assert farm == load_scenario(flagged) == load_scenario(load_scenario(steady), dynamic=True)
    assert farm.steady == load_scenario(steady) == load_scenario(flagged, dynamic=False)
    assert type(farm.steady) is WindFarm
    assert "Read from" in farm.describe()
    assert farm.replace(steered=["C", "A"]).steered == (0, 2)
    assert farm.replace(steered=range(3)) == farm
    assert load_scenario(file("time_step = 5\n", "short.toml")) == DynamicWindFarm(time_step=5)
    based = file('scenario = "grid-uncertain"\ndirection_error = 0\nvane_error = 1', "based.toml")
    assert load_scenario(based) == DynamicWindFarm(vane_error=1)


def test_a_direction_error_is_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="direction_error=4 is not used in time.*vane_error"):
        assert gym.make(ID, scenario="grid-uncertain").unwrapped.farm == DynamicWindFarm()


@pytest.mark.parametrize("reward", ["shared", "own"])
@pytest.mark.filterwarnings("ignore:The reset options")
def test_pettingzoos_checkers_pass(reward):
    tests = pytest.importorskip("pettingzoo.test")

    def make():
        return parallel_env("grid", reward=reward, steered=[1, 4], episode_steps=6)

    tests.parallel_api_test(make(), num_cycles=20)
    tests.parallel_seed_test(make)
    tests.state_test(multi_agent_env(make().farm, reward=reward), make())
    tests.api_test(multi_agent_env(make().farm, reward=reward), num_cycles=20)


def test_the_parallel_environment_is_the_single_one():
    pytest.importorskip("pettingzoo")
    env = gym.make(ID, episode_steps=2)
    shared, own = (parallel_env(reward=each, episode_steps=2) for each in ("shared", "own"))
    for each in (env, shared, own):
        each.reset(seed=1, options={"direction": 265})
    for actions in np.random.default_rng(0).uniform(-1, 1, (2, 9)):
        observation, reward, _, truncated, info = env.step(actions)
        by_agent = dict(reversed(list(zip(shared.agents, actions[:, None], strict=True))))
        observations, rewards, terminations, truncations, infos = shared.step(by_agent)
        np.testing.assert_array_equal(list(observations.values()), observation)
        np.testing.assert_array_equal(shared.state(), observation.ravel())
        assert set(rewards.values()) == {reward}
        assert (set(terminations.values()), set(truncations.values())) == ({False}, {truncated})
        assert infos["turbine_4"]["yaw"] == info["yaw"][4]
        parts = own.step(by_agent)[1]
        assert sum(parts.values()) == pytest.approx(reward)
        assert parts["turbine_0"] > parts["turbine_2"]
    assert shared.agents == []
    shared.reset()
    with pytest.raises(ValueError, match="turbine_1 has no action"):
        shared.step({"turbine_0": [0.0]})
    with pytest.raises(ValueError, match="Unknown agent 'turbine_9'"):
        shared.step({"turbine_9": [0.0]})


def test_the_map_shows_a_turn_travel_down_the_wake():
    env = gym.make(
        ID, scenario="pair-dynamic", direction_spread=0, yaw_rate=3, render_mode="rgb_array"
    )
    env.reset(seed=0)
    frames = [env.render()]
    for action in (1, 0, 0, 0, 0, 0):
        env.step([action])
        frames.append(env.render())
    changed = (np.array(frames)[[3, 6]] != frames[0])[:, 280:470, :840].any(axis=(1, 3))
    fronts = [np.flatnonzero(each)[-1] for each in changed]
    pixels_per_diameter = 410 / 8  # the map is 4 diameters either side of the row
    assert fronts[1] - fronts[0] == pytest.approx(3 * pixels_per_diameter, abs=3)


def test_frames_follow_a_long_episode_and_each_environment():
    envs = gym.make_vec(ID, 2, scenario="pair-dynamic", episode_steps=400, render_mode="ansi")
    assert "No episode" in envs.render()[0]
    envs.reset(seed=0)
    for _ in range(380):
        info = envs.step([[0.1], [0.0]])[4]
    for text, direction, yaws in zip(envs.render(), info["direction"], info["yaw"], strict=True):
        assert f"from {direction:.1f}°" in text
        assert f"{yaws[0]:8.1f}" in text
        assert "63 min 20 s, step 380 of 400" in text


def test_users_of_the_steady_farm_compile_none_of_it(python):
    printed = python("""
import sys, gymnasium as gym, baselines, agents, wind_lab.cli
gym.make("wind_gym:WindFarm-v0").reset()
print("wind_gym.farms.dynamic.flow" in sys.modules)
""")
    assert printed == "False\n"
