"""`es` and `ppo` on real farms in time, where the turbines share one network."""

import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from gymnasium import spaces

from agents import learner_settings, load, train
from agents.pretraining import _training_farms_in_time, pretrain
from agents.sampling import mean_return
from agents.sb3.shared_ppo import _TwinMinibatches
from agents.sb3.users_zips import load_model
from agents.views import SharedView, _observed, pilot_whitening
from baselines import evaluate
from wind_gym import FarmVectorEnv, load_scenario

LAYOUT = np.array([[0, 0], [400, 30], [800, -20]])
ROW = load_scenario("grid-dynamic", layout=LAYOUT, wind_direction=270, episode_steps=20)
GUSTS = pd.DataFrame(
    {
        "time": pd.date_range("2024-03-01", periods=40, freq="1min"),
        "direction": np.arange(40) * 47 % 360,
        "speed": np.arange(40) * 7 % 30,  # from calms to storms
    }
)
ODD_FARMS = {
    "one turbine": {"layout": [[0, 0]]},
    "some steered": {"steered": [0, 2]},
    "random layouts": {"layout": "random", "n_turbines": 5},
    "wind series": {"wind_series": GUSTS, "wind_direction": None},
    "still wind": {"direction_spread": 0, "vane_error": 0},
    "wild wind": {"direction_spread": 90, "direction_memory": 20, "vane_error": 30},
    "long steps": {"time_step": 600},
}


@pytest.fixture(autouse=True)
def _short_curves(monkeypatch):
    monkeypatch.setattr("agents.training._CURVE_STEPS", 0)


def observations(farm):
    """Thirty observations, after random turns."""
    env, rng = FarmVectorEnv(30, farm), np.random.default_rng(0)
    env.reset(seed=0)
    turns = rng.uniform(-1, 1, env.action_space.shape)
    return [env.step(turns)[0] for _ in range(10)][-1]


@cache
def restless(name):
    """A barely trained agent, whose large steps have taken it out of the dead zone."""
    return train(name, ROW, steps=2_000, settings={"learning_rate": 0.3})


@pytest.mark.parametrize(("name", "steps", "limit"), [("es", 2e6, 4e-3), ("ppo", 5e5, 1e-2)])
@pytest.mark.slow
def test_a_learner_comes_near_the_pairs_optimum(name, steps, limit):
    agent = train(name, "pair-dynamic", steps=int(steps))
    assert 0 < evaluate(agent, "pair-dynamic", episodes=64).regret < limit  # greedy: 3.4e-2


@pytest.mark.slow
def test_ppo_learns_to_steer_the_grid():
    """It does not, unless its critic learns from the twins' difference."""
    agent = train("ppo", "grid-dynamic", steps=1_000_000)
    assert evaluate(agent, "grid-dynamic", episodes=128).net_gain > 0.012  # table: 0.007


@pytest.mark.parametrize("name", ["es", "ppo"])
def test_a_saved_run_its_zip_and_a_pickle_act_as_the_agent_did(tmp_path, name):
    agent, seen = restless(name), observations(ROW)
    agent.save(tmp_path)
    actions = agent.predict(seen)[0]
    assert np.ptp(actions) > 0.1
    assert 1_000 < agent.steps <= 2_000
    for copy in (load(tmp_path), pickle.loads(pickle.dumps(agent))):
        assert np.array_equal(copy.predict(seen)[0], actions)
    if name == "ppo":
        model = load_model(tmp_path / "model.zip")
        np.testing.assert_allclose(model.predict(seen, deterministic=True)[0], actions, atol=1e-3)


@pytest.mark.parametrize("name", ["sac", "td3", "stock-ppo"])
def test_the_other_learners_take_the_farms_discount(tmp_path, name):
    farm = ROW.replace(time_step=20)
    agent, seen = train(name, farm, steps=100), observations(farm)
    agent.save(tmp_path)
    model = load_model(tmp_path / "model.zip")
    assert model.gamma == pytest.approx(0.99**2)
    actions = model.predict(seen, deterministic=True)[0]
    np.testing.assert_allclose(load(tmp_path).predict(seen)[0], actions, atol=1e-5)


