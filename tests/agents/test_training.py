import itertools
import pickle

import numpy as np
import pytest
import torch
from gymnasium import spaces

from agents import LEARNERS, kinds, learner_settings, train
from agents.learners.turn_based.q_fitting import Region, fit_at_nodes
from agents.sb3.turn_based import ScaledReplayBuffer, ScaledRolloutBuffer
from baselines import evaluate
from wind_gym import Cascade, FarmVectorEnv, load_scenario

OBSERVATIONS = np.random.default_rng(0).random((50, 2))


@pytest.mark.parametrize(
    ("name", "steps", "scenario", "limit"),
    [
        ("fitted-q", 3_000_000, "input-noise", 3e-4),
        ("fitted-q", 3_000_000, "additive", 5e-4),
        ("fitted-q", 3_000_000, "recovery", 5e-5),
        ("spsa", 3_000_000, "recovery", 2e-3),
        ("paired-pg", 500_000, "recovery", 5e-4),
        ("ppo", 100_000, "recovery", 2e-3),
        ("sac", 100_000, "recovery", 8e-3),
        ("td3", 40_000, "recovery", 8e-3),
    ],
)
@pytest.mark.slow
def test_each_learner_learns_on_a_small_budget(name, steps, scenario, limit):
    agent = train(name, scenario, seed=0, steps=steps)
    untrained = evaluate(lambda _: 0.0, scenario).regret
    assert evaluate(agent, scenario).regret < limit < untrained / 4
    assert agent.steps == pytest.approx(steps, rel=0.03)


@pytest.mark.parametrize("name", LEARNERS)
def test_one_seed_gives_one_agent_and_leaves_global_generators_alone(name):
    def global_state():
        return pickle.dumps((np.random.get_state(), torch.get_rng_state().numpy()))  # noqa: NPY002

    before = global_state()
    first, again, other = (train(name, seed=seed, steps=100) for seed in (3, 3, 4))
    actions = [agent.predict(OBSERVATIONS)[0].tolist() for agent in (first, again, other)]
    assert actions[0] == actions[1] != actions[2]
    assert global_state() == before


@pytest.mark.parametrize("name", ["ppo", "td3", "fitted-q", "spsa", "paired-pg"])
def test_every_step_is_counted(name, monkeypatch):
    taken, step = [], FarmVectorEnv.step
    monkeypatch.setattr("agents.training.mean_return", lambda *_, seed: 0.0)
    monkeypatch.setattr(
        FarmVectorEnv, "step", lambda env, a: taken.append(env.num_envs) or step(env, a)
    )
    assert train(name, steps=3000).steps == sum(taken)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "turbines", "steps"),
    [
        *(("fitted-q", 200, steps) for steps in (200, 1_399, 1_400, 10_000)),
        ("spsa", 200, 1_000),
        ("paired-pg", 200, 1_000),
        ("ppo", 200, 1_000),
        ("sac", 200, 200),
        ("stock-ppo", 200, 100),
    ],
)
def test_a_long_row_keeps_to_a_small_budget(name, turbines, steps):
    agent = train(name, Cascade(n_turbines=turbines), steps=steps)
    assert steps / 2 < agent.steps <= steps
    assert 0 < agent.curve[-1].mean_return < 1


@pytest.mark.parametrize(("name", "least"), [("fitted-q", 200), ("paired-pg", 400)])
def test_a_budget_below_whole_episodes_is_refused(name, least):
    with pytest.raises(ValueError, match=f"steps=199.*at least {least} steps on 200 turbines"):
        train(name, Cascade(n_turbines=200), steps=199)


@pytest.mark.parametrize(("tilt", "best"), [(-1e-4, 0.0), (1e-4, 0.2)])
def test_fitted_q_keeps_both_modes_of_a_near_tie_in_its_window(tilt, best):
    region, speeds = Region(0.9, 1.1, 0.0, 0.5), np.linspace(0.9, 1.1, 50)
    psi = region.induction_nodes(3)[:, None]
    q = 0.16 - 3 * psi * (psi - 0.2) ** 2 + tilt * psi
    stage = fit_at_nodes(region, speeds, q * speeds**3, speed_degree=3)
    assert stage.inductions == pytest.approx(best, abs=5e-4)
    assert stage.near_best[0] == 0
    assert 0.2 < stage.near_best[1] < 0.25


def test_fitted_q_carries_a_cubic_value_past_the_speeds_that_it_saw():
    region, speeds = Region(0.4, 1.1, 0.0, 0.5), np.linspace(0.4, 1.1, 50)
    psi = region.induction_nodes(3)[:, None]
    stage = fit_at_nodes(region, speeds, psi * (1 - psi) ** 2 * speeds**3, speed_degree=5)
    asked = np.array([0.0, 0.1, 0.7, 2.0])
    assert stage.value(asked) == pytest.approx(4 / 27 * asked**3, rel=1e-4)


