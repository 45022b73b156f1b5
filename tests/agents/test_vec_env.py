import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from agents import FarmVecEnv


def test_it_behaves_as_dummy_vec_env_across_episode_ends():
    arguments = {"scenario": "deterministic", "n_turbines": 3}
    pair = (
        FarmVecEnv(3, **arguments),
        DummyVecEnv([lambda: gym.make("WindCascade-v0", **arguments)] * 3),
    )
    for env in pair:
        env.set_options([{}, {"turbine": 1}, {"turbine": 2, "speed": 5}])
    np.testing.assert_array_equal(*(env.reset() for env in pair))
    for actions in np.random.default_rng(0).uniform(-1, 1, (10, 3, 1)).astype(np.float32):
        ours, theirs = (env.step(actions) for env in pair)
        np.testing.assert_equal(ours, theirs)
        assert pair[0].reset_infos == pair[1].reset_infos
        assert [part.dtype for part in ours[:3]] == [part.dtype for part in theirs[:3]]
    assert pair[0].get_attr("farm", [0, 2]) == pair[1].get_attr("cascade", [0, 2])


@pytest.fixture(params=["WindCascade-v0", "WindFarm-v0", "WindFarmDynamic-v0"])
def pair(request):
    farm = gym.make(request.param).unwrapped.farm
    dummy = DummyVecEnv([lambda: gym.make(request.param, scenario=farm, render_mode="ansi")] * 3)
    return FarmVecEnv(3, farm, render_mode="ansi"), dummy


def test_attributes_and_methods_are_each_environments_as_in_dummy_vec_env(pair):
    def answers(env):
        for name in ("farm", "observation_space", "action_space", "render_mode", "metadata"):
            yield env.get_attr(name), env.env_method("get_wrapper_attr", name, indices=[2, 0])
        env.set_attr("label", "last", indices=-1)
        yield env.has_attr("label"), env.env_method("has_wrapper_attr", "label")
        yield env.env_method("set_wrapper_attr", "label", "new", force=False, indices=[1, 2])
        yield env.env_method("set_wrapper_attr", "label", "early", indices=[0, 1])
        yield env.has_attr("label"), env.get_attr("label"), env.has_attr("action_masks")
        calls = []
        env.set_attr("hook", calls.append)
        yield env.env_method("hook", 7, indices=[0, 2]), calls
        yield env.has_attr("get_wrapper_attr"), env.has_attr("reset")
        with pytest.raises(AttributeError, match="missing"):
            env.env_method("get_wrapper_attr", "missing")
        with pytest.raises(IndexError):
            env.get_attr("farm", 3)

    assert list(answers(pair[0])) == list(answers(pair[1]))


def test_env_method_resets_and_renders_only_the_environments_named(pair):
    env, dummy = pair
    ours, theirs = (each.env_method("reset", seed=0, indices=[1]) for each in (env, dummy))
    assert [(seen.shape, info.keys()) for seen, info in ours] == [
        (seen.shape, info.keys()) for seen, info in theirs
    ]
    env.step(np.zeros((3, *env.action_space.shape)))
    before = env.env_method("render")
    env.env_method("reset", indices=1)
    assert env.env_method("render", indices=[0, 2]) == before[::2]
    assert env.env_method("render", indices=1) != before[1:2]
    with pytest.raises(ValueError, match="only together"):
        env.env_method("step", env.action_space.sample())


def test_seeds_0_and_1_share_no_noise():
    def speeds(seed):
        env = FarmVecEnv(8, seed=seed)
        env.reset()
        return set(env.step(np.zeros((8, 1)))[0][:, 0].tolist())

    assert speeds(0) == speeds(0)
    assert len(speeds(0) | speeds(1)) == 16


@pytest.mark.filterwarnings("error::UserWarning")
def test_it_works_under_monitor_normalisation_and_evaluation():
    training, held_out = (VecNormalize(VecMonitor(FarmVecEnv(4, seed=seed))) for seed in (0, 1))
    callback = EvalCallback(held_out, eval_freq=32, n_eval_episodes=8, verbose=0)
    model = PPO("MlpPolicy", training, n_steps=32, seed=0, device="cpu").learn(256, callback)
    assert {episode["l"] for episode in model.ep_info_buffer} == {10}
    assert 0.1 < callback.last_mean_reward < 0.2
