"""Scores with `reference=None`, and the hours that turbines spend yawed."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import baseline, evaluate
from wind_gym import load_scenario

ROW = [[0, 0], [500, 20], [1000, 0]]


@pytest.fixture
def no_solver(monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("a solver was called")

    for name in (
        "baselines.dynamic.reference.pair_optimum",
        "baselines.dynamic.scores.pair_optimum",
        "baselines.dynamic.foresight.search.foresight_actions",
        "baselines.wind_farm.solver.reference_yaws",
    ):
        monkeypatch.setattr(name, refuse)


def test_gains_in_time_are_those_of_a_whole_score():
    farm = load_scenario("grid-dynamic-v1", layout=ROW, episode_steps=30, wind_direction=270)
    quick, whole = (
        evaluate("random", farm, episodes=64, reference=each) for each in (None, "auto")
    )
    assert quick.greedy_watts == whole.greedy_watts
    assert quick.net_gain == pytest.approx(whole.net_gain, abs=quick.net_gain_error)
    assert quick.reward == pytest.approx(quick.greedy_reward * (1 + quick.net_gain))
    assert np.isnan([quick.regret, *quick.interval, quick.best_reward, quick.share_of_gain]).all()
    assert quick.to_dict()["regret"] is None


@pytest.mark.parametrize("name", ["pair-dynamic", "random-layouts-dynamic", "grid-uncertain"])
def test_nothing_is_solved(name, no_solver):
    changes = {"episode_steps": 7} if "dynamic" in name else {}
    score = evaluate("greedy", load_scenario(name, **changes), episodes=64, reference=None)
    assert score.gain == pytest.approx(0, abs=0.02)
    assert np.isnan(score.regret)


@pytest.mark.parametrize("error", [0, 3])
@pytest.mark.parametrize("episodes", [None, 4000])
@pytest.mark.filterwarnings("ignore:A few of")
def test_a_steady_gain_is_that_of_a_whole_score(error, episodes):
    farm = load_scenario("grid", layout=ROW, direction_error=error)
    whole = evaluate("geometric", farm)
    quick = evaluate("geometric", farm, episodes=episodes, reference=None)
    assert quick.gain == pytest.approx(whole.gain, abs=1.5 * quick.gain_error + whole.error)
    assert quick.gain_error < 0.5 * whole.gain
    assert quick.greedy_watts == pytest.approx(whole.greedy_watts, rel=1e-3)
    assert quick.yawed_hours == pytest.approx(whole.yawed_hours, rel=0.2)


@pytest.mark.parametrize(("scenario", "reference"), [("additive", None), ("grid", "best")])
def test_an_unknown_reference_is_refused(scenario, reference):
    with pytest.raises(ValueError, match="reference must be 'auto'"):
        evaluate("greedy", scenario, reference=reference)


@pytest.mark.parametrize(("yaw", "hours"), [(10, 0), (-11, 8760)])
def test_hours_yawed_on_a_steady_farm(yaw, hours):
    farm = load_scenario("grid", layout=ROW)
    assert evaluate(lambda _: yaw / 30, farm, reference=None).yawed_hours == hours


def test_hours_yawed_in_time_are_those_of_the_environment():
    farm = load_scenario("grid-dynamic-v1", layout=ROW, episode_steps=60, steered=[1])
    envs, policy = gym.make_vec("WindFarmDynamic-v1", 2000, scenario=farm), baseline("random", farm)
    observations = envs.reset(seed=0)[0]
    yaws = [envs.step(policy.predict(observations)[0])[4]["yaw"][:, 1] for _ in range(60)]
    score = evaluate("random", farm, reference=None)
    assert score.yawed_hours == pytest.approx(8760 * np.mean(np.abs(yaws) > 10), rel=0.07)
    assert 0 < score.greedy_yawed_hours < 0.7 * score.yawed_hours


@pytest.mark.parametrize("flags", [(), ("--dynamic", "--set", "episode_steps=10")])
def test_the_command_takes_none(cli, flags, no_solver):
    command = ("evaluate", "greedy", "--set", f"layout={ROW}", "--reference", "none", *flags)
    assert cli(*command, "--json").json["regret"] is None
    printed = cli(*command).out
    assert "Regret" not in printed
    assert "nan" not in printed
