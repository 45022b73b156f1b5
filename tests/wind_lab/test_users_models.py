"""Stable-Baselines3 models, live and as zips, are scored as they were trained."""

import copy
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from baselines import evaluate, solve
from wind_lab.study.compare import run_study

ID = "wind_gym:WindCascade-v0"
FARM = ("--scenario", "deterministic")
USERS_CODE = """
import gymnasium as gym
import numpy as np

def discrete():
    env = gym.make("wind_gym:WindCascade-v0", scenario="deterministic")
    space = gym.spaces.Discrete(5)
    return gym.wrappers.TransformAction(env, lambda choice: [-0.9 + 0.2 * choice], space)
"""


def make():
    return gym.make(ID, scenario="deterministic")


def trained(env, algorithm=PPO, **options):
    options |= {"n_steps": 64, "n_epochs": 2} if algorithm is PPO else {"learning_starts": 60}
    small = {"policy_kwargs": {"net_arch": [8]}, "learning_rate": 0.02, "seed": 0}
    return algorithm("MlpPolicy", env, **small | options).learn(64)


def truth(model, env, prepare=lambda seen: seen):
    seen, watts = env.reset()[0], 0.0
    for _ in range(10):
        seen, *_, info = env.step(model.predict(prepare(seen), deterministic=True)[0])
        watts += info["power_watts"]
    return pytest.approx(1 - watts / solve("deterministic").watts, abs=1e-6)


@pytest.fixture(scope="module", params=[PPO, SAC])
def normalised(request):
    statistics = VecNormalize(DummyVecEnv([make]))
    model = trained(statistics, request.param)
    expected = truth(model, make(), statistics.normalize_obs)
    assert truth(model, make()).expected != expected
    return model, statistics, expected


@pytest.mark.filterwarnings("error")
def test_a_live_models_statistics_are_used_once_and_left_alone(normalised):
    model, statistics, expected = normalised
    count, training = statistics.obs_rms.count, model.policy.training
    for target in ("deterministic", make, statistics, lambda: VecNormalize(DummyVecEnv([make]))):
        score = evaluate(model, target)
        assert (score.method, score.regret) == ("quadrature", expected)
    assert evaluate(model.predict, "deterministic").regret == expected
    assert (statistics.obs_rms.count, statistics.training) == (count, True)
    assert model.policy.training == training


def test_a_loaded_model_needs_its_statistics(normalised, tmp_path):
    model, statistics, expected = normalised
    model.save(tmp_path / "model")
    loaded = type(model).load(tmp_path / "model")
    with pytest.raises(ValueError, match=r"VecNormalize\.load"):
        evaluate(loaded, "deterministic")
    with pytest.raises(ValueError, match="seen no observations"):
        evaluate(loaded, VecNormalize(DummyVecEnv([make])))
    assert evaluate(loaded, statistics).regret == expected


def test_a_model_that_was_loaded_with_a_plain_environment_is_refused_or_warned_of(
    normalised, tmp_path
):
    model = normalised[0]
    model.save(tmp_path / "model")
    loaded = type(model).load(tmp_path / "model", make())
    told = pytest.warns(UserWarning, match="VecNormalize")
    with told if isinstance(model, SAC) else pytest.raises(ValueError, match="VecNormalize"):
        evaluate(loaded, "deterministic")


def test_a_zips_statistics_are_found_or_it_is_refused(normalised, cli):
    model, statistics, expected = normalised
    model.save("best_model")
    model.save("WindCascade-v0.zip")
    assert "--vecnormalize none" in cli("evaluate", "best_model.zip", status=2).err
    raw = cli("evaluate", "best_model.zip", *FARM, "--vecnormalize", "none", "--json")
    assert raw.json["regret"] == truth(model, make())

    zoo = Path("WindCascade-v0/vecnormalize.pkl")
    zoo.parent.mkdir()
    other = copy.deepcopy(statistics)
    other.obs_rms.mean = other.obs_rms.mean + 3
    other.venv = other.class_attributes = other.returns = None
    other.save(zoo)
    assert "do not fit" in cli("evaluate", "best_model.zip", status=2).err
    statistics.save(zoo)
    for name in ("best_model.zip", "WindCascade-v0.zip"):
        found = cli("evaluate", name, *FARM, "--json")
        assert found.json["regret"] == expected
        assert str(zoo) in found.err
        assert str(zoo) in found.json["notes"][0]
    statistics.save("second.pkl")
    assert "unclear" in cli("evaluate", "best_model.zip", status=2).err


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("rewards", [False, True])
def test_a_zip_with_plain_observations_needs_no_statistics_and_takes_no_strays(
    cli, algorithm, rewards
):
    env = DummyVecEnv([make])
    model = trained(VecNormalize(env, norm_obs=False) if rewards else env, algorithm)
    model.save("model")
    stray = VecNormalize(DummyVecEnv([make]))
    stray.reset()
    stray.save("vecnormalize.pkl")
    assert cli("evaluate", "model.zip", *FARM, "--json").json["regret"] == truth(model, make())


@pytest.mark.parametrize(
    "wrap",
    [
        lambda: wrappers.RescaleAction(make(), np.float32(0), np.float32(1)),
        lambda: wrappers.NormalizeObservation(make()),
        lambda: gym.make(ID, scenario="deterministic", max_speed=12),
    ],
)
def test_other_spaces_need_their_environment(wrap):
    env = wrap()
    model = trained(env)
    with pytest.raises(ValueError, match=r"space is Box.*evaluate\(model, env\)"):
        evaluate(model, "deterministic")
    score = evaluate(model, env)
    env.update_running_mean = False
    assert score.regret == truth(model, env)


