"""What TorchRL, Minari, Gymnasium and Stable-Baselines3 expect of an environment."""

import dataclasses
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

from agents import CascadeVecEnv
from baselines import evaluate
from wind_gym import Cascade

ID = "wind_gym:WindCascade-v0"
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("kind", [TypeError, ValueError])
def test_an_unknown_keyword_is_what_torchrl_retries_on(make, kind):
    with pytest.raises(kind, match=r"Unknown parameter.*unexpected keyword argument 'frameskip'"):
        make(ID, frameskip=1)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_reset_and_step_infos_have_the_same_keys_and_types(make):
    env = make(ID)
    first, second = env.reset(seed=0, options={"turbine": 2})[1], env.step([0.0])[4]
    assert {key: np.asarray(each).dtype for key, each in first.items()} == {
        key: np.asarray(each).dtype for key, each in second.items()
    }
    assert (first["turbine"], first["speed"], first["power_watts"]) == (2, 8, 0)


@pytest.mark.parametrize(
    "arguments",
    [
        {"scenario": Cascade(n_turbines=2, b=[-2, {"samples": [-1, -2]}]), "wind_speed": 9},
        {"b": {"samples": np.array([-1.0, -2.0])}, "n_turbines": np.int64(3)},
        {"scenario": FIXTURES / "scenario-v1.toml"},
    ],
)
def test_a_spec_survives_json_as_minari_stores_it(arguments):
    env = gym.make(ID, render_mode="ansi", **arguments)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert (again.unwrapped.cascade, again.render_mode) == (env.unwrapped.cascade, "ansi")


def test_specs_and_pickles_of_the_first_release_open():
    farm = Cascade(n_turbines=3)
    stored = {"scenario": json.loads(json.dumps(dataclasses.asdict(farm)))}
    spec = EnvSpec("WindCascade-v0", "wind_gym.env:WindCascadeEnv", kwargs=stored)
    assert gym.make(spec).unwrapped.cascade == farm
    assert pickle.loads(pickle.dumps(farm, 0).replace(b"wind_gym.farms.", b"wind_gym.")) == farm


@pytest.mark.filterwarnings("error")
def test_max_speed_bounds_and_clips_the_observation_and_not_the_wind():
    env, free = gym.make(ID, max_speed=10), gym.make(ID)
    check_env(env.unwrapped)
    assert env.observation_space.high.tolist() == [1.25, 1]
    steps = []
    for each in (env, free):
        first = each.reset(seed=0, options={"speed": 16})[0]
        steps.append((first[0], *each.step([-1.0])[1:]))
    assert (steps[0][0], steps[1][0]) == (1.25, 2)
    assert steps[0][1:] == steps[1][1:]
    envs = gym.make_vec(ID, 2, max_speed=10)
    assert envs.reset(options={"speed": [4, 16]})[0][:, 0].tolist() == [0.5, 1.25]
    rescaled = gym.wrappers.RescaleObservation(env, np.float32(-1), np.float32(1))
    assert rescaled.reset(seed=0)[0] == pytest.approx([0.6, 1])


def test_a_policy_is_scored_on_the_clipped_observation():
    clipped = evaluate(lambda seen: seen[..., 0] - 1.2, Cascade(max_speed=6))
    by_hand = evaluate(lambda seen: np.minimum(seen[..., 0], 0.75) - 1.2, Cascade())
    assert clipped.regret == pytest.approx(by_hand.regret, abs=1e-7)


@pytest.mark.parametrize("limit", [3, 4, 9])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_time_limit_works_as_in_gymnasiums_own_batch(limit, mode):
    shared = {"scenario": "deterministic", "n_turbines": 4, "max_episode_steps": limit}
    ours = gym.make_vec(ID, 2, autoreset_mode=mode, **shared)
    theirs = gym.make_vec(ID, 2, "sync", {"autoreset_mode": mode}, **shared)
    for envs in (ours, theirs):
        envs.reset(seed=0)
        envs.step([[0.0], [0.0]])
        envs.reset(options={"reset_mask": np.array([False, True])})
    for _ in range(12):
        np.testing.assert_equal(*(envs.step([[-0.5], [0.0]])[:4] for envs in (ours, theirs)))


def test_a_seed_of_none_keeps_that_environments_stream():
    envs = gym.make_vec(ID, 2)
    envs.reset(seed=0)
    speeds = []
    for seeds in ([None, 1], [None, 1], [None, None]):
        envs.reset(seed=seeds)
        speeds.append(envs.step([0.0, 0.0])[0][:, 0])
    assert speeds[0][1] == speeds[1][1] != speeds[2][1]
    assert len({each[0] for each in speeds}) == 3


def test_set_attr_refuses_what_would_have_no_effect():
    env = CascadeVecEnv(2)
    with pytest.raises(ValueError, match="n_turbines cannot be set to 3"):
        env.set_attr("n_turbines", 3)
    env.set_attr("label", "mine")
    assert env.get_attr("label") == ["mine", "mine"]