@pytest.mark.parametrize("name", ["paired-pg", "fitted-q", "spsa"])
def test_a_turn_based_learner_names_those_that_learn_in_time(name):
    with pytest.raises(ValueError, match=r"Dynamic-v0\. Choose from: ppo, sac, td3, stock-ppo, es"):
        train(name, ROW)


@pytest.mark.parametrize("name", ["es", "ppo"])
def test_one_seed_gives_one_agent_and_it_needs_no_info(monkeypatch, name):
    monkeypatch.setattr("wind_gym.farms.dynamic.episodes._info", lambda *_: {})
    again, other = (
        train(name, ROW, seed, 2_000, settings={"learning_rate": 0.3}) for seed in (0, 1)
    )
    actions = [each.predict(observations(ROW))[0].tolist() for each in (again, other)]
    monkeypatch.undo()
    assert restless(name).predict(observations(ROW))[0].tolist() == actions[0] != actions[1]


@pytest.mark.parametrize("name", ["es", "ppo"])
@pytest.mark.parametrize("changes", ODD_FARMS.values(), ids=ODD_FARMS)
def test_an_odd_farm_trains_to_finite_actions(name, changes):
    farm = ROW.replace(episode_steps=10, **changes)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        agent = train(name, farm, steps=400)
    assert np.isfinite([point.mean_return for point in agent.curve]).all()
    for each in (agent, load("pretrained-dynamic")):
        actions = each.predict(observations(farm))[0]
        assert actions.shape == (30, len(farm.agent_turbines))
        assert (np.abs(actions) <= 1).all()


def test_an_agent_takes_any_number_of_rows():
    agent, seen = restless("es"), observations(load_scenario("grid-dynamic"))
    actions = agent.predict(seen)[0]
    assert agent.predict(seen[4])[0] == pytest.approx(actions[4], abs=1e-6)
    assert agent.predict(seen[4, 7])[0] == pytest.approx(actions[4, 7:8], abs=1e-6)
    assert agent.predict(seen[:0])[0].shape == (0, 9)
    with pytest.raises(ValueError, match=r"got shape \(9, 24\)"):
        agent.predict(seen[0, :, 1:])


def test_a_mirrored_farm_in_a_mirrored_wind_gets_mirrored_turns():
    agent, turns = load("pretrained-dynamic"), []
    wander = 1 + np.random.default_rng(0).normal(0, 1.5, (8, 21)).cumsum(axis=1)
    for side in (1, -1):
        env = FarmVectorEnv(8, ROW.replace(layout=LAYOUT * [1, side], vane_error=0))
        env.reset(seed=0, options={"directions": 270 + side * wander})
        seen = env.step(np.full((8, 3), 0.5 * side))[0]  # a yaw of 0 has no side
        for _ in range(19):
            turns.append(agent.predict(seen)[0])
            seen = env.step(turns[-1])[0]
    np.testing.assert_allclose(turns[:19], -np.array(turns[19:]), atol=2e-3)
    assert np.abs(turns).max() == 1


def test_whitening_evens_out_the_inputs_and_drops_the_constant_ones():
    view, rng = SharedView(), np.random.default_rng(0)
    farm = ROW.replace(episode_steps=32)
    whitening = pilot_whitening([farm], view, 10**6, rng)
    assert whitening.matrix.shape == (view.size - 4, view.size)  # the speed and all it sets
    seen = _observed(farm, view, 200, rng)
    whitened = whitening.matrix @ (seen - whitening.mean[:, None])
    variances = np.linalg.eigvalsh(np.cov(whitened))
    assert 0.7 < np.median(variances) < variances.max() < 1.5
    matrix, bias = rng.normal(size=(3, len(whitened))), rng.normal(size=3)
    folded, shifted = whitening.folded_into(((matrix, bias),))[0]
    np.testing.assert_allclose((folded @ seen).T + shifted, (matrix @ whitened).T + bias)


