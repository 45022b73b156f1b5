import pickle
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

ID = "wind_gym:WindCascadeWake-v0"


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch, cli):
    monkeypatch.setitem(sys.modules, "py_wake", None)
    with pytest.raises(ModuleNotFoundError, match=r'pip install ".\[wake\]"'):
        gym.make(ID)
    assert "[wake]" in cli("compare", "--scenario", "jensen", status=2).err


class TestWithPyWake:
    @pytest.fixture(autouse=True)
    def _needs_pywake(self):
        pytest.importorskip("py_wake")

    def test_jensen_matches_its_formula(self):
        inductions = np.array([0.1, 0.3, 0.0, 0.25, 0.2])
        env = gym.make(ID, n_turbines=5, spacing=5, wind_speed=11)
        env.reset(seed=0)
        for turbine, induction in enumerate(inductions):
            distances = 5 * np.arange(turbine + 1, 0, -1)
            deficits = 2 * inductions[: turbine + 1] / (1 + 2 * 0.05 * distances) ** 2
            assert env.step([4 * induction - 1])[0][0] == pytest.approx(
                1 - np.linalg.norm(deficits)
            )

    @pytest.mark.parametrize(("name", "efficiency"), [("jensen", 2.697), ("gaussian", 3.465)])
    def test_greedy_efficiency(self, name, efficiency):
        env = gym.make(ID, scenario=name)
        env.reset(seed=0)
        assert 4 * sum(env.step([1 / 3])[1] for _ in range(10)) == pytest.approx(
            efficiency, abs=1e-3
        )

    @pytest.mark.parametrize(("name", "bound"), [("jensen", 0.4), ("gaussian", 0.34)])
    def test_the_checker_passes_and_induction_is_bounded(self, name, bound):
        env = gym.make(ID, scenario=name)
        check_env(env.unwrapped)
        env.reset(seed=0)
        assert env.step([1.0])[4]["induction"] == bound
        assert pickle.loads(pickle.dumps(env)).step([0.0])[1] == env.step([0.0])[1]

    def test_batched_rows_match_single_episodes_across_resets(self):
        arguments = {"scenario": "gaussian", "n_turbines": 3}
        envs = gym.make_vec(ID, 2, autoreset_mode="same-step", **arguments)
        envs.reset(seed=0, options={"turbine": [0, 1], "speed": [8, 6]})
        actions = np.random.default_rng(0).uniform(-1, 0.3, (7, 2, 1))
        batched = [envs.step(action)[1][1] for action in actions]
        env, alone = gym.make(ID, **arguments), []
        env.reset(options={"turbine": 1, "speed": 6})
        for action in actions:
            _, reward, terminated, *_ = env.step(action[1])
            alone.append(reward)
            if terminated:
                env.reset()
        assert batched == pytest.approx(alone)

    def test_more_turbulence_recovers_faster(self):
        def second_speed(intensity):
            env = gym.make(ID, scenario="gaussian", turbulence_intensity=intensity)
            env.reset(seed=0)
            return env.step([0.0])[0][0]

        assert second_speed(0.04) < second_speed(0.12) < 1


def test_the_command_scores_calibrated(cli):
    pytest.importorskip("py_wake")
    score = cli("evaluate", "calibrated", "--scenario", "jensen", "--set", "n_turbines=3", "--json")
    assert 0 <= score.json["regret"] < 5e-3
    assert "Choose from: optimal" in cli("evaluate", "calibrated", status=2).err
