"""Training on a farm in time: all turbines act at once, and episodes are truncated."""

import io
import pickle

import numpy as np
import pytest
import stable_baselines3
import torch
from stable_baselines3.common.vec_env import DummyVecEnv

from agents import FarmVecEnv, kinds, learner_settings, load, train
from agents.learner import Tracker, TrainingRun
from agents.sampling import mean_return
from agents.sb3.models import ModelBuilder, StockPPOBuilder
from agents.sb3.users_zips import load_model
from wind_gym import FarmEnv, FarmVectorEnv, scenarios

from ..drifting_farm import DriftingFarm

FARM = DriftingFarm(n_turbines=2, episode_steps=4)
OBSERVATIONS = FarmVectorEnv(20, FARM).reset(seed=0)[0]
ABLE = ["ppo", "sac", "td3", "stock-ppo"]


@pytest.fixture(autouse=True)
def _known_kind(monkeypatch):
    monkeypatch.setitem(scenarios._ENV_IDS, DriftingFarm, "Drifting-v0")
    monkeypatch.setitem(scenarios._IDENTIFYING_KEYS, DriftingFarm, ("episode_steps",))
    monkeypatch.setitem(kinds.SETUPS, DriftingFarm, kinds.TrainingSetup())
    monkeypatch.setattr("agents.training._CURVE_STEPS", 400)


def test_the_vec_env_behaves_as_dummy_vec_env_across_truncations():
    pair = FarmVecEnv(1, FARM), DummyVecEnv([lambda: FarmEnv(FARM)])
    for env in pair:
        env.seed(5)
    np.testing.assert_array_equal(*(env.reset() for env in pair))
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (9, 1, 2)), start=1):
        ours, theirs = (env.step(actions) for env in pair)
        np.testing.assert_equal(ours, theirs)
        np.testing.assert_equal(pair[0].reset_infos, pair[1].reset_infos)
        assert ours[3][0]["TimeLimit.truncated"] is (step % 4 == 0)


def test_each_environment_gets_its_own_options_and_infos():
    env, actions = FarmVecEnv(3, FARM, seed=0), np.linspace(-1, 1, 6).reshape(3, 2)
    env.set_options([{"direction": 265.0}, {}, {"direction": 90.0}])
    env.reset()
    assert [info["direction"] for info in env.reset_infos] == [265, 0, 90]
    infos = env.step(actions)[3]
    assert [info["direction"] for info in infos] == [265, 0, 90]
    np.testing.assert_array_equal([info["yaw"] for info in infos], actions)
    for _ in range(3):
        env.step(actions)
    assert [info["direction"] for info in env.reset_infos] == [0, 0, 0]


@pytest.mark.parametrize("name", ABLE)
def test_a_saved_run_its_zip_and_a_pickle_act_as_the_agent_did(tmp_path, name):
    agent = train(name, FARM, steps=100)
    agent.save(tmp_path)
    actions = agent.predict(OBSERVATIONS)[0]
    assert (actions.shape, agent.predict(OBSERVATIONS[:0])[0].shape) == ((20, 2), (0, 2))
    assert agent.predict(OBSERVATIONS[3])[0] == pytest.approx(actions[3])
    assert 50 < agent.steps <= 100
    for copy in (load(tmp_path), pickle.loads(pickle.dumps(agent))):
        assert copy.farm == FARM
        assert np.array_equal(copy.predict(OBSERVATIONS)[0], actions)
    model = load_model(tmp_path / "model.zip")
    assert model.gamma == 0.5
    np.testing.assert_allclose(
        model.predict(OBSERVATIONS, deterministic=True)[0], actions, atol=1e-5
    )


@pytest.mark.parametrize("name", ["ppo", "sac", "td3"])
def test_a_learner_follows_the_targets_and_values_an_endless_episode(name):
    """Every step is truncated, so a critic that did not bootstrap would learn half the value."""
    farm = FARM.replace(episode_steps=1)
    settings = {"learning_rate": 0.01, "net_arch": [32], "batch_size": 128, "reward_scale": 1.0}
    off_policy = {"tau": 0.2, "activation": "relu", "action_noise": 0.4}
    settings |= {"n_envs": 16, "n_steps": 16} if name == "ppo" else off_policy
    agent = train(name, farm, steps=6_000, settings=settings)
    untrained = 1 - mean_return(farm, lambda batch: 0 * batch[..., 0], 1000, seed=0)
    assert 1 - agent.curve[-1].mean_return < 0.04 < untrained / 4
    policy = getattr(stable_baselines3, name.upper()).load(io.BytesIO(agent._sb3_zip)).policy
    observations, actions = map(torch.tensor, (OBSERVATIONS, agent.predict(OBSERVATIONS)[0]))
    values = (
        policy.predict_values(observations)
        if name == "ppo"
        else policy.critic(observations, actions)[0]
    )
    assert values.mean().item() == pytest.approx(1 / (1 - farm.discount), abs=0.25)


def built(name, builder, steps):
    settings = learner_settings(name, FARM, {"steps": steps})
    model, _ = builder(TrainingRun(name, FARM, settings, 0, Tracker(steps, None), None)).build()
    model.set_logger(stable_baselines3.common.logger.Logger(None, []))
    model.train = lambda *_, **__: None
    return model


def test_stock_ppo_adds_the_value_of_the_last_observation_to_a_truncated_step():
    model = built("stock-ppo", StockPPOBuilder, 8).learn(8)
    buffer, env = model.rollout_buffer, FarmVectorEnv(1, FARM)
    for step, actions in enumerate(buffer.actions):
        if step % 4 == 0:
            env.reset(seed=None if step else 0)
        observations, reward, _, truncated, _ = env.step(actions)
        value = model.policy.predict_values(torch.tensor(observations)).item()
        assert abs(value) > 1e-3
        assert buffer.rewards[step] == pytest.approx(reward + truncated * 0.5 * value, abs=1e-6)


def test_a_truncated_step_is_replayed_with_its_own_last_observation():
    model = built("td3", ModelBuilder, 100)
    buffer = model.learn(4 * model.n_envs).replay_buffer
    env = FarmVectorEnv(model.n_envs, FARM)
    env.reset(seed=0)
    for step in range(4):
        assert np.array_equal(buffer.next_observations[step], env.step(buffer.actions[step])[0])
    assert buffer.dones[3].all()
    assert not buffer.sample(200).dones.any()


def test_a_return_is_discounted_over_the_whole_episode():
    returns = [mean_return(FARM, lambda batch: batch[..., 0], 3, 0, each) for each in (1, 0.5)]
    assert returns == pytest.approx([4, 1.875])


@pytest.mark.parametrize("name", ["paired-pg", "fitted-q", "spsa", "es"])
def test_a_learner_of_other_farms_names_those_that_can_learn_here(name):
    message = f"{name} does not learn on Drifting-v0. Choose from: {', '.join(ABLE)}"
    with pytest.raises(ValueError, match=message):
        train(name, FARM)


def test_pairing_is_no_setting_of_the_plain_set_up():
    with pytest.raises(ValueError, match="paired"):
        train("ppo", FARM, settings={"paired": True})
