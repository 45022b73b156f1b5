import copy
import os
import pickle
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from scipy.spatial.distance import pdist
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from stable_baselines3.common.vec_env import DummyVecEnv

from agents import FarmVecEnv
from wind_gym import WIND_FARM_SCENARIOS, WindFarm, load_scenario

ID = "wind_gym:WindFarm-v0"
PAIR = [[0, 0], [400, 30]]


@pytest.fixture(params=WIND_FARM_SCENARIOS)
def farm(request):
    if request.param in ("horns-rev", "lillgrund"):
        pytest.importorskip("py_wake")
    return load_scenario(request.param)


@pytest.mark.filterwarnings("error::UserWarning")
def test_both_checkers_pass(farm):
    env = gym.make(ID, scenario=farm)
    check_env(env.unwrapped, skip_render_check=farm != WindFarm())
    sb3_check_env(env)
    assert env.observation_space == WindFarm().observation_space()


def test_a_batch_of_one_is_the_single_environment(farm):
    single, batched = gym.make(ID, scenario=farm), gym.make_vec(ID, 1, scenario=farm)
    np.testing.assert_array_equal(single.reset(seed=3)[0], batched.reset(seed=3)[0][0])
    for action in np.linspace(-1.2, 1.2, farm.n_turbines, dtype=np.float32):
        *alone, info = single.step(action[None])
        *together, infos = batched.step(action[None, None])
        np.testing.assert_equal(alone, [each[0] for each in together])
        assert info == {key: infos[key][0] for key in ("turbine", "speed", "yaw", "power_watts")}
    assert alone[2:] == [True, False]


def test_the_mean_reward_of_the_first_turbine_is_1(farm):
    envs = gym.make_vec(ID, 20_000, scenario=farm)
    envs.reset(seed=0)
    assert envs.step(np.zeros(20_000))[1].mean() == pytest.approx(1, abs=0.02)


def test_observations_stay_in_their_space_at_the_extremes():
    tight = [
        [160 * east + 80 * (north % 2), 139 * north] for east in range(5) for north in range(5)
    ]
    envs = gym.make_vec(
        ID, 500, layout=tight, turbulence_intensity=[0, 0.5], direction_error=10, max_yaw=45
    )
    rng = np.random.default_rng(0)
    seen = [envs.reset(seed=0, options={"speed": np.linspace(0, 40, 500)})[0]]
    seen += [envs.step(rng.uniform(-1.5, 1.5, 500))[0] for _ in range(25)]
    assert all(each in envs.observation_space for each in seen)
    space = envs.single_observation_space
    assert (np.ptp(seen, axis=(0, 1))[:6] > 0.75 * (space.high - space.low)[:6]).all()


def test_an_observation_by_hand():
    env = gym.make(ID, layout=[[400, -40], [0, 0], [0, 900]], wind_speed=10)
    seen, info = env.reset(options={"direction": 270})
    assert (info["turbine"], seen[1]) == (2, 1)  # of two abreast, the left one is first
    seen = env.step([0.0])[0]
    offset = 0.5 / (0.4 + 0.05 * 5)
    neighbour = [5 / np.hypot(5, 0.5), offset, (0.5 / 0.65) ** 2 * (1 - (offset / 3) ** 2) ** 4]
    place = np.array([-400 / 3, 860 / 3]) / np.hypot(400 / 3, 900 - 860 / 3)
    expected = [1, 2 / 3, 0.24, *neighbour, *[0] * 9, 0.25, -1, 0, 0.24, 8 / 9, *place]
    assert seen == pytest.approx(expected, abs=1e-6)


def test_geometry_and_order_come_from_the_measured_direction():
    env, runs = gym.make(ID), []
    for true in (262.0, 275.0):
        first = env.reset(options={"direction": true, "measured_direction": 268.0})[0]
        steps = [env.step([0.0]) for _ in range(9)]
        geometry = np.delete([first, *(step[0] for step in steps)], [0, 2], axis=1)
        runs.append((geometry, [step[4]["turbine"] for step in steps], steps[-1][4]["speed"]))
    np.testing.assert_equal(runs[0][:2], runs[1][:2])
    assert runs[0][2] != runs[1][2]


