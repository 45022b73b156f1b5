"""The best yaws found, the baselines and the scores, each by a route of its own."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

from baselines import AccuracyWarning, baseline, evaluate, solve
from baselines.cache import VERSIONS
from baselines.wind_farm import batch_search, reference, solver
from baselines.wind_farm.results import WindFarmSolution
from baselines.wind_farm.yaw_tables.policies import table_policy
from wind_gym import WindFarm, load_scenario

ID = "wind_gym:WindFarm-v0"
PAIR = WindFarm(layout=[[0, 0], [400, 30]])
CURVES = {
    "speed": [3, 4, 6, 8, 10, 12, 13, 25],
    "power_watts": [0, 7e4, 2.8e5, 7e5, 1.3e6, 1.9e6, 2e6, 2e6],
    "thrust_coefficient": [0, 0.82, 0.8, 0.81, 0.79, 0.7, 0.4, 0.05],
}
RATED = {"turbine": CURVES, "rotor_diameter": 80}
ROSE = {
    "direction": [0, 90, 180, 270],
    "frequency": [1, 2, 0, 5],
    "weibull_a": [6, 7, 8, 10],
    "weibull_k": [2, 2, 2, 2.5],
}


def best_yaws(farm, *wind):
    """Without the wait for the whole rose."""
    return WindFarmSolution(*[0] * 5, False, table_policy(farm, "table")).yaw(*wind)


@pytest.mark.parametrize("turbine", [{}, RATED], ids=["disk", "rated"])
@pytest.mark.parametrize(("count", "levels"), [(2, 601), (3, 121), (4, 31), (5, 13)])
def test_no_exhaustive_search_beats_the_best_found(watts_by_turbine, turbine, count, levels):
    rng = np.random.default_rng(count)
    easts = np.cumsum(rng.uniform(250, 500, count))
    farm = WindFarm(layout=np.column_stack([easts, rng.normal(0, 25, count)]), **turbine)
    tried = np.array(
        [(*each, 0) for each in itertools.product(np.linspace(-30, 30, levels), repeat=count - 1)]
    )
    for direction, speed in zip(rng.normal(270, 4, 4), (4.2, 7, 9.5, 12.8), strict=True):
        wind = {"direction": direction, "speed": speed}
        found = watts_by_turbine(farm, [best_yaws(farm, direction, speed)], **wind).sum()
        assert found >= watts_by_turbine(farm, tried, **wind).sum(axis=1).max() * (1 - 1e-7)


@pytest.mark.parametrize(
    ("turbine", "direction", "speed"),
    [({}, 270, 8), ({}, 226, 8), (RATED, 272, 8), (RATED, 267, 12.5)],
)
def test_scipy_from_many_starts_does_no_better(watts_by_turbine, turbine, direction, speed):
    farm = WindFarm(
        layout=[[380 * i + 20 * j, 400 * j] for i in range(4) for j in range(4)], **turbine
    )
    wind = {"direction": direction, "speed": speed}
    found = watts_by_turbine(farm, [best_yaws(farm, direction, speed)], **wind).sum()

    def loss(yaws):
        nudges = np.where(yaws > 0, -1e-4, 1e-4)
        losses = (
            -1e3
            * watts_by_turbine(farm, [yaws, *(yaws + np.diag(nudges))], **wind).sum(axis=1)
            / found
        )
        return losses[0], (losses[1:] - losses[0]) / nudges

    starts = [
        np.full(16, 15.0),
        np.full(16, -15.0),
        *np.random.default_rng(0).uniform(-30, 30, (3, 16)),
    ]
    rival = max(
        -minimize(loss, each, jac=True, bounds=[(-30, 30)] * 16).fun / 1e3 for each in starts
    )
    assert 1 - 1e-3 < rival < 1 + 1e-5


def rule(seen):
    return np.where(seen[..., 4] > 0, -0.6, 0.5) * seen[..., 5] * seen[..., 0]


def mean_watts(farm, policy, **wind):
    count = len(wind["direction"])
    envs = gym.make_vec(ID, count, scenario=farm)
    seen, watts = envs.reset(seed=0, options=wind)[0], 0.0
    for _ in range(farm.n_turbines):
        seen, *_, info = envs.step(policy(seen))
        watts += info["power_watts"]
    return watts


def test_the_grids_scores_agree_with_a_fine_sum_over_directions():
    farm, directions = WindFarm(), (np.arange(36_000) + 0.5) / 100
    best = solve(farm)
    assert (best.exact, best.gain) == (False, pytest.approx(0.033, abs=5e-4))
    for policy in (rule, lambda seen: 0 * seen[..., 0]):
        score, watts = evaluate(policy, farm), mean_watts(farm, policy, direction=directions).mean()
        assert abs(score.regret - (1 - watts / best.watts)) < score.error + best.error / best.watts
        assert (score.method, score.error < 0.01 * score.regret) == ("quadrature", True)
        assert score.regret_by_direction.sum() == pytest.approx(score.regret)
        assert score.share_of_gain * best.gain == pytest.approx(score.watts / best.greedy_watts - 1)
    assert (score.gain, score.annual_energy_gwh) == (0, pytest.approx(watts * 8760e-9, rel=1e-4))


@pytest.fixture
def few_nodes(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_CELLS", 16 * 4_096)


def test_a_rose_with_speeds_and_errors_agrees_with_the_environments_own_draws(few_nodes):
    farm = PAIR.replace(rose=ROSE, direction_error=3, turbulence_intensity=[0.05, 0.1], **RATED)
    with pytest.warns(AccuracyWarning, match="only known to within"):
        score, count = evaluate(rule, farm), 400_000
    directions = farm.rose.directions_at(np.random.default_rng(1).random(count))
    ours, greedy = (
        mean_watts(farm, each, direction=directions) for each in (rule, lambda seen: 0 * seen[:, 0])
    )
    gain, noise = (
        (ours - greedy).mean() / greedy.mean(),
        (ours - greedy).std() / greedy.mean() / count**0.5,
    )
    assert abs(score.gain - gain) < 3 * noise + score.error < 0.3 * abs(gain)
    assert abs(score.watts - ours.mean()) < score.watts_error + 3 * ours.std() / count**0.5
    assert np.isnan(score.gain_by_direction[60])  # no wind comes from the south


def test_rollouts_cover_the_truth_over_many_seeds():
    truth = evaluate(rule, PAIR).regret
    scores = [evaluate(rule, PAIR, episodes=3_000, seed=seed) for seed in range(30)]
    misses = np.array([abs(score.regret - truth) / score.error for score in scores])
    assert misses.max() < 3.5
    assert 0.3 < misses.mean() < 1.0


def test_the_table_acts_on_observations_as_the_best_found_does():
    farm = WindFarm(layout=[[0, 0], [0, 400], [400, 0], [400, 400]], **RATED)
    policy, env = baseline("table", farm), gym.make(ID, scenario=farm)
    for direction in (272.0, 93.0, 40.0):
        seen, yaws = env.reset(options={"direction": direction, "speed": 9.3})[0], np.zeros(4)
        for _ in range(4):
            seen, *_, info = env.step(policy.predict(seen)[0])
            yaws[info["turbine"]] = info["yaw"]
        assert yaws == pytest.approx(best_yaws(farm, direction, 9.3), abs=0.01)
        assert np.abs(yaws).max() > 5


def test_under_an_error_the_robust_table_has_the_best_expected_power(watts_by_turbine):
    farm = PAIR.replace(direction_error=4)
    shares = {
        name: evaluate(name, farm).share_of_gain for name in ("best-found", "robust-table", "table")
    }
    assert shares["best-found"] == pytest.approx(1)
    assert 0.8 > shares["robust-table"] > shares["table"] + 0.03

    seen = gym.make(ID, scenario=farm).reset(
        options={"direction": 270, "measured_direction": 270.5}
    )[0]
    errors, yaws = (
        each.ravel() for each in np.meshgrid(np.linspace(-12, 12, 49), np.arange(-30, 30.1, 0.25))
    )
    watts = watts_by_turbine(PAIR, np.column_stack([yaws, 0 * yaws]), direction=270.5 + errors).sum(
        axis=1
    )
    expected = (watts * np.exp(-0.5 * (errors / 4) ** 2)).reshape(-1, 49).sum(axis=1)
    robust = 30 * baseline("robust-table", farm).predict(seen)[0][0]
    assert robust == pytest.approx(-30 + 0.25 * expected.argmax(), abs=0.25)
    with pytest.raises(ValueError, match="needs the true wind"):
        baseline("best-found", farm).predict(seen)


@pytest.mark.filterwarnings("ignore:The regret is only known")
def test_random_layouts_are_scored_on_a_fixed_set(few_nodes):
    farm = load_scenario("random-layouts", n_turbines=4)
    first, second = (evaluate("geometric", farm, seed=seed) for seed in (0, 1))
    assert first.regret == second.regret
    assert 0.2 < first.share_of_gain < 1
    assert abs(evaluate("table", farm).regret) < 1e-9


def test_wrappers_and_memory_work_here_too():
    class Counting:
        def reset(self):
            self.count = 0

        def __call__(self, _):
            self.count += 1
            return 0.4 if self.count == 1 else 0.0

    def first_only(seen):
        return 0.4 * (seen[..., 1] == 1)

    exact = evaluate(first_only, PAIR)
    env = gym.wrappers.RescaleAction(gym.make(ID, scenario=PAIR), np.float32(-30), np.float32(30))
    wrapped = evaluate(lambda seen: 30 * first_only(seen), env)
    assert (wrapped.method, wrapped.regret) == ("quadrature", pytest.approx(exact.regret, abs=1e-7))
    for score in (
        evaluate(Counting(), PAIR),
        evaluate(lambda seen: 30 * first_only(seen), env, episodes=500),
    ):
        assert (score.method, abs(score.regret - exact.regret) < 3 * score.error) == (
            "rollouts",
            True,
        )


@pytest.fixture
def forget(monkeypatch, tmp_path):
    """Starts from an empty cache, and drops what is in memory when called."""
    monkeypatch.setenv("WIND_GYM_CACHE", str(tmp_path))

    def run():
        reference._known_blocks.cache_clear()
        solver._solved.cache_clear()

    run()
    yield run
    run()


def test_the_cache_is_reused_and_rebuilt_if_damaged_or_outdated(forget, monkeypatch, tmp_path):
    farm, searches, search = PAIR.replace(wind_direction=268), [], reference.search_yaws
    monkeypatch.setattr(
        reference, "search_yaws", lambda *a, **k: searches.append(1) or search(*a, **k)
    )

    def solved_again():
        forget()
        searches.clear()
        return solve(farm).watts, len(searches)

    watts, blocks = solved_again()
    assert solved_again() == (watts, 0)
    first, second, *_ = sorted(tmp_path.iterdir())
    first.write_bytes(first.read_bytes()[:-9] + bytes(9).replace(b"\0", b"\1"))
    second.write_bytes(b"")
    assert solved_again() == (watts, 2)
    assert solved_again() == (watts, 0)
    monkeypatch.setitem(VERSIONS, "model", 0)
    assert solved_again() == (watts, blocks)
    monkeypatch.setenv("WIND_GYM_CACHE", str(first / "not a folder"))
    assert solved_again() == (watts, blocks)


def test_a_policy_that_beats_the_best_found_is_said_to(forget, monkeypatch):
    monkeypatch.setattr(
        reference, "search_yaws", lambda _, winds, **__: np.zeros((len(winds.speed), 2))
    )
    with pytest.warns(UserWarning, match="beats the best yaws found"):
        assert evaluate("geometric", PAIR).regret < -1e-3


def test_a_long_search_shows_its_progress(forget, monkeypatch, capsys):
    monkeypatch.setattr(batch_search, "_SECONDS_BETWEEN_LINES", 0)
    solve(PAIR)
    assert "Finding the best yaws: 50%" in capsys.readouterr().err


def test_farms_with_nothing_to_measure():
    alone = evaluate("greedy", WindFarm(layout=[[0, 0]], wind_direction=0))
    assert (alone.regret, alone.to_dict()["share_of_gain"]) == (0, None)
    with pytest.raises(ValueError, match="makes no power"):
        solve(WindFarm(wind_speed=2, **RATED))
    with pytest.raises(ValueError, match="up to 2,000 turbines"):
        solve(WindFarm(layout="random", n_turbines=2_001))
    with pytest.raises(ValueError, match="draws its speed"):
        best_yaws(PAIR.replace(rose=ROSE), 270)