def test_seconds_are_cpu_time(monkeypatch):
    monkeypatch.setattr("time.process_time", itertools.count(100).__next__)
    seconds = [point.seconds for point in train("spsa", steps=100).curve]
    assert seconds == list(range(1, len(seconds) + 1))


@pytest.mark.parametrize("name", ["ppo", "sac", "fitted-q", "spsa", "paired-pg"])
@pytest.mark.parametrize(
    "arguments", [{"n_turbines": 1}, {"n_turbines": 40, "b": -9}, {"inflow": {"std": 9}}]
)
def test_odd_cascades_train(name, arguments):
    farm = Cascade(**arguments)
    actions = train(name, farm, steps=300).predict(OBSERVATIONS)[0]
    assert (np.abs(actions) <= 1).all()


def test_scaled_returns_are_the_plain_returns_over_the_scale():
    speeds, rewards = np.array([1.0, 0.5, 0.9, 0.7]), np.array([0.1, 0.02, 0.08])
    scale = speeds**3 + 0.15**3
    box = spaces.Box(-1, 1, (2,)), spaces.Box(-1, 1, (1,))
    buffer = ScaledRolloutBuffer(3, *box, "cpu", gae_lambda=1, gamma=1)
    for speed, reward, starts in zip(speeds, rewards, [True, False, True], strict=False):
        step = np.array([[speed, 1]]), np.zeros(1), np.array([reward]), np.array([starts])
        buffer.add(*step, torch.ones(1), torch.zeros(1))
    buffer.latest_observations = np.array([[speeds[3], 1]])
    buffer.compute_returns_and_advantage(torch.tensor([0.3]), np.array([False]))
    plain = [0.1 + 0.02, 0.02, 0.08 + 0.3 * scale[3]]
    assert buffer.returns[:, 0] * scale[:3] == pytest.approx(plain, rel=1e-5)


@pytest.mark.parametrize("ended", [False, True])
def test_a_scaled_target_is_the_plain_target_over_the_scale(ended):
    box = spaces.Box(-1, 1, (2,)), spaces.Box(-1, 1, (1,))
    buffer = ScaledReplayBuffer(1, *box, "cpu", handle_timeout_termination=False)
    seen, following = np.array([[[0.9, 1.0]], [[0.5, 0.9]]])
    buffer.add(seen, following, np.zeros(1), np.array([0.08]), np.array([ended]), [{}])
    sample, scale = buffer.sample(1), np.array([0.9, 0.5]) ** 3 + 0.15**3
    next_value = 0.04  # which the critic holds as a share of the next scale
    target = sample.rewards + (1 - sample.dones) * next_value / scale[1]
    assert target.item() * scale[0] == pytest.approx(0.08 + (not ended) * next_value, rel=1e-5)


def test_learners_work_under_a_wake_model():
    pytest.importorskip("py_wake")
    farm = load_scenario("jensen", n_turbines=4)
    assert evaluate(train("fitted-q", farm, steps=40_000), farm).regret < 5e-3


def test_settings_are_data_that_can_be_overridden():
    agent = train("ppo", steps=200, settings={"net_arch": np.array([5]), "activation": "relu"})
    assert agent.settings == learner_settings("ppo") | {
        "net_arch": [5],
        "activation": "relu",
        "steps": 200,
    }
    assert agent._policy.layers[0][0].shape[0] == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "fitted_q"}, "Did you mean 'fitted-q'"),
        ({"steps": 0}, "steps must be"),
        ({"seed": -1}, "seed must be"),
        ({"settings": {"learningrate": 1}}, "Did you mean 'learning_rate'"),
        ({"settings": {"learning_rate": np.nan}}, "finite"),
        ({"settings": {"net_arch": 64}}, "layer widths"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        train(**{"name": "ppo"} | arguments)


@pytest.mark.parametrize("name", ["ppo", "spsa"])
def test_tensorboard_gets_the_curve(tmp_path, name):
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    agent = train(name, steps=2000, tensorboard=tmp_path)
    logged = events.EventAccumulator(str(tmp_path)).Reload().Scalars("eval/mean_return")
    assert [each.value for each in logged] == pytest.approx([p.mean_return for p in agent.curve])


def test_a_turn_based_kind_learns_without_aids_of_its_own(monkeypatch):
    monkeypatch.setitem(kinds.SETUPS, Cascade, kinds.TrainingSetup())
    farm = load_scenario("deterministic", n_turbines=2)
    agent = train(
        "paired-pg", farm, steps=100_000, settings={"net_arch": [8], "learning_rate": 0.02}
    )
    assert evaluate(agent, farm).regret < evaluate(lambda _: 0.0, farm).regret / 100