def test_wrappers_that_keep_the_spaces_are_read_from_a_live_model_and_show_in_a_zip(cli):
    env = wrappers.TransformObservation(make(), lambda seen: 4 * seen - 5, None)
    model = trained(env)
    score = evaluate(model, "deterministic")
    assert (score.regret, "TransformObservation" in score.notes[0]) == (truth(model, env), True)
    model.save("model")
    assert "--env" in cli("evaluate", "model.zip", status=2).err


def test_statistics_that_belong_under_a_frame_stack_are_not_put_on_top(tmp_path):
    model = trained(VecFrameStack(VecNormalize(DummyVecEnv([make])), 2))
    model.save(tmp_path / "model")
    for each in (model, PPO.load(tmp_path / "model")):
        with pytest.raises(ValueError, match="VecNormalize"):
            evaluate(each, VecFrameStack(DummyVecEnv([make]), 2))


def test_a_dqn_zip_is_scored_and_compared_through_its_environment(cli):
    Path("mine.py").write_text(USERS_CODE)
    names = {}
    exec(USERS_CODE, names)
    model = trained(names["discrete"](), DQN)
    model.save("dqn")
    expected = truth(model, names["discrete"]())
    assert "--env" in cli("evaluate", "dqn.zip", status=2).err
    scored = cli("evaluate", "dqn.zip", "--env", "mine.py:discrete", "--json", "--gif", "one.gif")
    assert (scored.json["regret"], scored.json["scenario"]) == (expected, "deterministic")
    options = ("--agents", "none", "--include", "dqn.zip", "--env", "mine.py:discrete", "--json")
    (scenario,) = cli("compare", *options).json["scenarios"]
    assert (scenario["name"], scenario["policies"][-1]["regret"]) == ("deterministic", expected)
    results = run_study(
        "deterministic", [], out="more", include={"a": model}, env=names["discrete"]
    )
    assert json.loads(json.dumps(results)) == results
    assert results["scenarios"][0]["policies"][-1]["regret"] == expected

    model.exploration_rate = 1.0
    rng = np.random.default_rng(0)
    uniform = evaluate(lambda seen: -0.9 + 0.2 * rng.integers(5, size=seen.shape[:-1]), make())
    sampled = evaluate(model, names["discrete"], deterministic=False, episodes=400)
    assert abs(sampled.regret - uniform.regret) < 3 * np.hypot(sampled.error, uniform.error) < 6e-3


def test_a_runs_zip_is_scored_on_its_scenario_and_each_output_names_that(cli):
    trained = cli("train", "ppo", "--scenario", "recovery", "--steps", 300, "--out", "run")
    assert " on recovery: " in trained.out
    own = cli("evaluate", "run", "--json").json
    zipped = cli("evaluate", "run/model.zip", "--out", "scores")
    assert zipped.out.startswith("Scenario: recovery\n")
    stored = json.loads(Path("scores/score.json").read_text())
    assert (stored["scenario"], stored["regret"]) == (
        "recovery",
        pytest.approx(own["regret"], abs=1e-6),
    )
    assert Path("scores/score.csv").read_text().splitlines()[1].endswith(",recovery")
    assert "cannot be sampled" in cli("evaluate", "run", "--stochastic", "--episodes", 500).err
    assert cli("evaluate", "run/model.zip", "--stochastic", "--json").json["method"] == "rollouts"
    shutil.copy("run/model.zip", "moved.zip")
    assert cli("evaluate", "moved.zip").out.startswith("Scenario: input-noise\n")


@pytest.mark.parametrize(("algorithm", "every"), [(PPO, -1), (PPO, 1), (SAC, -1)])
def test_gsde_noise_is_redrawn_as_in_training(algorithm, every):
    network = {"net_arch": [8], "log_std_init": -1.5}
    model = trained(make(), algorithm, use_sde=True, sde_sample_freq=every, policy_kwargs=network)
    noise = getattr(model.policy, "actor", model.policy).action_dist
    before = noise.exploration_mat.clone()
    score = evaluate(model, "deterministic", deterministic=False)
    assert torch.equal(noise.exploration_mat, before)

    envs = gym.make_vec(ID, 10_000, scenario="deterministic")
    seen, watts = envs.reset(seed=0)[0], 0.0
    torch.manual_seed(1)
    for step in range(10):
        if step == 0 or every == 1 or algorithm is SAC:  # which collects one step at a time
            model.policy.reset_noise(10_000)
        seen, *_, info = envs.step(model.predict(seen)[0])
        watts += info["power_watts"]
    regrets = 1 - watts / solve("deterministic").watts
    assert abs(score.regret - regrets.mean()) < 3 * np.hypot(score.error, regrets.std() / 100)
    assert score.error < 2 * regrets.std() / 100


def test_only_the_digits_that_the_error_supports_are_printed(cli):
    printed = cli("evaluate", "optimal", "--scenario", "additive").out.splitlines()
    assert printed[-1].startswith("Regret 0 ± ")
    assert {line.split()[4] for line in printed[4:14]} == {"0"}
    sampled = cli("evaluate", "random").out.splitlines()
    assert (len(sampled[-1].split()[1]), len(sampled[-2].split()[1])) == (
        len("7.30e-2"),
        len("0.6345"),
    )
