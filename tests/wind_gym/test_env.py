import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from stable_baselines3.common.env_util import make_vec_env

ID = "wind_gym:WindCascade-v0"


def episode(env, action=-0.5, seed=0, **options):
    env.reset(seed=seed, options=options)
    steps = [env.step([action])]
    while not steps[-1][2]:
        steps.append(env.step([action]))
    return steps


def speeds(steps):
    return [step[4]["speed"] for step in steps]


@pytest.mark.filterwarnings("error")
def test_both_checkers_pass(scenario):
    env = gym.make(ID, scenario=scenario)
    check_env(env.unwrapped)
    sb3_check_env(env)


def test_one_step_by_hand():
    env = gym.make(ID, n_turbines=4, wind_speed=10, a=0.9, b=-1.5, c=0.25)
    assert env.reset(seed=0)[0].tolist() == [1, 1]
    observation, reward, terminated, truncated, info = env.step(np.array([-0.2]))
    assert observation == pytest.approx([(9 - 3 + 0.25) / 10, 0.75])
    assert (reward, terminated, truncated) == (pytest.approx(8**2 * 2 / 1000), False, False)
    watts = 2 * 1.225 * math.pi * 40**2 * 128
    assert info == pytest.approx(
        {"turbine": 0, "speed": 10, "induction": 0.2, "power_watts": watts}
    )


def test_only_the_last_step_terminates():
    steps = episode(gym.make(ID))
    assert [step[2:4] for step in steps] == [(False, False)] * 9 + [(True, False)]


def test_a_subarray_starts_where_asked():
    steps = episode(gym.make(ID), turbine=np.int64(7), speed=np.float32(5))
    assert [step[4]["turbine"] for step in steps] == [7, 8, 9]
    assert speeds(steps)[0] == 5


def test_observations_stay_in_their_space_under_extreme_noise():
    env = gym.make(ID, a={"std": 40, "skew": 9}, c={"std": 500}, inflow={"std": 30})
    seen = [step[0] for seed in range(200) for step in episode(env, seed=seed)]
    assert all(each.dtype == np.float32 and each in env.observation_space for each in seen)
    assert min(each[0] for each in seen) == 0
    assert max(each[0] for each in seen) > 1e4


def test_one_seed_gives_one_trajectory_without_the_global_generator():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    first, again, other = (speeds(episode(gym.make(ID), seed=seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_the_wind_does_not_depend_on_the_actions():
    def drawn_b(first_action, action):
        env = gym.make(ID, b={"std": 0.2, "skew": 1})
        episode(env, first_action)
        env.reset()
        x = np.array([env.step([action])[4]["speed"] for _ in range(10)])
        return (x[1:] / x[:-1] - 1) / ((action + 1) / 4)

    assert drawn_b(-1.0, -0.8) == pytest.approx(drawn_b(1.0, -0.3))


def test_returned_arrays_never_change():
    env = gym.make(ID)
    first = env.reset(seed=0)[0]
    second = env.step([0.0])[0]
    kept = first.copy(), second.copy()
    episode(env)
    np.testing.assert_array_equal((first, second), kept)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_the_episode(clone):
    env = gym.make(ID, scenario="additive", b={"samples": [-2, -1]}, render_mode="ansi")
    env.reset(seed=0)
    env.step([0.0])
    twin = clone(env)
    assert [twin.step([0.0])[1] for _ in range(9)] == [env.step([0.0])[1] for _ in range(9)]


@pytest.mark.parametrize(("action", "induction"), [(7, 0.5), (-np.inf, 0.0), ([[0.0]], 0.25)])
def test_actions_are_clipped(action, induction):
    env = gym.make(ID)
    env.reset(seed=0)
    assert env.step(action)[4]["induction"] == induction


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda env: env.step(np.array([np.nan], np.float32)), "NaN"),
        (lambda env: env.step([0.1, 0.2]), r"shape \(2,\)"),
        (lambda env: env.step("0.1"), "must be a number"),
        (lambda env: env.step(None), "must be a number"),
        (lambda env: env.reset(seed=5, options={"turbine": 10}), "from 0 to 9, got 10"),
        (lambda env: env.reset(seed=5, options={"speed": -1}), "speed must be"),
        (lambda env: env.reset(seed=5, options={"sped": 1}), "Did you mean 'speed'"),
        (lambda env: env.reset(seed=-1), "seed must be"),
    ],
)
def test_a_mistake_leaves_the_state_as_it_was(mistake, message):
    env = gym.make(ID)
    env.reset(seed=0)
    env.step([0.0])
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match=message):
        mistake(env)
    assert [env.step([0.0])[4] for _ in range(3)] == [twin.step([0.0])[4] for _ in range(3)]


def test_stepping_outside_an_episode_is_refused():
    env = gym.make(ID)
    with pytest.raises(ResetNeeded, match="reset"):
        env.step([0.0])
    episode(env)
    with pytest.raises(ResetNeeded, match="reset"):
        env.step([0.0])


def test_make_vec_env_steps_without_drawing(monkeypatch):
    drawn = []
    monkeypatch.setattr("wind_gym.rendering.row.as_image", drawn.append)
    envs = make_vec_env("WindCascade-v0", n_envs=2, seed=0)
    envs.reset()
    envs.step(np.zeros((2, 1)))
    assert (envs.render_mode, drawn) == ("rgb_array", [])


def test_a_fresh_interpreter_and_spawned_workers_need_no_heavy_library(python):
    printed = python(f"""
import sys
import gymnasium as gym

def make():
    return gym.make({ID!r})

if __name__ == "__main__":
    envs = gym.vector.AsyncVectorEnv([make, make], context="spawn")
    envs.reset(seed=0)
    print(envs.step(envs.action_space.sample())[0].shape)
    envs.close()
    import baselines
    print({{"torch", "matplotlib"}} & set(sys.modules))
""")
    assert printed.split("\n")[:2] == ["(2, 2)", "set()"]
