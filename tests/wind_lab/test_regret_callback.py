import csv

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from agents import FarmVecEnv
from baselines import evaluate
from wind_lab import RegretCallback


def wrapped():
    env = gym.make("WindCascade-v0", scenario="input-noise", n_turbines=2)
    return gym.wrappers.RescaleAction(env, np.float32(0), np.float32(0.5))


def ppo():
    env = VecNormalize(DummyVecEnv([wrapped] * 2))
    return PPO("MlpPolicy", env, n_steps=16, batch_size=32, n_epochs=1, use_sde=True, seed=0)


def sac():
    small = {"buffer_size": 100, "batch_size": 8, "policy_kwargs": {"net_arch": [8]}}
    return SAC("MlpPolicy", wrapped(), learning_starts=30, train_freq=8, seed=0, **small)


@pytest.mark.parametrize("make", [ppo, sac])
def test_it_logs_the_regret_and_changes_nothing(make, tmp_path):
    plain = make().learn(64)
    model, callback = make(), RegretCallback(every=40)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(64, callback)
    pairs = zip(plain.policy.parameters(), model.policy.parameters(), strict=True)
    assert all(torch.equal(*pair) for pair in pairs)
    with (tmp_path / "progress.csv").open() as file:
        logged = [
            float(line["eval/regret"]) for line in csv.DictReader(file) if line["eval/regret"]
        ]
    assert list(callback.scores) == [40, 64]
    assert logged == [score.regret for score in callback.scores.values()]

    def by_hand(observations):
        if statistics := model.get_vec_normalize_env():
            observations = statistics.normalize_obs(observations)
        return 4 * model.predict(observations, deterministic=True)[0] - 1

    assert logged[-1] == pytest.approx(evaluate(by_hand, wrapped().unwrapped.farm).regret, abs=1e-5)


def test_another_environment_is_refused_before_training():
    model = PPO("MlpPolicy", gym.make("Pendulum-v1"))
    with pytest.raises(ValueError, match="not one of wind-gym's"):
        model.learn(64, RegretCallback())
    assert model.num_timesteps == 0


def test_scoring_leaves_the_stacked_frames_of_a_wide_batch_alone():
    env = VecFrameStack(FarmVecEnv(20, n_turbines=2), 700)
    env.reset()
    env.step(np.zeros((20, 1)))
    before = env.stacked_obs.stacked_obs.copy()
    evaluate(lambda seen: np.zeros(seen.shape[:-1]), env, episodes=2)
    assert (env.stacked_obs.stacked_obs == before).all()