def test_the_directions_error_is_gaussian_and_cut_at_three_deviations():
    seen = gym.make_vec(ID, 50_000, layout=PAIR, wind_direction=0, direction_error=4).reset(seed=0)[
        0
    ]
    errors = np.degrees(np.arctan2(seen[:, 16], seen[:, 17]))
    assert (errors.mean(), errors.std()) == pytest.approx((0, 4 * 0.9866), abs=0.05)
    assert 11.5 < np.abs(errors).max() <= 12


def test_pinning_the_speed_keeps_the_directions_frequencies():
    rose = {
        "direction": [0, 90, 180, 270],
        "frequency": [1, 0, 2, 5],
        "weibull_a": [3, 5, 7, 12],
        "weibull_k": [2] * 4,
    }
    for pinned in ({}, {"wind_speed": 8}):
        seen = gym.make_vec(ID, 40_000, layout=PAIR, rose=rose, **pinned).reset(seed=0)[0]
        sector = np.rint(np.arctan2(seen[:, 16], seen[:, 17]) * 2 / np.pi).astype(int) % 4
        assert np.bincount(sector) / 40_000 == pytest.approx([1 / 8, 0, 2 / 8, 5 / 8], abs=0.01)
        assert 40 * seen[sector == 3, 15].mean() == pytest.approx(
            8 if pinned else 12 * 0.8862, rel=0.01
        )


def test_random_layouts_are_new_each_time_and_3_to_9_diameters_apart():
    site = load_scenario("random-layouts").site
    nearest = [pdist(layout).min() for layout in site.layouts(np.arange(500.0))]
    assert 3 - 1e-9 < min(nearest) < 3.1
    assert 8.5 < max(nearest) <= 9
    env = gym.make(ID, scenario="random-layouts")
    env.reset(seed=0)
    wind = {"direction": 270, "turbulence_intensity": 0.06}
    first, second = (env.reset(options=wind)[0] for _ in range(2))
    assert (first != second).any()


def test_the_wind_depends_on_the_seed_and_not_on_the_actions():
    def second_start(seed, action):
        env = gym.make(ID, scenario="random-layouts", direction_error=2)
        env.reset(seed=seed)
        for _ in range(25):
            env.step([action])
        return env.reset()[0].tolist()

    assert second_start(0, -1.0) == second_start(0, 0.4) != second_start(1, 0.4)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_copy_continues_the_episode(clone, make):
    env = make(ID, scenario="grid-uncertain", render_mode="ansi")
    env.reset(seed=0)
    env.step([0.5])
    twin = clone(env)
    np.testing.assert_equal(*([each.step([0.2]) for _ in range(8)] for each in (env, twin)))


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_autoreset_modes_work_as_in_gymnasiums_own_batch(mode):
    shared = {"layout": [*PAIR, [800, 0]], "wind_direction": 268}
    pair = (
        gym.make_vec(ID, 2, autoreset_mode=mode, **shared),
        gym.make_vec(ID, 2, "sync", {"autoreset_mode": mode}, **shared),
    )
    for envs in pair:
        envs.reset(seed=0)
        envs.step([[0.0], [0.0]])
        envs.reset(options={"reset_mask": np.array([False, True])})
    for _ in range(10):
        ours, theirs = (envs.step([[-0.5], [0.7]])[:4] for envs in pair)
        np.testing.assert_equal(ours, theirs)
        if mode is AutoresetMode.DISABLED and ours[2].any():
            np.testing.assert_equal(
                *(envs.reset(options={"reset_mask": ours[2]})[0] for envs in pair)
            )


