"""Studies, users' own learners and `RegretCallback` on a farm in time."""

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from agents import FarmVecEnv, load
from baselines import evaluate
from wind_gym import load_scenario
from wind_lab import RegretCallback
from wind_lab.study.compare import run_study
from wind_lab.study.jobs import make_jobs, named_learners
from wind_lab.study.runs import train_own

PAIR = load_scenario("pair-dynamic", episode_steps=12)
pytestmark = pytest.mark.slow  # they solve the pair


def face_the_wind(seen):
    return np.clip(-30 * seen[..., :1], -1, 1).reshape(*seen.shape[:-2], 1)


def with_env(task):
    env = task.make_env()
    while task.steps_used < task.steps:
        seen, truncated = env.reset()[0], False
        while not truncated:
            seen, _, _, truncated, _ = env.step(face_the_wind(seen))
        task.checkpoint(face_the_wind)
    return face_the_wind


def with_vec(task):
    envs = task.make_vec(2, autoreset_mode="same-step")
    seen = envs.reset()[0]
    while task.steps_used < task.steps:
        seen, _, _, truncated, _ = envs.step(face_the_wind(seen))
        if truncated.all():
            task.checkpoint(face_the_wind)
    return face_the_wind


def with_multi_agent(task):
    env, policies = task.make_multi_agent("own"), {"turbine_0": face_the_wind}
    while task.steps_used < task.steps:
        seen = env.reset()[0]
        while env.agents:
            seen = env.step({agent: policies[agent](seen[agent]) for agent in env.agents})[0]
        task.checkpoint(policies)
    return policies


def with_sb3(task):
    envs = VecNormalize(task.make_sb3(2))
    model = PPO("MlpPolicy", envs, gamma=task.discount, n_steps=12, batch_size=24, n_epochs=1)
    while task.steps_used < task.steps:
        task.checkpoint(model.learn(24, reset_num_timesteps=False))
    return model


@pytest.fixture
def study(tmp_path):
    def run(agents, **keywords):
        results = run_study({"pair": PAIR}, agents, out=tmp_path, workers=1, **keywords)
        return {line["name"]: line for line in results["scenarios"][0]["policies"]}

    return run


@pytest.mark.parametrize(
    ("learner", "every"), [(with_env, 12), (with_vec, 24), (with_multi_agent, 12), (with_sb3, 24)]
)
def test_a_users_learner_is_counted_and_scored_with_each_environment(learner, every):
    if learner is with_multi_agent:
        pytest.importorskip("pettingzoo")
    (job,) = make_jobs({"pair": PAIR}, named_learners(learner, []), 1, 48, {})
    run = train_own(job, job.own, None)
    assert (run.steps, run.score.exact) == (48, True)
    assert [point.steps for point in run.curve] == list(range(every, 49, every))
    assert [note for note in run.score.notes if "trained through" in note] == []
    if learner is not with_sb3:
        assert run.score.regret == pytest.approx(evaluate(face_the_wind, PAIR).regret, rel=1e-6)
        assert run.curve[0].regret == pytest.approx(run.score.regret, rel=0.5)


def test_a_study_stores_its_checkpoints_and_goes_on_from_its_runs(study, tmp_path):
    first = study(["es", with_env], seeds=1, steps=480)
    again = study(["es", with_env], seeds=2, steps=480)
    for name in ("es", "with_env"):
        assert again[name]["runs"][:1] == first[name]["runs"]  # even its seconds
        assert len(again[name]["runs"]) == 2
        assert len(again[name]["curve"]) > 2
    run = again["es"]["runs"][1]
    assert evaluate(load(tmp_path / run["folder"]), PAIR).regret == pytest.approx(run["regret"])


def test_the_callback_scores_a_model_in_time_and_changes_nothing():
    def model():
        envs = VecNormalize(FarmVecEnv(2, PAIR))
        return PPO("MlpPolicy", envs, n_steps=16, batch_size=32, n_epochs=1, seed=0)

    plain, callback = model().learn(64), RegretCallback(every=40)
    watched = model().learn(64, callback)
    assert all(map(torch.equal, plain.policy.parameters(), watched.policy.parameters()))
    assert list(callback.scores) == [40, 64]
    assert callback.scores[64].exact
    assert callback.scores[64].regret == evaluate(plain, plain.get_env()).regret > 0