def test_a_minibatch_holds_steps_and_then_their_twins():
    box = spaces.Box(0, 100, (2,))
    buffer = _TwinMinibatches(5, box, box, "cpu", n_envs=6, paired=True)
    for step in range(5):
        seen, zeros = np.column_stack([np.full(6, step), np.arange(6)]), np.zeros(6)
        buffer.add(seen, seen, zeros, zeros, torch.zeros(6), torch.zeros(6))
    batches = [each.observations.numpy() for each in buffer.get(10)]
    assert len(np.unique(np.concatenate(batches), axis=0)) == 30 == sum(map(len, batches))
    for batch in batches:
        assert (batch[5:] - batch[:5] == [0, 3]).all()


def test_a_budget_counts_though_the_default_one_is_too_small(monkeypatch):
    monkeypatch.setattr("agents.settings._defaults", lambda es, _: es.defaults | {"steps": 39})
    with pytest.raises(ValueError, match="at least 40 steps"):
        train("es", ROW)
    assert train("es", ROW, steps=40).steps == 40


def test_a_larger_farm_gets_fewer_steps():
    for name in ("es", "ppo"):
        small, large = (
            learner_settings(name, load_scenario("random-layouts-dynamic", n_turbines=count))
            for count in (9, 90)
        )
        assert small["steps"] == 10 * large["steps"]


def test_the_pretrained_agent_turns_back_from_any_large_yaw():
    env = FarmVectorEnv(200, load_scenario("random-layouts-dynamic", n_turbines=8))
    seen = env.reset(seed=0)[0]
    seen[..., 6] = yaws = np.random.default_rng(0).uniform(0.5, 2, (200, 8)) * ([1, -1] * 4)
    assert (load("pretrained-dynamic").predict(seen)[0] * np.sign(yaws) < -0.5).all()


@pytest.mark.slow
def test_the_pretrained_agent_beats_the_table_on_a_farm_unlike_its_own():
    angles = np.arange(5) * 2 * np.pi / 5
    layout = 300 * np.column_stack([np.cos(angles), np.sin(angles)])
    ring = load_scenario("grid-dynamic", layout=layout, wind_speed=7, max_yaw=25)
    with warnings.catch_warnings(action="error"):
        ours = evaluate(load("pretrained-dynamic"), ring, episodes=128)
    table = evaluate("table", ring, episodes=128)
    assert ours.net_gain > max(0, table.net_gain) + 2 * ours.net_gain_error


@pytest.mark.slow
def test_the_pretrained_agent_by_name_says_when_turning_has_another_price(cli):
    pair = ("--scenario", "pair-dynamic", "--episodes", 16)
    done = cli("evaluate", "pretrained-dynamic", *pair, "--json")
    assert done.json["regret"] < 4e-3
    assert "different" not in done.err
    costly = cli("evaluate", "pretrained-dynamic", *pair, "--set", "travel_price=0.1")
    assert "It differs in: travel_price." in " ".join((costly.out + costly.err).split())
    refused = cli("evaluate", "pretrained-dynamic", "--scenario", "grid", status=2)
    assert "trained on WindFarmDynamic-v0" in refused.err


def test_the_pretrained_agent_is_small_and_needs_no_torch(python, root):
    files = (root / "agents" / "pretrained-dynamic").iterdir()
    assert sum(file.stat().st_size for file in files) < 200_000
    code = "import sys, agents\nagents.load('pretrained-dynamic').predict([0.1] * 25)\n"
    assert python(f"{code}print('torch' in sys.modules)") == "False\n"


def test_the_pretrained_agent_earns_more_than_one_that_never_turns():
    farm, agent = ROW.replace(episode_steps=100), load("pretrained-dynamic")
    policies = (lambda seen: agent.predict(seen)[0], lambda seen: 0 * seen[..., 0])
    ours, still = (mean_return(farm, each, 100, seed=0) for each in policies)
    assert ours > 1.02 * still


def test_pretraining_meets_only_random_layouts_and_makes_an_agent_like_the_shipped_one():
    assert {farm.layout for farm in _training_farms_in_time()} == {"random"}
    made, shipped = pretrain(steps=6_000, dynamic=True), load("pretrained-dynamic")
    assert made.settings | {"steps": 0} == shipped.settings | {"steps": 0}
    assert (made.farm, made.seed) == (shipped.farm, shipped.seed)