def test_the_vec_env_behaves_as_a_dummy_one():
    shared = {"layout": PAIR, "wind_direction": 268}
    pair = FarmVecEnv(3, "grid", **shared), DummyVecEnv([lambda: gym.make(ID, **shared)] * 3)
    for env in pair:
        env.set_options([{}, {"direction": 90}, {"direction": 80, "speed": 5}])
    np.testing.assert_array_equal(*(env.reset() for env in pair))
    for actions in np.random.default_rng(0).uniform(-1, 1, (5, 3, 1)).astype(np.float32):
        np.testing.assert_equal(*(env.step(actions) for env in pair))


def test_threads_change_nothing(monkeypatch):
    runs = []
    for threads in "13":
        monkeypatch.setenv("WIND_GYM_THREADS", threads)
        envs = gym.make_vec(ID, 2_000, scenario="random-layouts", n_turbines=6)
        runs.append([envs.reset(seed=0), *(envs.step(np.linspace(-1, 1, 2_000)) for _ in range(8))])
    np.testing.assert_equal(*runs)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda env: env.step([np.nan]), "NaN"),
        (lambda env: env.reset(seed=5, options={"speed": 41}), "from 0 to 40"),
        (lambda env: env.reset(seed=5, options={"direction": "west"}), "must be a number"),
        (lambda env: env.reset(seed=5, options={"directon": 1}), "Did you mean 'direction'"),
        (lambda env: env.reset(seed=5, options={"measured_direction": 1}), "direction too"),
    ],
)
def test_a_mistake_leaves_the_state_as_it_was(mistake, message):
    env = gym.make(ID)
    with pytest.raises(ResetNeeded):
        env.step([0.0])
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match=message):
        mistake(env)
    np.testing.assert_equal(env.step([0.3]), twin.step([0.3]))


def test_the_map_shows_the_wake_on_the_side_that_it_is_steered_to():
    env, darkness = gym.make(ID, layout=[[0, 0]], wind_direction=270, render_mode="rgb_array"), []
    for action in (1.0, -1.0):
        env.reset(seed=0)
        env.step([action])
        downwind = 255 - env.render()[70:700, 700:800, 0].astype(int)
        darkness.append(downwind[315:].sum() / downwind[:315].sum())  # south over north
    assert darkness[0] > 1.5 > 1 / 1.5 > darkness[1]


def test_the_text_has_the_wind_each_yaw_and_the_running_total():
    envs = gym.make_vec(ID, 2, layout=PAIR, wind_direction=90, render_mode="ansi")
    envs.reset(seed=0)
    watts = envs.step([0.5, -1.0])[4]["power_watts"][1]
    lines = envs.render()[1].split("\n")
    assert lines[0].startswith("wind 8.0 m/s from 90.0°")
    assert lines[2].split() == ["1", "8.00", "-30.0", *[f"{watts / 1e3:.1f}"] * 2]


def test_cascade_users_never_meet_numba(python):
    printed = python("""
import sys, gymnasium as gym, baselines, agents, wind_lab.cli, wind_lab.study.compare
env = gym.make("wind_gym:WindCascade-v0")
baselines.evaluate("greedy", env)
print("numba" in sys.modules)
""")
    assert printed == "False\n"


def test_the_kernel_runs_where_no_cache_can_be_written(tmp_path, root):
    shutil.copytree(
        root / "wind_gym", tmp_path / "wind_gym", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in each folder's place stops root too, as permissions would not.
    for blocked in ("wind_gym/physics/__pycache__", "home"):
        (tmp_path / blocked).touch()
    code = "from wind_gym.physics import wakes; print(wakes.__file__, wakes.first_width(0.0))"
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | homes,
        capture_output=True,
        text=True,
    )
    assert done.stdout.startswith(str(tmp_path)), done.stderr
    assert done.stdout.endswith(" 0.2\n")


def test_a_second_process_loads_the_kernel_from_disk(python):
    gym.make(ID).reset()
    printed = python(f"""
import gymnasium as gym
gym.make({ID!r}).reset()
from wind_gym.farms.wind_farm.kernels import reset
print(len(reset.stats.cache_hits), len(reset.stats.cache_misses))
""")
    assert printed == "1 0\n"
